//! What a solve tells about itself.

use super::Method;
use crate::Result;
use crate::krylov::StopReason;
use crate::runtime::Phase;
use crate::sparse::FactorStats;
use crate::team::Team;

/// The answer to a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// One column for each right-hand side, one after another.
    pub x: Vec<T>,
    /// How it was found, and how good it is.
    pub report: Report,
}

/// The accuracy and the cost of a solve. With several right-hand sides, each count and residual
/// is the largest among them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The number of unknowns.
    pub size: usize,
    /// The method that ran, which is never [`Method::Auto`].
    pub method: Method,
    /// Why the iteration ended.
    pub reason: StopReason,
    /// The outer iterations; for a direct method, the steps of refinement.
    pub iterations: usize,
    /// `‖b − Ã x‖ / ‖b‖`, recomputed with the compressed matrix.
    pub residual: f64,
    /// The same, estimated from sampled rows of the exact matrix; `None` without a kernel.
    pub exact_residual: Option<f64>,
    /// See [`H2Matrix::compression_error`](crate::H2Matrix::compression_error).
    pub compression_error: Option<f64>,
    /// The residual at the start and after each iteration.
    pub history: Vec<f64>,
    /// How often [`Method::Auto`] has tightened its tolerances and factorised again.
    pub refactorisations: usize,
    /// The phases of compression.
    pub build: Vec<Phase>,
    /// The phases of recompression and factorisation.
    pub setup: Vec<Phase>,
    /// The phases of this solve.
    pub solve: Vec<Phase>,
    /// The memory of the compressed matrix.
    pub operator_bytes: usize,
    /// The size of the factors.
    pub factors: FactorStats,
    /// The peak resident memory of the process so far; under MPI, of the largest rank.
    pub peak_bytes: usize,
    /// Each MPI rank's share; one entry in a serial run.
    pub ranks: Vec<RankStats>,
    /// What the caller should know before trusting the answer.
    pub warnings: Vec<String>,
}

/// What one MPI rank holds and has sent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RankStats {
    /// The memory of its part of the compressed matrix, with the tree that every rank keeps.
    pub operator_bytes: u64,
    /// The memory of its part of the factors.
    pub factor_bytes: u64,
    /// The peak resident memory of its process so far.
    pub peak_bytes: u64,
    /// What it has sent to neighbouring ranks so far, without the sums and lists that go to all.
    pub sent_bytes: u64,
}

impl Report {
    /// Turns one rank's sizes into those of the whole team. If each rank holds the whole problem, the
    /// sizes do not add up.
    pub(super) fn take_in_ranks(&mut self, team: &Team, is_replicated: bool) -> Result<()> {
        let (factors, [operator, peak]) =
            (&mut self.factors, [self.operator_bytes, self.peak_bytes].map(|bytes| bytes as u64));
        let all = team.concat(vec![[
            operator,
            factors.bytes,
            factors.entries,
            factors.peak_bytes,
            peak,
            team.sent_bytes(),
        ]])?;
        if !is_replicated {
            let [operator, bytes, entries, peak] =
                [0, 1, 2, 3].map(|k| all.iter().map(|sizes| sizes[k]).sum::<u64>());
            (self.operator_bytes, factors.bytes, factors.entries, factors.peak_bytes) =
                (operator as usize, bytes, entries, peak);
        }
        self.peak_bytes = all.iter().map(|sizes| sizes[4]).max().unwrap_or(peak) as usize;
        let stats = |[operator_bytes, factor_bytes, _, _, peak_bytes, sent_bytes]: [u64; 6]| {
            RankStats { operator_bytes, factor_bytes, peak_bytes, sent_bytes }
        };
        self.ranks = all.into_iter().map(stats).collect();
        Ok(())
    }

    /// Whether the recomputed residual met the tolerance.
    pub fn converged(&self) -> bool {
        self.reason == StopReason::Converged
    }
}
