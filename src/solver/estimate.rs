//! An estimate of `‖x − A⁻¹b‖ / ‖x‖`.
//!
//! ```text
//! A⁻¹b − x = A⁻¹ (b − Ã x) + A⁻¹ (Ã − A) x
//!            iteration       compression
//! ```
//!
//! The first residual is known in every row, and a vector with the same statistics stands in for
//! the second. One rough solve with both gives the two errors.

use super::accuracy::{Accuracy, Solved, largest_ratio};
use super::inverse::{Inverse, Job};
use super::residuals::Residuals;
use super::tuning::TUNING;
use crate::Result;
use crate::dense::{Scalar, zeroed};
use crate::krylov::Gmres;
use crate::krylov::vectors::{scale, shared_norms};

impl<T: Scalar> Solved<'_, T> {
    /// The errors that the residuals leave in `x`. `iterations` is what the solve itself took.
    pub fn accuracy(
        &self,
        residuals: Residuals<T>,
        inverse: &dyn Inverse<T>,
        iterations: usize,
        restart: usize,
    ) -> Result<Accuracy> {
        let Residuals { residual, exact_residual, of_iteration, of_compression } = residuals;
        let probes = Vec::from_iter([Some(of_iteration), of_compression].into_iter().flatten());
        let count = probes.len();
        let rows = 0..self.matrix.tree.own_places().len();
        let mut b =
            Vec::from_iter(rows.flat_map(|i| probes.iter().map(move |probe| probe.values[i])));
        // Columns near one in size keep the squares in the norms within range.
        let sizes = shared_norms(self.matrix.tree.team(), &b, count)?;
        scale(&mut b, &Vec::from_iter(sizes.iter().map(|size| 1.0 / size.max(1e-300))));
        let mut errors = self.solve_roughly(inverse, &b, count, iterations, restart)?;
        scale(
            &mut errors,
            &Vec::from_iter(sizes.iter().map(|size| TUNING.accuracy.caution * size)),
        );

        let error_sizes = self.solution_sizes(&errors, count)?;
        let mut ratios = error_sizes
            .iter()
            .zip(&probes)
            .map(|(&error, probe)| largest_ratio(&[error], &[probe.solution]));
        let iteration_error = ratios.next().unwrap_or_default();
        Ok(Accuracy { residual, exact_residual, iteration_error, compression_error: ratios.next() })
    }

    fn solve_roughly(
        &self,
        inverse: &dyn Inverse<T>,
        b: &[T],
        width: usize,
        iterations: usize,
        restart: usize,
    ) -> Result<Vec<T>> {
        let Self { matrix, adjoint, .. } = *self;
        let mut x = zeroed(b.len(), "the solve")?;
        let patience = TUNING.iteration.patience;
        // Factors that converge quickly on a definite matrix have missed no small eigenvalue.
        let is_definite = matrix.built_in().is_some_and(|kernel| kernel.is_semidefinite());
        let is_trusted = inverse.is_direct() || is_definite && inverse.multilevel().is_some();
        if let Some(mut operator) =
            inverse.operator(adjoint)?.filter(|_| is_trusted && iterations <= patience)
        {
            operator.apply(b, &mut x, width)?;
            return Ok(x);
        }
        let tolerance = TUNING.accuracy.probe_residual / (matrix.size() as f64).sqrt();
        let max_iterations = iterations.max(patience);
        let gmres = Gmres { tolerance, max_iterations, restart, patience: None };
        let watch = &mut |_, _| Ok(());
        inverse.iterate(Job { matrix, adjoint, gmres, b, x: &mut x, width, watch })?;
        Ok(x)
    }
}
