//! Seeded random problems on awkward geometry, with any method and any tolerances.
//!
//! Each is held to what [`Trial`] demands. Small cases are checked on every row, and large ones test
//! the sampled estimates. `H2SE_CASES=5000` runs more of them.

use crate::common::{Entrywise, distance, graded_cube, methods, random};
use crate::dice::{Dice, case_count, run_cases};
use crate::trial::Trial;
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Hypersingular, Kernel, Laplace};
use h2se::{Complex64, Error, Method, Options, Scalar, Sites, Solver};

#[derive(Clone, Copy, PartialEq)]
enum Size {
    Small,
    /// Beyond the size up to which every row is checked by default.
    Large,
}

fn points(dice: &mut Dice, size: Size, name: &mut String) -> Vec<Point> {
    let count = match size {
        Size::Small => dice.pick(&[1, 2, 3, 9, 33, 60, 150, 260]),
        Size::Large => 2900,
    };
    let layout = dice.below(8);
    *name += &format!(", layout {layout}");
    let ratio = 0.8f64.powf((260.0 / count as f64).min(1.0));
    let place = |k: usize| {
        let [x, y, z] = [dice.unit(), dice.unit(), dice.unit()];
        match layout {
            0 => [x, y, z],
            1 => [x, 2.0 * x, -x],
            2 => [(k / 2) as f64 / 100.0, 0.0, 0.0],
            3 if k.is_multiple_of(2) => [1e-6 * x, 1e-6 * y, 0.0],
            4 if k == 1 => [1e6, 0.0, 0.0],
            5 => [ratio.powi(k as i32), 0.0, 0.0],
            6 => [0.5; 3],
            _ => [x, y, 0.0],
        }
    };
    (0..count).map(place).collect()
}

fn options(dice: &mut Dice, size: Size) -> Options {
    let mut options = Options::with_method(dice.pick(&Vec::from_iter(methods())));
    options.tolerance = dice.pick(&[1e-4, 1e-8, 1e-11]);
    options.max_iterations = 150;
    options.compression.tolerance = dice.pick(&[1e-3, 1e-6, 1e-6, 1e-10]);
    options.compression.leaf_size = Some(dice.pick(&[2, 5, 12, 32]));
    options.compression.low_memory = dice.one_in(4);
    if size == Size::Large {
        options.method = dice.pick(&[Method::Auto, Method::Auto, Method::MultilevelDirect]);
        options.compression.leaf_size = None;
    }
    options
}

/// Draws a right-hand side, and says whether the problem was solved or rightly refused.
fn is_solved<T: Scalar>(
    name: String,
    (sites, count): (Sites, usize),
    kernel: impl Kernel<T> + Clone + 'static,
    options: Options,
    dice: &mut Dice,
) -> bool {
    let adjoint = dice.one_in(4);
    let mut b = random::<T>(count, dice.seed);
    match dice.below(8) {
        0 => b.fill(T::zero()),
        1 => b.fill(T::one()),
        2 => b[1..].fill(T::zero()),
        _ => {}
    }
    let (solution, _) = Trial { name, sites, kernel, b, adjoint, options }.run();
    solution.is_some()
}

fn on_points<T: Scalar>(dice: &mut Dice, size: Size) -> bool {
    let mut name = format!("seed {}", dice.seed);
    let points = points(dice, size, &mut name);
    let shape = dice.below(8);
    let diagonal = dice.pick(&[0.0, 1e-3, 1.0, 30.0]);
    let unit = dice.pick(&[1.0, 1.0, 1.0, 1e-20, 1e40, 1e-200, 1e200]);
    name += &format!(", shape {shape}, diagonal {diagonal}, unit {unit:e}");
    let gives_nan = dice.seed.is_multiple_of(2);
    let at = points.clone();
    let mut kernel = Entrywise::new(move |i, j| {
        let r = distance(at[i], at[j]);
        let is_odd_one = (i, j) == (0, at.len() - 1);
        let value = match shape {
            0 => (-30.0 * r * r).exp(),
            1 => (0.2 - r).max(0.0).powi(3),
            2 => (r + 1e-3).ln(),
            3 if is_odd_one => 1e3,
            4 if is_odd_one && gives_nan => f64::NAN,
            4 if is_odd_one => std::panic::resume_unwind(Box::new("a kernel that gives up")),
            5 => (1.0 + at[i][0].min(1.0)) * (8.0 * r).cos() / (r + 0.05),
            6 => 1.0,
            _ => 1.0 / (r + 0.01),
        };
        T::from_parts(unit * (value + if i == j { diagonal } else { 0.0 }), unit * value * r.sin())
    });
    kernel.is_symmetric = shape < 3 && dice.one_in(2);
    let mut options = options(dice, size);
    // A single odd entry is what no sample can find.
    options.compression.checked_rows = matches!(shape, 3 | 4).then_some(usize::MAX);
    if shape != 4 {
        return is_solved(name, ((&points).into(), points.len()), kernel, options, dice);
    }
    match Solver::build(&points, kernel, &options) {
        Err(Error::NotFinite { .. }) if gives_nan => false,
        Err(Error::Callback(_)) if !gives_nan => false,
        other => panic!("{name}: a faulty kernel gave {other:?}"),
    }
}

fn on_a_mesh(dice: &mut Dice, size: Size) -> bool {
    let is_open = dice.one_in(2);
    let shape = match (is_open, size) {
        (true, Size::Small) => Mesh::plate(1 + dice.below(11)).unwrap(),
        (true, Size::Large) => Mesh::plate(33).unwrap(),
        (false, Size::Small) => graded_cube(1 + dice.below(4)),
        (false, Size::Large) => graded_cube(14),
    };
    let unit = dice.pick(&[1e-9, 1.0, 1e4]);
    let stretch = dice.pick(&[1.0, 1.0, 30.0, 1000.0]);
    let bend = |&[x, y, z]: &Point| [unit * stretch * x, unit * y, unit * (z + 0.2 * x * y)];
    let mesh = Mesh::new(shape.vertices().iter().map(bend).collect(), shape.faces()).unwrap();
    let sites = ((&mesh).into(), mesh.face_count());
    let options = options(dice, size);
    let body = if is_open { "plate" } else { "graded cube" };
    let name = format!("seed {}, {body}, unit {unit:e}, stretch {stretch}", dice.seed);
    if is_open && dice.one_in(2) {
        is_solved(
            name + ", hypersingular",
            sites,
            Hypersingular::new(&mesh).unwrap(),
            options,
            dice,
        )
    } else {
        is_solved(name + ", Laplace", sites, Laplace::new(&mesh).unwrap(), options, dice)
    }
}

/// Runs the cases. A named method may give up, so at least the part `least` must be solved.
fn run(case: fn(&mut Dice, Size) -> bool, size: Size, least: f64) {
    let count = match size {
        Size::Small => case_count(),
        Size::Large => case_count().div_ceil(15),
    };
    let outcomes = run_cases(0..count, |dice| case(dice, size));
    let solved = outcomes.into_iter().filter(|&is_solved| is_solved).count();
    assert!(solved as f64 >= least * count as f64, "{solved} of {count}");
}

#[test]
fn real_kernels_on_points_are_solved_as_reported_or_rightly_refused() {
    run(on_points::<f64>, Size::Small, 0.5);
}

#[test]
fn complex_kernels_on_points_are_solved_as_reported_or_rightly_refused() {
    run(on_points::<Complex64>, Size::Small, 0.5);
}

#[test]
fn stretched_meshes_are_solved_as_reported_or_rightly_refused() {
    run(on_a_mesh, Size::Small, 0.9);
}

#[test]
fn large_kernels_on_points_are_about_as_good_as_their_sample() {
    run(on_points::<f64>, Size::Large, 0.4);
}

#[test]
fn large_stretched_meshes_are_about_as_good_as_their_sample() {
    run(on_a_mesh, Size::Large, 0.8);
}
