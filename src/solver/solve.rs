//! A solve: the right-hand sides go through the iteration a block at a time. Each step costs one
//! product and one application of the factors.

use super::inverse::Job;
use super::setup::Prepared;
use super::verdict::exact_residual_of;
use super::{Solution, Solver, nugget, team_of};
use crate::dense::{Scalar, grow, largest_part, zeroed};
use crate::h2::batch_width;
use crate::krylov::vectors::scale;
use crate::krylov::{Gmres, Outcome, StopReason, largest};
use crate::parallel::{in_pool, lock};
use crate::precompiled::precompiled;
use crate::runtime::{Phase, Progress};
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
                let sample = self.checked_places();
                let exact =
                    || exact_residual_of(matrix, &sample, (block, &solution), width, adjoint);
                if check { exact() } else { Ok(None) }
            })?;
            exact_residual =
                exact.zip(exact_residual).map(|(new, old)| largest([new, old].into_iter()));
            scale(&mut solution, &sizes);
            matrix.tree.scatter(&solution, x)?;
            if total.reason != StopReason::Converged {
                break;
            }
        }
        if total.reason == StopReason::Converged && !x.iter().all(|value| value.finite()) {
            total.reason = StopReason::NotFinite;
        }

        let mut report = self.report(total, exact_residual, phases)?;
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
}
