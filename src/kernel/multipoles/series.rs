//! The potential of one distant face, as a series in its moments.
//!
//! With `d` the way from a face's centre to the target, `s = 1/|d|²`, and for a point `y` of the face
//! `τ = (d·y) s` and `w = |y|² s`, Legendre's series is
//!
//! ```text
//! |d| / |d − y| = 1 + τ + (3τ² − w)/2 + (5τ³ − 3τw)/2 + (35τ⁴ − 30τ²w + 3w²)/8
//!                   + (63τ⁵ − 70τ³w + 15τw²)/8 + ...
//! ```
//!
//! Write `y = α a + β b` with the face's two arms. The mean over the face is then a polynomial in `s`,
//! `p = (d·a) s` and `q = (d·b) s`. Its terms without `s` are the same for all faces of one shape.
//! An entry takes one square root and about 30 other operations, where quadrature takes four to seven
//! roots.

use crate::dense::simd::Singles;
use crate::geometry::Point;
use crate::geometry::vector::{add, dot, scale, sub};
use crate::kernel::patch::Patch;

/// A shape, and the degree at which its series ends. A parallelogram has no terms of odd degree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Series {
    Triangle3,
    Triangle4,
    Triangle5,
    Parallelogram2,
    Parallelogram4,
    None,
}

impl Series {
    pub(super) const ALL: [Self; 5] = [
        Self::Triangle3,
        Self::Triangle4,
        Self::Triangle5,
        Self::Parallelogram2,
        Self::Parallelogram4,
    ];

    /// The `(r/radius)²` from which its relative error is under `error`.
    pub(super) fn reach(self, error: f64) -> f32 {
        // The rest is at most `bound × (radius/r)^power`, which slivers come close to.
        let (bound, power) = match self {
            Self::Triangle3 => (0.07, 4.0),
            Self::Triangle4 => (0.025, 5.0),
            Self::Triangle5 => (0.04, 6.0),
            Self::Parallelogram2 => (0.21, 4.0),
            Self::Parallelogram4 => (0.15, 6.0),
            Self::None => return f32::INFINITY,
        };
        (bound / error).powf(2.0 / power).max(16.0) as f32
    }
}

/// The means of `αⁱ βʲ` over a triangle whose arms go from its centre to two corners.
const TRIANGLE_MOMENTS: [[f64; 6]; 6] = [
    [1.0, 0.0, 1.0 / 6.0, 0.0, 1.0 / 15.0, 0.0],
    [0.0, 1.0 / 12.0, -1.0 / 30.0, 1.0 / 30.0, -2.0 / 105.0, 0.0],
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 30.0, -2.0 / 105.0, 0.0, 0.0],
    [0.0, 1.0 / 30.0, -2.0 / 105.0, 0.0, 0.0, 0.0],
    [1.0 / 15.0, -2.0 / 105.0, 0.0, 0.0, 0.0, 0.0],
    [0.0; 6],
];

/// The same over a parallelogram whose arms go to the middles of two sides.
const PARALLELOGRAM_MOMENTS: [[f64; 6]; 6] = [
    [1.0, 0.0, 1.0 / 3.0, 0.0, 1.0 / 5.0, 0.0],
    [0.0; 6],
    [1.0 / 3.0, 0.0, 1.0 / 9.0, 0.0, 0.0, 0.0],
    [0.0; 6],
    [1.0 / 5.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.0; 6],
];

/// The powers of `p` and `q` in the terms with `s`, and their factors in the series.
const WITH_S: [(usize, usize, f64); 10] = [
    (0, 0, -0.5),
    (1, 0, -1.5),
    (0, 1, -1.5),
    (2, 0, -3.75),
    (1, 1, -7.5),
    (0, 2, -3.75),
    (3, 0, -8.75),
    (2, 1, -26.25),
    (1, 2, -26.25),
    (0, 3, -8.75),
];

/// The same for `s²`.
const WITH_S_SQUARED: [(usize, usize, f64); 3] = [(0, 0, 0.375), (1, 0, 1.875), (0, 1, 1.875)];

/// A face in units of the mesh's diameter. The code has `2/|d|` and `4s`, so the area is halved, and the
/// arms and each `s` bring a quarter.
#[derive(Clone, Copy)]
pub(super) struct Face {
    /// The centre is the sum of these two, which keeps the digits of a short way between faces.
    pub high: [f32; 3],
    /// Infinite for a face of several patches, which has no series.
    pub radius_squared: f32,
    pub low: [f32; 3],
    pub is_parallelogram: bool,
    area: f32,
    arms: [[f32; 3]; 2],
    with_s: [f32; 10],
    with_s_squared: [f32; 3],
}

// SAFETY: zeros are valid singles, and a valid `bool`.
unsafe impl bytemuck::Zeroable for Face {}

impl Face {
    pub fn new(centre: Point, patches: &[Patch], unit: f64) -> Self {
        let high = centre.map(|x| x as f32);
        let low = sub(centre, high.map(f64::from)).map(|x| x as f32);
        let &[Patch { sides, area, radius_squared, is_parallelogram, .. }] = patches else {
            return Self {
                high,
                low,
                radius_squared: f32::INFINITY,
                ..bytemuck::Zeroable::zeroed()
            };
        };
        let sides = sides.map(|side| scale(side, unit));
        let to_centre = scale(add(sides[0], sides[1]), 1.0 / 3.0);
        let ([a, b], moments) = match is_parallelogram {
            true => (sides.map(|side| scale(side, 0.5)), &PARALLELOGRAM_MOMENTS),
            false => (sides.map(|side| sub(side, to_centre)), &TRIANGLE_MOMENTS),
        };
        let gram = [dot(a, a), 2.0 * dot(a, b), dot(b, b)].map(|product| 0.25 * product);
        // The means of |y|² αⁱ βʲ and of |y|⁴ αⁱ βʲ.
        let once = |i: usize, j: usize| {
            dot(gram, [moments[i + 2][j], moments[i + 1][j + 1], moments[i][j + 2]])
        };
        let twice = |i, j| dot(gram, [once(i + 2, j), once(i + 1, j + 1), once(i, j + 2)]);
        Self {
            high,
            radius_squared: (radius_squared * unit * unit) as f32,
            low,
            is_parallelogram,
            area: (0.5 * area * unit) as f32,
            arms: [a, b].map(|arm| arm.map(|x| 0.25 * x as f32)),
            with_s: WITH_S.map(|(i, j, factor)| (factor * once(i, j)) as f32),
            with_s_squared: WITH_S_SQUARED.map(|(i, j, factor)| (factor * twice(i, j)) as f32),
        }
    }

    /// The potential at the targets `high + low`, unless there is no series.
    #[inline(always)]
    pub fn potential<S: Singles>(&self, series: Series, [high, low]: &[[S; 3]; 2]) -> Option<S> {
        let mut way = *high;
        for k in 0..3 {
            way[k] = (high[k] - S::splat(self.high[k])) + (low[k] - S::splat(self.low[k]));
        }
        let inverse = inner(way, way).double_inverse_sqrt();
        let s = inverse * inverse;
        let p = inner(way, splats(self.arms[0])) * s;
        let q = inner(way, splats(self.arms[1])) * s;
        let rest = match series {
            Series::Triangle3 => self.triangle_terms(3, s, p, q),
            Series::Triangle4 => self.triangle_terms(4, s, p, q),
            Series::Triangle5 => self.triangle_terms(5, s, p, q),
            Series::Parallelogram2 => self.parallelogram_terms(2, s, p, q),
            Series::Parallelogram4 => self.parallelogram_terms(4, s, p, q),
            Series::None => return None,
        };
        let monopole = inverse * S::splat(self.area);
        Some(monopole.mul_add(rest, monopole))
    }

    /// The means of `τ²` to `τ⁵` are `Q/6`, `C/10`, `Q²/15` and `2QC/21`, with `Q = p² + pq + q²` and
    /// `C = −pq (p + q)`.
    #[inline(always)]
    fn triangle_terms<S: Singles>(&self, degree: usize, s: S, p: S, q: S) -> S {
        let [c, cp, cq, cpp, cpq, cqq, cppp, cppq, cpqq, cqqq] = splats(self.with_s);
        let [d, dp, dq] = splats(self.with_s_squared);
        let (sum, product) = (p + q, p * q);
        let (square, minus_cube) = (sum * sum - product, product * sum);
        let (mut by_square, mut constant) = (S::splat(0.25), c);
        let (mut by_p, mut by_q) = (cp, cq);
        if degree == 4 {
            by_square = square.mul_add(S::splat(7.0 / 24.0), by_square);
            constant = s.mul_add(d, constant);
            by_p = p.mul_add(cpp, q.mul_add(cpq, by_p));
            by_q = q.mul_add(cqq, by_q);
        } else if degree == 5 {
            by_square = square.mul_add(S::splat(7.0 / 24.0), by_square);
            by_square = minus_cube.mul_add(S::splat(-0.75), by_square);
            constant = s.mul_add(p.mul_add(dp, q.mul_add(dq, d)), constant);
            let by_pp = p.mul_add(cppp, q.mul_add(cppq, cpp));
            by_p = p.mul_add(by_pp, q.mul_add(q.mul_add(cpqq, cpq), by_p));
            by_q = q.mul_add(q.mul_add(cqqq, cqq), by_q);
        }
        let by_s = p.mul_add(by_p, q.mul_add(by_q, constant));
        s.mul_add(by_s, square.mul_add(by_square, minus_cube * S::splat(-0.25)))
    }

    /// The means of `τ²` and `τ⁴` are `Q/3` and `Q²/5 + 4p²q²/15`, with `Q = p² + q²`.
    #[inline(always)]
    fn parallelogram_terms<S: Singles>(&self, degree: usize, s: S, p: S, q: S) -> S {
        let [c, _, _, cpp, cpq, cqq, ..] = splats(self.with_s);
        let (pp, qq, pq) = (p * p, q * q, p * q);
        let square = pp + qq;
        if degree == 2 {
            return s.mul_add(c, square * S::splat(0.5));
        }
        let constant = s.mul_add(S::splat(self.with_s_squared[0]), c);
        let by_s = pp.mul_add(cpp, pq.mul_add(cpq, qq.mul_add(cqq, constant)));
        let by_square = square.mul_add(S::splat(7.0 / 8.0), S::splat(0.5));
        s.mul_add(by_s, square.mul_add(by_square, pq * pq * S::splat(7.0 / 6.0)))
    }
}

#[inline(always)]
fn splats<S: Singles, const N: usize>(values: [f32; N]) -> [S; N] {
    let mut vectors = [S::splat(0.0); N];
    for k in 0..N {
        vectors[k] = S::splat(values[k]);
    }
    vectors
}

#[inline(always)]
fn inner<S: Singles>(a: [S; 3], b: [S; 3]) -> S {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}
