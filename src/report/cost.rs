//! The time and the memory of the parts of a solve.

/// A finished phase.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Phase {
    /// What it did.
    pub name: &'static str,
    /// Its wall time.
    pub seconds: f64,
    /// The peak resident memory of the process up to its end.
    pub peak_bytes: usize,
}

/// The size of a factorisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FactorStats {
    /// The entries of L and U together, with the diagonal counted once.
    pub entries: u64,
    /// The bytes that the factors hold, indices and permutations included.
    pub bytes: u64,
    /// The most bytes that the backend held while factorising, by its own count.
    pub peak_bytes: u64,
    /// The zero pivots that an incomplete factorisation replaced with small numbers.
    pub replaced_pivots: u64,
}

impl FactorStats {
    /// Factors of the given size, with a peak of `bytes` and no replaced pivots.
    pub fn new(entries: u64, bytes: u64) -> Self {
        Self { entries, bytes, peak_bytes: bytes, replaced_pivots: 0 }
    }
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
