//! Seeded random problems: a solve either fails with an error, or is as good as its report says.
//!
//! `H2SE_CASES=5000` runs more of them.

use crate::common::{Dense, graded_cube, norm, random, relative_error};
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Hypersingular, Kernel, Laplace, from_fn};
use h2se::{Complex64, Error, Method, Options, Scalar, Sites, Solver};

/// The choices of one case.
struct Dice(std::vec::IntoIter<f64>);

impl Dice {
    fn unit(&mut self) -> f64 {
        0.5 + 0.5 * self.0.next().unwrap()
    }

    fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    fn pick<V: Copy>(&mut self, values: &[V]) -> V {
        values[self.below(values.len())]
    }

    fn points(&mut self) -> Vec<Point> {
        let (count, layout) = (self.pick(&[1, 2, 3, 9, 33, 60, 150, 260]), self.below(8));
        let place = |k: usize| {
            let [x, y, z] = [self.unit(), self.unit(), self.unit()];
            match layout {
                0 => [x, y, z],
                1 => [x, 2.0 * x, -x],
                2 => [(k / 2) as f64 / 100.0, 0.0, 0.0],
                3 if k.is_multiple_of(2) => [1e-6 * x, 1e-6 * y, 0.0],
                4 if k == 1 => [1e6, 0.0, 0.0],
                5 => [0.8f64.powi(k as i32), 0.0, 0.0],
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
        options
    }
}

/// Whether the problem was solved. Panics if the answer is worse than its report.
fn is_solved<T: Scalar>(
    sites: Sites,
    size: usize,
    kernel: impl Kernel<T> + Clone + 'static,
    dice: &mut Dice,
    seed: u64,
) -> bool {
    let (options, mut b) = (dice.options(), random::<T>(size, seed));
    match dice.below(8) {
        0 => b.fill(T::zero()),
        1 => b.fill(T::one()),
        _ => {}
    }
    let solution =
        match Solver::build(sites, kernel.clone(), &options).and_then(|solver| solver.solve(&b)) {
            Ok(solution) => solution,
            Err(
                Error::Singular(_)
                | Error::NotConverged(_)
                | Error::NotFinite { .. }
                | Error::Callback(_)
                | Error::Compression { .. },
            ) => return false,
            Err(other) => panic!("case {seed}, {}: {other}", options.method),
        };
    let (case, report) = (format!("case {seed}, {}", options.method), &solution.report);
    if norm(&b) == 0.0 {
        assert!(norm(&solution.x) == 0.0, "{case}");
        return true;
    }
    // At these sizes the report's residual is on every row, so it must be the true one.
    let dense = Dense::from_kernel(size, &kernel);
    let (residual, claimed) =
        (relative_error(&dense.apply(&solution.x), &b), report.exact_residual.unwrap());
    let rounding = 1e-14 * norm(&dense.values) * norm(&solution.x) / norm(&b);
    assert!(
        report.residual <= options.tolerance && residual <= 1.01 * claimed + rounding,
        "{case}: {residual:e} {claimed:e}"
    );
    let unremarkable = 100.0 * options.compression.tolerance + 3.0 * options.tolerance;
    assert!(claimed <= unremarkable || !report.warnings.is_empty(), "{case}");

    // The error of x is at most ‖A⁻¹‖ times the residual.
    if let Some(lu) = dense.lu() {
        let (expected, inverse) =
            (lu.solve(&b), norm(&lu.solve(&Dense::<T>::identity(size).values)));
        let bound = inverse * norm(&b) * (1.01 * claimed + 2.0 * rounding) / norm(&expected);
        assert!(!bound.is_finite() || relative_error(&solution.x, &expected) <= bound, "{case}");
    }
    true
}

fn on_points<T: Scalar>(dice: &mut Dice, seed: u64) -> bool {
    let (points, shape) = (dice.points(), dice.below(8));
    let (at, diagonal, unit) =
        (points.clone(), dice.pick(&[0.0, 1e-3, 1.0, 30.0]), dice.pick(&[1.0, 1.0, 1e-20, 1e40]));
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
    is_solved((&points).into(), points.len(), kernel, dice, seed)
}

fn on_a_mesh(dice: &mut Dice, seed: u64) -> bool {
    let is_open = dice.below(2) == 0;
    let shape = if is_open {
        Mesh::plate(1 + dice.below(11)).unwrap()
    } else {
        graded_cube(1 + dice.below(4))
    };
    let (unit, stretch) = (dice.pick(&[1e-9, 1.0, 1e4]), dice.pick(&[1.0, 1.0, 30.0, 1000.0]));
    let bend = |&[x, y, z]: &Point| [unit * stretch * x, unit * y, unit * (z + 0.2 * x * y)];
    let mesh = Mesh::new(shape.vertices().iter().map(bend).collect(), shape.faces()).unwrap();
    match is_open && dice.below(2) == 0 {
        true => is_solved(
            (&mesh).into(),
            mesh.face_count(),
            Hypersingular::new(&mesh).unwrap(),
            dice,
            seed,
        ),
        false => {
            is_solved((&mesh).into(), mesh.face_count(), Laplace::new(&mesh).unwrap(), dice, seed)
        }
    }
}

/// Runs the cases, of which at least the part `least` must be solved.
fn run(case: fn(&mut Dice, u64) -> bool, least: f64) {
    let count = std::env::var("H2SE_CASES").map_or(150, |count| count.parse().unwrap());
    let dice =
        |seed: u64| Dice(random::<f64>(1000, seed.wrapping_mul(0x9e37_79b9_7f4a_7c15)).into_iter());
    let solved = (0..count).filter(|&seed| case(&mut dice(seed), seed)).count();
    assert!(solved as f64 >= least * count as f64, "{solved} of {count}");
}

#[test]
fn real_kernels_on_points_are_solved_as_reported_or_refused() {
    run(on_points::<f64>, 0.5);
}

#[test]
fn complex_kernels_on_points_are_solved_as_reported_or_refused() {
    run(on_points::<Complex64>, 0.5);
}

#[test]
fn stretched_meshes_are_solved_as_reported_or_refused() {
    run(on_a_mesh, 0.9);
}
