//! The solid angles of triangles and parallelograms, summed over the point charges of faces.
//!
//! By the formula of van Oosterom and Strackee, with arms `a`, `b`, `c` from the point to the corners:
//!
//! ```text
//! Ω / 2 = arg(|a| |b| |c| + a·b |c| + a·c |b| + b·c |a|  +  i a · (b × c))
//! ```
//!
//! The numbers of a parallelogram's two halves are multiplied, which spares an arc tangent. The
//! receivers go across the lanes, and a pair of a point and a receiver costs 1 to 2 ns.

use super::charges::{Charge, Source};
use super::patch::Patch;
use super::targets::Triple;
use crate::dense::simd::math::{small_angle, upper_angle};
use crate::dense::simd::{Lanes, MAX_LANES, Task};
use crate::geometry::Point;
use crate::geometry::vector::{Bounds, add, cross, scale, sub};

/// A triangle or a parallelogram. The second and the third corner are the neighbours of the first.
#[derive(Clone, Copy)]
pub(super) struct Receiver<const CORNERS: usize> {
    corners: [Point; CORNERS],
    /// The normal, twice as long as the triangle of the first three corners is large.
    normal: Point,
}

impl<const CORNERS: usize> Receiver<CORNERS> {
    /// `patch` must have so many corners.
    pub fn new(patch: &Patch) -> Self {
        let [first, last] = patch.sides;
        let to_centre = if CORNERS == 4 { 0.5 } else { 1.0 / 3.0 };
        let a = sub(patch.centre, scale(add(first, last), to_centre));
        let all = [a, add(a, first), add(a, last), add(add(a, first), last)];
        Self { corners: std::array::from_fn(|k| all[k]), normal: cross(first, last) }
    }
}

/// Gives `∫ Ω(y) dy` by columns, with a row for each receiver. `Ω` is positive from behind.
pub(super) struct Angles<'a, const CORNERS: usize> {
    pub receivers: &'a [Receiver<CORNERS>],
    pub sources: &'a [Source],
    pub columns: &'a [usize],
    pub may_stand_in: bool,
}

/// The charges that go through each stage together. One loop for both would wait on its own results.
const BATCH: usize = 64;

impl<const CORNERS: usize> Task for Angles<'_, CORNERS> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Vec<f64> {
        let height = self.receivers.len();
        let mut sums = vec![0.0; height * self.columns.len()];
        let mut charges = Vec::with_capacity(2 * BATCH);
        let mut ends = Vec::with_capacity(BATCH);
        let mut terms = Vec::with_capacity(2 * BATCH);
        let mut volumes = [V::splat(0.0); BATCH];
        for (vector, receivers) in self.receivers.chunks(V::WIDTH).enumerate() {
            let targets = Targets::<V, CORNERS>::new(receivers);
            let mut done = 0;
            while done < self.columns.len() {
                charges.clear();
                ends.clear();
                for &face in &self.columns[done..] {
                    match self.may_stand_in {
                        true => targets.choose(&self.sources[face], &mut charges),
                        false => charges.extend_from_slice(&self.sources[face].charges),
                    }
                    ends.push(charges.len());
                    if charges.len() >= BATCH {
                        break;
                    }
                }
                terms.resize(charges.len().max(terms.len()), V::splat(0.0));
                for (charges, terms) in charges.chunks(BATCH).zip(terms.chunks_mut(BATCH)) {
                    targets.half_angles(charges, terms, &mut volumes);
                }
                let mut start = 0;
                for &end in &ends {
                    let mut sum = V::splat(0.0);
                    for (charge, term) in charges[start..end].iter().zip(&terms[start..end]) {
                        sum = term.mul_add(V::splat(2.0 * charge.1), sum);
                    }
                    sum.store(&mut sums[done * height..][vector * V::WIDTH..height]);
                    start = end;
                    done += 1;
                }
            }
        }
        sums
    }
}

/// A receiver in each lane.
struct Targets<V, const CORNERS: usize> {
    corners: [Triple<V>; CORNERS],
    normal: Triple<V>,
    /// The squares of the sides that lie opposite the first three corners.
    sides: [V; 3],
    /// The corners of their boxes.
    low: Triple<V>,
    high: Triple<V>,
}

impl<V: Lanes, const CORNERS: usize> Targets<V, CORNERS> {
    /// Spare lanes repeat the last receiver.
    #[inline(always)]
    fn new(receivers: &[Receiver<CORNERS>]) -> Self {
        let mut points = [[[0.0; 3]; MAX_LANES]; 7];
        for lane in 0..V::WIDTH {
            let Receiver { corners, normal } = receivers[lane.min(receivers.len() - 1)];
            let Bounds { low, high } = Bounds::around(corners);
            for (lanes, point) in
                points.iter_mut().zip([normal, low, high].into_iter().chain(corners))
            {
                lanes[lane] = point;
            }
        }
        let [normal, low, high, given @ ..] = &points;
        let mut corners = [Triple::across(normal); CORNERS];
        for (corner, lanes) in corners.iter_mut().zip(given) {
            *corner = Triple::across(lanes);
        }
        let [a, b, c] = [corners[0], corners[1], corners[2]];
        let [bc, ac, ab] = [b.minus(c), a.minus(c), a.minus(b)];
        Self {
            corners,
            normal: Triple::across(normal),
            sides: [bc.dot(bc), ac.dot(ac), ab.dot(ab)],
            low: Triple::across(low),
            high: Triple::across(high),
        }
    }

    /// Adds the charges of `source` to `chosen`, with the cheapest stand-in for each group that is
    /// far enough from all the lanes.
    #[inline(always)]
    fn choose(&self, source: &Source, chosen: &mut Vec<Charge>) {
        let mut next = 0;
        while let Some(group) = source.groups.get(next) {
            let mut charges = None;
            if !group.stand_ins.is_empty() {
                let gap = Triple::gap([self.low, self.high], &group.bounds);
                let squared = gap.dot(gap);
                for stand_in in &group.stand_ins {
                    if !squared.any_less(V::splat(stand_in.reach_squared)) {
                        charges = Some(&source.stand_ins[stand_in.charges.clone()]);
                        break;
                    }
                }
            }
            if charges.is_none() && group.within == 0 {
                charges = Some(&source.charges[group.charges.clone()]);
            }
            next += 1;
            if let Some(charges) = charges {
                // A copy of a known length needs neither a call nor a loop.
                match *charges {
                    [a, b, c] => chosen.extend([a, b, c]),
                    [a, b, c, d] => chosen.extend([a, b, c, d]),
                    _ => chosen.extend_from_slice(charges),
                }
                next += group.within;
            }
        }
    }

    /// Writes `Ω / 2` for at most [`BATCH`] charges. It is zero in the plane. `volumes` is for work.
    #[inline(always)]
    fn half_angles(&self, charges: &[Charge], angles: &mut [V], volumes: &mut [V; BATCH]) {
        let (zero, half) = (V::splat(0.0), V::splat(0.5));
        for ((charge, volume), cosine) in charges.iter().zip(&mut *volumes).zip(&mut *angles) {
            let point = Triple::splat(charge.0);
            let [a, b, c] = [&self.corners[0], &self.corners[1], &self.corners[2]];
            let [a, b, c] = [a.minus(point), b.minus(point), c.minus(point)];
            let [aa, bb, cc] = [a.dot(a), b.dot(b), c.dot(c)];
            // With AVX-512, the divider and the multipliers share the roots.
            let [p, q, r] = [aa.sqrt(), b.length(), c.length()];
            // Twice the inner products, by the law of cosines.
            let [bc, ac, ab] =
                [bb + cc - self.sides[0], aa + cc - self.sides[1], aa + bb - self.sides[2]];
            *cosine = ab.mul_add(r, ac.mul_add(q, bc * p)).mul_add(half, p * q * r);
            *volume = a.dot(self.normal);
            if CORNERS == 4 {
                let d = self.corners[CORNERS - 1].minus(point);
                let dd = d.dot(d);
                let (s, bd, cd) = (dd.sqrt(), bb + dd - self.sides[1], cc + dd - self.sides[2]);
                let other = bd.mul_add(r, cd.mul_add(q, bc * s)).mul_add(half, s * q * r);
                // The product's angle has the volume's sign, whatever rounding does to the sum.
                let (first, height) = (*cosine, *volume);
                *cosine = first * other - height * height;
                *volume = height * (first + other).max(height.abs() * V::splat(f64::EPSILON));
            }
        }
        for (angle, &volume) in angles.iter_mut().zip(&volumes[..charges.len()]) {
            *angle = match small_angle(volume, *angle) {
                Some(small) => small,
                None => {
                    let size = upper_angle(volume.abs(), *angle);
                    volume.if_less(zero, zero - size, zero.if_less(volume, size, zero))
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::simd::Level;
    use crate::geometry::Mesh;
    use crate::kernel::patch::Patches;
    use std::f64::consts::TAU;

    #[test]
    fn the_flux_through_a_closed_surface_is_that_of_the_charge_within() {
        for mesh in [Mesh::sphere(2).unwrap(), Mesh::bus(1).unwrap()] {
            let points = [[0.31, 1.0 - 0.01, 0.2], [0.1, 0.2, -0.3], [0.5, 1.5, 0.5]];
            let inside = if mesh.groups().is_empty() { [0.0, 1.0, 0.0] } else { [0.0, 0.0, 1.0] };
            let sources = &points.map(|point| {
                let mut source = Source::default();
                source.push([(point, 1.0)]);
                source
            });
            let patches = Patches::new(&mesh);
            let patches = (0..mesh.face_count()).flat_map(|face| patches.of(face));
            let (quads, triangles): (Vec<_>, Vec<_>) =
                patches.partition(|patch| patch.is_parallelogram);
            let quads = &Vec::from_iter(quads.into_iter().map(Receiver::<4>::new));
            let triangles = &Vec::from_iter(triangles.into_iter().map(Receiver::<3>::new));
            for level in Level::available() {
                for (column, charge) in inside.into_iter().enumerate() {
                    let (columns, may_stand_in) = (&[column], false);
                    let angles = [
                        level.run(Angles { receivers: quads, sources, columns, may_stand_in }),
                        level.run(Angles { receivers: triangles, sources, columns, may_stand_in }),
                    ];
                    let flux: f64 = angles.iter().flatten().sum();
                    assert!((flux - 2.0 * TAU * charge).abs() < 1e-11, "{level:?}: {flux}");
                }
            }
        }
    }
}
