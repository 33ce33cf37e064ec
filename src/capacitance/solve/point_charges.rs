//! Each panel as a set of point charges, for the flux that it sends through the panels of interfaces.
//!
//! The flux of a point charge through a panel is known exactly, from the solid angle. So a source panel is
//! split until its cells are small beside the receiving panels near them, and each cell gets the nodes of
//! a quadrature rule. The cells form a tree, and from afar the few nodes of a parent stand in for all its
//! descendants.

use crate::capacitance::surface::{Cell, NearbyPanels, Panels, width};
use crate::geometry::Point;
use crate::geometry::vector::{Bounds, add, dot, scale, sub};
use crate::kernel::{Charge, Charges, Source};
use crate::parallel;
use std::ops::Range;
use std::rc::Rc;

/// A cell may be this many times as long as the scale of a receiving panel.
const LENGTH_RATIO: f64 = 1.5;
/// The splitting of one source stops once it has more than this many cells.
const MOST_CELLS: usize = 256;
/// A source is one point charge if no receiving panel is within this many of its diameters.
const POINT_DISTANCE: f64 = 4.0;
/// A corner is in a source's plane if its height is within this part of the source's width.
const IN_PLANE: f64 = 1e-6;

/// Point charges for every panel, dense enough for the flux through the `receivers`. Fewer stand in
/// for them wherever that changes a flux by less than the relative `tolerance`.
pub(super) fn point_charges(panels: &Panels, receivers: Vec<usize>, tolerance: f64) -> Charges {
    let receivers = NearbyPanels::new(&panels.mesh, receivers);
    let sources =
        parallel::map(0..panels.len(), |panel| source(panels, panel, &receivers, tolerance));
    Charges { sources, tolerance }
}

fn source(panels: &Panels, panel: usize, receivers: &NearbyPanels, tolerance: f64) -> Source {
    let mesh = &panels.mesh;
    let offset = panels.roles[panel].offset;
    let shape = mesh.panel(panel);
    let bounds = Bounds::around(mesh.corners(panel));
    let least_height = IN_PLANE * width(mesh, panel);
    // No flux passes between panels in one plane, unless one lies on the other.
    let gets_flux = |other: usize| {
        let is_off_plane =
            |corner| dot(sub(corner, shape.centre), shape.normal).abs() > least_height;
        other != panel && (offset != 0.0 || mesh.corners(other).any(is_off_plane))
    };
    let mut source = Source::default();
    if !receivers.any_within(&bounds, POINT_DISTANCE * bounds.diameter(), gets_flux) {
        source.push([(shape.centre, shape.area)]);
        return source;
    }

    let mut cells = Cell::tile(mesh, panel);
    let root_count = cells.len();
    let mut leaf_count = root_count;
    // For each cell, the receivers that may be near it. Siblings share one list.
    let near_panel = Rc::new(receivers.candidates(&bounds, LENGTH_RATIO, gets_flux));
    let mut candidates = vec![near_panel; root_count];
    let mut children = Vec::new();
    // The tree grows breadth first, so the coarsest cells are split while the count allows.
    let mut index = 0;
    while index < cells.len() {
        let cell = cells[index];
        let first_child = cells.len();
        if leaf_count <= MOST_CELLS
            && let Some(split) = receivers.needed_split(&cell, LENGTH_RATIO, &candidates[index])
        {
            cells.extend(cell.split(split.directions));
            candidates.resize(cells.len(), Rc::new(split.candidates));
            leaf_count += cells.len() - first_child - 1;
        }
        children.push(first_child..cells.len());
        index += 1;
    }

    let shift = scale(shape.normal, offset);
    let tree = CellTree { cells, children, shift, panel_area: shape.area, tolerance };
    for root in 0..root_count {
        tree.add_charges(root, &mut source);
    }
    source.shrink_to_fit();
    source
}

/// The cells into which one panel has been split, with all their ancestors.
struct CellTree {
    cells: Vec<Cell>,
    /// For each cell, the positions of its children among `cells`.
    children: Vec<Range<usize>>,
    /// The panel's offset as a vector, which moves each charge off its plane.
    shift: Point,
    panel_area: f64,
    tolerance: f64,
}

impl CellTree {
    /// Adds the charges of the leaves under the cell `index`, and stand-ins for each group of them.
    fn add_charges(&self, index: usize, source: &mut Source) {
        let cell = &self.cells[index];
        if self.children[index].is_empty() {
            source.push(self.shifted(cell.rule()));
            return;
        }
        let group = source.open();
        for child in self.children[index].clone() {
            self.add_charges(child, source);
        }
        let stand_ins = [self.shifted(cell.rule()), self.shifted(cell.finer_rule())];
        source.close(group, &stand_ins, cell.spans().to_array(), self.panel_area, self.tolerance);
    }

    fn shifted(&self, rule: Vec<Charge>) -> Vec<Charge> {
        rule.into_iter().map(|(point, weight)| (add(point, self.shift), weight)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capacitance::surface::{Owner, Role};
    use crate::dense::norm;
    use crate::geometry::Mesh;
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
        let role = |face| Role { face, ..Role::in_vacuum(Owner::Interface(0)) };
        let roles = (0..faces.len()).map(role).collect();
        Panels::new(Mesh::new(vertices, faces).unwrap(), roles)
    }

    #[test]
    fn stand_ins_serve_from_afar_and_keep_the_tolerance() {
        let panels = strip_under_small_faces();
        let small = Vec::from_iter(1..panels.len());
        for tolerance in [1e-4, 5e-7, 1e-9] {
            let rows = vec![Some(FluxRow { scale: 1.0, contrast: 1.0 }); panels.len()];
            let charges = point_charges(&panels, small.clone(), tolerance);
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
