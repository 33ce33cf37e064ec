//! How far a piece is from resolving the gap to the conductor that it faces.
//!
//! At the edge of a thin gap, each halving adds about the same fringe until the panels are as narrow as
//! the gap. So a change there stands for as many more as there are halvings still to come.

use super::ground::Ground;
use super::panels::{Owner, Panels};
use super::piece::Piece;
use super::rays::{Obstacles, Ray};
use crate::geometry::polygon::unit;
use crate::geometry::vector::{cross, scale};

pub(super) struct Gaps {
    conductors: Obstacles,
    owners: Vec<Owner>,
    ground: Option<Ground>,
}

impl Gaps {
    pub fn new(panels: &Panels, ground: Option<Ground>) -> Self {
        let faces = panels.those(|role| !role.is_interface());
        let owners = panels.roles.iter().map(|role| role.owner).collect();
        Self { conductors: Obstacles::new(&panels.mesh, faces, |_| 0.0), owners, ground }
    }

    /// The halvings until a conductor's `piece` is no wider than the gap before it, beyond the first.
    pub fn halvings(&self, piece: &Piece) -> f64 {
        let [u, v] = piece.cell.spans();
        let Some(normal) = unit(cross(u, v)).filter(|_| !piece.role.is_interface()) else {
            return 0.0;
        };
        let from = piece.cell.centre();
        let half = 0.5 * piece.cell.shorter_span();
        let gap = |sign: f64| {
            let ray = Ray { from, direction: scale(normal, sign), reach: half };
            let hit = self.conductors.first(ray, |face| self.owners[face] != piece.role.owner);
            hit.map_or(half, |hit| hit.way)
        };
        let to_image = self.ground.map_or(half, |ground| 2.0 * ground.over(from) / normal[2].abs());
        (half / gap(1.0).min(gap(-1.0)).min(to_image)).log2()
    }
}
