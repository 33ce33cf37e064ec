//! The faces of conductors, as features that the pieces of other surfaces must resolve.

use super::panels::{Owner, Panels};
use super::piece::Piece;
use super::surroundings::Surroundings;
use crate::geometry::Point;
use crate::geometry::vector::{dot, sub};

/// A piece can hide a feature if it is this many times as long as the feature's scale, and their centres
/// are within the second part of its length.
const HIDING_RATIO: f64 = 1.5;
const CENTRAL: f64 = 0.2;
/// The error that halving may not show, as a part of the piece's charge times its adjoint potential: on a
/// whole face, and under a feature.
const HIDDEN_ON_WHOLE: f64 = 0.05;
const HIDDEN_BY_FEATURE: f64 = 0.1;

pub(super) struct Features {
    surroundings: Surroundings,
    /// For each face, its conductor. The narrow side of a wide slab has none, since it is no feature.
    owners: Vec<Option<Owner>>,
    centres: Vec<Point>,
    has_one_surface: bool,
}

impl Features {
    /// `first` are the panels of the first pieces.
    pub fn new(first: &Panels) -> Self {
        let owner = |face: usize| first.roles[face].owner;
        let conductors = first.those(|role| !role.is_interface());
        let surroundings = Surroundings::new(&first.mesh, conductors.clone());
        let mut owners = vec![None; first.len()];
        for (item, &face) in conductors.iter().enumerate() {
            let is_rim = surroundings.is_rim(item, |other| owner(other) == owner(face));
            owners[face] = (!is_rim).then_some(owner(face));
        }
        let has_one_surface = (0..first.len()).all(|face| owner(face) == owner(0));
        Self { surroundings, owners, centres: first.mesh.centres(), has_one_surface }
    }

    /// The directions in which `piece` is longer than `ratio` times the scale of a face of another
    /// conductor.
    pub fn too_long(&self, piece: &Piece, ratio: f64) -> [bool; 2] {
        self.too_long_for(piece, ratio, |_, _| true)
    }

    /// For each direction, how much of a piece's effect may be an error that halving does not show.
    ///
    /// The rows of an interface are means. So its halves are alike if the density is even about the
    /// middle, however much it varies. That is likely on a whole face, and under a central feature.
    pub fn hidden_shares(&self, piece: &Piece) -> [f64; 2] {
        if !piece.role.is_interface() {
            return [0.0; 2];
        }
        let centre = piece.cell.centre();
        let is_central = |face: usize, span: Point| {
            dot(sub(self.centres[face], centre), span).abs() < CENTRAL * dot(span, span)
        };
        let hides = self.too_long_for(piece, HIDING_RATIO, is_central);
        let share = |k: usize| match hides[k] {
            true => HIDDEN_BY_FEATURE,
            false if piece.whole[k] && piece.room()[k] => HIDDEN_ON_WHOLE,
            false => 0.0,
        };
        [0, 1].map(share)
    }

    /// Only directions in which the piece can be split count, and faces that pass `test` for its span.
    fn too_long_for(
        &self,
        piece: &Piece,
        ratio: f64,
        test: impl Fn(usize, Point) -> bool,
    ) -> [bool; 2] {
        if self.has_one_surface {
            return [false; 2];
        }
        let is_foreign =
            |face: usize| self.owners[face].is_some_and(|owner| owner != piece.role.owner);
        let counts = |face: usize, span: Point| is_foreign(face) && test(face, span);
        let (wanted, room) = (self.surroundings.too_long(&piece.cell, ratio, counts), piece.room());
        [0, 1].map(|k| wanted[k] && room[k])
    }
}
