//! Saving a solver and loading it again.

use crate::common::{complex_kernel, random, relative_error, sheet};
use crate::radial::cloud;
use h2se::geometry::Mesh;
use h2se::kernel::{self, Hypersingular, Laplace, Profile, Radial};
use h2se::{Complex64, Error, H2Matrix, Method, Options, Phase, Resources, SavedSolver};
use h2se::{Scalar, Solver};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tempfile::NamedTempFile;

fn save<T: Scalar>(solver: &Solver<T>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    solver.save(&file).unwrap();
    file
}

fn reload<T: Scalar>(solver: &Solver<T>) -> Solver<T> {
    Solver::load(save(solver), &Resources::default()).unwrap()
}

fn names(phases: &[Phase]) -> Vec<&str> {
    phases.iter().map(|phase| phase.name).collect()
}

fn plate_solver(n: usize, options: &Options) -> Solver<f64> {
    let plate = Mesh::plate(n).unwrap();
    Solver::build(&plate, Laplace::new(&plate).unwrap(), options).unwrap()
}

#[test]
fn every_method_gives_the_same_answer_after_loading() {
    for method in crate::common::methods() {
        let (solver, b) = (plate_solver(20, &Options::with_method(method)), random(1600, 1));
        let loaded = reload(&solver);
        let [before, after] = [&solver, &loaded].map(|solver| solver.solve(&b).unwrap());
        // These factorise again with threaded BLAS, whose thread count other tests change.
        let exact = [&before, &after].map(|solution| solution.report.exact_residual.unwrap());
        if matches!(method, Method::Direct | Method::Dense) {
            assert!(
                relative_error(&after.x, &before.x) < 1e-10 && (exact[0] - exact[1]).abs() < 1e-12
            );
            let [old, new] = [&solver, &loaded].map(|solver| solver.log_determinant().unwrap());
            assert!((old.log_modulus - new.log_modulus).abs() < 1e-9 && old.sign == new.sign);
        } else {
            assert!(after.x == before.x && exact[0] == exact[1], "{method}");
            assert_eq!(loaded.log_determinant(), solver.log_determinant());
        }
        assert_eq!(after.report.compression_error, before.report.compression_error);
        assert_eq!((loaded.method(), after.report.build.len()), (solver.method(), 0));
        let has_factors = [Method::Multilevel, Method::MultilevelDirect].contains(&loaded.method());
        assert!(!has_factors || names(&after.report.setup) == ["load"], "{method}");
    }
}

#[test]
fn steps_that_run_together_give_the_same_bits_and_the_same_file() {
    let (solver, b) = (plate_solver(50, &Options::default()), random(5000, 2));
    let loaded = reload(&solver);
    assert_eq!(loaded.solve(&b).unwrap().x, solver.solve(&b).unwrap().x);
    assert_eq!(reload(&loaded).solve_adjoint(&b).unwrap().x, solver.solve_adjoint(&b).unwrap().x);
    let [first, second] = [0, 1].map(|_| std::fs::read(save(&solver)).unwrap());
    assert!(first == second);
}

#[test]
fn a_built_in_kernel_keeps_the_low_memory_mode_and_closed_parts() {
    let (sphere, mut options) =
        (Mesh::sphere(7).unwrap(), Options::with_method(Method::Multilevel));
    let build = |options: &Options| {
        Solver::build(&sphere, Hypersingular::new(&sphere).unwrap(), options).unwrap()
    };
    let whole = save(&build(&options));
    options.compression.low_memory = true;
    let solver = build(&options);
    let length = |file: NamedTempFile| file.path().metadata().unwrap().len();
    assert!(length(save(&solver)) < length(whole));

    let b = Vec::from_iter(sphere.centres().iter().map(|centre| centre[2] + 0.1));
    let (before, after) = (solver.solve(&b).unwrap(), reload(&solver).solve(&b).unwrap());
    assert_eq!(after.x, before.x);
    assert_eq!(after.report.operator_bytes, before.report.operator_bytes);
    assert!(after.report.warnings.concat().contains("closed surface"));
    assert!(
        after.x.iter().zip(sphere.areas()).map(|(x, area)| x * area).sum::<f64>().abs() < 1e-12
    );
}

#[test]
fn a_callback_leaves_its_blocks_in_the_file() {
    let (points, b) = (sheet(600), random::<Complex64>(600, 3));
    let mut options = Options::with_method(Method::MultilevelDirect);
    options.compression.low_memory = true;
    let solver = Solver::build(&points, complex_kernel(&points), &options).unwrap();
    let file = save(&solver);
    let saved = SavedSolver::open(&file).unwrap();
    assert!(saved.is_complex() && saved.sites().is_none() && saved.kernel_name().is_none());
    let error = saved.load::<f64>(&options).unwrap_err();
    assert!(error.to_string().contains("is complex, not real"), "{error}");

    let loaded = saved.load::<Complex64>(&options).unwrap();
    let solution = loaded.solve_adjoint(&b).unwrap();
    assert!(relative_error(&solution.x, &solver.solve_adjoint(&b).unwrap().x) < 1e-12);
    assert!(solution.report.to_json().contains(r#""exact_residual":null"#));
    assert_eq!(loaded.log_determinant(), solver.log_determinant());
}

#[test]
fn a_callback_that_fails_while_saving_leaves_the_old_file() {
    let (points, is_broken) = (sheet(300), Arc::new(AtomicBool::new(false)));
    let switch = is_broken.clone();
    let kernel = kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
        for (k, entry) in block.iter_mut().enumerate() {
            let unit = f64::from(rows[k % rows.len()] == columns[k / rows.len()]);
            *entry = if switch.load(Relaxed) { f64::NAN } else { 1.0 + unit };
        }
    });
    let mut options = Options::with_method(Method::Gmres);
    options.compression.low_memory = true;
    let solver = Solver::build(&points, kernel.symmetric(), &options).unwrap();
    let (file, b) = (save(&solver), vec![301.0; 300]);
    is_broken.store(true, Relaxed);
    assert!(matches!(solver.save(&file), Err(Error::NotFinite { .. })));
    let loaded = Solver::<f64>::load(&file, &Resources::default()).unwrap();
    assert!(relative_error(&loaded.solve(&b).unwrap().x, &[1.0; 300]) < 1e-6);
}

#[test]
fn another_method_is_set_up_on_the_stored_matrix() {
    let b = random(800, 4);
    for first in [Method::Auto, Method::Direct, Method::Dense] {
        let solver = plate_solver(20, &Options::with_method(first));
        let (saved, x) = (SavedSolver::open(save(&solver)).unwrap(), solver.solve(&b).unwrap().x);
        for method in [Method::MultilevelDirect, Method::SvdSe, Method::Dense] {
            let found = saved.load(&Options::with_method(method)).unwrap().solve(&b).unwrap();
            assert_eq!(found.report.method, method);
            assert!(relative_error(&found.x, &x) < 1e-6, "{first} then {method}");
        }
    }
}

#[test]
fn a_loaded_auto_still_tightens_and_factorises_again() {
    let points = cloud(1000, 2);
    let kernel = Radial::new(&points, Profile::Matern32, 0.1).unwrap().with_nugget(0.1).unwrap();
    let solver = Solver::build(&points, kernel, &Options::default()).unwrap();
    let saved = SavedSolver::open(save(&solver)).unwrap();
    // No iteration reaches this tolerance, so each plan stalls in turn.
    let mut options = saved.options();
    options.tolerance = 1e-30;
    match saved.load::<f64>(&options).unwrap().solve(&random(1000, 5)) {
        Err(Error::NotConverged(report)) => assert!(report.refactorisations > 0, "{report:?}"),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_recompressed_and_shifted_matrix_survives() {
    let (points, x) = (cloud(600, 2), random(600, 6));
    let kernel = Radial::new(&points, Profile::Exponential, 0.3).unwrap();
    let options = Options::with_method(Method::Multilevel);
    let matrix = H2Matrix::new(&points, kernel, &options.compression).unwrap();
    let matrix = matrix.recompress(1e-4).unwrap().with_nugget(0.5).unwrap();
    let loaded = reload(&Solver::new(&matrix, &options).unwrap());
    assert_eq!(loaded.matrix().apply(&x).unwrap(), matrix.apply(&x).unwrap());
    assert!(loaded.solve(&x).unwrap().report.exact_residual.unwrap() < 1e-2);
}

#[test]
fn loading_respects_the_memory_budget() {
    let mut resources = Resources::default();
    resources.max_memory = Some(1);
    let loaded = Solver::<f64>::load(save(&plate_solver(4, &Options::default())), &resources);
    assert!(matches!(loaded, Err(Error::OutOfMemory { .. })));
}
