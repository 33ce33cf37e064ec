//! Whether a cell is too large for what lies near it.
//!
//! A face shapes the field around it on the scale of its own size, or of the distance from it if
//! that is more. Refinement uses this to approach gaps, and the flux rows to place point charges.

use super::cell::Cell;
use super::panels::{Panels, width};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::vector::{Bounds, add, dot, length, scale, sub};
use crate::geometry::{Mesh, Point};
use crate::kernel::Charges;
use crate::parallel;
use std::collections::VecDeque;

/// A source's cell may be this many times as long as the scale of an interface's flux.
const SOURCE_RATIO: f64 = 1.5;
/// The most cells of one source.
const MOST_CELLS: usize = 256;
/// From this many diameters, a source is one point charge.
const POINT_FROM: f64 = 4.0;

pub(super) struct Surroundings<'a> {
    mesh: &'a Mesh,
    faces: Vec<usize>,
    boxes: Vec<Bounds>,
    widths: Vec<f64>,
    tree: BoxTree,
}

impl<'a> Surroundings<'a> {
    pub fn new(mesh: &'a Mesh, faces: Vec<usize>) -> Self {
        let boxes = Vec::from_iter(faces.iter().map(|&face| Bounds::around(mesh.corners(face))));
        let widths = faces.iter().map(|&face| width(mesh, face)).collect();
        Self { mesh, faces, tree: BoxTree::new(&boxes), boxes, widths }
    }

    fn any_within(&self, bounds: &Bounds, reach: f64, test: impl Fn(usize) -> bool) -> bool {
        let found = std::cell::Cell::new(false);
        self.tree.search(
            |other| !found.get() && other.distance(bounds) < reach,
            |item| found.set(found.get() || test(item)),
        );
        found.get()
    }

    /// For each direction, whether `cell` is longer than `ratio` times the scale of a face that
    /// `counts`.
    pub fn too_long(&self, cell: &Cell, ratio: f64, counts: impl Fn(usize) -> bool) -> [bool; 2] {
        let bounds = Bounds::around(cell.corners().iter().copied());
        cell.spans().map(|span| {
            let (reach, direction) = (length(span) / ratio, scale(span, 1.0 / length(span)));
            self.any_within(&bounds, reach, |item| {
                let (face, origin) = (self.faces[item], self.boxes[item].low);
                let along = self.mesh.corners(face).map(|at| dot(sub(at, origin), direction));
                let extent = || {
                    along.clone().fold(f64::MIN, f64::max) - along.clone().fold(f64::MAX, f64::min)
                };
                self.widths[item] < reach && extent() < reach && counts(face)
            })
        })
    }
}

/// Point charges for every panel, dense enough for the flux through the panels `through`.
pub(super) fn charges(panels: &Panels, through: Vec<usize>) -> Charges {
    let surroundings = Surroundings::new(&panels.mesh, through);
    let mut charges = Charges { starts: vec![0], ..Charges::default() };
    for own in parallel::map(0..panels.len(), |panel| nodes(panels, &surroundings, panel)) {
        charges.points.extend(own.iter().map(|node| node.0));
        charges.weights.extend(own.iter().map(|node| node.1));
        charges.starts.push(charges.points.len());
    }
    charges
}

fn nodes(panels: &Panels, surroundings: &Surroundings, source: usize) -> Vec<(Point, f64)> {
    let (mesh, lift) = (&panels.mesh, panels.roles[source].lift);
    let (panel, bounds) = (mesh.panel(source), Bounds::around(mesh.corners(source)));
    let flat = 1e-6 * width(mesh, source);
    // No flux passes between faces in one plane, unless one lies on the other.
    let receives = |face: usize| {
        let is_off = |corner| dot(sub(corner, panel.centre), panel.normal).abs() > flat;
        face != source && (lift != 0.0 || mesh.corners(face).any(is_off))
    };
    let reach = POINT_FROM * bounds.diameter();
    if !surroundings.any_within(&bounds, reach, |item| receives(surroundings.faces[item])) {
        return vec![(panel.centre, panel.area)];
    }
    let (mut open, mut done) = (VecDeque::from(Cell::tile(mesh, source)), Vec::new());
    while let Some(cell) = open.pop_front() {
        match surroundings.too_long(&cell, SOURCE_RATIO, receives) {
            directions if directions.contains(&true) && open.len() + done.len() < MOST_CELLS => {
                open.extend(cell.split(directions));
            }
            _ => done.push(cell),
        }
    }
    let lifted = |(point, weight)| (add(point, scale(panel.normal, lift)), weight);
    done.iter().flat_map(Cell::rule).map(lifted).collect()
}
