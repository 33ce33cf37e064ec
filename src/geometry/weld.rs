//! Finds the vertices that are one point, since many formats repeat them for each face.
//!
//! Two vertices are welded when they are closer than a small fraction of the shortest edge at
//! either, or than the rounding error of their coordinates. The tolerance is local, so the
//! corners of a tiny face stay apart in a large mesh. Sorting along an oblique direction brings
//! the candidates together, in O(n log n). Where it brings too many, a tree of boxes finds them.

use rayon::prelude::*;

use super::box_tree::BoxTree;
use super::polygon::{rounding, sides};
use super::sets::Sets;
use super::vector::{Bounds, dot, length, sub};
use super::{Mesh, Point};

/// Points within this fraction of the local edge length count as one. It is far below the
/// thinnest gap that a constant density per face can resolve.
pub(super) const COINCIDENT: f64 = 1e-7;

/// A direction, a little shorter than 1, to which no plane of a regular grid is normal.
const OBLIQUE: Point = [0.412_454_033_640_107, 0.567_143_290_409_783, 0.702_581_709_234_871];

/// A point with more candidates than this in the sorted order is looked up in the tree.
const CROWD: usize = 32;

/// For each vertex, the lowest index among the vertices at the same place.
pub(super) fn weld(mesh: &Mesh) -> Vec<usize> {
    coincide(mesh.vertices(), shortest_edges(mesh))
}

/// For each point, the lowest index among the points at the same place.
///
/// `sizes` holds the local length at each point: infinite if unknown, NaN to leave the point out.
pub(super) fn coincide(at: &[Point], mut sizes: Vec<f64>) -> Vec<usize> {
    let used = || (0..at.len()).filter(|&point| !sizes[point].is_nan());
    let origin = used().next().map_or([0.0; 3], |first| at[first]);
    let mut order = Vec::with_capacity(at.len());
    order.extend(used().map(|point| (dot(sub(at[point], origin), OBLIQUE), point)));
    order.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    // Exact copies go first, so that a point repeated k times does not cost k² below.
    let mut sets = Sets::new(at.len());
    order.dedup_by(|&mut (key, copy), &mut (kept_key, kept)| {
        let same = key == kept_key && at[copy] == at[kept];
        if same {
            sets.join(kept, copy);
            sizes[kept] = sizes[kept].min(sizes[copy]);
        }
        same
    });
    let reach = |point: usize| {
        let size = if sizes[point].is_finite() { sizes[point] } else { 0.0 };
        (COINCIDENT * size).max(rounding([at[point]]))
    };
    let are_one = |a: usize, b: usize| length(sub(at[a], at[b])) <= reach(a).min(reach(b));
    let mut crowded = Vec::new();
    for (rank, &(key, point)) in order.iter().enumerate() {
        let last = key + reach(point) + rounding([sub(at[point], origin)]);
        if order.get(rank + CROWD).is_some_and(|far| far.0 <= last) {
            crowded.push(point);
            continue;
        }
        for &(_, other) in order[rank + 1..].iter().take_while(|next| next.0 <= last) {
            if are_one(point, other) {
                sets.join(point, other);
            }
        }
    }
    if !crowded.is_empty() {
        let tree = BoxTree::new(&Vec::from_iter(order.iter().map(|item| Bounds::at(at[item.1]))));
        let mut is_gathered = vec![false; at.len()];
        // A point that another has gathered seeks no more, so k near copies do not cost k².
        for point in crowded {
            if is_gathered[point] {
                continue;
            }
            let (own, place) = (reach(point), Bounds::at(at[point]));
            let gather = |item: usize| {
                let other = order[item].1;
                if are_one(point, other) {
                    sets.join(point, other);
                    is_gathered[other] = true;
                }
            };
            tree.search(|bounds| bounds.distance(&place) <= own, gather);
        }
    }
    (0..at.len()).map(|point| sets.find(point).0).collect()
}

/// The shortest edge above rounding error at each vertex: infinite if there is none, and NaN
/// for a vertex that no face uses.
fn shortest_edges(mesh: &Mesh) -> Vec<f64> {
    let at = mesh.vertices();
    let mut shortest = vec![f64::NAN; at.len()];
    mesh.faces().flat_map(sides).for_each(|[a, b]| {
        let size = length(sub(at[a], at[b]));
        let size = if size > rounding([at[a]]) { size } else { f64::INFINITY };
        shortest[a] = shortest[a].min(size);
        shortest[b] = shortest[b].min(size);
    });
    shortest
}
