//! What a solve tells about itself. These are plain values, which every other folder may use.

mod cost;
mod json;
mod method;
mod reason;

pub use cost::{FactorStats, Phase, RankStats};
pub use method::Method;
pub use reason::StopReason;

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
    /// The number of rows in that sample. If it is [`size`](Self::size), the residual is no estimate.
    pub checked_rows: usize,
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

impl Report {
    /// Whether the recomputed residual met the tolerance.
    pub fn converged(&self) -> bool {
        self.reason == StopReason::Converged
    }
}
