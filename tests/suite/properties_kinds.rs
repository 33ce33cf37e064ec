//! Seeded matrices that mislead a sample or a scaling, solved with the defaults.
//!
//! All are just too large to be read whole, and all are regular. Beyond what [`Trial`] demands, each
//! must be solved, to 1e-3 of dense LU. `H2SE_CASES=1500` runs twenty of each kind.

use crate::common::{Entrywise, distance, random, relative_error};
use crate::dice::{Dice, case_count, run_cases};
use crate::reference::scaled;
use crate::systems::{Order, System, coupled_fields, radial, saddle_point, scattered, thin_plate};
use crate::trial::Trial;
use h2se::geometry::{Point, Supports};
use h2se::{Options, Sites};
use std::f64::consts::PI;

const ACCURACY: f64 = 1e-3;

fn run(case: fn(&mut Dice)) {
    run_cases(0..case_count().div_ceil(75), case);
}

/// A number of unknowns that two and three divide, and at which a kernel on a square is sampled.
fn size(dice: &mut Dice) -> usize {
    3000 + 6 * dice.below(20)
}

/// Noise, or values that vary smoothly over the points.
fn right_hand_side(dice: &mut Dice, points: &[Point]) -> Vec<f64> {
    if dice.one_in(2) {
        random(points.len(), dice.seed)
    } else {
        points.iter().map(|[x, y, z]| (4.0 * x - y).cos() + x * y - z).collect()
    }
}

/// Asserts that the system is solved well, and returns its solution and that of dense LU.
fn solve(name: &str, sites: Sites, kernel: Entrywise<f64>, b: Vec<f64>) -> [Vec<f64>; 2] {
    let options = Options::default();
    let trial = Trial { name: name.into(), sites, kernel, b, adjoint: false, options };
    let (solution, reference) = trial.run();
    let x = solution.unwrap_or_else(|| panic!("{trial}: refused")).x;
    let error = reference.error(&x);
    assert!(error <= ACCURACY, "{trial}: x is off by {error:e}");
    [x, reference.lu.unwrap().x]
}

fn assert_solved(dice: &mut Dice, name: &str, system: System) {
    let b = right_hand_side(dice, &system.points);
    solve(&format!("seed {}, {name}", dice.seed), (&system.points).into(), system.kernel, b);
}

/// A named function of the distance.
type Profile = (&'static str, fn(f64) -> f64);

/// Covariances that vanish from a distance of one on, and are definite in three dimensions.
const COMPACT: [Profile; 3] = [
    ("Askey", |r| (1.0 - r).max(0.0).powi(2)),
    ("spherical", |r| (1.0 - r).max(0.0).powi(2) * (1.0 + 0.5 * r)),
    ("Wendland", |r| (1.0 - r).max(0.0).powi(4) * (1.0 + 4.0 * r)),
];

#[test]
fn compact_covariances_are_solved() {
    run(|dice| {
        let size = size(dice);
        let dimension = dice.pick(&[2, 2, 3]);
        let points = scattered(dice, size, dimension);
        let neighbours = dice.between(40.0, 500.0);
        let unit_ball = if dimension == 2 { PI } else { 4.0 * PI / 3.0 };
        let radius = (neighbours / (unit_ball * size as f64)).powf(1.0 / dimension as f64);
        let (name, profile) = dice.pick(&COMPACT);
        let nugget = dice.between(1e-3, 1e-1);
        let mut system = radial(&points, nugget, move |r| profile(r / radius));
        system.kernel.is_symmetric = dice.one_in(2);
        let name = format!("{name} in {dimension}D, radius {radius:.3}, nugget {nugget:.1e}");
        assert_solved(dice, &name, system);
    });
}

/// The coordinates of a point in the plane along and across the direction at `angle`.
fn along_and_across([x, y, _]: Point, angle: f64) -> [f64; 2] {
    let (sine, cosine) = angle.sin_cos();
    [cosine * x + sine * y, cosine * y - sine * x]
}

/// A covariance that reaches far along one direction. The solver sees the unscaled points.
fn anisotropic(dice: &mut Dice, (name, profile): Profile) {
    let size = size(dice);
    let points = scattered(dice, size, 2);
    let angle = PI * dice.unit();
    let long = dice.between(0.2, 1.0);
    let short = long / dice.between(4.0, 40.0);
    let nugget = dice.between(1e-3, 1e-1);
    let stretch = |&point: &Point| {
        let [along, across] = along_and_across(point, angle);
        [along / long, across / short, 0.0]
    };
    let mut kernel = radial(&Vec::from_iter(points.iter().map(stretch)), nugget, profile).kernel;
    kernel.is_symmetric = dice.one_in(2);
    let name = format!("{name}, {long:.3} by {short:.4} at {angle:.2} rad, nugget {nugget:.1e}");
    assert_solved(dice, &name, System { points, kernel });
}

#[test]
fn rotated_anisotropic_gaussians_are_solved() {
    run(|dice| anisotropic(dice, ("Gaussian", |r| (-r * r).exp())));
}

#[test]
fn rotated_anisotropic_compact_covariances_are_solved() {
    run(|dice| {
        let profile = dice.pick(&COMPACT);
        anisotropic(dice, profile);
    });
}

#[test]
fn block_systems_in_very_different_units_are_solved() {
    run(|dice| {
        let size = size(dice);
        let order = dice.pick(&[Order::Interleaved, Order::Blocked]);
        let system = coupled_fields(&scattered(dice, size / 2, 2), order);
        let mut unit = || dice.between(1e4, 1e12).powi(dice.pick(&[-1, 1]));
        let row_unit = unit();
        let column_unit = unit();
        let rows = order.units(size, row_unit);
        let columns = order.units(size, column_unit);
        let b = scaled(&right_hand_side(dice, &system.points), &rows);
        let name = format!(
            "seed {}, {order:?}, rows by {row_unit:.1e}, columns by {column_unit:.1e}",
            dice.seed
        );
        let kernel = system.in_units(&rows, &columns).kernel;
        let [x, expected] = solve(&name, (&system.points).into(), kernel, b);

        // In the caller's units, one field hides the other's error.
        let error = relative_error(&scaled(&x, &columns), &scaled(&expected, &columns));
        assert!(error <= ACCURACY, "{name}: in like units, x is off by {error:e}");
    });
}

#[test]
fn saddle_point_systems_with_a_zero_block_are_solved() {
    run(|dice| {
        let size = size(dice);
        let order = dice.pick(&[Order::Interleaved, Order::Blocked]);
        let mut system = saddle_point(&scattered(dice, size / 2, 2), order);
        system.kernel.is_symmetric = dice.one_in(2);
        assert_solved(dice, &format!("{order:?}"), system);
    });
}

#[test]
fn kernels_bordered_by_polynomials_are_solved() {
    const SPLINES: [Profile; 3] =
        [("linear", |r| -r), ("thin plate", thin_plate), ("cubic", |r| r.powi(3))];
    run(|dice| {
        let count = size(dice);
        let mut points = scattered(dice, count, 2);
        let (name, profile) = dice.pick(&SPLINES);
        let smoothing = dice.between(1e-5, 1e-2);
        let inner = radial(&points, smoothing, profile).kernel;
        let terms = dice.pick(&[3, 6]);
        let monomials = |&[x, y, _]: &Point| [1.0, x, y, x * x, x * y, y * y];
        let border = Vec::from_iter(points.iter().map(monomials));
        let kernel = Entrywise::new(move |i, j| match (i < count, j < count) {
            (true, true) => inner.entry(i, j),
            (true, false) => border[i][j - count],
            (false, true) => border[j][i - count],
            (false, false) => 0.0,
        });

        // The coefficients have no place of their own, so a caller puts them anywhere.
        let place = dice.pick(&[[0.0; 3], [0.5, 0.5, 0.0], points[0]]);
        let mut b = right_hand_side(dice, &points);
        b.resize(count + terms, 0.0);
        points.resize(count + terms, place);
        let name = format!(
            "seed {}, {name}, smoothing {smoothing:.1e}, {terms} monomials at {place:.2?}",
            dice.seed
        );
        solve(&name, (&points).into(), kernel, b);
    });
}

#[test]
fn several_unknowns_for_each_point_are_solved() {
    run(|dice| {
        let size = size(dice);
        let components = dice.pick(&[2, 3]);
        // With three components on a plane, the third does not couple to the others.
        let dimension = dice.pick(&[2, components]);
        let points = scattered(dice, size / components, dimension);
        let core = dice.between(0.003, 0.03);
        let at = points.clone();
        // Kelvin's displacement under a point force, smoothed over a core.
        let kernel = Entrywise::new(move |row, column| {
            let [to, from] = [at[row / components], at[column / components]];
            let [a, b] = [row % components, column % components];
            let r = (distance(to, from).powi(2) + core * core).sqrt();
            let along = (to[a] - from[a]) * (to[b] - from[b]) / (r * r);
            (1.8 * f64::from(a == b) + along) * core / r + f64::from(row == column)
        });

        let repeated = Vec::from_iter((0..size).map(|unknown| points[unknown / components]));
        let b = right_hand_side(dice, &repeated);
        let is_declared = !dice.one_in(3);
        let supports = if is_declared {
            Supports::new(&points).with_components(components).unwrap()
        } else {
            Supports::new(&repeated)
        };
        let name = format!(
            "seed {}, {components} components in {dimension}D, core {core:.4}, declared {is_declared}",
            dice.seed
        );
        solve(&name, supports.into(), kernel, b);
    });
}

#[test]
fn kernels_with_a_narrow_wake_are_solved() {
    run(|dice| {
        // A wake far thinner than the points' spacing is a scatter of isolated entries.
        let width = dice.between(3e-5, 2e-2);
        let size = size(dice);
        let points = scattered(dice, size, 2);
        let angle = dice.pick(&[0.0, 1.0]) * 2.0 * PI * dice.unit();
        let at = Vec::from_iter(points.iter().map(|&point| along_and_across(point, angle)));
        // Each source acts weakly on all points, and strongly on the few straight behind it.
        let kernel = Entrywise::new(move |i, j| {
            let behind = at[i][0] - at[j][0];
            let aside = at[i][1] - at[j][1];
            let field = 1e-3 / (0.02 + (behind * behind + aside * aside).sqrt());
            let onset = behind.max(0.0) / (behind.abs() + 0.05);
            let wake = 0.05 * onset * (-(aside / width).powi(2)).exp();
            f64::from(i == j) + field + wake
        });
        let name = format!("a wake of width {width:.1e} at {angle:.2} rad");
        assert_solved(dice, &name, System { points, kernel });
    });
}

#[test]
fn kernels_with_scattered_far_entries_are_solved() {
    run(|dice| {
        let size = size(dice);
        let points = scattered(dice, size, 2);
        let share = dice.between(0.03, 0.5);
        let mut mate = || (dice.unit() < share).then(|| dice.below(size));
        let mates = Vec::from_iter((0..size).map(|_| mate()));
        let smooth = radial(&points, 1.0, |r| 1e-3 / (0.02 + r)).kernel;
        let kernel =
            Entrywise::new(move |i, j| smooth.entry(i, j) + 0.2 * f64::from(mates[i] == Some(j)));
        let name = format!("one odd entry in {share:.2} of the rows");
        assert_solved(dice, &name, System { points, kernel });
    });
}
