//! Points, faces and surface meshes.

mod mesh;
pub(crate) mod vector;

pub use mesh::Mesh;

/// A position or a direction in space.
pub type Point = [f64; 3];
