//! The ways in which an iteration ends.

/// Why an iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The recomputed residual met the tolerance.
    Converged,
    /// The limit on iterations came first.
    IterationLimit,
    /// The residual stopped falling.
    Stagnation,
    /// The recurrence met the tolerance more than once, but the recomputed residual cannot: the
    /// tolerance is below what double precision allows for this matrix.
    Rounding,
    /// The search space stopped growing, as it does for a singular matrix.
    Breakdown,
    /// The matrix or the preconditioner gave a NaN or an infinity.
    NotFinite,
}

impl StopReason {
    /// The reason in a word or two.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration limit",
            Self::Stagnation => "stagnation",
            Self::Rounding => "rounding errors",
            Self::Breakdown => "breakdown",
            Self::NotFinite => "not finite",
        }
    }
}
