//! The single layer, with some rows replaced by the mean flux through their face.
//!
//! With `Ωᵢ(y)` the solid angle of face `i`, positive from behind, such a row reads
//!
//! ```text
//! scale × (σᵢ + contrast / (2π areaᵢ) × Σⱼ σⱼ ∫ Ωᵢ(y) dy)        over the other faces j
//! ```
//!
//! Each source is a fixed set of point charges, the same for every row. So the fluxes through a
//! closed surface obey Gauss's law to rounding, and far blocks keep their low rank. Where an entry
//! may be off by a tolerance, fewer charges stand in for those that are distant.

use super::angles::{Angles, Triangle};
use super::built_in::{BuiltIn, Inside};
use super::patch::Patches;
use super::{Description, Hints, Kernel, Laplace, Request, Source};
use crate::dense::simd::Level;
use crate::geometry::Mesh;
use crate::{Result, Scalar};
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
        triangles: Range<usize>,
        factor: T,
        scale: f64,
    },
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
        let mut plain = Vec::new();
        let mut triangles = Vec::with_capacity(rows.len());
        let mut sources = Vec::with_capacity(rows.len());
        for &face in rows {
            let Some(FluxRow { scale, contrast }) = self.rows[face] else {
                sources.push(Row::Potential(plain.len()));
                plain.push(face);
                continue;
            };
            let (start, patches) = (triangles.len(), self.patches.of(face));
            patches.iter().for_each(|patch| triangles.extend(Triangle::cover(patch)));
            let area: f64 = patches.iter().map(|patch| patch.area).sum();
            let factor = contrast.times(scale / (TAU * area));
            sources.push(Row::Flux { triangles: start..triangles.len(), factor, scale });
        }
        let mut potentials = vec![0.0; plain.len() * columns.len()];
        if !potentials.is_empty() {
            self.potential.fill_within(tolerance, &plain, columns, &mut potentials)?;
        }
        let angles = Level::current().run(Angles {
            triangles: &triangles,
            sources: &self.charges.sources,
            columns,
            may_stand_in: tolerance >= self.charges.tolerance,
        });

        for (j, column) in block.chunks_exact_mut(rows.len().max(1)).enumerate() {
            let potentials = &potentials[j * plain.len()..];
            let angles = &angles[j * triangles.len()..];
            for ((entry, source), &face) in column.iter_mut().zip(&sources).zip(rows) {
                *entry = match source {
                    Row::Potential(at) => T::from_real(potentials[*at]),
                    Row::Flux { scale, .. } if face == columns[j] => T::from_real(*scale),
                    Row::Flux { triangles, factor, .. } if triangles.len() == 1 => {
                        factor.times(angles[triangles.start])
                    }
                    Row::Flux { triangles, factor, .. } => {
                        factor.times(angles[triangles.clone()].iter().sum())
                    }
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
