//! Files in version 1 of the format, which every release must read. Never write them again.
//!
//! Each answer is compared with the dense matrix of the problem that the file was made from.

use crate::common::{Dense, complex_kernel, random, relative_error};
use crate::radial::Model;
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Hypersingular, Laplace, Profile};
use h2se::{Complex64, Method, Report, Resources, SavedSolver, Scalar, Sites, Solver};

fn path(name: &str) -> String {
    format!("{}/tests/data/version-1-{name}.h2se", env!("CARGO_MANIFEST_DIR"))
}

fn load<T: Scalar>(name: &str) -> Solver<T> {
    Solver::load(path(name), &Resources::default()).unwrap()
}

fn line(count: u32) -> Vec<Point> {
    (0..count).map(|k| [f64::from(k * 7 % count) / f64::from(count), 0.0, 0.0]).collect()
}

/// A row of 96 unit squares.
fn strip() -> Mesh {
    let vertices = (0..194).map(|k| [f64::from(k / 2), f64::from(k % 2), 0.0]).collect();
    Mesh::new(vertices, (0..96).map(|k| [2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1])).unwrap()
}

fn assert_solves<T: Scalar>(solver: &Solver<T>, exact: &Dense<T>) -> Report {
    let (b, lu) = (random(exact.size, 1), exact.lu().unwrap());
    assert!(relative_error(&solver.solve_adjoint(&b).unwrap().x, &lu.solve_adjoint(&b)) < 1e-5);
    let solution = solver.solve(&b).unwrap();
    assert!(relative_error(&solution.x, &lu.solve(&b)) < 1e-5);
    assert!(solution.report.setup.iter().all(|phase| phase.name == "load"));
    solution.report
}

#[test]
fn real_multilevel_factors_with_a_dropped_face() {
    let (saved, solver) = (SavedSolver::open(path("laplace")).unwrap(), load("laplace"));
    assert!(matches!(saved.sites(), Some(Sites::Faces(mesh)) if mesh.face_count() == 97));
    assert_eq!(saved.row_map().kept().unwrap()[..3], [0, 2, 3]);
    let report = assert_solves(&solver, &Dense::from_kernel(96, &Laplace::new(&strip()).unwrap()));
    // Factors that were misread would still converge, but slowly.
    assert!(report.method == Method::Multilevel && report.iterations <= 6, "{report:?}");
    assert!(report.exact_residual.unwrap() < 1e-5);
    let charge: f64 = solver.solve(&[1.0; 96]).unwrap().x.iter().sum();
    assert!((charge - 8.127528).abs() < 1e-4, "{charge}");
}

#[test]
fn complex_direct_factors_of_a_callback() {
    let (solver, exact) =
        (load::<Complex64>("complex"), Dense::from_kernel(64, &complex_kernel(&line(64))));
    let report = assert_solves(&solver, &exact);
    assert!(report.iterations <= 2 && report.exact_residual.is_none(), "{report:?}");
    let (found, expected) =
        (solver.log_determinant().unwrap(), exact.lu().unwrap().log_determinant());
    assert!((found.log_modulus - expected.log_modulus).abs() < 1e-4);
    assert!((found.sign - expected.sign).norm() < 1e-4);
}

#[test]
fn a_radial_kernel_whose_blocks_are_left_out() {
    let (model, b) =
        (Model { profile: Profile::Matern32, length: 0.2, nugget: 0.5 }, random(80, 1));
    let solution = load::<f64>("matern32").solve(&b).unwrap();
    assert!(relative_error(&solution.x, &model.cholesky(&line(80), &b).0) < 1e-5);
    assert!(
        solution.report.method == Method::SvdSe && solution.report.exact_residual.unwrap() < 1e-5
    );
}

#[test]
fn a_closed_hypersingular_surface() {
    let cube = Mesh::cube(2).unwrap();
    let x = Vec::from_iter(cube.centres().iter().map(|centre| centre[0] - centre[1]));
    let b = Dense::from_kernel(x.len(), &Hypersingular::new(&cube).unwrap()).apply(&x);
    let solution = load::<f64>("hypersingular").solve(&b).unwrap();
    assert!(relative_error(&solution.x, &x) < 1e-5);
    assert!(solution.report.exact_residual.unwrap() < 1e-5);
}
