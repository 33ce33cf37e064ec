//! Searches for the panels near a cell, and whether the cell is too long for them.
//!
//! A panel shapes the field around it on the scale of its own size, or of the distance from it if
//! that is more. Seen from a cell, along one of the cell's spans,
//!
//! ```text
//! scale of a panel = max(its distance, its width, its extent along the span)
//! ```
//!
//! and the cell is too long in that direction if `|span| > ratio × scale`. Refinement uses this test
//! to grade the mesh toward conductors, and the rows of interfaces use it to place point charges.

use super::cell::Cell;
use super::direction::ByDirection;
use super::panels::width;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::vector::{Bounds, dot, length, sub};
use crate::geometry::{Mesh, Point};

/// A rim runs along panels that are more than this many times as wide as itself.
pub(crate) const RIM_RATIO: f64 = 16.0;
/// Those panels are within this many of the rim's widths.
const RIM_REACH: f64 = 2.0;

/// Some panels of a mesh, ready for searches. An item is a position in the list of those panels.
pub(crate) struct NearbyPanels {
    mesh: Mesh,
    /// The panel, the box and the width of each item.
    panels: Vec<usize>,
    boxes: Vec<Bounds>,
    widths: Vec<f64>,
    tree: BoxTree,
}

/// The only items for which a certain cell, or any part of it, can be too long.
pub(crate) struct Candidates {
    items: Vec<usize>,
}

/// How a cell that is too long must be split.
pub(crate) struct Split {
    pub directions: ByDirection<bool>,
    /// The candidates for the cell's parts.
    pub candidates: Candidates,
}

impl NearbyPanels {
    pub fn new(mesh: &Mesh, panels: Vec<usize>) -> Self {
        let boxes = Vec::from_iter(panels.iter().map(|&panel| Bounds::around(mesh.corners(panel))));
        let widths = panels.iter().map(|&panel| width(mesh, panel)).collect();
        Self { mesh: mesh.clone(), panels, tree: BoxTree::new(&boxes), boxes, widths }
    }

    /// Whether a panel within `reach` of `bounds` passes `test`.
    pub fn any_within(&self, bounds: &Bounds, reach: f64, test: impl Fn(usize) -> bool) -> bool {
        self.any_item_within(bounds, reach, |item| test(self.panels[item]))
    }

    fn any_item_within(&self, bounds: &Bounds, reach: f64, test: impl Fn(usize) -> bool) -> bool {
        let is_found = std::cell::Cell::new(false);
        self.tree.search(
            |other| !is_found.get() && other.distance_squared(bounds) < reach * reach,
            |item| is_found.set(is_found.get() || test(item)),
        );
        is_found.get()
    }

    /// Whether `panel` runs all along far wider panels that pass `counts`, as the narrow face of a
    /// slab does.
    pub fn is_rim(&self, panel: usize, counts: impl Fn(usize) -> bool) -> bool {
        let own_width = width(&self.mesh, panel);
        let is_wide =
            |item: usize| self.widths[item] > RIM_RATIO * own_width && counts(self.panels[item]);
        let mut points = self.mesh.corners(panel).chain([self.mesh.panel(panel).centre]);
        points.all(|point| self.any_item_within(&Bounds::at(point), RIM_REACH * own_width, is_wide))
    }

    /// The directions in which `cell` is longer than `ratio` times the scale of some panel. Only
    /// panels count for which `counts(panel, span)` holds.
    pub fn too_long(
        &self,
        cell: &Cell,
        ratio: f64,
        counts: impl Fn(usize, Point) -> bool,
    ) -> ByDirection<bool> {
        let bounds = Bounds::around(cell.corners().iter().copied());
        cell.spans().map(|span| {
            let limit = length(span) / ratio;
            self.any_item_within(&bounds, limit, |item| {
                self.is_scale_below(item, &bounds, span, limit) && counts(self.panels[item], span)
            })
        })
    }

    /// The candidates for any cell within `bounds`, among the panels that pass `counts`.
    pub fn candidates(
        &self,
        bounds: &Bounds,
        ratio: f64,
        counts: impl Fn(usize) -> bool,
    ) -> Candidates {
        let limit = bounds.diameter() / ratio;
        let mut items = Vec::new();
        self.tree.search(
            |other| other.distance_squared(bounds) < limit * limit,
            |item| {
                if self.widths[item] < limit && counts(self.panels[item]) {
                    items.push(item);
                }
            },
        );
        Candidates { items }
    }

    /// The test of [`NearbyPanels::too_long`] among known `candidates`, which saves a search for each
    /// part of a cell that is split again and again. `None` if the cell is short enough.
    pub fn needed_split(&self, cell: &Cell, ratio: f64, candidates: &Candidates) -> Option<Split> {
        let bounds = Bounds::around(cell.corners().iter().copied());
        let largest_limit = cell.longest_edge() / ratio;
        let can_matter = |&item: &usize| self.is_narrow_and_near(item, &bounds, largest_limit);
        let items = Vec::from_iter(candidates.items.iter().copied().filter(can_matter));
        let directions = cell.spans().map(|span| {
            let limit = length(span) / ratio;
            items.iter().any(|&item| self.is_scale_below(item, &bounds, span, limit))
        });
        directions.any().then_some(Split { directions, candidates: Candidates { items } })
    }

    /// Whether an item's scale, seen from `bounds` along `span`, is below `limit`.
    fn is_scale_below(&self, item: usize, bounds: &Bounds, span: Point, limit: f64) -> bool {
        if !self.is_narrow_and_near(item, bounds, limit) {
            return false;
        }
        let origin = self.boxes[item].low;
        let mut least = f64::MAX;
        let mut most = f64::MIN;
        for corner in self.mesh.corners(self.panels[item]) {
            let projection = dot(sub(corner, origin), span);
            least = least.min(projection);
            most = most.max(projection);
        }
        most - least < limit * length(span)
    }

    fn is_narrow_and_near(&self, item: usize, bounds: &Bounds, limit: f64) -> bool {
        self.widths[item] < limit && self.boxes[item].distance_squared(bounds) < limit * limit
    }
}
