//! Judging an answer: its residual `‖b − A x‖ / ‖b‖` on rows of the exact matrix, and the warnings.
//!
//! The residual reads an even sample of the rows, scaled up to the whole, and the few rows where
//! `x` is largest. Each row costs N entries.

use super::{Method, Report, Solver};
use crate::dense::{Scalar, largest_part, norm, scale_columns};
use crate::h2::{CHECKED_ROWS, H2Matrix, checked_places};
use crate::krylov::vectors::{norms, shared_norms};
use crate::krylov::{Outcome, StopReason, largest};
use crate::runtime::{Phase, contain, memory};
use crate::{Error, Result};

impl<T: Scalar> Solver<T> {
    /// Other rows than those on which the build chose when to stop.
    pub(super) fn checked_places(&self) -> Vec<usize> {
        let rows = self.options.compression.checked_rows.max(self.matrix.checked_rows).unwrap_or(0);
        checked_places(self.matrix.size(), rows.max(CHECKED_ROWS), 3)
    }

    fn warnings(&self, outcome: &Outcome) -> Result<Vec<String>> {
        let (prepared, mut warnings) = (self.prepared(), self.options.unused());
        let kernel = self.matrix.entries.as_ref().map(|entries| &entries.kernel);
        let own = contain(|| Ok(kernel.and_then(|kernel| kernel.warning()).map(String::from)))?;
        warnings.extend(own);
        if prepared.refactorisations > 0 {
            let count = prepared.refactorisations;
            warnings.push(format!(
                "convergence stalled, so auto tightened its tolerances and factorised again \
                 ({count} times in all)"
            ));
        }
        let loosest = [self.options.svd_tolerance, self.options.fill_tolerance]
            .into_iter()
            .flatten()
            .fold(0.0, f64::max);
        if prepared.method == Method::MultilevelDirect
            && (loosest > self.matrix.tolerance || outcome.iterations > 2)
        {
            warnings.push(
                "the factors are rougher than the compressed matrix; refinement corrects the \
                 solution, but not the log-determinant"
                    .into(),
            );
        }
        // The residual of a smooth right-hand side does not show this.
        let (tolerance, error) =
            (self.matrix.tolerance, self.matrix.tolerance * self.matrix.amplification()?);
        if error > 0.02 && error > 100.0 * tolerance {
            warnings.push(format!(
                "the matrix is so near to singular that its compression to {tolerance:.0e} may put \
                 the solution off by {error:.0e} of its norm; compress it anew to {:.0e} or less, or \
                 raise its nugget",
                (1e-3 * tolerance / error).max(1e-13)
            ));
        }
        if outcome.reason == StopReason::Rounding {
            warnings.push(
                "double precision cannot reach the tolerance on this matrix; ask for a larger one"
                    .into(),
            );
        }
        if self.matrix.recomputes()
            && !self.options.compression.low_memory
            && self.options.method == Method::Auto
            && prepared.method != Method::Dense
        {
            warnings.push(
                "memory is short, so auto computes blocks again in each product, which is slower"
                    .into(),
            );
        }
        Ok(warnings)
    }

    pub(super) fn report(
        &self,
        outcome: Outcome,
        exact_residual: Option<f64>,
        solve: Vec<Phase>,
    ) -> Result<Report> {
        let (prepared, warnings) = (self.prepared(), self.warnings(&outcome)?);
        Ok(Report {
            size: self.matrix.size(),
            method: prepared.method,
            reason: outcome.reason,
            iterations: outcome.iterations,
            residual: outcome.residual,
            exact_residual,
            checked_rows: exact_residual.map_or(0, |_| self.checked_places().len()),
            compression_error: self.matrix.error,
            history: outcome.history,
            refactorisations: prepared.refactorisations,
            build: self.matrix.phases.clone(),
            setup: prepared.phases.clone(),
            solve,
            operator_bytes: self.matrix.bytes(),
            factors: prepared.inverse.stats(),
            peak_bytes: memory::peak(),
            ranks: Vec::new(),
            warnings,
        })
    }

    pub(super) fn judge_exact_residual(&self, report: &mut Report) -> Result<()> {
        let (Some(exact), tolerance) = (report.exact_residual, self.matrix.tolerance) else {
            return Ok(());
        };
        if exact.is_nan() || exact > 0.5 + 2.0 * self.options.tolerance + 10.0 * tolerance {
            return Err(Error::Singular(format!(
                "the solution of its compressed form leaves a residual of {exact:.1e} on exact rows; \
                 if it is only ill-conditioned, a compression tolerance under {tolerance:.0e} may help"
            )));
        }
        if exact > 100.0 * tolerance + 3.0 * self.options.tolerance {
            report.warnings.push(format!(
                "the residual on exact rows is {exact:.1e}, far above the compression tolerance of \
                 {tolerance:.0e}: the matrix is ill-conditioned, and a tighter compression gives a better answer"
            ));
        }
        Ok(())
    }

    /// On closed parts of a surface, gives each column a mean of zero and says what that costs.
    pub(super) fn settle_floating_parts(
        &self,
        b: &[T],
        x: &mut [T],
        report: &mut Report,
    ) -> Result<()> {
        let Some(floating) = self.matrix.built_in().and_then(|kernel| kernel.floating_parts())
        else {
            return Ok(());
        };
        let size = self.matrix.size();
        let parts = x.chunks_mut(size).zip(b.chunks(size)).map(|(x, b)| {
            // Near one in size, the squares in the norms stay within range.
            let size = largest_part(b).max(1e-300);
            let b = Vec::from_iter(b.iter().map(|value| value.times(1.0 / size)));
            floating.remove_means(x, 1.0 / size) / norm(&b).max(f64::MIN_POSITIVE)
        });
        let part = parts.fold(0.0, f64::max);
        let cause = format!(
            "the right-hand side is incompatible with a closed surface, on which constants are a null \
             vector: {part:.1e} of its norm is a constant that no density can produce"
        );
        if part > 0.9 {
            return Err(Error::Singular(cause));
        } else if part > 100.0 * self.matrix.tolerance + self.options.tolerance {
            report
                .warnings
                .push(format!("{cause}; the solution and its residuals are for the rest"));
        }
        Ok(())
    }
}

/// The largest `‖b − A x‖ / ‖b‖` of the columns, estimated from sampled exact rows.
pub(super) fn exact_residual_of<T: Scalar>(
    matrix: &H2Matrix<T>,
    sample: &[usize],
    (b, x): (&[T], &[T]),
    width: usize,
    adjoint: bool,
) -> Result<Option<f64>> {
    // Errors are largest where the solution is, and a sample would miss a few such rows.
    let peaks = largest_rows(matrix, x, width)?;
    let mut places = [sample, &peaks].concat();
    places.sort_unstable();
    places.dedup();
    let Some(mut rows) = matrix.exact_rows(&places, x, width, adjoint)? else { return Ok(None) };
    rows.iter_mut().zip(matrix.tree.pick(&places, b, width)?).for_each(|(value, b)| *value -= b);
    let share = (matrix.size() as f64 / sample.len() as f64).sqrt();
    let weight = |place: &usize| if peaks.contains(place) { 1.0 } else { share };
    scale_columns(&mut rows, &places.iter().map(weight).collect::<Vec<_>>());
    let ratios = norms(&rows, width)
        .into_iter()
        .zip(shared_norms(matrix.tree.team(), b, width)?)
        .map(|(r, b)| r / b.max(f64::MIN_POSITIVE));
    Ok(Some(largest(ratios)))
}

/// The places of the few rows in which interleaved vectors are largest.
fn largest_rows<T: Scalar>(matrix: &H2Matrix<T>, x: &[T], width: usize) -> Result<Vec<usize>> {
    const COUNT: usize = 16;
    let top = |mut rows: Vec<[u64; 2]>| {
        if rows.len() > COUNT {
            rows.select_nth_unstable_by(COUNT, |a, b| b.cmp(a));
        }
        rows.truncate(COUNT);
        rows
    };
    // The bits of a float that is not negative order as it does.
    let size =
        |row: &[T]| row.iter().map(|value| value.modulus_squared().to_bits()).max().unwrap_or(0);
    let own = x
        .chunks_exact(width)
        .zip(matrix.tree.own_places())
        .map(|(row, place)| [size(row), place as u64]);
    Ok(top(matrix.tree.team().concat(top(own.collect()))?)
        .into_iter()
        .map(|[_, place]| place as usize)
        .collect())
}
