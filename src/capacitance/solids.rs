//! The conductors that have no field inside: those that are closed, and hold no other.

use super::panels::Panels;
use super::piece::{Piece, panels_of};
use super::rays::{Obstacles, Ray};
use crate::geometry::Point;
use crate::geometry::topology::Topology;
use crate::geometry::vector::Bounds;
use crate::{Result, parallel};
use std::collections::{BTreeMap, BTreeSet};

/// The pieces of each conductor.
pub(super) fn by_conductor(pieces: &[Piece]) -> BTreeMap<usize, Vec<Piece>> {
    let mut conductors: BTreeMap<usize, Vec<Piece>> = BTreeMap::new();
    for piece in pieces {
        if let Some(conductor) = piece.role.conductor() {
            conductors.entry(conductor).or_default().push(*piece);
        }
    }
    conductors
}

/// The solid conductors. They are looked for only if `pieces` have more than one medium.
pub(super) fn find(pieces: &[Piece]) -> Result<BTreeSet<usize>> {
    if pieces.iter().all(|piece| piece.role.media == [pieces[0].role.media[0]; 2]) {
        return Ok(BTreeSet::new());
    }
    let conductors = Vec::from_iter(by_conductor(pieces));
    let solids = parallel::try_map(&conductors, |(): &mut (), (conductor, own)| {
        let others = conductors.iter().filter(|other| other.0 != *conductor);
        let foreign = others.flat_map(|other| &other.1).map(|piece| piece.cell.corners()[0]);
        Ok(is_solid(&panels_of(own)?, foreign).then_some(*conductor))
    })?;
    Ok(solids.into_iter().flatten().collect())
}

/// `foreign` are points of all other conductors.
fn is_solid(own: &Panels, foreign: impl Iterator<Item = Point>) -> bool {
    let topology = Topology::of(&own.mesh);
    if !topology.watertight || !topology.non_manifold.is_empty() {
        return false;
    }
    let surface = Obstacles::new(&own.mesh, 0..own.len(), |_| 0.0);
    let bounds = Bounds::around(own.mesh.vertices().iter().copied());
    let mut near = foreign.filter(|&point| bounds.distance(&Bounds::at(point)) == 0.0);
    !near.any(|point| encloses(&surface, point))
}

/// Whether `point` is inside a closed `surface`.
pub(super) fn encloses(surface: &Obstacles, point: Point) -> bool {
    surface.is_odd(Ray::leaving(point, [0.0, 0.0, 1.0], 0, 0.9, 0), |_| true)
}

/// Whether the normal of one of the `panels` of a closed `surface` points inward.
pub(super) fn looks_in(surface: &Obstacles, panels: &Panels, panel: usize) -> bool {
    let shape = panels.mesh.panel(panel);
    surface.is_odd(Ray::leaving(shape.centre, shape.normal, 0, 0.9, 0), |other| other != panel)
}
