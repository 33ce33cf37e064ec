//! Cuts pieces along junctions and shadows.
//!
//! A junction is a line where an interface meets or crosses another surface. The density jumps there, and
//! a conductor's medium may change. Halving would never quite reach such a line, and the answers of
//! successive rounds would wander. A shadow is the outline of a conductor's piece on a parallel piece close
//! by. With cuts along it, the panels on both sides of a thin gap match.

use crate::capacitance::surface::{COINCIDENT, Cell, Curves, Piece, Segment, between, edges};
use crate::geometry::box_tree::BoxTree;
use crate::geometry::polygon::unit;
use crate::geometry::vector::{Bounds, cross, dot, length, scale, sub};
use crate::geometry::{Point, counterpart};
use crate::parallel;

/// No cut leaves less than this part of a cell on one side.
const SLIVER: f64 = 1e-3;
/// The cutting of one piece stops at this many cells.
const MOST_CELLS: usize = 4096;
/// A piece casts a shadow on another if both are this many times as wide as the gap between them.
const SHADOW_RATIO: f64 = 8.0;
/// The two count as parallel if the gap varies by at most this part.
const GAP_VARIATION: f64 = 0.1;
/// A shadow's edge is blurred over this many gaps.
const BLUR_IN_GAPS: f64 = 2.0;

/// A segment to cut along.
#[derive(Clone, Copy)]
struct Cut {
    segment: Segment,
    /// No cut is needed this close to a cell's edge.
    blur: f64,
}

/// The parts of all `pieces` after cutting. Those of curved faces are cut by where they lie once they are
/// bent, and their parts are then taken back to the straight faces.
pub(super) fn cut_at_junctions(pieces: &[Piece], curves: &Curves) -> Vec<Piece> {
    let bent = curves.bend(pieces);
    let mut parts = Vec::new();
    for (index, cells) in cells_after_cuts(&bent).into_iter().enumerate() {
        let piece = pieces[index];
        for mut cell in cells {
            if curves.is_curved(piece.role.face) {
                let bent_corners = bent[index].cell.corners();
                cell = cell.map(|corner| counterpart(corner, bent_corners, piece.cell.corners()));
            }
            parts.push(Piece { cell, ..piece });
        }
    }
    parts
}

/// For each piece, the cells into which it is cut.
fn cells_after_cuts(pieces: &[Piece]) -> Vec<Vec<Cell>> {
    let box_of = |piece: &Piece| Bounds::around(piece.cell.corners().iter().copied());
    let boxes = Vec::from_iter(pieces.iter().map(box_of));
    let tree = BoxTree::new(&boxes);
    parallel::map(pieces.iter().zip(&boxes), |(piece, bounds)| {
        let mut cells = vec![piece.cell];
        let spans = piece.cell.spans();
        let Some(normal) = unit(cross(spans.u, spans.v)) else { return cells };
        let touching_distance = COINCIDENT * bounds.diameter();
        let reach = touching_distance.max(piece.cell.shorter_span() / SHADOW_RATIO);
        let mut junctions = Vec::new();
        let mut shadows = Vec::new();
        tree.search(
            |other| other.distance(bounds) <= reach,
            |item| {
                let other = &pieces[item];
                if other.role.owner == piece.role.owner {
                    return;
                }
                let is_either_interface = other.role.is_interface() || piece.role.is_interface();
                if is_either_interface && boxes[item].distance(bounds) <= touching_distance {
                    for segment in intersection(&piece.cell, normal, &other.cell) {
                        junctions.push(Cut { segment, blur: 0.0 });
                    }
                }
                if other.role.is_conductor() {
                    shadows.extend(shadow(&piece.cell, normal, &other.cell));
                }
            },
        );
        for cut in junctions.into_iter().chain(shadows) {
            if cells.len() >= MOST_CELLS {
                break;
            }
            cells = cells.iter().flat_map(|cell| divide(cell, normal, cut)).collect();
        }
        cells
    })
}

/// The outline of `other` in the plane of `cell`, if it is a quad that lies close and parallel.
fn shadow(cell: &Cell, normal: Point, other: &Cell) -> Vec<Cut> {
    let Cell::Quad(corners) = *other else { return Vec::new() };
    let height = |corner: Point| dot(sub(corner, cell.corners()[0]), normal);
    let first_height = height(corners[0]);
    let gap = first_height.abs();
    let width = cell.shorter_span().min(other.shorter_span());
    let is_parallel =
        corners.iter().all(|&corner| (height(corner) - first_height).abs() <= GAP_VARIATION * gap);
    if !is_parallel || gap <= COINCIDENT * width || SHADOW_RATIO * gap > width {
        return Vec::new();
    }
    let feet = corners.map(|corner| sub(corner, scale(normal, height(corner))));
    edges(&feet).map(|segment| Cut { segment, blur: BLUR_IN_GAPS * gap }).collect()
}

/// The segments in which `other` meets the plane of `cell`.
fn intersection(cell: &Cell, normal: Point, other: &Cell) -> Vec<Segment> {
    let slack = COINCIDENT * cell.shorter_span().min(other.shorter_span());
    let points = Section::new(other, cell.corners()[0], normal, slack).in_plane;
    match points[..] {
        [] | [_] => Vec::new(),
        [from, to] => vec![Segment { from, to }],
        // Of two cells in one plane, the smaller leaves its outline on the larger.
        _ if other.area() > cell.area() => Vec::new(),
        _ => edges(&points).collect(),
    }
}

/// A cell that a plane divides. Each list has corners of the cell and points where its edges cross the
/// plane, in their order round the cell.
#[derive(Default)]
struct Section {
    in_plane: Vec<Point>,
    /// The polygons on both sides, each with the points in the plane.
    below: Vec<Point>,
    above: Vec<Point>,
}

impl Section {
    /// The plane goes through `origin`, and a corner within `slack` of it counts as in it.
    fn new(cell: &Cell, origin: Point, normal: Point, slack: f64) -> Self {
        let height = |point: Point| {
            let height = dot(sub(point, origin), normal);
            if height.abs() > slack { height } else { 0.0 }
        };
        let mut section = Self::default();
        for Segment { from, to } in edges(cell.corners()) {
            let from_height = height(from);
            let to_height = height(to);
            section.add(from, from_height);
            if from_height * to_height < 0.0 {
                section.add(between(from, to, from_height / (from_height - to_height)), 0.0);
            }
        }
        section
    }

    fn add(&mut self, point: Point, height: f64) {
        if height == 0.0 {
            self.in_plane.push(point);
        }
        if height <= 0.0 {
            self.below.push(point);
        }
        if height >= 0.0 {
            self.above.push(point);
        }
    }
}

/// The parts of `cell` on both sides of the whole line through `cut`, if the cut itself runs through the
/// cell. Otherwise the cell alone.
fn divide(cell: &Cell, normal: Point, cut: Cut) -> Vec<Cell> {
    let Some(along) = unit(cut.segment.vector()) else { return vec![*cell] };
    let across = cross(along, normal);
    let spans = cell.spans();
    let extent_across = dot(spans.u, across).abs() + dot(spans.v, across).abs();
    let section =
        Section::new(cell, cut.segment.from, across, cut.blur.max(SLIVER * extent_across));
    let [entry, exit] = section.in_plane[..] else { return vec![*cell] };
    if section.below.len() < 3 || section.above.len() < 3 {
        return vec![*cell];
    }

    // Along the line, the cut runs from zero to its length, and the cell from one of these to the other.
    let entry = dot(sub(entry, cut.segment.from), along);
    let exit = dot(sub(exit, cut.segment.from), along);
    let cut_length = length(cut.segment.vector());
    let shared_length = entry.max(exit).min(cut_length) - entry.min(exit).max(0.0);
    if shared_length <= SLIVER * cut_length.min((entry - exit).abs()) {
        return vec![*cell];
    }
    [tile(&section.below), tile(&section.above)].concat()
}

/// The cells that cover the part of a cell on one side of a line.
fn tile(polygon: &[Point]) -> Vec<Cell> {
    match *polygon {
        [a, b, c] => vec![Cell::Triangle([a, b, c])],
        [a, b, c, d] => vec![Cell::Quad([a, b, c, d])],
        [a, b, c, d, e] => vec![Cell::Quad([a, b, c, d]), Cell::Triangle([a, d, e])],
        _ => unreachable!("a line leaves three to five corners of a cell on each side"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_segment_within_the_cell_divides_it() {
        let square = Cell::Quad([[0., 0., 0.], [2., 0., 0.], [2., 2., 0.], [0., 2., 0.]]);
        let areas = |[x, y, u, v]: [f64; 4]| {
            let segment = Segment { from: [x, y, 0.0], to: [u, v, 0.0] };
            let cells = divide(&square, [0.0, 0.0, 1.0], Cut { segment, blur: 0.0 });
            Vec::from_iter(cells.iter().map(Cell::area))
        };
        assert_eq!(areas([0.5, 0.5, 0.5, 1.0]), [1.0, 3.0]);
        assert_eq!(areas([-1.0, -1.0, 1.0, 1.0]), [2.0, 2.0]);
        let corner = areas([1.0, 0.0, 0.0, 1.0]);
        assert!(corner.len() == 3 && (corner.iter().sum::<f64>() - 4.0).abs() < 1e-14);
        for beside in [[0.5, 2.0, 0.5, 3.0], [0.0, 0.0, 0.0, 2.0], [3.0, 0.0, 3.0, 1.0]] {
            assert_eq!(areas(beside), [4.0]);
        }
    }
}
