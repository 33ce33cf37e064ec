//! The sides of faces, sorted so that the uses of one edge are neighbours, and cut at T-junctions.

use std::collections::HashMap;

use super::Mesh;
use super::box_tree::BoxTree;
use super::polygon::{distance_to_segment, rounding, sides};
use super::vector::{Bounds, cross, dot, length, scale, sub};
use super::weld::COINCIDENT;

/// A vertex within this fraction of an edge's length lies on it. Files hold as few as six
/// digits, and a hanging vertex is rounded independently of the edge's ends.
const ON_EDGE: f64 = 1e-4;
/// The same as a fraction of the face's width, so that a sliver's own far side never counts.
const ON_EDGE_OF_SLIVER: f64 = 1e-2;
/// Faces at a smaller angle, in radians, are parallel.
const PARALLEL: f64 = 1e-2;

/// One face's use of an edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    /// The welded vertices, the lower first.
    pub ends: [usize; 2],
    /// Twice the face, plus 1 if it runs from the higher end to the lower.
    user: usize,
}

impl Side {
    fn new([from, to]: [usize; 2], face: usize) -> Self {
        Self { ends: [from.min(to), from.max(to)], user: 2 * face + usize::from(from > to) }
    }

    pub fn face(&self) -> usize {
        self.user / 2
    }

    pub fn backward(&self) -> bool {
        self.user % 2 == 1
    }
}

/// The uses of each edge, from sorted sides.
pub(super) fn edges(sides: &[Side]) -> impl Iterator<Item = &[Side]> {
    sides.chunk_by(|a, b| a.ends == b.ends)
}

/// All sides of nonzero length, sorted. A counting sort by the lower end does most of the work.
pub(super) fn sorted_sides(mesh: &Mesh, welded: &[usize]) -> Vec<Side> {
    let all = || {
        let of_face = |(face, ring)| {
            sides(ring).map(move |[a, b]: [usize; 2]| Side::new([welded[a], welded[b]], face))
        };
        mesh.faces().enumerate().flat_map(of_face).filter(|side| side.ends[0] != side.ends[1])
    };
    let mut next = vec![0; welded.len() + 1];
    all().for_each(|side| next[side.ends[0] + 1] += 1);
    for vertex in 0..welded.len() {
        next[vertex + 1] += next[vertex];
    }
    let mut sorted = vec![Side::default(); next[welded.len()]];
    all().for_each(|side| {
        sorted[next[side.ends[0]]] = side;
        next[side.ends[0]] += 1;
    });
    for run in sorted.chunk_by_mut(|a, b| a.ends[0] == b.ends[0]) {
        run.sort_unstable_by_key(|side| (side.ends[1], side.user));
    }
    sorted
}

/// Cuts each side at the ends of the others that lie on it, and sorts the pieces.
pub(super) fn cut_at_junctions(mesh: &Mesh, loose: &[Side]) -> Vec<Side> {
    let at = mesh.vertices();
    let mut ends = Vec::from_iter(loose.iter().flat_map(|s| s.ends.map(|end| (end, s.face()))));
    ends.sort_unstable();
    ends.dedup_by_key(|end| end.0);
    let tree = BoxTree::new(&Vec::from_iter(ends.iter().map(|end| Bounds::at(at[end.0]))));
    // Once for each face, since a large polygon has many sides.
    let mut known = HashMap::new();
    let mut measure = |face| {
        *known.entry(face).or_insert_with(|| {
            let panel = mesh.panel(face);
            (panel, panel.area / Bounds::around(mesh.corners(face)).diameter())
        })
    };
    let (mut pieces, mut stops) = (Vec::with_capacity(loose.len()), Vec::new());
    for side in loose {
        let [low, high] = side.ends;
        let (from, to) = if side.backward() { (high, low) } else { (low, high) };
        let segment = [at[from], at[to]];
        let size = length(sub(at[to], at[from]));
        let direction = scale(sub(at[to], at[from]), 1.0 / size);
        let (own, width) = measure(side.face());
        let reach = (ON_EDGE * size).min(ON_EDGE_OF_SLIVER * width) + rounding(segment);
        let exact = COINCIDENT * size + rounding(segment);
        let near = |bounds: &Bounds| {
            distance_to_segment(bounds.centre(), segment) <= reach + 0.5 * bounds.diameter()
        };
        stops.clear();
        stops.extend([(0.0, from), (size, to)]);
        tree.search(near, |item| {
            let (vertex, owner) = ends[item];
            let along = dot(sub(at[vertex], at[from]), direction);
            if vertex == to || along <= 0.0 || along >= size {
                return;
            }
            // The slack is for rounded coordinates, not for a neighbour across a thin gap: one
            // that runs beside the whole side, or lies flat above the face.
            if distance_to_segment(at[vertex], segment) > exact {
                let other = measure(owner).0;
                let inward = dot(sub(other.centre, at[from]), cross(own.normal, direction)) > 0.0;
                let above = inward && length(cross(own.normal, other.normal)) < PARALLEL;
                if above || along.min(size - along) <= reach {
                    return;
                }
            }
            stops.push((along, vertex));
        });
        stops.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        pieces.extend(stops.windows(2).map(|pair| Side::new([pair[0].1, pair[1].1], side.face())));
    }
    pieces.sort_unstable();
    pieces
}
