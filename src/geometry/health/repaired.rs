//! A repaired mesh, and the map between its faces and the rows that the caller sees.

use crate::geometry::{Mesh, RowMap};

/// A mesh fit to solve on, whose faces are some of the input's, in the same order.
#[derive(Clone, Debug)]
pub struct Repaired {
    mesh: Mesh,
    kept: Vec<usize>,
    input_faces: usize,
}

impl Repaired {
    pub(super) fn new(mesh: Mesh, kept: Vec<usize>, input_faces: usize) -> Self {
        Self { mesh, kept, input_faces }
    }

    /// The repaired mesh, with the input's vertices and groups.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// For each face of the repaired mesh, its index in the input.
    pub(crate) fn kept(&self) -> &[usize] {
        &self.kept
    }

    /// The map between the input's faces and those of the repaired mesh.
    pub fn row_map(&self) -> RowMap {
        RowMap::new(self.input_faces, &self.kept)
    }
}
