//! Facets: the connected panels of one role in one plane, cut anew into few cells.
//!
//! How a mesher has divided a flat surface says nothing of where the charge varies, so refinement
//! starts from the surface's outline alone.

use super::cell::{Cell, key};
use super::curves::Curves;
use super::panels::{Panels, Role, width};
use super::piece::Piece;
use super::trapezoids::{Spot, Trapezoid, cover};
use crate::geometry::Point;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::polygon::{rounding, unit};
use crate::geometry::vector::{Bounds, add, cross, dot, length, scale, sub};
use crate::parallel;
use std::collections::BTreeMap;

/// Corners coincide, or lie in a plane, within this part of the model's size: a few roundings of a
/// file in single precision. It is at most the second part of a panel's width.
const OF_MODEL: f64 = 3e-7;
const OF_WIDTH: f64 = 1e-4;
/// The longest edges whose directions are tried for the sweep.
const DIRECTIONS: usize = 8;

/// The first cells of a refinement. The panels of each facet that is cut anew get its number.
pub(super) fn remesh(panels: &mut Panels, curves: &Curves) -> Vec<Piece> {
    let survey = Survey::new(panels);
    let facets = survey.facets(|panel| !curves.bends(panels.roles[panel].face));
    let cuts = parallel::map(&facets, |members| survey.cut(members));
    let mut pieces = Vec::new();
    for (number, (members, cut)) in facets.iter().zip(cuts).enumerate() {
        if let Some(cells) = cut {
            members.iter().for_each(|&panel| panels.roles[panel].facet = Some(number));
            pieces.extend(cells.into_iter().map(|cell| Piece::new(cell, panels.roles[members[0]])));
        } else {
            for &panel in members {
                let cells = Cell::tile(&panels.mesh, panel).into_iter();
                pieces.extend(cells.map(|cell| Piece::new(cell, panels.roles[panel])));
            }
        }
    }
    pieces
}

struct Survey<'a> {
    panels: &'a Panels,
    boxes: Vec<Bounds>,
    normals: Vec<Point>,
    slacks: Vec<f64>,
}

impl<'a> Survey<'a> {
    fn new(panels: &'a Panels) -> Self {
        let (mesh, all) = (&panels.mesh, 0..panels.len());
        let boxes = parallel::map(all.clone(), |panel| Bounds::around(mesh.corners(panel)));
        let size = boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union).diameter();
        let slack = |panel| {
            (OF_MODEL * size).min(OF_WIDTH * width(mesh, panel))
                + 4.0 * rounding(mesh.corners(panel))
        };
        let normals = parallel::map(all.clone(), |panel| mesh.panel(panel).normal);
        Self { panels, boxes, normals, slacks: parallel::map(all, slack) }
    }

    /// The panels of each facet. The first is its widest, which gives its plane best.
    fn facets(&self, is_flat: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let widths = parallel::map(0..self.panels.len(), |panel| width(&self.panels.mesh, panel));
        let mut seeds = Vec::from_iter(0..widths.len());
        seeds.sort_by(|&a, &b| widths[b].total_cmp(&widths[a]));
        let tree = BoxTree::new(&self.boxes);
        let (mut is_taken, mut facets) = (vec![false; seeds.len()], Vec::new());
        for seed in seeds {
            if std::mem::replace(&mut is_taken[seed], true) {
                continue;
            }
            let (mut members, mut done) = (vec![seed], 0);
            while let Some(&member) = members.get(done) {
                let touches =
                    |other: &Bounds| other.distance(&self.boxes[member]) <= self.slacks[seed];
                tree.search(touches, |other| {
                    if !is_taken[other]
                        && is_flat(seed)
                        && is_flat(other)
                        && self.belongs(seed, other)
                    {
                        is_taken[other] = true;
                        members.push(other);
                    }
                });
                done += 1;
            }
            facets.push(members);
        }
        facets.sort_by_key(|members| members.iter().copied().min());
        facets
    }

    fn is_turned(&self, seed: usize, panel: usize) -> bool {
        dot(self.normals[seed], self.normals[panel]) < 0.0
    }

    fn belongs(&self, seed: usize, panel: usize) -> bool {
        let Panels { mesh, roles } = self.panels;
        let origin = mesh.vertices()[mesh.face(seed)[0]];
        let is_level =
            |corner| dot(sub(corner, origin), self.normals[seed]).abs() <= self.slacks[panel];
        are_alike(&roles[seed], &roles[panel], self.is_turned(seed, panel))
            && mesh.corners(panel).all(is_level)
    }

    /// The edges of `members` that no other of them has too, all turning like the first.
    fn outline(&self, members: &[usize]) -> Vec<[Point; 2]> {
        let mut counts: BTreeMap<_, i32> = BTreeMap::new();
        for &panel in members {
            let corners = self.panels.mesh.corners(panel).map(key);
            let sign = if self.is_turned(members[0], panel) { -1 } else { 1 };
            for (from, to) in corners.clone().zip(corners.cycle().skip(1)) {
                *counts.entry([from.min(to), from.max(to)]).or_default() +=
                    if from < to { sign } else { -sign };
            }
        }
        let edges = counts.into_iter().flat_map(|([a, b], count)| {
            let edge = if count > 0 { [a, b] } else { [b, a] };
            std::iter::repeat_n(
                edge.map(|at| at.map(f64::from_bits)),
                count.unsigned_abs() as usize,
            )
        });
        edges.collect()
    }

    /// Cells for a facet, unless its own panels are fewer or cannot be told from each other.
    fn cut(&self, members: &[usize]) -> Option<Vec<Cell>> {
        if members.len() == 1 {
            return None;
        }
        let (normal, edges) = (self.normals[members[0]], self.outline(members));
        let slack = members.iter().map(|&panel| self.slacks[panel]).fold(f64::INFINITY, f64::min);
        let area: f64 = members.iter().map(|&panel| self.panels.mesh.panel(panel).area).sum();
        let perimeter: f64 = edges.iter().map(|&[a, b]| length(sub(b, a))).sum();
        let across = unit(cross(normal, main_direction(&edges)?))?;
        let along = cross(across, normal);
        let origin = edges[0][0];
        let sweep = |[east, north]: [Point; 2]| {
            let flat = |at: Point| [east, north].map(|axis| dot(sub(at, origin), axis));
            let pieces = cover(&Vec::from_iter(edges.iter().map(|edge| edge.map(flat))), slack)?;
            let covered: f64 = pieces.iter().map(Trapezoid::area).sum();
            let place = |[x, y]: Spot| add(origin, add(scale(east, x), scale(north, y)));
            let cells = pieces.iter().filter_map(|piece| cell_of(piece, slack, place));
            ((covered - area).abs() <= slack * perimeter).then(|| Vec::from_iter(cells))
        };
        let sweeps = [[along, across], [across, scale(along, -1.0)]].into_iter().filter_map(sweep);
        sweeps.min_by_key(Vec::len).filter(|cells| (1..=members.len()).contains(&cells.len()))
    }
}

/// Whether one role can stand for both panels. Media that are not given are found again later.
fn are_alike(first: &Role, second: &Role, is_turned: bool) -> bool {
    let known = |role: &Role| [0, 1].map(|side| role.given[side].then_some(role.media[side]));
    let media = if is_turned { known(&second.turned()) } else { known(second) };
    let is_plain_sheet = |role: &Role| role.is_interface() && role.given == [true; 2];
    known(first) == media
        && (first.owner == second.owner || is_plain_sheet(first) && is_plain_sheet(second))
}

/// The direction that most of the edges' length runs along or across.
fn main_direction(edges: &[[Point; 2]]) -> Option<Point> {
    let mut spans = Vec::from_iter(edges.iter().map(|&[from, to]| sub(to, from)));
    spans.sort_by(|a, b| dot(*b, *b).total_cmp(&dot(*a, *a)));
    let aligned = |direction: Point| {
        let is_aligned = |&span: &Point| {
            dot(span, direction).abs().min(length(cross(span, direction))) < 1e-4 * length(span)
        };
        spans.iter().copied().filter(is_aligned).map(length).sum::<f64>()
    };
    // Of equals the longest wins, whose direction is known best.
    let candidates = spans.iter().take(DIRECTIONS).rev().copied().filter_map(unit);
    candidates.max_by(|&a, &b| aligned(a).total_cmp(&aligned(b)))
}

fn cell_of(piece: &Trapezoid, slack: f64, place: impl Fn(Spot) -> Point) -> Option<Cell> {
    let Trapezoid { heights: [low, high], left, right } = *piece;
    let [a, b, c, d] =
        [[left[0], low], [right[0], low], [right[1], high], [left[1], high]].map(place);
    match [0, 1].map(|end| piece.width(end) > 4.0 * slack) {
        [true, true] => Some(Cell::Quad([a, b, c, d])),
        [true, false] => Some(Cell::Triangle([a, b, c])),
        [false, true] => Some(Cell::Triangle([a, c, d])),
        [false, false] => None,
    }
}
