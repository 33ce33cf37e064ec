//! The fringe field at the end of a narrow gap that a piece is too long to carry.
//!
//! Beyond the end, the field runs in arcs from one conductor to the other, and falls as `1/r`. So each
//! octave of `r`, from the gap's width up to its depth, adds the same capacitance. For a sheet over a plane,
//!
//! ```text
//! capacitance of an octave = ε (ln 2 / π) × the length of the end
//! ```
//!
//! One halving gains one octave at best, and shows nothing of those that are still to come. They are
//! therefore taken from this formula, and shared between the pieces around the end.

use super::gap_ends::{EndKind, GapEnd, Wall, find_gap_ends};
use crate::capacitance::surface::{ByDirection, Cell, Direction, Ground, Panels, Piece, edges};
use crate::geometry::Point;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::polygon::{distance_to_segment, unit};
use crate::geometry::vector::{Bounds, cross, dot, length, scale, sub};
use std::f64::consts::PI;

/// One piece's share of an octave, in units of `ε` times the length. Three pieces lie around the end of a
/// sheet, whose octave is 0.22. A thick block has more pieces there, and a larger octave.
const OCTAVE_OF_PIECE: f64 = 0.075;
/// The halves of a piece carry the field from this part of its length outward.
const RESOLVED_FROM: f64 = 0.25;

pub(super) struct Fringes {
    ends: Vec<GapEnd>,
    tree: BoxTree,
}

/// The capacitance between two walls that a piece misses.
pub(super) struct MissedFringe {
    pub walls: [Wall; 2],
    /// By the direction in which the piece is too long, in the units of the solve's charges.
    pub capacitance: ByDirection<f64>,
}

impl Fringes {
    pub fn new(first_mesh: &Panels, ground: Option<Ground>) -> Self {
        let ends = find_gap_ends(first_mesh, ground);
        let around = |end: &GapEnd| Bounds::around([end.line.from, end.line.to]);
        let tree = BoxTree::new(&Vec::from_iter(ends.iter().map(around)));
        Self { ends, tree }
    }

    /// The largest depth of a gap, in units of its own width, or zero if there is no gap.
    pub fn deepest_gap(&self) -> f64 {
        self.ends.iter().map(|end| end.depth / end.gap).fold(0.0, f64::max)
    }

    /// What `piece` misses, for each pair of walls whose gap ends near it. An interface misses nothing.
    pub fn missed_by(&self, piece: &Piece) -> Vec<MissedFringe> {
        let mut missed: Vec<MissedFringe> = Vec::new();
        let Some(conductor) = piece.role.conductor() else { return missed };
        let mean_medium = 0.5 * (piece.role.media.front + piece.role.media.back).norm();
        let bounds = Bounds::around(piece.cell.corners().iter().copied());
        let reach = RESOLVED_FROM * piece.cell.longest_edge();
        let add_end = |index: usize| {
            let end = &self.ends[index];
            let walls = [Wall::Conductor(end.conductor), end.other];
            if !walls.contains(&Wall::Conductor(conductor)) {
                return;
            }
            let known = missed.iter().position(|fringe| fringe.walls == walls);
            let position = known.unwrap_or_else(|| {
                missed.push(MissedFringe { walls, capacitance: ByDirection::both(0.0) });
                missed.len() - 1
            });
            let factor = OCTAVE_OF_PIECE * times_counted(end) * mean_medium / (4.0 * PI);
            let missed_lengths = octaves_times_length(&piece.cell, end);
            for direction in Direction::BOTH {
                missed[position].capacitance[direction] += factor * missed_lengths[direction];
            }
        };
        self.tree.search(|other| other.distance(&bounds) < reach, add_end);
        missed
    }
}

/// The factor on a piece's share.
fn times_counted(end: &GapEnd) -> f64 {
    match end.kind {
        // The plane has no pieces, so the conductor's piece stands for all three.
        _ if end.other == Wall::GroundPlane => 3.0,
        EndKind::Overhang => 1.0,
        // Both walls have an end, and each end has half of the field.
        EndKind::Flush => 0.5,
        // One side of a slot has the octave of a sheet. It has two ends, with two pieces around each.
        EndKind::Slot => 0.75,
    }
}

/// For each direction, the octaves that `cell` is too long for, times the length of `end` that it lies beside.
fn octaves_times_length(cell: &Cell, end: &GapEnd) -> ByDirection<f64> {
    let along = unit(end.line.vector()).expect("the end of a gap has a length");
    let corners = Vec::from_iter(cell.corners().iter().map(|&corner| sub(corner, end.line.from)));
    let positions = corners.iter().map(|&corner| dot(corner, along));
    let first = positions.clone().fold(f64::INFINITY, f64::min).max(0.0);
    let last = positions.fold(f64::NEG_INFINITY, f64::max).min(length(end.line.vector()));
    let length_beside = (last - first).max(0.0);

    // Seen along the end, the end is the origin.
    let seen_along = |point: Point| sub(point, scale(along, dot(point, along)));
    let distance = edges(&corners)
        .map(|edge| distance_to_segment([0.0; 3], [edge.from, edge.to].map(seen_along)))
        .fold(f64::INFINITY, f64::min);
    let nearest = distance.max(end.gap);
    cell.spans().map(|span| {
        let farthest = (RESOLVED_FROM * length(cross(span, along))).min(end.depth);
        length_beside * (farthest / nearest).log2().max(0.0)
    })
}
