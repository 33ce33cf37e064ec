//! What a straight line meets among some faces, in about O(log n) for each line.

use crate::geometry::box_tree::BoxTree;
use crate::geometry::polygon::tangents;
use crate::geometry::vector::{Bounds, add, cross, dot, scale, sub};
use crate::geometry::{Mesh, Point};
use std::cell::Cell;

/// The points `from + t × direction` with `0 < t < reach`.
#[derive(Clone, Copy)]
pub(super) struct Ray {
    pub from: Point,
    pub direction: Point,
    pub reach: f64,
}

impl Ray {
    pub fn between(from: Point, to: Point) -> Self {
        Self { from, direction: sub(to, from), reach: 1.0 }
    }

    /// Leaves the front (side 0) or the back of a plane, at an elevation with the given sine.
    /// Successive values of `turn` spread evenly round the normal.
    pub fn leaving(from: Point, normal: Point, side: usize, sine: f64, turn: usize) -> Self {
        const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
        let [east, north] = tangents(normal);
        let (y, x) = (GOLDEN_ANGLE * (turn + 1) as f64).sin_cos();
        let level = scale(add(scale(east, x), scale(north, y)), (1.0 - sine * sine).sqrt());
        let direction = add(level, scale(normal, if side == 0 { sine } else { -sine }));
        Self { from, direction, reach: f64::INFINITY }
    }

    fn meets(&self, bounds: &Bounds, reach: f64) -> bool {
        let (mut enter, mut leave) = (0.0f64, reach);
        for axis in 0..3 {
            let [low, high] = [bounds.low, bounds.high].map(|end| end[axis] - self.from[axis]);
            match self.direction[axis] {
                0.0 if low > 0.0 || high < 0.0 => return false,
                0.0 => {}
                speed => {
                    let (a, b) = (low / speed, high / speed);
                    (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
                }
            }
        }
        enter <= leave * (1.0 + 1e-12)
    }

    /// Where the ray crosses a triangle and from which side, after Möller and Trumbore.
    fn crossing(&self, [a, b, c]: [Point; 3]) -> Option<(f64, usize)> {
        // A line through a shared edge must not slip between the two triangles.
        const SLACK: f64 = 1e-10;
        let (first, second, offset) = (sub(b, a), sub(c, a), sub(self.from, a));
        let (p, q) = (cross(self.direction, second), cross(offset, first));
        let volume = dot(first, p);
        let [u, v, t] =
            [dot(offset, p), dot(self.direction, q), dot(second, q)].map(|x| x / volume);
        let is_inside = u >= -SLACK && v >= -SLACK && u + v <= 1.0 + SLACK;
        (is_inside && t > 0.0 && t < self.reach).then_some((t, usize::from(volume < 0.0)))
    }
}

/// A face, and its side that the ray came from.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub face: usize,
    pub side: usize,
    /// The ray's parameter there.
    pub way: f64,
}

pub(super) struct Obstacles {
    triangles: Vec<([Point; 3], usize)>,
    tree: BoxTree,
}

impl Obstacles {
    /// Each of `faces`, moved by `lift` along its normal.
    pub fn new(
        mesh: &Mesh,
        faces: impl IntoIterator<Item = usize>,
        lift: impl Fn(usize) -> f64,
    ) -> Self {
        let mut triangles = Vec::new();
        for face in faces {
            let shift = scale(mesh.panel(face).normal, lift(face));
            let moved = |corners: [Point; 3]| (corners.map(|corner| add(corner, shift)), face);
            triangles.extend(mesh.triangles(face).into_iter().map(moved));
        }
        let boxes = Vec::from_iter(triangles.iter().map(|(corners, _)| Bounds::around(*corners)));
        Self { triangles, tree: BoxTree::new(&boxes) }
    }

    /// The nearest face that `counts`.
    pub fn first(&self, ray: Ray, counts: impl Fn(usize) -> bool) -> Option<Hit> {
        let (nearest, mut hit) = (Cell::new(ray.reach), None);
        self.tree.search_along(
            ray.direction,
            |bounds| ray.meets(bounds, nearest.get()),
            |item| match (ray.crossing(self.triangles[item].0), self.triangles[item].1) {
                (Some((t, side)), face) if t < nearest.get() && counts(face) => {
                    nearest.set(t);
                    hit = Some(Hit { face, side, way: t });
                }
                _ => {}
            },
        );
        hit
    }

    /// Whether the ray crosses the faces that `count` an odd number of times.
    pub fn is_odd(&self, ray: Ray, counts: impl Fn(usize) -> bool) -> bool {
        let mut crossings = Vec::new();
        self.tree.search(
            |bounds| ray.meets(bounds, ray.reach),
            |item| {
                let (corners, face) = self.triangles[item];
                crossings.extend(ray.crossing(corners).filter(|_| counts(face)));
            },
        );
        // A crossing at an edge is found once for each triangle there.
        crossings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        crossings.dedup_by(|a, b| a.1 == b.1 && a.0 - b.0 <= 1e-9 * a.0);
        crossings.len() % 2 == 1
    }
}
