//! Answers that are known from outside the project.

use h2se::geometry::Mesh;
use h2se::kernel::{Hypersingular, Kernel, Laplace};
use h2se::{Error, Options, Solver};
use std::f64::consts::PI;

fn integral(mesh: &Mesh, density: &[f64]) -> f64 {
    density.iter().zip(mesh.areas()).map(|(density, area)| density * area).sum()
}

/// `∫ q` for the right-hand side one.
fn total<K: Kernel<f64> + 'static>(
    mesh: h2se::Result<Mesh>,
    kernel: fn(&Mesh) -> h2se::Result<K>,
) -> f64 {
    let mesh = mesh.unwrap();
    let solver = Solver::build(&mesh, kernel(&mesh).unwrap(), &Options::default()).unwrap();
    let solution = solver.solve(&vec![1.0; mesh.face_count()]).unwrap();
    assert!(solution.report.exact_residual.unwrap() < 1e-5);
    integral(&mesh, &solution.x)
}

/// The limit of three values on meshes refined by equal factors, by Aitken's formula.
fn limit([a, b, c]: [f64; 3]) -> f64 {
    c - (c - b).powi(2) / (a - 2.0 * b + c)
}

#[test]
fn the_plate_has_the_charges_that_another_program_finds() {
    assert!((total(Mesh::plate(44), Laplace::new) - 0.3646297).abs() < 1e-7);
    assert!((total(Mesh::plate(118), Laplace::new) - 0.3659740).abs() < 1e-7);
}

#[test]
fn charges_tend_to_the_capacitances_of_the_plate_the_cube_and_the_disk() {
    assert!(
        (limit([20, 40, 80].map(|n| total(Mesh::plate(n), Laplace::new))) - 0.3667874).abs() < 5e-5
    );
    assert!(
        (limit([8, 16, 32].map(|n| total(Mesh::cube(n), Laplace::new))) - 0.66067815).abs() < 5e-5
    );
    assert!(
        (limit([12, 24, 48].map(|n| total(Mesh::disk(n), Laplace::new))) - 2.0 / PI).abs() < 2e-4
    );
}

#[test]
fn the_hypersingular_disk_tends_to_the_penny_crack() {
    let totals = [8, 16, 32].map(|n| total(Mesh::disk(n), Hypersingular::new));
    for (found, expected) in totals.into_iter().zip([-0.22624, -0.21941, -0.21583]) {
        assert!((found - expected).abs() < 1e-5, "{totals:?}");
    }
    assert!((limit(totals) + 2.0 / (3.0 * PI)).abs() < 5e-4);
}

#[test]
fn a_mesh_in_nanometres_behaves_like_one_in_kilometres() {
    let cube = Mesh::cube(9).unwrap();
    let scaled = |unit: f64| {
        Mesh::new(
            cube.vertices().iter().map(|vertex| vertex.map(|x| unit * (x + 100.0))).collect(),
            cube.faces(),
        )
    };
    let [small, large] = [1e-9, 1e3].map(|unit| total(scaled(unit), Laplace::new) / unit);
    assert!((small / large - 1.0).abs() < 1e-6 && (large - 0.66).abs() < 0.005);
}

#[test]
fn on_a_closed_surface_the_density_has_no_mean_and_a_constant_is_incompatible() {
    // The first spherical harmonic has the eigenvalue −8π/3.
    let sphere = Mesh::sphere(12).unwrap();
    let solver =
        Solver::build(&sphere, Hypersingular::new(&sphere).unwrap(), &Options::default()).unwrap();
    let b: Vec<f64> = sphere.centres().iter().map(|centre| centre[2]).collect();
    let solution = solver.solve(&b).unwrap();
    assert!(solution.report.warnings.is_empty() && integral(&sphere, &solution.x).abs() < 1e-12);
    assert!(solution.x.iter().zip(&b).all(|(q, z)| (q + 3.0 * z / (8.0 * PI)).abs() < 0.005));

    let shifted = solver.solve(&b.iter().map(|z| z + 0.1).collect::<Vec<_>>()).unwrap();
    assert!(shifted.report.warnings[0].contains("incompatible"));
    assert!(shifted.x.iter().zip(&solution.x).all(|(a, b)| (a - b).abs() < 1e-6));
    assert!(matches!(solver.solve(&vec![1.0; b.len()]), Err(Error::Singular(_))));
}
