//! VTK files: the legacy format, and the XML formats VTU and VTP.

mod cells;
pub(super) mod legacy;
mod payload;
mod tags;
pub(super) mod write;
pub(super) mod xml;
