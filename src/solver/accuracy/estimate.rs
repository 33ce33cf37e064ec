//! An estimate of `‖x − A⁻¹b‖ / ‖x‖`.
//!
//! ```text
//! A⁻¹b − x = A⁻¹ (b − Ã x) + A⁻¹ (Ã − A) x
//!            iteration       compression
//! ```
//!
//! The first residual is known in every row, and a random vector with the same statistics models the
//! second. A rough solve with their sum gives the error. If that is too large, a solve with each of them
//! tells which is the cause.

use super::residuals::{ResidualColumn, Residuals};
use super::{Accuracy, LEAST_DIVISOR, Norm, SolvedBatch, largest_quotient};
use crate::Result;
use crate::dense::{Scalar, zeroed};
use crate::krylov::Gmres;
use crate::krylov::vectors::{scale, shared_norms};
use crate::solver::inverse::Iteration;
use crate::solver::tuning::TUNING;
use std::collections::BTreeSet;

/// The error that a residual leaves in one solution.
struct SolutionError<T> {
    /// This process's rows.
    values: Vec<T>,
    relative_norm: Norm,
}

impl<T: Scalar> SolvedBatch<'_, T> {
    /// The errors that the residuals leave in `x`. If both together are `acceptable`, they are not told
    /// apart, and count as the compression's.
    pub fn accuracy(&self, residuals: Residuals<T>, acceptable: f64) -> Result<Accuracy> {
        let Residuals { residual, exact_residual, of_iteration, of_compression } = residuals;
        let mut accuracy = Accuracy { residual, exact_residual, ..Accuracy::default() };
        if let Some(of_compression) = of_compression {
            if of_compression.column == of_iteration.column {
                let mut sum = of_compression.clone();
                for (total, &value) in sum.values.iter_mut().zip(&of_iteration.values) {
                    *total += value;
                }
                let total_error = self.error_from(&sum)?.relative_norm;
                if total_error.worse() <= acceptable {
                    accuracy.compression_error = Some(total_error);
                    return Ok(accuracy);
                }
            }
            let can_read_rows = exact_residual.is_some();
            let error = self.compression_error(of_compression, acceptable, can_read_rows)?;
            accuracy.compression_error = Some(error);
        }
        // The two residuals get a solve each, since a batch of two vectors costs more than two single ones.
        accuracy.iteration_error = self.error_from(&of_iteration)?.relative_norm;
        Ok(accuracy)
    }

    /// The error that follows from the `model` of `(Ã − A) x`. On a graded mesh, most of a large one can
    /// come from the model's guesses on a few slivers. Their exact rows are then read before it is believed.
    fn compression_error(
        &self,
        mut model: ResidualColumn<T>,
        acceptable: f64,
        can_read_rows: bool,
    ) -> Result<Norm> {
        let tuning = &TUNING.accuracy;
        let mut error = self.error_from(&model)?;
        let is_acceptable = error.relative_norm.worse() <= acceptable;
        if is_acceptable || !can_read_rows || !self.matrix.scaling.is_graded() {
            return Ok(error.relative_norm);
        }
        let mut corrected = BTreeSet::new();
        for _ in 0..tuning.most_corrections {
            self.correct_worst_rows(&mut model, &error.values, &mut corrected)?;
            error = self.error_from(&model)?;
            let excess = error.relative_norm.worse() / acceptable;
            let is_in_doubt = 1.0 < excess && excess < tuning.doubted_excess;
            if !is_in_doubt {
                break;
            }
        }
        Ok(error.relative_norm)
    }

    /// `Ã⁻¹ residual`, times the factor of safety.
    fn error_from(&self, residual: &ResidualColumn<T>) -> Result<SolutionError<T>> {
        let mut unit_residual = residual.values.clone();
        // A vector of norm one keeps the squares in the iteration's norms within range.
        let residual_norm = shared_norms(self.matrix.tree.team(), &unit_residual, 1)?[0];
        scale(&mut unit_residual, &[1.0 / residual_norm.max(LEAST_DIVISOR)]);
        let mut values = self.solve_roughly(&unit_residual)?;
        scale(&mut values, &[TUNING.accuracy.safety_factor * residual_norm]);
        let norms = self.solution_norms(&values, std::slice::from_ref(&residual.field_weights))?;
        let relative_norm = largest_quotient(&norms, &[residual.solution_norm]);
        Ok(SolutionError { values, relative_norm })
    }

    /// `Ã⁻¹ b`, well enough to tell its norm.
    fn solve_roughly(&self, b: &[T]) -> Result<Vec<T>> {
        let Self { matrix, inverse, adjoint, .. } = *self;
        let patience = TUNING.iteration.patience;
        let mut x = zeroed(b.len(), "the solve")?;
        // Factors that converge quickly on a definite matrix have missed no small eigenvalue.
        let is_definite = matrix.hints().semidefinite || matrix.is_spline();
        let is_faithful = inverse.is_direct() || (is_definite && inverse.multilevel().is_some());
        if is_faithful
            && self.iterations <= patience
            && let Some(mut operator) = inverse.operator(adjoint)?
        {
            operator.apply(b, &mut x, 1)?;
            return Ok(x);
        }
        let gmres = Gmres {
            tolerance: TUNING.accuracy.rough_residual / (matrix.size() as f64).sqrt(),
            max_iterations: self.iterations.max(patience),
            restart: self.cycle_length,
            patience: None,
            trusts_recurrence: true,
        };
        let watch = &mut |_, _| Ok(());
        inverse.iterate(Iteration { matrix, adjoint, gmres, b, x: &mut x, width: 1, watch })?;
        Ok(x)
    }
}
