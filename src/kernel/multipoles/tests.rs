use super::*;
use crate::dense::Random;
use crate::geometry::Mesh;
use crate::geometry::vector::add;
use crate::kernel::{BuiltIn, Kernel, Laplace};

const TOLERANCE: f64 = 5e-7;
const TARGETS: usize = 117;

/// Small triangles in a ball, and around it at many distances triangles, slivers, parallelograms and
/// other quads in general position. All is scaled by `size`, and then moved by `shift` sizes.
fn ball_among_faces(size: f64, shift: f64) -> Mesh {
    let mut random = Random::new(5);
    let mut point = || Point::try_from(random.vector::<f64>(3)).unwrap();
    let (mut vertices, mut faces) = (Vec::new(), Vec::new());
    for k in 0..TARGETS + 600 {
        let distance = if k < TARGETS { 0.5 } else { 3.0 * 1.007f64.powi(k as i32) };
        let (origin, a, b) = (scale(point(), distance), point(), point());
        let outline: &[[f64; 2]] = match k % 4 {
            _ if k < TARGETS => &[[0.0, 0.0], [0.1, 0.0], [0.0, 0.1]],
            0 => &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]],
            1 => &[[0.0, 0.0], [1.0, 0.0], [0.55, 0.01]],
            2 => &[[0.0, 0.0], [1.0, 0.0], [1.0, 0.5], [0.0, 0.5]],
            _ => &[[0.0, 0.0], [1.0, 0.0], [0.8, 0.7], [0.1, 0.9]],
        };
        faces.push(Vec::from_iter(vertices.len()..vertices.len() + outline.len()));
        let corner = |&[u, v]: &[f64; 2]| add(origin, add(scale(a, u), scale(b, v)));
        vertices.extend(outline.iter().map(|uv| scale(add(corner(uv), [shift; 3]), size)));
    }
    Mesh::new(vertices, faces).unwrap()
}

/// Compares the block of so many targets with the closed form, and returns its series.
fn compare(mesh: &Mesh, height: usize, level: Level) -> Vec<Series> {
    let kernel = Laplace::new(mesh).unwrap();
    let multipoles = kernel.multipoles(TOLERANCE).unwrap().unwrap();
    let (rows, columns) = (Vec::from_iter(0..height), Vec::from_iter(TARGETS..mesh.face_count()));
    let mut series = vec![Series::None; columns.len()];
    multipoles.choose(&rows, &columns, &mut series);
    let block = FarBlock { rows: &rows, columns: &columns, series: &series };
    let mut exact = vec![0.0; height * columns.len()];
    kernel.fill(&rows, &columns, &mut exact).unwrap();
    let mut found = vec![0.0; exact.len()];
    multipoles.fill(level, block, &mut found);

    let x = Random::new(6).vector::<f64>(columns.len());
    let (mut expected, mut squares) = (vec![0.0; height], Vec::new());
    for (k, (&found, exact)) in found.iter().zip(&exact).enumerate() {
        if series[k / height] == Series::None {
            assert_eq!(found, 0.0);
            continue;
        }
        let error = f64::from(found) / exact - 1.0;
        assert!(
            error.abs() < WORST_CASE * TOLERANCE,
            "{level:?} {:?}: {error}",
            series[k / height]
        );
        squares.push(error * error);
        expected[k % height] += f64::from(found) * x[k / height];
    }
    assert!(squares.iter().sum::<f64>() < TOLERANCE * TOLERANCE * squares.len() as f64);

    let mut y = vec![0.0; height];
    multipoles.add_product(level, block, &x, &mut y);
    let allowed = 1e-14 * exact.iter().sum::<f64>() / height as f64;
    assert!(y.iter().zip(expected).all(|(y, expected)| (y - expected).abs() < allowed));
    series
}

#[test]
fn every_series_meets_the_closed_form_on_every_level_and_at_every_height() {
    let mesh = ball_among_faces(1.0, 0.0);
    for level in Level::available() {
        for height in [1, 7, 16, 17, 33, 48, 49, 80, TARGETS] {
            let series = compare(&mesh, height, level);
            assert!(Series::ALL.iter().all(|kind| series.contains(kind)));
            let is_general_quad = |j: &usize| (j + TARGETS) % 4 == 3;
            assert!((0..series.len()).filter(is_general_quad).all(|j| series[j] == Series::None));
        }
    }
}

#[test]
fn the_unit_of_length_and_the_origin_do_not_matter() {
    for (size, shift) in [(1e-18, 0.0), (1e18, 0.0), (1.0, 1e6)] {
        let series = compare(&ball_among_faces(size, shift), TARGETS, Level::current());
        assert!(series.iter().filter(|&&series| series != Series::None).count() > 250);
    }
}

#[test]
fn a_tolerance_that_single_precision_cannot_meet_gets_none() {
    let kernel = Laplace::new(&ball_among_faces(1.0, 0.0)).unwrap();
    assert!(kernel.multipoles(0.5 * TIGHTEST).unwrap().is_none());
}
