//! Points, faces and surface meshes.

mod box_tree;
mod edges;
#[cfg(test)]
mod fixtures;
pub(crate) mod health;
mod mesh;
pub(crate) mod polygon;
mod seams;
mod sets;
mod shapes;
pub(crate) mod topology;
pub(crate) mod vector;
mod weld;

pub use health::{Health, Problem, ProblemKind, Repaired, Severity};
pub use mesh::Mesh;

/// A position or a direction in space.
pub type Point = [f64; 3];
