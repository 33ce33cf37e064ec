//! What `auto` does by itself where a named method warns or fails, and how the report tells of it.

use crate::command::Desk;
use crate::common::{Entrywise, random, warns};
use crate::dice::Dice;
use crate::reference::Reference;
use crate::systems::{Order, System, radial, saddle_point, scattered, thin_plate};
use h2se::geometry::Mesh;
use h2se::kernel::Laplace;
use h2se::{Error, Method, Options, Solution, Solver};
use serde_json::json;

const MAY_BE_OFF: &str = "the solution may be off by";

fn solve(system: &System, options: &Options, b: &[f64]) -> h2se::Result<Solution<f64>> {
    Solver::build(&system.points, system.kernel.clone(), options)?.solve(b)
}

fn reference(system: &System, b: &[f64]) -> Reference<f64> {
    Reference::new((&system.points).into(), &system.kernel, b, false)
}

#[test]
fn auto_tightens_the_compression_of_a_thin_plate_spline_where_a_named_method_warns() {
    let system = radial(&scattered(&mut Dice::new(1), 2400, 2), 0.0, thin_plate);
    let b = Vec::from_iter(system.points.iter().map(|[x, y, _]| (5.0 * x).cos() * (1.0 + y * y)));
    let reference = reference(&system, &b);

    let Solution { x, report, .. } = solve(&system, &Options::default(), &b).unwrap();
    let tolerance = report.plan.compression_tolerance;
    assert!(0.0 < tolerance && tolerance < 1e-6, "{tolerance:e}");
    assert!(reference.error(&x) <= 1e-3, "{:e}", reference.error(&x));
    assert!(!warns(&report, MAY_BE_OFF), "{:?}", report.warnings);

    let named = Options::with_method(Method::MultilevelDirect);
    let Solution { x, report, .. } = solve(&system, &named, &b).unwrap();
    let error = reference.error(&x);
    assert_eq!(report.plan.compression_tolerance, 1e-6);
    assert!(error > 1e-3 && warns(&report, MAY_BE_OFF), "{error:e}, {:?}", report.warnings);
    assert!(error <= 10.0 * report.solution_error.unwrap(), "{error:e}, {report:?}");
}

#[test]
fn auto_goes_dense_where_no_compression_reaches_the_tolerance() {
    // x is 1e9 times as large as b, so entries that are off by 1e-12 leave too large a residual.
    let system = radial(&scattered(&mut Dice::new(2), 2100, 2), 1e-9, |r| (-10.0 * r * r).exp());
    let b = random(system.size(), 1);
    let reference = reference(&system, &b);
    let mut options = Options::default();
    options.tolerance = 1e-4;

    let Solution { x, report, .. } = solve(&system, &options, &b).unwrap();
    assert_eq!((report.method, report.plan.compression_tolerance), (Method::Dense, 0.0));
    assert!(reference.residual(&x) <= options.tolerance, "{:e}", reference.residual(&x));

    options.method = Method::MultilevelDirect;
    options.compression.tolerance = 1e-12;
    options.max_iterations = 30;
    match solve(&system, &options, &b) {
        Ok(Solution { x, .. }) => assert!(reference.residual(&x) > options.tolerance),
        Err(Error::NotConverged(_) | Error::IllConditioned(_)) => {}
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn auto_goes_dense_where_that_is_cheaper() {
    let report = |system: System| {
        let b = random(system.size(), 1);
        let Solution { x, report, .. } = solve(&system, &Options::default(), &b).unwrap();
        let error = reference(&system, &b).error(&x);
        assert!(error < 1e-4, "{error:e}");
        report
    };
    let line = |count: u32| Vec::from_iter((0..count).map(|k| [f64::from(k), 0.0, 0.0]));
    let smooth = |r: f64| 1.0 / (1.0 + r);

    let small = report(radial(&line(300), 1.0, smooth));
    assert_eq!((small.method, small.plan.compression_tolerance), (Method::Dense, 0.0));

    // At one size, the choice follows the ranks: low on a line, and full for short waves in a cube.
    assert_eq!(report(radial(&line(900), 1.0, smooth)).method, Method::Multilevel);
    let cube = scattered(&mut Dice::new(3), 900, 3);
    assert_eq!(report(radial(&cube, 100.0, |r| (200.0 * r).cos())).method, Method::Dense);
}

#[test]
fn a_well_conditioned_saddle_point_matrix_draws_no_warning_of_nuggets_or_errors() {
    for size in [600, 2100] {
        let system = saddle_point(&scattered(&mut Dice::new(4), size / 2, 2), Order::Blocked);
        let b = random(size, 1);
        let Solution { x, report, .. } = solve(&system, &Options::default(), &b).unwrap();
        let error = reference(&system, &b).error(&x);
        assert!(error < 1e-5, "{size}: {error:e}");
        assert!(report.solution_error.unwrap() < 1e-4, "{size}: {:?}", report.solution_error);
        for words in ["nugget", "singular", "ill-conditioned", MAY_BE_OFF] {
            assert!(!warns(&report, words), "{size}: {:?}", report.warnings);
        }
    }
}

#[test]
fn the_commands_json_has_the_solutions_error_the_entries_read_and_the_plan() {
    let desk = Desk::new();
    let found = desk.json("solve plate:20 --method multilevel --svd-tol 1e-2 --fill-tol 5e-2", 0);
    let plan = json!({ "compression_tol": 1e-6, "svd_tol": 1e-2, "fill_tol": 5e-2 });
    assert_eq!(found["plan"], plan);
    assert_eq!(found["entries_read"], 800 * 800);

    let plate = Mesh::plate(20).unwrap();
    let mut options = Options::with_method(Method::Multilevel);
    options.svd_tolerance = Some(1e-2);
    options.fill_tolerance = Some(5e-2);
    let solver = Solver::build(&plate, Laplace::new(&plate).unwrap(), &options).unwrap();
    let expected = solver.solve(&[1.0; 800]).unwrap().report.solution_error.unwrap();
    let error = found["solution_error"].as_f64().unwrap();
    assert!((error / expected - 1.0).abs() < 0.1, "{error:e}, not {expected:e}");

    let exact = desk.json("solve plate:20 --method dense", 0);
    assert_eq!(exact["plan"], json!({ "compression_tol": 0.0, "svd_tol": null, "fill_tol": null }));
    assert!(exact["solution_error"].as_f64().unwrap() < 1e-11, "{exact}");
}

#[test]
fn auto_goes_dense_where_penalty_rows_hide_the_others_from_the_iteration() {
    let points = scattered(&mut Dice::new(5), 1500, 2);
    let covariance = radial(&points, 0.1, |r| (-5.0 * r).exp()).kernel;
    let is_fixed = |i: usize| i.is_multiple_of(50);
    let with_penalty = |penalty: f64| {
        let covariance = covariance.clone();
        let entry = move |i, j| match is_fixed(i) {
            true => penalty * f64::from(i == j),
            false => covariance.entry(i, j),
        };
        let value = |i: usize| (2.0 + points[i][0]) * if is_fixed(i) { penalty } else { 1.0 };
        let system = System { points: points.clone(), kernel: Entrywise::new(entry) };
        (system, Vec::from_iter((0..points.len()).map(value)))
    };
    let (plain, b) = with_penalty(1.0);
    let expected = reference(&plain, &b);
    let (system, b) = with_penalty(1e30);
    let Solution { x, report, .. } = solve(&system, &Options::default(), &b).unwrap();
    assert!(expected.error(&x) < 1e-3, "{:e}, {:?}", expected.error(&x), report.warnings);
}

/// Solves on `plate:n` with `grade` applied to each coordinate, and checks the estimate against dense LU.
/// Returns whether `auto` kept its first compression.
fn keeps_compression_on_graded_plate(n: usize, grade: impl Fn(f64) -> f64) -> bool {
    let plate = Mesh::plate(n).unwrap();
    let graded = plate.vertices().iter().map(|&[x, y, z]| [grade(x), grade(y), z]);
    let mesh = Mesh::new(graded.collect(), plate.faces()).unwrap();
    let kernel = Laplace::new(&mesh).unwrap();
    let b = vec![1.0; mesh.face_count()];
    let reference = Reference::new((&mesh).into(), &kernel, &b, false);
    let solver = Solver::build(&mesh, kernel, &Options::default()).unwrap();
    let Solution { x, report, .. } = solver.solve(&b).unwrap();
    let (error, estimate) = (reference.error(&x), report.solution_error.unwrap());
    assert!(0.5 * error < estimate && estimate < 20.0 * error, "{estimate:e} for {error:e}");
    report.plan.compression_tolerance == 1e-6
}

#[test]
fn tiny_faces_do_not_make_auto_compress_again_where_the_answer_is_good() {
    // The faces shrink toward two edges, to under 1e-13 of the largest area.
    assert!(keeps_compression_on_graded_plate(34, |x| x.powi(5)));
}

/// Each answer is within 4e-4, and the first exact rows leave its estimate between 1e-3 and 2e-3.
/// Rounding moves such an estimate by a factor of two, so no single mesh is sure to pass.
#[test]
fn auto_reads_more_rows_before_it_believes_an_estimate_just_over_the_limit() {
    let meshes = [(34, 3.25), (38, 3.25), (40, 3.25), (44, 3.0), (44, 3.25)];
    let kept = meshes.into_iter().filter(|&(n, power)| {
        let toward_the_middle = |x: f64| (2.0 * x - 1.0).abs().powf(power).copysign(x - 0.5);
        keeps_compression_on_graded_plate(n, toward_the_middle)
    });
    assert!(kept.count() >= 2);
}
