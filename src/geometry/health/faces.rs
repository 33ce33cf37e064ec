//! Judges each face by itself, and against its copies.

use rayon::prelude::*;

use crate::geometry::outline::crosses_itself;
use crate::geometry::polygon::{
    Plane, has_width, is_convex, magnitude, mean_normal, rounding, sides, turn, unit,
};
use crate::geometry::vector::{Bounds, add, cross, dot, sub};
use crate::geometry::{Mesh, Point};

/// A face thinner than this fraction of its length has no area: its normal would have lost
/// most of its digits. Real slivers from CAD are many orders of magnitude wider.
const THINNEST: f64 = 1e-12;

/// The lengths whose squares, with room for the tolerances, fit in an `f64`.
pub(super) const LENGTHS: [f64; 2] = [1e-120, 1e120];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Sound,
    RepeatedCorner,
    Degenerate,
    SelfCrossing,
    /// It has the corners of this earlier face.
    CopyOf(usize),
}

impl Verdict {
    pub fn keeps_face(self) -> bool {
        matches!(self, Self::Sound | Self::RepeatedCorner)
    }
}

/// The faces with a huge coordinate, or all of them if every coordinate is tiny.
pub(super) fn out_of_range(mesh: &Mesh) -> Vec<usize> {
    let exceeds = |face, limit| mesh.corners(face).flatten().any(|x| x.abs() > limit);
    let all = 0..mesh.face_count();
    if all.clone().any(|face| exceeds(face, LENGTHS[0])) {
        all.into_par_iter().filter(|&face| exceeds(face, LENGTHS[1])).collect()
    } else {
        all.filter(|&face| exceeds(face, 0.0)).collect()
    }
}

/// The corners that are not at the same place as the one before.
pub(super) fn distinct_corners(ring: &[usize], welded: &[usize]) -> impl Iterator<Item = usize> {
    sides(ring).filter(|&[a, b]| welded[a] != welded[b]).map(|[a, _]| a)
}

pub(super) fn judge(mesh: &Mesh, welded: &[usize]) -> Vec<Verdict> {
    let alone = |corners: &mut Vec<Point>, face| {
        let ring = mesh.face(face);
        corners.clear();
        corners.extend(distinct_corners(ring, welded).map(|vertex| mesh.vertices()[vertex]));
        match shape_fault(mesh, face, corners) {
            Some(fault) => fault,
            None if corners.len() < ring.len() => Verdict::RepeatedCorner,
            None => Verdict::Sound,
        }
    };
    let mut verdicts: Vec<_> =
        (0..mesh.face_count()).into_par_iter().map_init(Vec::new, alone).collect();
    mark_copies(mesh, welded, &mut verdicts);
    verdicts
}

fn shape_fault(mesh: &Mesh, face: usize, corners: &[Point]) -> Option<Verdict> {
    if corners.len() < 3 {
        return Some(Verdict::Degenerate);
    }
    let extent = Bounds::around(corners.iter().copied()).diameter();
    let noise = rounding(corners.iter().copied());
    let least_width = noise.max(THINNEST * extent);
    if let [a, b, c] = *corners {
        return (!has_width([a, b, c], least_width)).then_some(Verdict::Degenerate);
    }
    let spoke = |point| sub(point, corners[0]);
    let fan = || sides(corners).map(|[a, b]| cross(spoke(a), spoke(b)));
    let enclosed = 0.5 * magnitude(fan().fold([0.0; 3], add));
    let normal = mean_normal(corners).filter(|_| enclosed > least_width * extent);
    if normal.is_some_and(|normal| is_convex(corners, normal, noise)) {
        return None;
    }
    // The two lobes of a bow tie can cancel, so an outline that encloses nothing may yet cross.
    let widest = || fan().max_by(|a, b| magnitude(*a).total_cmp(&magnitude(*b))).and_then(unit);
    let seen_along = |view| {
        let plane = Plane::new(corners[0], view);
        Vec::from_iter(corners.iter().map(|&corner| plane.project(corner)))
    };
    if normal.or_else(widest).is_some_and(|view| crosses_itself(&seen_along(view), least_width)) {
        return Some(Verdict::SelfCrossing);
    }
    let Some(normal) = normal else {
        let has_lobes = widest().is_some_and(|view| encloses(corners, view, least_width * extent));
        return Some(if has_lobes { Verdict::SelfCrossing } else { Verdict::Degenerate });
    };
    // An outline that crosses exactly at a corner shows only in the area of its triangles.
    let projected = |&[a, b, c]: &[Point; 3]| 0.5 * dot(cross(sub(b, a), sub(c, a)), normal);
    let tiled: f64 = mesh.triangles(face).iter().map(projected).sum();
    let slack = 1e-6 * enclosed + corners.len() as f64 * least_width * extent;
    ((tiled - enclosed).abs() > slack).then_some(Verdict::SelfCrossing)
}

/// Whether the outline, seen along `view`, goes round some area although its total is zero: the
/// first moments of a line that only retraces itself vanish too.
fn encloses(corners: &[Point], view: Point, least_area: f64) -> bool {
    let plane = Plane::new(corners[0], view);
    let extent = Bounds::around(corners.iter().copied()).diameter();
    let moments = sides(corners).map(|side| {
        let [a, b] = side.map(|corner| plane.project(corner));
        [a[0] + b[0], a[1] + b[1], 0.0].map(|arm| arm / extent * turn([0.0; 2], a, b))
    });
    magnitude(moments.fold([0.0; 3], add)) > 4.0 * corners.len() as f64 * least_area
}

/// Sorts the faces by a hash that ignores the order of corners, and compares those that agree.
fn mark_copies(mesh: &Mesh, welded: &[usize], verdicts: &mut [Verdict]) {
    let ring = |face| distinct_corners(mesh.face(face), welded).map(|vertex| welded[vertex]);
    let scramble = |vertex: usize| {
        let spread = (vertex as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (spread ^ (spread >> 29)).wrapping_mul(spread | 1)
    };
    let hash = |face| ring(face).map(scramble).fold(0, u64::wrapping_add);
    let mut order: Vec<_> = (0..verdicts.len()).into_par_iter().map(|f| (hash(f), f)).collect();
    order.retain(|&(_, face)| verdicts[face].keeps_face());
    order.par_sort_unstable();
    for run in order.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1) {
        // The set of undirected edges is the same from any first corner and in either direction.
        let outline = |face| {
            let corners = Vec::from_iter(ring(face));
            let mut edges = Vec::from_iter(sides(&corners).map(|[a, b]| [a.min(b), a.max(b)]));
            edges.sort_unstable();
            edges
        };
        let mut originals = std::collections::HashMap::new();
        for &(_, face) in run {
            let original = *originals.entry(outline(face)).or_insert(face);
            if original != face {
                verdicts[face] = Verdict::CopyOf(original);
            }
        }
    }
}
