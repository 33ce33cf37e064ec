//! A solve: iterate block by block, then judge the answer on rows of the exact matrix.

use super::inverse::Job;
use super::setup::Prepared;
use super::{Method, Report, Solution, Solver, nugget, team_of};
use crate::dense::{Scalar, grow, largest_part, norm, scale_columns, zeroed};
use crate::h2::{H2Matrix, batch_width};
use crate::krylov::vectors::{norms, scale, shared_norms};
use crate::krylov::{Gmres, Outcome, StopReason};
use crate::parallel::{in_pool, lock};
use crate::precompiled::precompiled;
use crate::runtime::{Phase, Progress, memory};
use crate::{Error, Result};
use std::sync::Arc;

const RESTART: usize = 200;
/// `auto` factorises again rather than take more iterations than this.
const PATIENCE: usize = 25;
/// The vectors of a block's length that a short iteration holds, with the product's own.
const WORK_VECTORS: usize = 30;

impl<T: Scalar> Solver<T> {
    /// Solves `A x = b` for one column `b` or several, one after another.
    ///
    /// Fails with [`Error::NotConverged`] unless the recomputed residual of every column meets the
    /// tolerance, and with [`Error::Singular`] if the answer does not solve the exact system at
    /// all. It also fails if `b` has the wrong length or is not finite.
    pub fn solve(&self, b: &[T]) -> Result<Solution<T>> {
        self.solve_either(b, false, true)
    }

    /// Solves `Aᴴ x = b`, otherwise as [`Solver::solve`].
    pub fn solve_adjoint(&self, b: &[T]) -> Result<Solution<T>> {
        self.solve_either(b, true, true)
    }

    /// As [`Solver::solve`], without the check on exact rows: the kernel's cost is spared, and the
    /// report has no exact residual. It suits a solver that another iteration calls at each step.
    pub fn solve_compressed(&self, b: &[T]) -> Result<Solution<T>> {
        self.solve_either(b, false, false)
    }

    /// Solves `Aᴴ x = b`, otherwise as [`Solver::solve_compressed`].
    pub fn solve_compressed_adjoint(&self, b: &[T]) -> Result<Solution<T>> {
        self.solve_either(b, true, false)
    }

    fn solve_either(&self, b: &[T], adjoint: bool, check: bool) -> Result<Solution<T>> {
        let solve = precompiled!(
            Solver::solve_columns as fn(&Solver<T>, &[T], bool, bool) -> Result<Solution<T>>
        );
        let solve =
            || solve(self, b, adjoint, check).map_err(|error| nugget::explain(&self.matrix, error));
        in_pool(|| team_of(&self.matrix, &self.options).together(solve))
    }

    fn solve_columns(&self, b: &[T], adjoint: bool, check: bool) -> Result<Solution<T>> {
        let (matrix, size, resources) =
            (&self.matrix, self.matrix.size(), &self.options.compression.resources);
        team_of(matrix, &self.options).require_same("their number of values", &[b.len()])?;
        let count = matrix.count_columns(b)?;
        if let Some(at) = b.iter().position(|value| !value.finite()) {
            return Err(Error::NotFinite {
                what: "the right-hand side",
                row: at % size,
                column: at / size,
            });
        }
        let (team, rows) = (matrix.tree.team(), matrix.tree.own_places().len());
        let column_bytes = rows.max(1) * size_of::<T>();
        resources.reserve(
            "the solve",
            size_of_val(b) + WORK_VECTORS * column_bytes,
            "try fewer right-hand sides",
        )?;
        let room = resources.available().saturating_sub(size_of_val(b))
            / (2 * WORK_VECTORS * column_bytes);
        let batch = size * batch_width(size, count).min(team.least(room)?.max(1));

        let mut x = zeroed(b.len(), "the solve")?;
        let mut total = Outcome {
            reason: StopReason::Converged,
            iterations: 0,
            residual: 0.0,
            history: vec![0.0],
        };
        let (mut phases, mut exact_residual, mut block) =
            (Vec::new(), matrix.entries.as_ref().map(|_| 0.0), Vec::new());
        for (b, x) in b.chunks(batch).zip(x.chunks_mut(batch)) {
            let width = b.len() / size;
            let block = grow(&mut block, rows * width, "the solve")?;
            matrix.tree.gather(b, block);
            // Columns near one in size keep the squares in the norms within range.
            let sizes: Vec<f64> =
                b.chunks(size).map(|column| largest_part(column).max(1e-300)).collect();
            scale(block, &sizes.iter().map(|size| 1.0 / size).collect::<Vec<_>>());
            let mut solution = zeroed(block.len(), "the solve")?;
            total.merge(self.iterate((block, &mut solution), width, adjoint, &mut phases)?);
            let exact = resources.phase(&mut phases, "exact residual", || {
                let exact = || exact_residual_of(matrix, (block, &solution), width, adjoint);
                if check { exact() } else { Ok(None) }
            })?;
            exact_residual =
                exact.zip(exact_residual).map(|(new, old)| if new <= old { old } else { new });
            scale(&mut solution, &sizes);
            matrix.tree.scatter(&solution, x)?;
            if total.reason != StopReason::Converged {
                break;
            }
        }
        if total.reason == StopReason::Converged && !x.iter().all(|value| value.finite()) {
            total.reason = StopReason::NotFinite;
        }

        let mut report = self.report(total, exact_residual, phases);
        report.take_in_ranks(team_of(matrix, &self.options), team.is_alone())?;
        if !report.converged() {
            return Err(Error::NotConverged(Box::new(report)));
        }
        self.judge_exact_residual(&mut report)?;
        if !adjoint {
            self.settle_floating_parts(b, &mut x, &mut report)?;
        }
        Ok(Solution { x, report })
    }

    /// Iterates on one block. Under `auto`, a stall leads to tighter factors and another attempt.
    fn iterate(
        &self,
        (b, x): (&[T], &mut [T]),
        width: usize,
        adjoint: bool,
        phases: &mut Vec<Phase>,
    ) -> Result<Outcome> {
        let (options, resources) = (&self.options, &self.options.compression.resources);
        let (mut prepared, mut history) = (self.prepared(), Vec::new());
        loop {
            let done = history.len();
            let affordable =
                self.matrix.tree.team().least(resources.available() / (2 * size_of_val(b) + 1))?;
            let gmres = Gmres {
                tolerance: options.tolerance,
                max_iterations: options.max_iterations - done,
                restart: affordable.saturating_sub(8).clamp(4, RESTART),
                patience: prepared.fallback.map(|_| PATIENCE),
            };
            let watch = &mut |step, residual: f64| {
                let fraction = Some((residual.ln() / options.tolerance.ln()).clamp(0.0, 1.0));
                resources.notify(Progress {
                    phase: "iteration",
                    fraction,
                    iteration: Some((done + step, residual)),
                })
            };
            let job = Job { matrix: &self.matrix, adjoint, gmres, b, x, width, watch };
            let outcome = resources.phase(phases, "iteration", || prepared.inverse.iterate(job))?;
            history.extend(outcome.history);
            let is_final = matches!(
                outcome.reason,
                StopReason::Converged | StopReason::IterationLimit | StopReason::Rounding
            );
            let Some(plan) = prepared.fallback.filter(|_| !is_final) else {
                return Ok(Outcome { iterations: history.len() - 1, history, ..outcome });
            };
            history.pop();
            if outcome.residual.is_nan() || outcome.residual > 0.5 {
                x.fill(T::zero());
            }
            let so_far = (prepared.refactorisations + 1, prepared.phases.clone());
            prepared = Arc::new(Prepared::climb(&self.matrix, options, plan, so_far)?);
            let mut shared = lock(&self.prepared);
            if shared.refactorisations < prepared.refactorisations {
                *shared = prepared.clone();
            }
        }
    }

    fn report(&self, outcome: Outcome, exact_residual: Option<f64>, solve: Vec<Phase>) -> Report {
        let (prepared, mut warnings) = (self.prepared(), self.options.unused());
        let kernel = self.matrix.entries.as_ref().map(|entries| &entries.kernel);
        warnings.extend(kernel.and_then(|kernel| kernel.warning()).map(String::from));
        if prepared.refactorisations > 0 {
            let count = prepared.refactorisations;
            warnings.push(format!("convergence stalled, so auto tightened its tolerances and factorised again ({count} times in all)"));
        }
        let loosest = [self.options.svd_tolerance, self.options.fill_tolerance]
            .into_iter()
            .flatten()
            .fold(0.0, f64::max);
        if prepared.method == Method::MultilevelDirect
            && (loosest > self.matrix.tolerance || outcome.iterations > 2)
        {
            warnings.push("the factors are rougher than the compressed matrix; refinement corrects the solution, but not the log-determinant".into());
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
        Report {
            size: self.matrix.size(),
            method: prepared.method,
            reason: outcome.reason,
            iterations: outcome.iterations,
            residual: outcome.residual,
            exact_residual,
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
        }
    }

    fn judge_exact_residual(&self, report: &mut Report) -> Result<()> {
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
    fn settle_floating_parts(&self, b: &[T], x: &mut [T], report: &mut Report) -> Result<()> {
        let Some(floating) =
            self.matrix.entries.as_ref().and_then(|entries| entries.kernel.floating_parts())
        else {
            return Ok(());
        };
        let size = self.matrix.size();
        let parts = x
            .chunks_mut(size)
            .zip(b.chunks(size))
            .map(|(x, b)| floating.remove_means(x) / norm(b).max(f64::MIN_POSITIVE));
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
fn exact_residual_of<T: Scalar>(
    matrix: &H2Matrix<T>,
    (b, x): (&[T], &[T]),
    width: usize,
    adjoint: bool,
) -> Result<Option<f64>> {
    // Other rows than those on which the build chose when to stop.
    let sample = H2Matrix::<T>::checked_places(matrix.size(), 3);
    // Errors are largest where the solution is, and a sample would miss a few such rows.
    let peaks = largest_rows(matrix, x, width)?;
    let mut places = [&sample[..], &peaks[..]].concat();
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
    Ok(Some(crate::krylov::largest(ratios)))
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
