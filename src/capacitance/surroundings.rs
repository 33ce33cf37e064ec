//! Whether a cell is too large for what lies near it.
//!
//! A face shapes the field around it on the scale of its own size, or of the distance from it if
//! that is more. Refinement uses this to approach conductors, and the flux rows to place point charges.

use super::cell::Cell;
use super::panels::{Panels, width};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::vector::{Bounds, add, dot, length, scale, sub};
use crate::geometry::{Mesh, Point};
use crate::kernel::{Charge, Charges, Source};
use crate::parallel;
use std::ops::Range;
use std::rc::Rc;

/// A source's cell may be this many times as long as the scale of an interface's flux.
const SOURCE_RATIO: f64 = 1.5;
/// The most cells of one source.
const MOST_CELLS: usize = 256;
/// From this many diameters, a source is one point charge.
const POINT_FROM: f64 = 4.0;

pub(super) struct Surroundings {
    mesh: Mesh,
    faces: Vec<usize>,
    boxes: Vec<Bounds>,
    widths: Vec<f64>,
    tree: BoxTree,
}

impl Surroundings {
    pub fn new(mesh: &Mesh, faces: Vec<usize>) -> Self {
        let boxes = Vec::from_iter(faces.iter().map(|&face| Bounds::around(mesh.corners(face))));
        let widths = faces.iter().map(|&face| width(mesh, face)).collect();
        Self { mesh: mesh.clone(), faces, tree: BoxTree::new(&boxes), boxes, widths }
    }

    /// Whether an item within `reach` of `bounds` passes `test`.
    pub fn any_within(&self, bounds: &Bounds, reach: f64, test: impl Fn(usize) -> bool) -> bool {
        let found = std::cell::Cell::new(false);
        self.tree.search(
            |other| !found.get() && other.distance_squared(bounds) < reach * reach,
            |item| found.set(found.get() || test(item)),
        );
        found.get()
    }

    /// Whether the face of `item` runs all along faces that count and are far wider, as a slab's side does.
    pub fn is_rim(&self, item: usize, counts: impl Fn(usize) -> bool) -> bool {
        const WIDER: f64 = 16.0;
        let (face, width) = (self.faces[item], self.widths[item]);
        let is_wide =
            |other: usize| self.widths[other] > WIDER * width && counts(self.faces[other]);
        let mut points = self.mesh.corners(face).chain([self.mesh.panel(face).centre]);
        points.all(|point| self.any_within(&Bounds::at(point), 2.0 * width, is_wide))
    }

    /// For each direction, whether `cell` is longer than `ratio` times the scale of a face that
    /// `counts`. That is given the face and the cell's span.
    pub fn too_long(
        &self,
        cell: &Cell,
        ratio: f64,
        counts: impl Fn(usize, Point) -> bool,
    ) -> [bool; 2] {
        let bounds = Bounds::around(cell.corners().iter().copied());
        cell.spans().map(|span| {
            let reach = length(span) / ratio;
            self.any_within(&bounds, reach, |item| {
                self.limits(item, &bounds, span, reach) && counts(self.faces[item], span)
            })
        })
    }

    /// Whether an item's distance from `bounds`, its width and its extent along `span` are all under `reach`.
    fn limits(&self, item: usize, bounds: &Bounds, span: Point, reach: f64) -> bool {
        let extent = || {
            let origin = self.boxes[item].low;
            let along = self.mesh.corners(self.faces[item]).map(|at| dot(sub(at, origin), span));
            along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
        };
        self.is_narrow_and_near(item, bounds, reach) && extent() < reach * length(span)
    }

    fn is_narrow_and_near(&self, item: usize, bounds: &Bounds, reach: f64) -> bool {
        self.widths[item] < reach && self.boxes[item].distance_squared(bounds) < reach * reach
    }

    /// The items that count, and could make a cell within `bounds` too long.
    fn gather(&self, bounds: &Bounds, ratio: f64, counts: impl Fn(usize) -> bool) -> Vec<usize> {
        let reach = bounds.diameter() / ratio;
        let mut items = Vec::new();
        self.tree.search(
            |other| other.distance_squared(bounds) < reach * reach,
            |item| {
                if self.widths[item] < reach && counts(self.faces[item]) {
                    items.push(item);
                }
            },
        );
        items
    }

    /// As [`Surroundings::too_long`] among `items`. If the cell is, it also gives those of them
    /// that can matter to its pieces.
    fn too_long_among(
        &self,
        cell: &Cell,
        ratio: f64,
        items: &[usize],
    ) -> Option<([bool; 2], Vec<usize>)> {
        let bounds = Bounds::around(cell.corners().iter().copied());
        let reach = cell.longest_side() / ratio;
        let near =
            items.iter().copied().filter(|&item| self.is_narrow_and_near(item, &bounds, reach));
        let near = Vec::from_iter(near);
        let directions = cell.spans().map(|span| {
            let reach = length(span) / ratio;
            near.iter().any(|&item| self.limits(item, &bounds, span, reach))
        });
        directions.contains(&true).then_some((directions, near))
    }
}

/// Point charges for every panel, dense enough for the flux through the panels `through`. Fewer
/// stand in for them wherever that changes a flux by less than `tolerance`.
pub(super) fn charges(panels: &Panels, through: Vec<usize>, tolerance: f64) -> Charges {
    let surroundings = Surroundings::new(&panels.mesh, through);
    let source = |panel| source(panels, &surroundings, panel, tolerance);
    Charges { sources: parallel::map(0..panels.len(), source), tolerance }
}

fn source(panels: &Panels, surroundings: &Surroundings, source: usize, tolerance: f64) -> Source {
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
        let mut point = Source::default();
        point.push([(panel.centre, panel.area)]);
        return point;
    }
    let tiles = Cell::tile(mesh, source);
    let mut pieces = Pieces {
        children: Vec::new(),
        shift: scale(panel.normal, lift),
        area: panel.area,
        tolerance,
        cells: tiles.clone(),
    };
    // The coarsest cells are split first, as long as the count allows.
    let mut count = tiles.len();
    // For each cell, what lies near its parent.
    let around = Rc::new(surroundings.gather(&bounds, SOURCE_RATIO, receives));
    let mut nearby = vec![around; count];
    while let Some(&cell) = pieces.cells.get(pieces.children.len()) {
        let first = pieces.cells.len();
        let items = &nearby[pieces.children.len()];
        if count <= MOST_CELLS
            && let Some((directions, near)) =
                surroundings.too_long_among(&cell, SOURCE_RATIO, items)
        {
            pieces.cells.extend(cell.split(directions));
            nearby.resize(pieces.cells.len(), Rc::new(near));
            count += pieces.cells.len() - first - 1;
        }
        pieces.children.push(first..pieces.cells.len());
    }
    let mut charges = Source::default();
    (0..tiles.len()).for_each(|tile| pieces.add_to(&mut charges, tile));
    charges.shrink_to_fit();
    charges
}

/// The cells into which one source has been split, with those on the way.
struct Pieces {
    cells: Vec<Cell>,
    children: Vec<Range<usize>>,
    /// What moves each charge off the face.
    shift: Point,
    area: f64,
    tolerance: f64,
}

impl Pieces {
    fn add_to(&self, source: &mut Source, index: usize) {
        let cell = &self.cells[index];
        let shifted = |rule: Vec<Charge>| {
            Vec::from_iter(rule.into_iter().map(|(point, weight)| (add(point, self.shift), weight)))
        };
        if self.children[index].is_empty() {
            return source.push(shifted(cell.rule()));
        }
        let opened = source.open();
        self.children[index].clone().for_each(|child| self.add_to(source, child));
        let rules = [cell.rule(), cell.finer_rule()].map(shifted);
        source.close(opened, &rules, cell.spans(), self.area, self.tolerance);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;
    use crate::capacitance::panels::{Owner, Role};
    use crate::dense::norm;
    use crate::kernel::{Flux, FluxRow, Kernel};

    /// One long strip, and a line of small triangles that starts just above it and rises away.
    fn strip_under_small_faces() -> Panels {
        let mut vertices = vec![[0.0, 0.0, 0.0], [40.0, 0.0, 0.0], [40.0, 1.0, 0.0]];
        for k in 0..200 {
            let x = 0.2 * f64::from(k);
            let z = 0.1 * 1.04f64.powi(k);
            vertices.extend([[x, 0.0, z], [x + 0.1, 0.0, z], [x, 0.1, z + 0.05]]);
        }
        let faces = Vec::from_iter((0..vertices.len() / 3).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]));
        let role = |face| Role {
            face,
            facet: None,
            owner: Owner::Interface(0),
            media: [Complex64::ONE; 2],
            given: [true; 2],
            lift: 0.0,
        };
        let roles = (0..faces.len()).map(role).collect();
        Panels { mesh: Mesh::new(vertices, faces).unwrap(), roles }
    }

    #[test]
    fn stand_ins_serve_from_afar_and_keep_the_tolerance() {
        let panels = strip_under_small_faces();
        let small = Vec::from_iter(1..panels.len());
        for tolerance in [1e-4, 5e-7, 1e-9] {
            let rows = vec![Some(FluxRow { scale: 1.0, contrast: 1.0 }); panels.len()];
            let charges = charges(&panels, small.clone(), tolerance);
            let flux = Flux::new(&panels.mesh, rows, charges).unwrap();
            let mut exact = vec![0.0; small.len()];
            let mut errors = exact.clone();
            flux.fill(&small, &[0], &mut exact).unwrap();
            flux.fill_within(tolerance, &small, &[0], &mut errors).unwrap();
            errors.iter_mut().zip(&exact).for_each(|(error, exact)| *error -= exact);
            let error = norm(&errors) / norm(&exact);
            assert!(error > 1e-5 * tolerance && error < tolerance, "{error:e} at {tolerance:e}");
        }
    }
}
