//! The sides of faces, sorted so that the uses of one edge are neighbours.

use super::Mesh;
use super::polygon::sides;

/// One face's use of an edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    /// The welded vertices, the lower first.
    pub ends: [usize; 2],
    /// Twice the face, plus 1 if it runs from the higher end to the lower.
    user: usize,
}

impl Side {
    pub fn new([from, to]: [usize; 2], face: usize) -> Self {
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

/// How many more faces run along the edge than against it.
pub(super) fn net_uses(edge: &[Side]) -> isize {
    edge.iter().map(|side| if side.backward() { -1 } else { 1 }).sum()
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
