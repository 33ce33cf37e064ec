//! Measures of triangles and polygons that are given by their corners: normals, widths and turns.

use super::Point;
use super::vector::{add, cross, dot, length, scale, sub};

/// The distance by which rounding alone may have moved these points.
#[inline]
pub(crate) fn rounding(points: impl IntoIterator<Item = Point>) -> f64 {
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let largest = |[x, y, z]: Point| larger(larger(x.abs(), y.abs()), z.abs());
    4.0 * f64::EPSILON * points.into_iter().map(largest).fold(0.0, larger)
}

/// The length of a cross product, whose square may leave the range of `f64`.
#[inline]
pub(super) fn magnitude(v: Point) -> f64 {
    let square = dot(v, v);
    if (1e-280..1e280).contains(&square) { square.sqrt() } else { v[0].hypot(v[1]).hypot(v[2]) }
}

#[inline]
pub(crate) fn unit(v: Point) -> Option<Point> {
    let size = magnitude(v);
    size.is_normal().then(|| v.map(|x| x / size))
}

/// The pairs of consecutive items of a ring.
#[inline]
pub(super) fn sides<T: Copy>(ring: &[T]) -> impl Iterator<Item = [T; 2]> + Clone {
    (0..ring.len()).map(|k| [ring[k], ring[if k + 1 == ring.len() { 0 } else { k + 1 }]])
}

/// Whether the triangle's smallest height exceeds `noise`.
#[inline]
pub(super) fn has_width([a, b, c]: [Point; 3], noise: f64) -> bool {
    let (u, v, w) = (sub(b, a), sub(c, a), sub(c, b));
    magnitude(cross(u, v)) > noise * dot(u, u).max(dot(v, v)).max(dot(w, w)).sqrt()
}

/// The solid angle of a triangle at `point`, positive from the front, after van Oosterom and Strackee.
pub(crate) fn solid_angle(corners: [Point; 3], point: Point) -> f64 {
    let [a, b, c] = corners.map(|corner| sub(point, corner));
    let [p, q, r] = [a, b, c].map(length);
    2.0 * dot(a, cross(b, c)).atan2(p * q * r + dot(a, b) * r + dot(a, c) * q + dot(b, c) * p)
}

/// Two unit vectors that make a right-handed frame with the unit vector `normal`.
pub(crate) fn tangents(normal: Point) -> [Point; 2] {
    let helper = if normal[0].abs() < 0.7 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] };
    let first = cross(helper, normal);
    let first = scale(first, 1.0 / length(first));
    [first, cross(normal, first)]
}

/// Coordinates in a plane, in which a turn about its normal is counter-clockwise.
pub(super) struct Plane {
    origin: Point,
    axes: [Point; 2],
}

impl Plane {
    pub fn new(origin: Point, normal: Point) -> Self {
        Self { origin, axes: tangents(normal) }
    }

    pub fn project(&self, point: Point) -> [f64; 2] {
        self.axes.map(|axis| dot(sub(point, self.origin), axis))
    }
}

/// Twice the signed area of a triangle in the plane.
#[inline]
pub(super) fn turn(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

#[inline]
pub(super) fn mean_normal(corners: &[Point]) -> Option<Point> {
    let spoke = |point| sub(point, corners[0]);
    let pieces = corners[1..].windows(2).map(|pair| cross(spoke(pair[0]), spoke(pair[1])));
    unit(pieces.fold([0.0; 3], add))
}

/// Whether the outline, seen along `normal`, goes round once and never turns right or back.
#[inline]
pub(super) fn is_convex(corners: &[Point], normal: Point, noise: f64) -> bool {
    let mut before = sub(corners[0], corners[corners.len() - 1]);
    let mut angle = 0.0;
    for [a, b] in sides(corners) {
        let after = sub(b, a);
        let (sine, cosine) = (dot(cross(before, after), normal), dot(before, after));
        let size = length(after);
        let slack = noise * (length(before) + size);
        if size <= noise || sine < -slack || (sine <= slack && cosine < 0.0) {
            return false;
        }
        // Going round twice, as a star does, takes at least five corners.
        if corners.len() > 4 {
            angle += sine.atan2(cosine);
        }
        before = after;
    }
    angle < 3.0 * std::f64::consts::PI
}

pub(crate) fn distance_to_segment(point: Point, [a, b]: [Point; 2]) -> f64 {
    let (along, offset) = (sub(b, a), sub(point, a));
    let square = dot(along, along);
    let fraction = if square > 0.0 { (dot(offset, along) / square).clamp(0.0, 1.0) } else { 0.0 };
    length(sub(offset, scale(along, fraction)))
}
