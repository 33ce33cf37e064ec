//! VTK files.

pub(super) mod write;
