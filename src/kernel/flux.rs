//! The single layer, with some rows replaced by the mean flux through their face.
//!
//! With `Ωᵢ(y)` the solid angle of face `i`, positive from behind, such a row reads
//!
//! ```text
//! scale × (σᵢ + contrast / (2π areaᵢ) × Σⱼ σⱼ ∫ Ωᵢ(y) dy)
//! ```
//!
//! A flat face sends no flux through itself. A warped one does, from each triangle through the others.
//!
//! Each source is a fixed set of point charges, the same for every row. So the fluxes through a
//! closed surface obey Gauss's law to rounding, and far blocks keep their low rank. Where an entry
//! may be off by a tolerance, fewer charges stand in for those that are distant.

use super::angles::{Angles, Receiver};
use super::built_in::{BuiltIn, Inside};
use super::patch::Patches;
use super::{Charge, Description, Hints, Kernel, Laplace, Request, Source};
use crate::dense::simd::Level;
use crate::geometry::Mesh;
use crate::geometry::polygon::solid_angle;
use crate::{Result, Scalar, parallel};
use std::f64::consts::TAU;
use std::ops::Range;

/// The charges of every face, and the tolerance that their stand-ins meet.
pub(crate) struct Charges {
    pub sources: Vec<Source>,
    pub tolerance: f64,
}

/// The coefficients of a row in flux form.
#[derive(Clone, Copy)]
pub(crate) struct FluxRow<T> {
    pub scale: f64,
    pub contrast: T,
}

/// Where the entries of one row of a block come from.
enum Row<T> {
    /// Its place among the rows of the single layer.
    Potential(usize),
    Flux {
        /// Its places among the triangles, and among the parallelograms.
        places: [Range<usize>; 2],
        factor: T,
        diagonal: T,
    },
}

pub(crate) struct Flux<T> {
    potential: Laplace,
    patches: Patches,
    charges: Charges,
    /// `None` for a row of the single layer.
    rows: Vec<Option<FluxRow<T>>>,
    /// For each face with a row in flux form, the integral of its own solid angle.
    own_angles: Vec<f64>,
}

impl<T: Scalar> Flux<T> {
    pub fn new(mesh: &Mesh, rows: Vec<Option<FluxRow<T>>>, charges: Charges) -> Result<Self> {
        let own_angles = parallel::map(0..rows.len(), |face| match rows[face] {
            Some(_) => own_angle(mesh, face, &charges.sources[face]),
            None => 0.0,
        });
        let potential = Laplace::new(mesh)?;
        Ok(Self { potential, patches: Patches::new(mesh), charges, rows, own_angles })
    }

    fn angles<const CORNERS: usize>(
        &self,
        receivers: &[Receiver<CORNERS>],
        columns: &[usize],
        tolerance: f64,
    ) -> Vec<f64> {
        let (sources, may_stand_in) = (&self.charges.sources, tolerance >= self.charges.tolerance);
        Level::current().run(Angles { receivers, sources, columns, may_stand_in })
    }
}

/// `∫ Ω(y) dy` of a face over its own charges. Each sees the triangle that holds it as ±2π, which is
/// the jump that the row's `σᵢ` stands for.
fn own_angle(mesh: &Mesh, face: usize, source: &Source) -> f64 {
    if mesh.panel(face).flat_convex {
        return 0.0;
    }
    let triangles = mesh.triangles(face);
    let of_charge = |&(point, weight): &Charge| {
        let angle: f64 = triangles.iter().map(|&corners| -solid_angle(corners, point)).sum();
        weight * (angle - TAU * (angle / TAU).round())
    };
    source.charges.iter().map(of_charge).sum()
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
        let mut plain = Vec::new();
        let (mut triangles, mut quads) = (Vec::new(), Vec::new());
        let mut sources = Vec::with_capacity(rows.len());
        for &face in rows {
            let Some(FluxRow { scale, contrast }) = self.rows[face] else {
                sources.push(Row::Potential(plain.len()));
                plain.push(face);
                continue;
            };
            let (starts, patches) = ([triangles.len(), quads.len()], self.patches.of(face));
            for patch in patches {
                match patch.is_parallelogram {
                    true => quads.push(Receiver::<4>::new(patch)),
                    false => triangles.push(Receiver::<3>::new(patch)),
                }
            }
            let area: f64 = patches.iter().map(|patch| patch.area).sum();
            let factor = contrast.times(scale / (TAU * area));
            let places = [starts[0]..triangles.len(), starts[1]..quads.len()];
            let diagonal = T::from_real(scale) + factor.times(self.own_angles[face]);
            sources.push(Row::Flux { places, factor, diagonal });
        }
        let mut potentials = vec![0.0; plain.len() * columns.len()];
        if !potentials.is_empty() {
            self.potential.fill_within(tolerance, &plain, columns, &mut potentials)?;
        }
        let angles =
            [self.angles(&triangles, columns, tolerance), self.angles(&quads, columns, tolerance)];

        for (j, column) in block.chunks_exact_mut(rows.len().max(1)).enumerate() {
            let potentials = &potentials[j * plain.len()..];
            let angles = [&angles[0][j * triangles.len()..], &angles[1][j * quads.len()..]];
            for ((entry, source), &face) in column.iter_mut().zip(&sources).zip(rows) {
                *entry = match source {
                    Row::Potential(at) => T::from_real(potentials[*at]),
                    Row::Flux { diagonal, .. } if face == columns[j] => *diagonal,
                    Row::Flux { places: [none, one], factor, .. }
                        if none.is_empty() && one.len() == 1 =>
                    {
                        factor.times(angles[1][one.start])
                    }
                    Row::Flux { places: [one, none], factor, .. }
                        if none.is_empty() && one.len() == 1 =>
                    {
                        factor.times(angles[0][one.start])
                    }
                    Row::Flux { places: [first, second], factor, .. } => factor.times(
                        angles[0][first.clone()].iter().chain(&angles[1][second.clone()]).sum(),
                    ),
                };
            }
        }
        Ok(())
    }

    fn size(&self) -> Option<usize> {
        Some(self.rows.len())
    }

    fn hints(&self) -> Hints {
        Hints::LAYER_POTENTIAL
    }

    fn built_in(&self, _: Inside) -> Option<&dyn BuiltIn<T>> {
        Some(self)
    }
}

impl<T: Scalar> BuiltIn<T> for Flux<T> {
    fn description(&self) -> Option<Description> {
        None
    }
}
