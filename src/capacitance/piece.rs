//! The panels of a mesh under refinement.

use super::cell::Cell;
use super::panels::{Panels, Role};
use crate::Result;
use crate::geometry::Mesh;
use crate::geometry::polygon::rounding;
use crate::geometry::vector::length;

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub cell: Cell,
    pub role: Role,
    /// The directions in which it still spans its whole face.
    pub whole: [bool; 2],
}

impl Piece {
    pub fn new(cell: Cell, role: Role) -> Self {
        Self { cell, role, whole: [true; 2] }
    }

    pub fn split(&self, directions: [bool; 2]) -> impl Iterator<Item = Self> + use<> {
        let (role, is_quad) = (self.role, matches!(self.cell, Cell::Quad(_)));
        let is_cut = |k: usize| if is_quad { directions[k] } else { directions.contains(&true) };
        let whole = [0, 1].map(|k| self.whole[k] && !is_cut(k));
        self.cell.split(directions).into_iter().map(move |cell| Self { cell, role, whole })
    }

    /// The directions in which halves would still be far wider than rounding and than the lift.
    pub fn room(&self) -> [bool; 2] {
        let least =
            1e6 * rounding(self.cell.corners().iter().copied()) + 8.0 * self.role.lift.abs();
        self.cell.spans().map(|span| length(span) > least)
    }
}

pub(super) fn split_all(
    pieces: &[Piece],
    marks: impl IntoIterator<Item = [bool; 2]>,
) -> Vec<Piece> {
    pieces.iter().zip(marks).flat_map(|(piece, directions)| piece.split(directions)).collect()
}

pub(super) fn panels_of(pieces: &[Piece]) -> Result<Panels> {
    let vertices = pieces.iter().flat_map(|piece| piece.cell.corners()).copied().collect();
    let faces = pieces.iter().scan(0, |next, piece| {
        let first = std::mem::replace(next, *next + piece.cell.corners().len());
        Some(Vec::from_iter(first..*next))
    });
    Ok(Panels { mesh: Mesh::new(vertices, faces)?, roles: pieces.iter().map(|p| p.role).collect() })
}
