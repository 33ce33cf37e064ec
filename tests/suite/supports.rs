//! Several unknowns at each point, and boxes around their supports.

use crate::common::{Dense, norm, number, random, relative_error, sheet};
use h2se::geometry::{Point, Supports};
use h2se::io::{VtuField, write_vtu};
use h2se::kernel::{self, Kernel};
use h2se::{
    Complex64, Compression, Error, H2Matrix, Method, Options, SavedSolver, Scalar, Sites, Solver,
};

/// A smoothed Stokeslet, with three unknowns at each point.
fn stokeslet<T: Scalar>(points: &[Point]) -> impl Kernel<T> + Clone + use<T> {
    let points = points.to_vec();
    kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [T]| {
        for (column, &j) in block.chunks_mut(rows.len()).zip(columns) {
            for (entry, &i) in column.iter_mut().zip(rows) {
                let step = [0, 1, 2].map(|axis| points[i / 3][axis] - points[j / 3][axis]);
                let distance = norm(&step).hypot(0.05);
                let along = step[i % 3] * step[j % 3] / distance.powi(3);
                let value = f64::from(i % 3 == j % 3) / distance + along;
                *entry = number(value + 20.0 * f64::from(i == j), 0.3 * value);
            }
        }
    })
}

fn cubes_around(points: &[Point], radius: f64) -> Vec<[Point; 2]> {
    points.iter().map(|point| [point.map(|x| x - radius), point.map(|x| x + radius)]).collect()
}

fn three_components_solve_as_the_dense_matrix<T: Scalar>() {
    let points = sheet(300);
    let boxes = cubes_around(&points, 0.02);
    let supports = Supports::new(&points).with_components(3).unwrap().with_boxes(&boxes).unwrap();
    let kernel = stokeslet::<T>(&points);
    let b = random::<T>(900, 1);
    let exact = Dense::from_kernel(900, &kernel).lu().unwrap().solve(&b);
    let solver =
        Solver::build(supports, kernel, &Options::with_method(Method::Multilevel)).unwrap();
    assert!(solver.matrix().max_rank() > 0);
    assert!(relative_error(&solver.solve(&b).unwrap().x, &exact) < 1e-4);
}

#[test]
fn three_real_or_complex_components_solve_as_the_dense_matrix() {
    three_components_solve_as_the_dense_matrix::<f64>();
    three_components_solve_as_the_dense_matrix::<Complex64>();
}

#[test]
fn unknowns_whose_boxes_overlap_are_never_far() {
    let points = sheet(200);
    let supports = Supports::new(&points).with_components(3).unwrap();
    let rank = |supports: Supports| {
        let kernel = stokeslet::<f64>(&points);
        H2Matrix::new(supports, kernel, &Compression::default()).unwrap().max_rank()
    };
    assert!(rank(supports) > 0);
    assert_eq!(rank(supports.with_boxes(&cubes_around(&points, 2.0)).unwrap()), 0);
}

#[test]
fn files_hold_one_point_for_each_unknown() {
    let points = sheet(40);
    let boxes = cubes_around(&points, 0.02);
    let supports = Supports::new(&points).with_components(3).unwrap().with_boxes(&boxes).unwrap();
    let repeated = Vec::from_iter(points.iter().flat_map(|&point| [point; 3]));
    let solver = Solver::build(supports, stokeslet::<f64>(&points), &Options::default()).unwrap();
    let b = random::<f64>(120, 1);
    let x = solver.solve(&b).unwrap().x;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("flow.h2se");
    solver.save_with_sites(&path, supports, None).unwrap();
    let saved = SavedSolver::open(&path).unwrap();
    assert!(matches!(saved.sites(), Some(Sites::Points(stored)) if stored == repeated));
    let loaded = saved.load::<f64>(&saved.options()).unwrap();
    assert!(relative_error(&loaded.solve(&b).unwrap().x, &x) < 1e-6);

    let picture = |sites: Sites| {
        let path = folder.path().join("flow.vtu");
        write_vtu(&path, sites, &[VtuField::new("force", &x)]).unwrap();
        std::fs::read(path).unwrap()
    };
    assert_eq!(picture(supports.into()), picture(Sites::Points(&repeated)));
}

#[test]
fn a_wrong_number_of_components_is_refused() {
    let points = sheet(4);
    let cases = [(0, "at least 1"), (1 << 30, "more than"), (usize::MAX, "more than")];
    for (components, words) in cases {
        let result = Supports::new(&points).with_components(components);
        assert!(matches!(result, Err(Error::InvalidInput(cause)) if cause.contains(words)));
    }
}

#[test]
fn a_faulty_box_or_point_is_refused_with_its_place() {
    let mut points = sheet(4);
    let sound = cubes_around(&points, 0.1);
    let fault = |corner: usize, value: f64| {
        let mut boxes = sound.clone();
        boxes[3][corner][1] = value;
        Supports::new(&points).with_boxes(&boxes).unwrap_err().to_string()
    };
    assert!(fault(0, f64::NAN).contains("lower corner is not finite at row 3, column 1"));
    assert!(fault(1, f64::INFINITY).contains("upper corner is not finite at row 3, column 1"));
    assert!(fault(0, 9.0).contains("box 3 has its lower corner above its upper one on axis 1"));
    let too_few = Supports::new(&points).with_boxes(&sound[..3]).unwrap_err();
    assert!(too_few.to_string().contains("3 boxes for 4 points"));

    points[2][0] = f64::NAN;
    let supports = Supports::new(&points).with_components(3).unwrap();
    let result = H2Matrix::new(supports, stokeslet::<f64>(&points), &Compression::default());
    assert!(matches!(result, Err(Error::NotFinite { row: 2, column: 0, .. })));
}

#[test]
fn more_unknowns_than_fit_in_memory_are_an_error() {
    let points = sheet(4);
    let supports = Supports::new(&points).with_components((1 << 30) - 1).unwrap();
    let mut options = Options::default();
    options.compression.resources.max_memory = Some(8 << 30);
    for method in [Method::Auto, Method::Dense, Method::Direct] {
        options.method = method;
        let result = Solver::build(supports, stokeslet::<f64>(&points), &options);
        assert!(matches!(result, Err(Error::OutOfMemory { .. })), "{method}: {result:?}");
    }
}
