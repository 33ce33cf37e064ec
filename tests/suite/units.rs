//! A change of units scales some rows and columns. It must change neither accuracy nor verdict.

use crate::common::{Dense, Entrywise, random, relative_error, warns};
use crate::dice::Dice;
use crate::reference::{Reference, scaled};
use crate::systems::{Order, System, coupled_fields, one_way_fields, scattered};
use h2se::{Error, Method, Options, Resources, Solution, Solver};

/// The factors on the second field's rows and on its columns.
const CHANGES: [[f64; 2]; 6] =
    [[1e9, 1.0], [1e-9, 1.0], [1.0, 1e9], [1.0, 1e-9], [1e9, 1e-9], [1e-9, 1e-9]];

const ORDER: Order = Order::Blocked;

fn system(size: usize) -> System {
    coupled_fields(&scattered(&mut Dice::new(1), size / 2, 2), ORDER)
}

fn build(system: &System, method: Method) -> h2se::Result<Solver<f64>> {
    Solver::build(&system.points, system.kernel.clone(), &Options::with_method(method))
}

/// Asserts that `residual` is `‖b − Ã x‖ / ‖b‖` in the caller's units.
fn assert_residual_is_the_callers(solver: &Solver<f64>, solution: &Solution<f64>, b: &[f64]) {
    let claimed = solution.report.residual;
    let residual = relative_error(&solver.matrix().apply(&solution.x).unwrap(), b);
    assert!((residual - claimed).abs() <= 0.01 * residual + 1e-14, "{residual:e}, not {claimed:e}");
    assert!(claimed <= 1e-8, "{claimed:e}");
}

#[test]
fn a_change_of_units_keeps_the_accuracy_and_the_meaning_of_the_residuals() {
    let size = 2100;
    let natural = system(size);
    let b = random::<f64>(size, 1);
    let reference = Reference::new((&natural.points).into(), &natural.kernel, &b, false);
    let unchanged = build(&natural, Method::Auto).unwrap().solve(&b).unwrap();
    let unchanged_error = reference.error(&unchanged.x);
    assert!(unchanged_error < 1e-5, "{unchanged_error:e}");
    let matrix = Dense::from_kernel(size, &natural.kernel);

    for change in CHANGES {
        let [rows, columns] = change.map(|unit| ORDER.units(size, unit));
        let b = scaled(&b, &rows);
        let solver = build(&natural.in_units(&rows, &columns), Method::Auto).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        solver.save(&file).unwrap();
        let loaded = Solver::load(&file, &Resources::default()).unwrap();

        for (solver, has_kernel) in [(solver, true), (loaded, false)] {
            let case = format!("{change:?}, with the kernel: {has_kernel}");
            let solution = solver.solve(&b).unwrap();
            let report = &solution.report;
            let natural_x = scaled(&solution.x, &columns);
            let error = reference.error(&natural_x);
            // Under the tolerance, errors differ with the clusters that happen to be kept whole.
            assert!(
                error <= (3.0 * unchanged_error).max(1e-6),
                "{case}: {error:e}, {unchanged_error:e}"
            );
            assert_eq!(report.method, unchanged.report.method, "{case}");
            assert_eq!(report.plan.compression_tolerance, 1e-6, "{case}");
            assert!(report.warnings.is_empty(), "{case}: {:?}", report.warnings);

            assert_residual_is_the_callers(&solver, &solution, &b);
            assert_eq!(report.exact_residual.is_some(), has_kernel, "{case}");
            if let Some(claimed) = report.exact_residual {
                let residual = relative_error(&scaled(&matrix.apply(&natural_x), &rows), &b);
                let ratio = claimed / residual;
                assert!((0.3..3.0).contains(&ratio), "{case}: {residual:e}, not {claimed:e}");
            }
        }
    }
}

#[test]
fn a_change_of_units_keeps_a_regular_matrix_regular_and_a_singular_one_singular() {
    let size = 500;
    let regular = system(size);
    let kernel = regular.kernel.clone();
    let with_equal_rows = Entrywise::new(move |i, j| kernel.entry(i.min(size - 2), j));
    let singular = System { points: regular.points.clone(), kernel: with_equal_rows };
    let b = random::<f64>(size, 1);
    let reference = Reference::new((&regular.points).into(), &regular.kernel, &b, false);

    for change in CHANGES {
        let [rows, columns] = change.map(|unit| ORDER.units(size, unit));
        for method in [Method::Auto, Method::Dense, Method::MultilevelDirect] {
            let solve = |system: &System| {
                build(&system.in_units(&rows, &columns), method)?.solve(&scaled(&b, &rows))
            };
            let error = reference.error(&scaled(&solve(&regular).unwrap().x, &columns));
            assert!(error < 1e-5, "{change:?}, {method}: {error:e}");
            match solve(&singular) {
                Err(Error::Singular(_)) => {}
                Err(Error::NotConverged(_)) if method == Method::MultilevelDirect => {}
                other => panic!("{change:?}, {method}: {:?}", other.map(|found| found.report)),
            }
        }
    }
}

#[test]
fn a_field_that_its_units_make_tiny_is_right_or_draws_a_warning() {
    let size = 2400;
    let points = scattered(&mut Dice::new(1), size / 2, 2);
    for (order, strength, adjoint) in [
        (Order::Blocked, 1.0, false),
        (Order::Interleaved, 1.0, true),
        (Order::Blocked, 0.0, false),
    ] {
        let natural = one_way_fields(&points, order, strength);
        let b = random::<f64>(size, 1);
        let reference = Reference::new((&natural.points).into(), &natural.kernel, &b, adjoint);
        for unit in [1e9, 1e-9] {
            let [rows, columns] = [unit, 1.0 / unit].map(|unit| order.units(size, unit));
            let system = natural.in_units(&rows, &columns);
            let [of_b, of_x] = if adjoint { [&columns, &rows] } else { [&rows, &columns] };
            for method in [Method::Auto, Method::Multilevel] {
                let case = format!("{order:?}, {strength}, {unit:e}, {method}");
                let solver = build(&system, method).unwrap();
                let file = tempfile::NamedTempFile::new().unwrap();
                solver.save(&file).unwrap();
                let loaded = Solver::load(&file, &Resources::default()).unwrap();
                for (solver, can_mend) in [(solver, method == Method::Auto), (loaded, false)] {
                    let b = scaled(&b, of_b);
                    let solution =
                        if adjoint { solver.solve_adjoint(&b) } else { solver.solve(&b) };
                    let Solution { x, report, .. } = solution.unwrap();
                    let error = reference.error(&scaled(&x, of_x));
                    let is_warned = !can_mend && warns(&report, "may be off");
                    assert!(error < 1e-3 || is_warned, "{case}: {error:e}, {:?}", report.warnings);
                    assert!(
                        !can_mend || report.warnings.is_empty(),
                        "{case}: {:?}",
                        report.warnings
                    );
                }
            }
        }
    }
}

#[test]
fn a_field_that_nothing_drives_needs_no_accuracy_of_its_own() {
    let size = 2400;
    let system = one_way_fields(&scattered(&mut Dice::new(1), size / 2, 2), ORDER, 1.0);
    let solver = build(&system, Method::Auto).unwrap();
    let b = scaled(&random::<f64>(size, 1), &ORDER.units(size, 0.0));
    let report = solver.solve(&b).unwrap().report;
    assert!(report.warnings.is_empty(), "{:?}", report.warnings);
    assert_eq!(report.plan.compression_tolerance, 1e-6);
}

#[test]
fn a_residual_that_rounding_keeps_above_the_tolerance_is_reported_with_a_warning() {
    // The large rows must cancel to twelve digits, and double precision has four more.
    let size = 500;
    let natural = system(size);
    let rows = ORDER.units(size, 1e12);
    let b = vec![1.0; size];
    let solver = build(&natural.in_units(&rows, &vec![1.0; size]), Method::Auto).unwrap();
    let Solution { x, report, .. } = solver.solve(&b).unwrap();
    assert!((1e-6..1e-2).contains(&report.residual), "{:e}", report.residual);
    assert!(warns(&report, "after equilibration"), "{:?}", report.warnings);

    let natural_b = ORDER.units(size, 1e-12);
    let reference = Reference::new((&natural.points).into(), &natural.kernel, &natural_b, false);
    assert!(reference.error(&x) < 1e-5, "{:e}", reference.error(&x));
}

#[test]
fn a_causal_system_whose_later_half_has_other_units_is_solved() {
    let size = 1500;
    let points = Vec::from_iter((0..size).map(|k| [k as f64, 0.0, 0.0]));
    let entry = move |i: usize, j: usize| f64::from(i == j) + f64::from(i > j) / size as f64;
    let expected = random::<f64>(size, 1);
    let b = Vec::from_iter((0..size).map(|i| (0..=i).map(|j| entry(i, j) * expected[j]).sum()));
    for method in [Method::Auto, Method::Dense] {
        let units = Vec::from_iter((0..size).map(|k| if 2 * k < size { 1.0 } else { 1e12 }));
        let inverses = Vec::from_iter(units.iter().map(|unit| 1.0 / unit));
        let system = System { points: points.clone(), kernel: Entrywise::new(entry) };
        let kernel = system.in_units(&units, &inverses).kernel;
        let solver = Solver::build(&points, kernel, &Options::with_method(method)).unwrap();
        let x = solver.solve(&scaled(&b, &units)).unwrap().x;
        let error = relative_error(&scaled(&x, &inverses), &expected);
        assert!(error < 1e-5, "{method}: {error:e}");
    }
}
