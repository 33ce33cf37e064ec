//! Points in SIMD lanes. The built-in kernels take one column at a time, with rows across the lanes.

use crate::dense::simd::{Lanes, MAX_LANES};
use crate::geometry::Point;
use crate::geometry::vector::Bounds;

/// The rows that are gathered at a time.
pub(super) const BATCH: usize = 256;

/// A vector in space for each lane.
#[derive(Clone, Copy)]
pub(super) struct Triple<V>([V; 3]);

impl<V: Lanes> Triple<V> {
    #[inline(always)]
    pub fn splat(point: Point) -> Self {
        Self([V::splat(point[0]), V::splat(point[1]), V::splat(point[2])])
    }

    /// One of `points` in each lane.
    #[inline(always)]
    pub fn across(points: &[Point; MAX_LANES]) -> Self {
        let [x, y, z] = [0, 1, 2].map(|axis| points.map(|point| point[axis]));
        Self([V::load(&x), V::load(&y), V::load(&z)])
    }

    /// The shortest way from the box in each lane to `other`.
    #[inline(always)]
    pub fn gap([low, high]: [Self; 2], other: &Bounds) -> Self {
        let (above, below) =
            (low.minus(Self::splat(other.high)), Self::splat(other.low).minus(high));
        let mut gap = above;
        for axis in 0..3 {
            gap.0[axis] = above.0[axis].max(below.0[axis]).max(V::splat(0.0));
        }
        gap
    }

    /// The first two coordinates.
    #[inline(always)]
    pub fn in_plane(self) -> [V; 2] {
        [self.0[0], self.0[1]]
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[0] - b[0], a[1] - b[1], a[2] - b[2]])
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> V {
        let (a, b) = (self.0, other.0);
        a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    /// The length, and a tiny number in place of zero.
    #[inline(always)]
    pub fn length(self) -> V {
        self.dot(self).max(V::splat(f64::MIN_POSITIVE)).quick_sqrt()
    }
}

/// Up to [`BATCH`] points, one array for each coordinate.
pub(super) struct Targets([[f64; BATCH]; 3]);

impl Targets {
    /// Takes `points[rows]`. Spare lanes of the last vector repeat the last point.
    #[inline(always)]
    pub fn gather(points: &[Point], rows: &[usize]) -> Self {
        Self::from_fn(rows, |row| points[row])
    }

    /// The same with the `point_of` each row.
    #[inline(always)]
    pub fn from_fn(rows: &[usize], point_of: impl Fn(usize) -> Point) -> Self {
        let mut coordinates = [[0.0; BATCH]; 3];
        for place in 0..rows.len().next_multiple_of(MAX_LANES) {
            let point = point_of(rows[place.min(rows.len() - 1)]);
            for (axis, value) in coordinates.iter_mut().zip(point) {
                axis[place] = value;
            }
        }
        Self(coordinates)
    }

    /// The vector of points from `first`, a multiple of the width.
    #[inline(always)]
    pub fn at<V: Lanes>(&self, first: usize) -> Triple<V> {
        let lanes = first..first + V::WIDTH;
        let [x, y, z] = &self.0;
        Triple([V::load(&x[lanes.clone()]), V::load(&y[lanes.clone()]), V::load(&z[lanes])])
    }
}
