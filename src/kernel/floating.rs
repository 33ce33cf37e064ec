//! Closed parts of a surface, on which an operator `A` maps constants to zero.
//!
//! For each such part `p`, with areas `a` and a constant `σ`, the kernel adds `σ 1ₚ aₚᵀ` to `A`.
//! The sum is regular and as compressible as `A`, so every method solves it unchanged. If `x` is
//! its solution and `m` the mean of `x` on the part, then `x − m` solves
//!
//! ```text
//! A x = b − λ 1ₚ,     λ = σ area(p) m,
//! ```
//!
//! and `λ 1ₚ` is the part of `b` that no density can produce.

use crate::dense::{Field, Scalar};
use crate::geometry::topology::Topology;

/// `λ √area` for a constant density of one: about the lowest eigenvalue of a sphere, so that the
/// added term does not widen the spectrum.
const STIFFNESS: f64 = -30.0;

/// The closed parts of a kernel's surface. The type cannot be named outside the crate.
#[derive(Clone, Debug)]
pub struct FloatingParts {
    part_of: Vec<usize>,
    areas: Vec<f64>,
    /// For each part, its area if it is closed.
    closed_areas: Vec<Option<f64>>,
}

impl FloatingParts {
    /// `None` if no part is closed.
    pub(super) fn new(topology: &Topology, areas: Vec<f64>) -> Option<Self> {
        let mut closed_areas: Vec<_> =
            topology.sealed.iter().map(|&sealed| sealed.then_some(0.0)).collect();
        for (&part, area) in topology.part_of.iter().zip(&areas) {
            closed_areas[part] = closed_areas[part].map(|total| total + area);
        }
        let part_of = topology.part_of.clone();
        topology.sealed.contains(&true).then_some(Self { part_of, areas, closed_areas })
    }

    pub(super) fn add_to(&self, rows: &[usize], columns: &[usize], block: &mut [f64]) {
        let parts: Vec<usize> = rows.iter().map(|&row| self.part_of[row]).collect();
        for (column, &face) in block.chunks_exact_mut(rows.len().max(1)).zip(columns) {
            let part = self.part_of[face];
            let Some(total) = self.closed_areas[part] else { continue };
            let term = STIFFNESS * self.areas[face] / (total * total.sqrt());
            for (entry, &row_part) in column.iter_mut().zip(&parts) {
                *entry += if row_part == part { term } else { 0.0 };
            }
        }
    }

    pub(super) fn add_row_sums(&self, sums: &mut [f64]) {
        for (sum, &part) in sums.iter_mut().zip(&self.part_of) {
            *sum += self.closed_areas[part].map_or(0.0, |total| STIFFNESS / total.sqrt());
        }
    }

    /// Takes the mean off each closed part of the solution `x`, and returns `unit × ‖λ 1ₚ‖` over
    /// them all.
    pub(crate) fn remove_means<T: Scalar>(&self, x: &mut [T], unit: f64) -> f64 {
        let mut integrals = vec![T::zero(); self.closed_areas.len()];
        for ((&part, &area), value) in self.part_of.iter().zip(&self.areas).zip(&*x) {
            integrals[part] += value.times(area);
        }
        let mut square = 0.0;
        for (&part, value) in self.part_of.iter().zip(x) {
            let Some(total) = self.closed_areas[part] else { continue };
            let mean = integrals[part].times(1.0 / total);
            *value -= mean;
            square += Field::modulus_squared(mean.times(unit * STIFFNESS / total.sqrt()));
        }
        square.sqrt()
    }
}
