//! Seeded random problems: a solve either fails with an error, or is as good as its report says.
//!
//! Small cases are checked on every row, and against dense LU. Large ones test the sampled estimate.
//! `H2SE_CASES=5000` runs more of them.

use crate::common::{Dense, graded_cube, norm, random, relative_error};
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Hypersingular, Kernel, Laplace, from_fn};
use h2se::{Complex64, Error, Method, Options, Scalar, Sites, Solver};

/// The choices of one case.
struct Dice {
    numbers: std::vec::IntoIter<f64>,
    /// Whether the problem is beyond the size up to which every row is checked by default.
    is_large: bool,
}

impl Dice {
    fn unit(&mut self) -> f64 {
        0.5 + 0.5 * self.numbers.next().unwrap()
    }

    fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    fn pick<V: Copy>(&mut self, values: &[V]) -> V {
        values[self.below(values.len())]
    }

    fn points(&mut self) -> Vec<Point> {
        let counts: &[_] = if self.is_large { &[2100] } else { &[1, 2, 3, 9, 33, 60, 150, 260] };
        let (count, layout) = (self.pick(counts), self.below(8));
        let ratio = 0.8f64.powf((260.0 / count as f64).min(1.0));
        let place = |k: usize| {
            let [x, y, z] = [self.unit(), self.unit(), self.unit()];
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

    fn options(&mut self) -> Options {
        let methods: Vec<Method> = crate::common::methods().collect();
        let mut options = Options::with_method(self.pick(&methods));
        options.tolerance = self.pick(&[1e-4, 1e-8, 1e-11]);
        options.max_iterations = 150;
        options.compression.tolerance = self.pick(&[1e-3, 1e-6, 1e-6, 1e-10]);
        options.compression.leaf_size = Some(self.pick(&[2, 5, 12, 32]));
        options.compression.low_memory = self.below(4) == 0;
        if self.is_large {
            options.method = self.pick(&[Method::Auto, Method::Auto, Method::MultilevelDirect]);
            options.compression.leaf_size = None;
        }
        options
    }
}

/// Whether the problem was solved. Panics if the answer is worse than its report.
fn is_solved<T: Scalar>(
    (sites, size): (Sites, usize),
    kernel: impl Kernel<T> + Clone + 'static,
    options: Options,
    dice: &mut Dice,
    seed: u64,
) -> bool {
    let (mut b, adjoint) = (random::<T>(size, seed), dice.below(4) == 0);
    match dice.below(8) {
        0 => b.fill(T::zero()),
        1 => b.fill(T::one()),
        2 => b[1..].fill(T::zero()),
        _ => {}
    }
    let case = format!("case {seed}, {}", options.method);
    let solve =
        |solver: Solver<T>| if adjoint { solver.solve_adjoint(&b) } else { solver.solve(&b) };
    let solution = match Solver::build(sites, kernel.clone(), &options).and_then(solve) {
        Ok(solution) => solution,
        Err(
            Error::Singular(_)
            | Error::NotConverged(_)
            | Error::NotFinite { .. }
            | Error::Callback(_)
            | Error::Compression { .. },
        ) => return false,
        Err(other) => panic!("{case}: {other}"),
    };
    let (mut x, report) = (solution.x, solution.report);
    if norm(&b) == 0.0 {
        assert!(x.iter().all(T::is_zero), "{case}");
        return true;
    }
    // The same system with entries near one, where the squares in the norms stay within range.
    let mut dense = Dense::from_kernel(size, &kernel);
    let unit = dense.values.iter().map(|entry| entry.modulus()).fold(0.0, f64::max);
    dense.values.iter_mut().for_each(|entry| *entry = entry.times(1.0 / unit));
    x.iter_mut().for_each(|value| *value = value.times(unit));
    let dense = if adjoint { dense.adjoint() } else { dense };

    let (residual, claimed) =
        (relative_error(&dense.apply(&x), &b), report.exact_residual.unwrap());
    let rounding = 1e-14 * norm(&dense.values) * norm(&x) / norm(&b);
    // A residual on every row must be the true one, and a sampled one must have its order.
    let is_sampled = dice.is_large && options.compression.checked_rows.is_none();
    let slack = if is_sampled { 10.0 } else { 1.01 };
    assert!(
        report.residual <= options.tolerance && residual <= slack * claimed + rounding,
        "{case}: {residual:e}, reported as {claimed:e}"
    );
    let unremarkable = 100.0 * options.compression.tolerance + 3.0 * options.tolerance;
    assert!(claimed <= unremarkable || !report.warnings.is_empty(), "{case}");

    // The error of x is at most ‖A⁻¹‖ times the residual.
    if let Some(lu) = (!dice.is_large).then(|| dense.lu()).flatten() {
        let (expected, inverse) =
            (lu.solve(&b), norm(&lu.solve(&Dense::<T>::identity(size).values)));
        let bound = inverse * norm(&b) * (1.01 * claimed + 2.0 * rounding) / norm(&expected);
        assert!(!bound.is_finite() || relative_error(&x, &expected) <= bound, "{case}");
    }
    true
}

fn on_points<T: Scalar>(dice: &mut Dice, seed: u64) -> bool {
    let (points, shape) = (dice.points(), dice.below(8));
    let (at, diagonal, unit) = (
        points.clone(),
        dice.pick(&[0.0, 1e-3, 1.0, 30.0]),
        dice.pick(&[1.0, 1.0, 1.0, 1e-20, 1e40, 1e-200, 1e200]),
    );
    let entry = move |i: usize, j: usize| {
        let r = norm(&[0, 1, 2].map(|axis| at[i][axis] - at[j][axis]));
        let is_odd_one = (i, j) == (0, at.len() - 1);
        let value = match shape {
            0 => (-30.0 * r * r).exp(),
            1 => (0.2 - r).max(0.0).powi(3),
            2 => (r + 1e-3).ln(),
            3 if is_odd_one => 1e3,
            4 if is_odd_one && seed.is_multiple_of(2) => f64::NAN,
            4 if is_odd_one => std::panic::resume_unwind(Box::new("a kernel that gives up")),
            5 => (1.0 + at[i][0].min(1.0)) * (8.0 * r).cos() / (r + 0.05),
            6 => 1.0,
            _ => 1.0 / (r + 0.01),
        };
        T::from_parts(unit * (value + if i == j { diagonal } else { 0.0 }), unit * value * r.sin())
    };
    let kernel = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [T]| {
        block
            .iter_mut()
            .enumerate()
            .for_each(|(k, value)| *value = entry(rows[k % rows.len()], columns[k / rows.len()]));
    });
    let kernel = if shape < 3 && dice.below(2) == 0 { kernel.symmetric() } else { kernel };
    let mut options = dice.options();
    // A single odd entry is what no sample can find.
    options.compression.checked_rows = matches!(shape, 3 | 4).then_some(usize::MAX);
    is_solved(((&points).into(), points.len()), kernel, options, dice, seed)
}

fn on_a_mesh(dice: &mut Dice, seed: u64) -> bool {
    let is_open = dice.below(2) == 0;
    let shape = if is_open {
        Mesh::plate(if dice.is_large { 33 } else { 1 + dice.below(11) }).unwrap()
    } else {
        graded_cube(if dice.is_large { 14 } else { 1 + dice.below(4) })
    };
    let (unit, stretch) = (dice.pick(&[1e-9, 1.0, 1e4]), dice.pick(&[1.0, 1.0, 30.0, 1000.0]));
    let bend = |&[x, y, z]: &Point| [unit * stretch * x, unit * y, unit * (z + 0.2 * x * y)];
    let mesh = Mesh::new(shape.vertices().iter().map(bend).collect(), shape.faces()).unwrap();
    let (sites, options) = (((&mesh).into(), mesh.face_count()), dice.options());
    match is_open && dice.below(2) == 0 {
        true => is_solved(sites, Hypersingular::new(&mesh).unwrap(), options, dice, seed),
        false => is_solved(sites, Laplace::new(&mesh).unwrap(), options, dice, seed),
    }
}

/// Runs the cases, of which at least the part `least` must be solved.
fn run(case: fn(&mut Dice, u64) -> bool, is_large: bool, least: f64) {
    let count = std::env::var("H2SE_CASES").map_or(150, |count| count.parse().unwrap());
    let (count, length) = if is_large { (count / 15, 7000) } else { (count, 1000) };
    let dice = |seed: u64| {
        let numbers = random::<f64>(length, seed.wrapping_mul(0x9e37_79b9_7f4a_7c15)).into_iter();
        Dice { numbers, is_large }
    };
    let solved = (0..count).filter(|&seed| case(&mut dice(seed), seed)).count();
    assert!(solved as f64 >= least * count as f64, "{solved} of {count}");
}

#[test]
fn real_kernels_on_points_are_solved_as_reported_or_refused() {
    run(on_points::<f64>, false, 0.5);
}

#[test]
fn complex_kernels_on_points_are_solved_as_reported_or_refused() {
    run(on_points::<Complex64>, false, 0.5);
}

#[test]
fn stretched_meshes_are_solved_as_reported_or_refused() {
    run(on_a_mesh, false, 0.9);
}

#[test]
fn large_kernels_on_points_have_about_the_residual_of_their_sample() {
    run(on_points::<f64>, true, 0.4);
}

#[test]
fn large_stretched_meshes_have_about_the_residual_of_their_sample() {
    run(on_a_mesh, true, 0.8);
}
