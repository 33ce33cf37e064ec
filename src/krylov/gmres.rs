//! Flexible, restarted GMRES with right preconditioning.
//!
//! Several right-hand sides run in step, each in its own Krylov space, so that the matrix and the
//! preconditioner see them as one block. The preconditioned vectors are kept, which lets the
//! preconditioner vary from step to step. Each cycle ends by recomputing the residual, and only
//! that decides the success of a solve.

use super::cycle::Cycle;
use super::vectors::{shared_norms, subtract_from};
use super::{Operator, StopReason};
use crate::Result;
use crate::dense::{Scalar, zeroed};

/// A matrix, and perhaps a preconditioner for it.
pub(crate) struct System<'a, T> {
    pub matrix: &'a mut dyn Operator<T>,
    pub preconditioner: Option<&'a mut dyn Operator<T>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Gmres {
    /// On `‖b − A x‖ / ‖b‖`.
    pub tolerance: f64,
    pub max_iterations: usize,
    pub restart: usize,
    /// Gives up early, as stagnation, if the rate so far would need more iterations than this.
    pub patience: Option<usize>,
    /// Takes the recurrence's word that the tolerance is met, which spares the last product.
    pub is_trusting: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub reason: StopReason,
    pub iterations: usize,
    /// The largest recomputed relative residual.
    pub residual: f64,
    /// The largest relative residual at the start and after each iteration.
    pub history: Vec<f64>,
}

impl Outcome {
    /// Takes in the outcome of further right-hand sides.
    pub fn merge(&mut self, other: Self) {
        let at = |history: &[f64], step: usize| history[step.min(history.len() - 1)];
        self.iterations = self.iterations.max(other.iterations);
        let steps = 0..=self.iterations;
        self.history =
            steps.map(|step| at(&self.history, step).max(at(&other.history, step))).collect();
        self.residual = largest([self.residual, other.residual].into_iter());
        if self.reason == StopReason::Converged {
            self.reason = other.reason;
        }
    }
}

/// The iterations before which a slow start is forgiven.
const GRACE: usize = 8;

/// The largest value, or NaN if there is one.
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| if value > most || value.is_nan() { value } else { most })
}

impl Gmres {
    /// Improves `x` toward the solution for the `width` interleaved right-hand sides `b`.
    /// `watch` hears of each iteration and its residual, and may end the solve with an error.
    /// Returns `b − A x` too, if it has computed that.
    pub fn solve<T: Scalar>(
        &self,
        system: &mut System<T>,
        (b, x): (&[T], &mut [T]),
        width: usize,
        watch: &mut dyn FnMut(usize, f64) -> Result<()>,
    ) -> Result<(Outcome, Option<Vec<T>>)> {
        let team = system.matrix.team();
        let sizes: Vec<f64> = shared_norms(&team, b, width)?
            .into_iter()
            .map(|size| if size > 0.0 { size } else { 1.0 })
            .collect();
        let (mut history, mut trouble) = (Vec::new(), None);
        let (mut at_restart, mut false_successes) = (f64::INFINITY, 0);
        loop {
            let mut r = zeroed(b.len(), "the iteration")?;
            if team.least(usize::from(x.iter().all(T::is_zero)))? == 0 {
                system.matrix.apply(x, &mut r, width)?;
            }
            subtract_from(b, &mut r);
            let mut cycle = Cycle::new(&team, r, sizes.iter().map(|size| size * self.tolerance))?;
            let residual = cycle.residual(&sizes);
            false_successes +=
                usize::from(history.pop().is_some_and(|estimate| estimate <= self.tolerance));
            history.push(residual);
            let iterations = history.len() - 1;
            let reason = match trouble {
                _ if residual <= self.tolerance => Some(StopReason::Converged),
                _ if !residual.is_finite() => Some(StopReason::NotFinite),
                _ if iterations >= self.max_iterations => Some(StopReason::IterationLimit),
                _ if false_successes > 1 && residual > 0.5 * at_restart => {
                    Some(StopReason::Rounding)
                }
                Some(StopReason::Breakdown) if residual < 0.5 * at_restart => None,
                None if residual > 0.95 * at_restart => Some(StopReason::Stagnation),
                reason => reason,
            };
            if let Some(reason) = reason {
                return Ok((
                    Outcome { reason, iterations, residual, history },
                    Some(cycle.into_residual()),
                ));
            }
            (at_restart, trouble) = (residual, None);
            for _ in 0..self.restart.min(self.max_iterations - iterations) {
                // A cycle that has to be followed by another may have been let down by its products.
                let is_relaxed = iterations == 0 && system.preconditioner.is_some();
                let error = if is_relaxed { cycle.harmless_error() } else { 0.0 };
                trouble = trouble.or(cycle.step(system, error)?);
                history.push(cycle.residual(&sizes));
                watch(history.len() - 1, history[history.len() - 1])?;
                if cycle.is_done() {
                    break;
                } else if self.is_too_slow(&history) {
                    trouble = Some(StopReason::Stagnation);
                    break;
                }
            }
            cycle.finish(x);
            let (iterations, residual) = (history.len() - 1, history[history.len() - 1]);
            if self.is_trusting && residual <= self.tolerance {
                return Ok((
                    Outcome { reason: StopReason::Converged, iterations, residual, history },
                    None,
                ));
            }
        }
    }

    fn is_too_slow(&self, history: &[f64]) -> bool {
        let (Some(patience), steps) = (self.patience, history.len() - 1) else { return false };
        if steps < GRACE {
            return false;
        }
        let (earlier, now) = (history[steps - GRACE / 2], history[steps]);
        let gain_per_step = (earlier / now).ln() / (GRACE / 2) as f64;
        (now / self.tolerance).ln()
            > gain_per_step * patience.saturating_sub(steps).max(GRACE / 2) as f64
    }

    /// A fixed number of steps from zero with no recomputed residual, for use inside a
    /// preconditioner. Overwrites `x`.
    pub fn steps<T: Scalar>(
        count: usize,
        system: &mut System<T>,
        (b, x): (&[T], &mut [T]),
        width: usize,
    ) -> Result<()> {
        let team = system.matrix.team();
        let targets = shared_norms(&team, b, width)?.into_iter().map(|size| size * 1e-14);
        let mut cycle = Cycle::new(&team, b.to_vec(), targets)?;
        for _ in 0..count {
            if cycle.is_done() {
                break;
            }
            cycle.step(system, 0.0)?;
        }
        x.fill(T::zero());
        cycle.finish(x);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;
    use crate::dense::{Block, BlockScratch, Matrix, Random};

    impl<T: Scalar> Operator<T> for Matrix<T> {
        fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
            y.fill(T::zero());
            Block::new(self.values(), self.rows(), self.columns()).add_product(
                x,
                y,
                width,
                &mut BlockScratch::default(),
            );
            Ok(())
        }
    }

    const GMRES: Gmres = Gmres {
        tolerance: 1e-11,
        max_iterations: 200,
        restart: 7,
        patience: None,
        is_trusting: false,
    };

    fn run<T: Scalar>(
        gmres: Gmres,
        mut matrix: Matrix<T>,
        preconditioner: Option<&mut dyn Operator<T>>,
        b: &[T],
    ) -> (Outcome, Vec<T>) {
        let (mut x, width) = (vec![T::zero(); b.len()], b.len() / matrix.rows());
        let mut system =
            System { matrix: &mut matrix, preconditioner: preconditioner.map(|p| p as _) };
        (gmres.solve(&mut system, (b, &mut x), width, &mut |_, _| Ok(())).unwrap().0, x)
    }

    /// Scales by other factors in every call.
    struct Varying(Random);

    impl<T: Scalar> Operator<T> for Varying {
        fn apply(&mut self, x: &[T], y: &mut [T], _: usize) -> Result<()> {
            y.iter_mut().zip(x).for_each(|(y, x)| *y = x.times(1.0 + 0.3 * self.0.unit()));
            Ok(())
        }
    }

    #[test]
    fn restarts_and_a_varying_preconditioner_recover_known_solutions() {
        let (mut random, size, width) = (Random::new(4), 60, 3);
        let mut matrix = Matrix::<Complex64>::from_vec(size, size, random.vector(size * size));
        (0..size).for_each(|i| matrix[(i, i)] += Complex64::new(10.0, 8.0));
        let mut expected = random.vector(size * width);
        expected.iter_mut().step_by(width).for_each(|value| *value = Complex64::ZERO);
        let mut b = vec![Complex64::ZERO; size * width];
        matrix.apply(&expected, &mut b, width).unwrap();
        let (outcome, x) = run(GMRES, matrix, Some(&mut Varying(random)), &b);
        assert_eq!(outcome.reason, StopReason::Converged);
        assert!(
            outcome.iterations > GMRES.restart && outcome.history.len() == outcome.iterations + 1
        );
        assert!(x.iter().zip(expected).all(|(x, expected)| (x - expected).norm() < 1e-9));
    }

    #[test]
    fn each_way_to_fail_has_its_reason() {
        let diagonal = |entry: fn(usize) -> f64| {
            Matrix::from_fn(20, 20, |i, j| if i == j { entry(i) } else { 0.0 })
        };
        let reason = |gmres, matrix, b: &[f64]| run(gmres, matrix, None, b).0.reason;
        let short = Gmres { max_iterations: 3, ..GMRES };
        assert_eq!(
            reason(short, diagonal(|i| i as f64 + 1.0), &[1.0; 20]),
            StopReason::IterationLimit
        );
        assert_eq!(reason(GMRES, diagonal(|_| 0.0), &[1.0; 20]), StopReason::Breakdown);
        assert_eq!(reason(GMRES, diagonal(|_| f64::NAN), &[1.0; 20]), StopReason::NotFinite);
        let (tight, mut random) =
            (Gmres { tolerance: 1e-18, restart: 20, ..GMRES }, Random::new(5));
        let full = Matrix::from_fn(20, 20, |i, j| random.unit() + 5.0 * f64::from(i == j));
        assert_eq!(reason(tight, full, &random.vector(20)), StopReason::Rounding);
        let rotation = Matrix::from_fn(20, 20, |i, j| f64::from(i == (j + 1) % 20));
        assert_eq!(reason(GMRES, rotation, Matrix::identity(20).column(0)), StopReason::Stagnation);
    }
}
