//! The account of a refinement: its rounds, and what ended it.

/// How a refinement ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refinement {
    /// The estimate of the largest error of an entry, as a part of its column's diagonal entry.
    /// `None` if the budget did not allow one comparison.
    pub error: Option<f64>,
    /// The comparisons made.
    pub rounds: usize,
    /// What ran out before the estimate met the tolerance, if anything.
    pub stopped_by: Option<Budget>,
    /// Each of the rounds.
    pub history: Vec<Round>,
}

/// One round of a refinement.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Round {
    /// The panels of its answer.
    pub panels: usize,
    /// As [`Refinement::error`].
    pub error: f64,
    /// Its wall time.
    pub seconds: f64,
}

/// What can stop a refinement short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// [`Options::max_panels`](super::Options::max_panels).
    Panels,
    /// The memory.
    Memory,
    /// The 60 rounds.
    Rounds,
    /// The precision of the coordinates, or the solver's on the finer mesh.
    Precision,
    /// [`Options::max_seconds`](super::Options::max_seconds).
    Time,
    /// It marks the answer that an [observer](super::Options::observe_rounds) gets while further rounds
    /// are to come, and that the command prints if a signal stops it.
    Interruption,
}

impl Budget {
    /// The name in messages and in JSON.
    pub fn name(self) -> &'static str {
        ["panels", "memory", "rounds", "precision", "time", "interruption"][self as usize]
    }
}
