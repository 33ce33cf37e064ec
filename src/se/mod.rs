//! An H² matrix as a sparse system, and its elimination by blocks.

pub(crate) mod multilevel;
