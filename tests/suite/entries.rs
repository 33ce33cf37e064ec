//! How many entries a build reads and keeps, and that reading fewer loses none.

use crate::common::{Dense, Entrywise, distance, random, relative_error, sheet, warns};
use crate::dice::Dice;
use crate::reference::Reference;
use crate::systems::{radial, scattered, thin_plate};
use crate::trial::MOST_ENTRIES;
use h2se::geometry::{Mesh, Point};
use h2se::kernel::Laplace;
use h2se::{Compression, H2Matrix, Method, Options, Solution, Solver};

fn potential(r: f64) -> f64 {
    0.01 / (r + 0.01)
}

#[test]
fn a_matrix_without_low_rank_is_stored_whole_with_a_warning() {
    let size = 2900;
    let points = sheet(size);
    let noise = random::<f64>(size * size, 1);
    // The noise has a norm of about 62.
    let kernel = Entrywise::new(move |i, j| noise[i + j * size] + 100.0 * f64::from(i == j));
    let b = random(size, 2);
    let solver = Solver::build(&points, kernel.clone(), &Options::default()).unwrap();
    let share = || kernel.count() as f64 / (size * size) as f64;
    let built = share();
    let Solution { x, report, .. } = solver.solve(&b).unwrap();
    let solved = share();
    assert!(warns(&report, "stored whole"), "{:?}", report.warnings);
    let error = Reference::new((&points).into(), &kernel, &b, false).error(&x);
    assert!(error < 1e-6, "{error:e}");
    assert!(solved <= MOST_ENTRIES, "{solved:.3} N² entries, of which the build read {built:.3}");
}

#[test]
fn the_checks_of_a_matrix_that_is_not_stored_stay_within_the_budget() {
    let size = 4200;
    let kernel = Entrywise::new(|i, j| ((i * i + 3 * j * j + i * j) % 1009) as f64);
    let mut options = Compression::default();
    options.low_memory = true;
    H2Matrix::new(&sheet(size), kernel.clone(), &options).unwrap();
    let share = kernel.count() as f64 / (size * size) as f64;
    assert!(share <= MOST_ENTRIES, "{share:.3} N² entries");
}

#[test]
fn entries_read_is_the_count_that_the_callback_sees() {
    let small = scattered(&mut Dice::new(1), 600, 2);
    let large = scattered(&mut Dice::new(1), 2900, 2);
    let mut low_memory = Options::default();
    low_memory.compression.low_memory = true;
    let cases = [
        ("read whole", radial(&small, 1.0, potential), Options::default()),
        ("dense", radial(&small, 1.0, potential), Options::with_method(Method::Dense)),
        ("sampled", radial(&large, 1.0, potential), Options::default()),
        ("low memory", radial(&large, 1.0, potential), low_memory),
        ("compressed again", radial(&large, 0.0, thin_plate), Options::default()),
    ];
    for (name, system, options) in cases {
        let solver = Solver::build(&system.points, system.kernel.clone(), &options).unwrap();
        let b = Vec::from_iter(system.points.iter().map(|[x, y, _]| (3.0 * x * y).cos()));
        assert_eq!(solver.solve(&b).unwrap().report.entries_read, system.kernel.count(), "{name}");
        let report = solver.solve_adjoint(&b).unwrap().report;
        assert_eq!(report.entries_read, system.kernel.count(), "{name}, adjoint");
        if system.size() == small.len() {
            assert_eq!(report.entries_read, 600 * 600, "{name}");
        }
    }
}

/// The entries of the dense blocks, for each face.
fn near_field(mesh: &Mesh) -> f64 {
    let matrix = H2Matrix::new(mesh, Laplace::new(mesh).unwrap(), &Compression::default()).unwrap();
    let dense = matrix.blocks().filter(|block| block.rank.is_none());
    let entries: usize = dense.map(|block| block.rows.len() * block.columns.len()).sum();
    entries as f64 / mesh.face_count() as f64
}

#[test]
fn long_slivers_beside_small_panels_keep_the_near_field_small() {
    let plate = Mesh::plate(64).unwrap();
    let mut vertices = plate.vertices().to_vec();
    let mut faces = Vec::from_iter(plate.faces().map(<[usize]>::to_vec));
    // Each is as long as the plate and lies just above it. Their centres are spread all over it, so
    // clusters that went by centres alone would each take in a sliver and grow as long.
    let lanes = 400;
    let width = 1.0 / lanes as f64;
    for (lane, shift) in random::<f64>(lanes, 1).into_iter().enumerate() {
        let [x, y] = [0.5 * shift, lane as f64 * width];
        faces.push(Vec::from_iter(vertices.len()..vertices.len() + 4));
        let corners = [[x, y], [x + 1.0, y], [x + 1.0, y + 0.5 * width], [x, y + 0.5 * width]];
        vertices.extend(corners.map(|[x, y]| [x, y, 0.02]));
    }
    let with_slivers = near_field(&Mesh::new(vertices, faces).unwrap());
    let without = near_field(&plate);
    assert!(with_slivers <= 3.0 * without, "{with_slivers} entries a face, against {without}");
}

#[test]
fn a_kernel_that_is_symmetric_without_saying_so_is_read_about_half_as_much() {
    let points = sheet(10_000);
    let symmetric = radial(&points, 1.0, potential);
    let rows = Vec::from_iter(points.iter().map(|point| 1.0 + 0.01 * point[0]));
    let unsymmetric = symmetric.in_units(&rows, &vec![1.0; points.len()]);
    let [fewer, more] = [symmetric, unsymmetric].map(|system| {
        let matrix = H2Matrix::new(&points, system.kernel.clone(), &Compression::default());
        let matrix = matrix.unwrap();
        let near = matrix.blocks().filter(|block| block.rank.is_none());
        let near: usize = near.map(|block| block.rows.len() * block.columns.len()).sum();
        system.kernel.count() as f64 - near as f64
    });
    // The near field is left out, and the checks are read in full for both.
    assert!(fewer <= 0.65 * more, "{fewer} against {more}");
}

/// The points of a square grid with this many on a side are too many to be read whole.
const SIDE: usize = 54;

/// Asserts that products are right when `extra` is added to a symmetric kernel on the grid.
fn assert_asymmetry_is_kept(extra: impl Fn([usize; 2], f64) -> f64 + Send + Sync + 'static) {
    let size = SIDE * SIDE;
    let place = |k: usize| [k % SIDE, k / SIDE, 0].map(|step| step as f64 / SIDE as f64);
    let points: Vec<Point> = (0..size).map(place).collect();
    let kernel = Entrywise::new(move |i, j| {
        let r = distance(place(i), place(j));
        potential(r) + extra([i, j], r)
    });
    let dense = Dense::from_kernel(size, &kernel);
    let matrix = H2Matrix::new(&points, kernel, &Compression::default()).unwrap();
    let x = random::<f64>(size, 1);
    let error = relative_error(&matrix.apply(&x).unwrap(), &dense.apply(&x));
    assert!(error <= 3e-6, "{error:e}");
    let error = relative_error(&matrix.apply_adjoint(&x).unwrap(), &dense.adjoint().apply(&x));
    assert!(error <= 3e-6, "adjoint: {error:e}");
}

#[test]
fn a_kernel_that_differs_from_symmetric_in_one_row_is_right() {
    let row = 17 * SIDE + 29;
    assert_asymmetry_is_kept(move |[i, _], r| f64::from(i == row) * 0.1 * potential(r));
}

#[test]
fn a_kernel_that_differs_from_symmetric_in_the_far_part_of_one_row_is_right() {
    let row = 17 * SIDE + 29;
    assert_asymmetry_is_kept(move |[i, _], r| f64::from(i == row) * 0.1 * (r - 0.3).max(0.0));
}

#[test]
fn a_kernel_that_differs_from_symmetric_in_one_near_entry_is_right() {
    // Neighbours in a corner share a leaf, and those across the middle do not.
    for row in [0, 10 * SIDE + SIDE / 2 - 1] {
        assert_asymmetry_is_kept(move |place, _| f64::from(place == [row, row + 1]));
    }
}

#[test]
fn the_corners_of_a_periodic_kernel_with_a_short_support_are_kept() {
    let size = 5000;
    let points = Vec::from_iter((0..size).map(|k| [k as f64, 0.0, 0.0]));
    let x = random::<f64>(size, 1);
    for reach in [2usize, 3, 5, 8] {
        let entry = move |i: usize, j: usize| {
            let steps = i.abs_diff(j).min(size - i.abs_diff(j));
            (reach.saturating_sub(steps) as f64).powi(2)
        };
        let matrix = H2Matrix::new(&points, Entrywise::new(entry), &Compression::default());
        let row = |i: usize| {
            let columns = (i + size - reach..=i + size + reach).map(|j| j % size);
            columns.map(|j| entry(i, j) * x[j]).sum()
        };
        let expected = Vec::from_iter((0..size).map(row));
        let error = relative_error(&matrix.unwrap().apply(&x).unwrap(), &expected);
        assert!(error <= 3e-6, "reach {reach}: {error:e}");
    }
}
