//! The single layer, with some rows replaced by the mean flux through their face.
//!
//! With `Ωᵢ(y)` the solid angle of face `i`, positive from behind, such a row reads
//!
//! ```text
//! scale × (σᵢ + contrast / (2π areaᵢ) × Σⱼ σⱼ ∫ Ωᵢ(y) dy)        over the other faces j
//! ```
//!
//! Each source is a fixed set of point charges, the same for every row. So the fluxes through a
//! closed surface obey Gauss's law to rounding, and far blocks keep their low rank.

use super::built_in::{BuiltIn, Inside};
use super::patch::{Outline, Patches};
use super::targets::{BATCH, Targets, Triple};
use super::{Description, Kernel, Laplace, Request};
use crate::dense::simd::math::upper_angle;
use crate::dense::simd::{Lanes, Level, Task};
use crate::geometry::{Mesh, Point};
use crate::{Result, Scalar};
use std::f64::consts::TAU;

/// The point charges that stand for a unit density on each face.
#[derive(Default)]
pub(crate) struct Charges {
    pub points: Vec<Point>,
    /// Those of a face add up to its area.
    pub weights: Vec<f64>,
    /// Face `j` has the points `starts[j]..starts[j + 1]`.
    pub starts: Vec<usize>,
}

/// The coefficients of a row in flux form.
#[derive(Clone, Copy)]
pub(crate) struct FluxRow<T> {
    pub scale: f64,
    pub contrast: T,
}

pub(crate) struct Flux<T> {
    potential: Laplace,
    patches: Patches,
    charges: Charges,
    /// `None` for a row of the single layer.
    rows: Vec<Option<FluxRow<T>>>,
}

impl<T: Scalar> Flux<T> {
    /// Faces with a row in flux form must be flat.
    pub fn new(mesh: &Mesh, rows: Vec<Option<FluxRow<T>>>, charges: Charges) -> Result<Self> {
        Ok(Self { potential: Laplace::new(mesh)?, patches: Patches::new(mesh), charges, rows })
    }
}

impl<T: Scalar> Kernel<T> for Flux<T> {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [T]) -> Result<()> {
        self.fill_within(0.0, rows, columns, block)
    }

    fn fill_within(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [T],
    ) -> Result<()> {
        let Request { rows, columns, block } = Request::new(self.rows.len(), rows, columns, block)?;
        let (plain, through): (Vec<usize>, Vec<usize>) =
            rows.iter().partition(|&&row| self.rows[row].is_none());
        let mut potentials = vec![0.0; plain.len() * columns.len()];
        if !potentials.is_empty() {
            self.potential.fill_within(tolerance, &plain, columns, &mut potentials)?;
        }
        let (patches, charges) = (&self.patches, &self.charges);
        let angles = Level::current().run(Angles { patches, charges, rows: &through, columns });

        let (mut next_plain, mut next_through) = (0, 0);
        for (i, &face) in rows.iter().enumerate() {
            let entries = block.iter_mut().skip(i).step_by(rows.len());
            let Some(FluxRow { scale, contrast }) = self.rows[face] else {
                let values = potentials.iter().skip(next_plain).step_by(plain.len());
                entries.zip(values).for_each(|(entry, &value)| *entry = T::from_real(value));
                next_plain += 1;
                continue;
            };
            let area: f64 = patches.of(face).iter().map(|patch| patch.area).sum();
            let factor = contrast.times(scale / (TAU * area));
            let angles = &angles[next_through * columns.len()..];
            for ((entry, &angle), &source) in entries.zip(angles).zip(columns) {
                *entry = if source == face { T::from_real(scale) } else { factor.times(angle) };
            }
            next_through += 1;
        }
        Ok(())
    }

    fn size(&self) -> Option<usize> {
        Some(self.rows.len())
    }

    fn built_in(&self, _: Inside) -> Option<&dyn BuiltIn<T>> {
        Some(self)
    }
}

impl<T: Scalar> BuiltIn<T> for Flux<T> {
    fn description(&self) -> Option<Description> {
        None
    }

    fn is_static(&self) -> bool {
        true
    }
}

/// Gives `∫ Ωᵢ(y) dy` row after row. The sources' points go across the lanes.
struct Angles<'a> {
    patches: &'a Patches,
    charges: &'a Charges,
    rows: &'a [usize],
    columns: &'a [usize],
}

impl Task for Angles<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Vec<f64> {
        let Self { patches, charges, rows, columns } = self;
        let mut sums = vec![0.0; rows.len() * columns.len()];
        if sums.is_empty() {
            return sums;
        }
        let (mut points, mut shares) = (Vec::new(), Vec::new());
        for (j, &face) in columns.iter().enumerate() {
            let own = charges.starts[face]..charges.starts[face + 1];
            shares.extend(charges.weights[own.clone()].iter().map(|&weight| (j, weight)));
            points.extend(own);
        }
        let mut angles = [0.0; BATCH];
        for (points, shares) in points.chunks(BATCH).zip(shares.chunks(BATCH)) {
            let targets = Targets::gather(&charges.points, points);
            for (&face, sums) in rows.iter().zip(sums.chunks_exact_mut(columns.len())) {
                for patch in patches.of(face) {
                    let (outline, centre) = (patch.outline(), Triple::splat(patch.centre));
                    for (vector, out) in angles[..points.len()].chunks_mut(V::WIDTH).enumerate() {
                        let offset = targets.at::<V>(vector * V::WIDTH).minus(centre);
                        match patch.is_parallelogram {
                            true => Sight::<V, 4>::new(&outline, offset).solid_angle().store(out),
                            false => Sight::<V, 3>::new(&outline, offset).solid_angle().store(out),
                        }
                    }
                    shares.iter().zip(&angles).for_each(|(&(j, w), angle)| sums[j] += w * angle);
                }
            }
        }
        sums
    }
}

/// A patch with `N` corners, as seen from a point in each lane.
pub(super) struct Sight<V, const N: usize> {
    arms: [Triple<V>; N],
    /// The distance to each corner.
    pub distances: [V; N],
    /// Six times the signed volume between the point and each triangle of the patch's fan.
    volume: V,
}

impl<V: Lanes, const N: usize> Sight<V, N> {
    /// `offset` is the point less the patch's centre.
    #[inline(always)]
    pub fn new(outline: &Outline, offset: Triple<V>) -> Self {
        let volume = offset.dot(Triple::splat(outline.normal)) * V::splat(outline.twice_half);
        let mut sight = Self { arms: [offset; N], distances: [volume; N], volume };
        for (k, edge) in outline.edges[..N].iter().enumerate() {
            sight.arms[k] = Triple::splat(edge.start).minus(offset);
            sight.distances[k] = sight.arms[k].length();
        }
        sight
    }

    /// By the formula of van Oosterom and Strackee: positive from behind, and zero in the plane.
    #[inline(always)]
    pub fn solid_angle(&self) -> V {
        let (zero, a, p) = (V::splat(0.0), self.arms[0], self.distances[0]);
        let mut angle = zero;
        for k in 2..N {
            let (b, c) = (self.arms[k - 1], self.arms[k]);
            let (q, r) = (self.distances[k - 1], self.distances[k]);
            let cosine = (p * q + a.dot(b)) * r + a.dot(c) * q + b.dot(c) * p;
            angle = upper_angle(self.volume.abs(), cosine).mul_add(V::splat(2.0), angle);
        }
        self.volume.if_less(zero, angle, zero.if_less(self.volume, zero - angle, zero))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flux_through_a_closed_surface_is_that_of_the_charge_within() {
        for mesh in [Mesh::sphere(2).unwrap(), Mesh::bus(1).unwrap()] {
            let points = vec![[0.31, 1.0 - 0.01, 0.2], [0.1, 0.2, -0.3], [0.5, 1.5, 0.5]];
            let inside = if mesh.groups().is_empty() { [0.0, 1.0, 0.0] } else { [0.0, 0.0, 1.0] };
            let charges = Charges { points, weights: vec![1.0; 3], starts: vec![0, 1, 2, 3] };
            let (patches, rows) = (&Patches::new(&mesh), &Vec::from_iter(0..mesh.face_count()));
            for level in Level::available() {
                let task = Angles { patches, charges: &charges, rows, columns: &[0, 1, 2] };
                let angles = level.run(task);
                for (j, charge) in inside.into_iter().enumerate() {
                    let flux: f64 = angles.iter().skip(j).step_by(3).sum();
                    assert!((flux - 2.0 * TAU * charge).abs() < 1e-11, "{level:?} {j}: {flux}");
                }
            }
        }
    }
}
