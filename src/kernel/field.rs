//! The potential `∫ σ dy / |x − y|` and its field at any points, by direct summation.
//!
//! With the letters of `patch`, and `m` the outward normal of an edge within the plane, a patch's
//! field is `Σ m ln((R + R' + L) / (R + R' − L)) − n Ω`. The cost is points × faces.

use super::flux::Sight;
use super::patch::{Outline, Patches};
use super::targets::{Targets, Triple};
use crate::dense::simd::math::ln_1p_ratio;
use crate::dense::simd::{Lanes, Level, Task};
use crate::geometry::{Mesh, Point};
use crate::parallel;

/// The points of one task.
const GROUP: usize = 64;

/// For each point, the potential and the three components of the field, from a density on each face.
pub(crate) fn potential_and_field(mesh: &Mesh, density: &[f64], points: &[Point]) -> Vec<[f64; 4]> {
    let patches = &Patches::new(mesh);
    let sum = |points| Level::current().run(Sum { patches, density, points });
    parallel::map(points.chunks(GROUP), sum).concat()
}

struct Sum<'a> {
    patches: &'a Patches,
    density: &'a [f64],
    points: &'a [Point],
}

impl Task for Sum<'_> {
    type Output = Vec<[f64; 4]>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let count = self.points.len();
        let targets = Targets::gather(self.points, &Vec::from_iter(0..count));
        let mut sums = [[0.0; GROUP]; 4];
        for (face, &density) in self.density.iter().enumerate() {
            for patch in self.patches.of(face) {
                let outline = patch.outline();
                for first in (0..count).step_by(V::WIDTH) {
                    let offset = targets.at::<V>(first).minus(Triple::splat(patch.centre));
                    let values = match patch.is_parallelogram {
                        true => of_patch::<V, 4>(&outline, offset),
                        false => of_patch::<V, 3>(&outline, offset),
                    };
                    for (sums, value) in sums.iter_mut().zip(values) {
                        let sums = &mut sums[first..];
                        value.mul_add(V::splat(density), V::load(sums)).store(sums);
                    }
                }
            }
        }
        (0..count).map(|point| sums.each_ref().map(|sums| sums[point])).collect()
    }
}

#[inline(always)]
fn of_patch<V: Lanes, const N: usize>(outline: &Outline, offset: Triple<V>) -> [V; 4] {
    let sight = Sight::<V, N>::new(outline, offset);
    let (mut values, angle) = ([outline.single_layer::<V, N>(offset); 4], sight.solid_angle());
    for (value, normal) in values[1..].iter_mut().zip(outline.normal) {
        *value = angle * V::splat(-normal);
    }
    for (k, edge) in outline.edges[..N].iter().enumerate() {
        let length = V::splat(edge.length);
        // On the edge itself the field is infinite; the floor leaves it large.
        let detour = sight.distances[k] + sight.distances[(k + 1) % N] - length;
        let line = ln_1p_ratio(length + length, detour.max(length * V::splat(f64::EPSILON)));
        for (value, outward) in values[1..].iter_mut().zip(edge.outward) {
            *value = line.mul_add(V::splat(outward), *value);
        }
    }
    values
}
