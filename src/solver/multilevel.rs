//! The multilevel methods, and the tolerances that they and `auto` choose.
//!
//! A plan recompresses to δ_SVD and eliminates with the fill tolerance τ, in O(N k²) for the ranks
//! that remain. Both come from the matrix's [`Conditioning`]; docs/methods.md has the table.

use super::inverse::{Inverse, Tolerances};
use super::tuning::TUNING;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::{self, Conditioning, H2Matrix, Truncation};
use crate::krylov::Operator;
use crate::runtime::{Phase, Resources};
use crate::se::multilevel::{Elimination, Multilevel, Sweeps};
use crate::sparse::{FactorStats, LogDeterminant};

/// The parameters of one factorisation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    svd_tolerance: f64,
    /// Singular values of the scaled far field under this are dropped in any case.
    floor: f64,
    elimination: Elimination,
    is_direct: bool,
    /// How often it has been tightened.
    pub step: usize,
}

impl Plan {
    /// The cheapest plan that should converge in about ten iterations, with the caller's
    /// tolerances where they are given.
    pub fn preconditioner<T: Scalar>(
        matrix: &H2Matrix<T>,
        svd_tolerance: Option<f64>,
        fill_tolerance: Option<f64>,
    ) -> Result<Self> {
        let seen = Conditioning::of(matrix)?;

        let tuning = &TUNING.plan;
        let is_narrow = seen.rough < tuning.narrow;
        let is_cancelling = seen.smooth < tuning.cancelling;
        let mut floor = 0.0;
        let (svd, fill) = match (is_cancelling, is_narrow) {
            (false, _) if seen.is_flat || seen.rough < tuning.nearly_singular => {
                // No error may be as large as what rough vectors see.
                floor = tuning.floor * seen.rough;
                let svd = (floor / seen.smooth.max(1.0)).max(tuning.tightest);
                (svd, Some(tuning.nearly_singular_fill))
            }
            // Smooth vectors live on cancellation, which dropped fill would spoil.
            (true, true) => tuning.cancelling_narrow,
            (true, false) => tuning.cancelling_wide,
            (false, true) => tuning.smoothing_narrow,
            (false, false) => tuning.smoothing,
        };
        let tightest = svd_tolerance.unwrap_or(1.0).min(fill_tolerance.unwrap_or(1.0));
        let single = tightest >= tuning.single_tolerance && seen.number() < tuning.single_condition;
        Ok(Self {
            svd_tolerance: svd_tolerance.unwrap_or(svd),
            floor: if svd_tolerance.is_some() { 0.0 } else { floor },
            elimination: Elimination { fill_tolerance: fill_tolerance.or(fill), single },
            is_direct: false,
            step: 0,
        })
    }

    /// A plan that leaves at most two steps of refinement.
    pub fn direct<T: Scalar>(
        matrix: &H2Matrix<T>,
        svd_tolerance: Option<f64>,
        fill_tolerance: Option<f64>,
    ) -> Result<Self> {
        let seen = Conditioning::of(matrix)?;
        let tuning = &TUNING.plan;
        let needed = (tuning.direct_error / seen.number()).max(tuning.tightest);
        let svd_tolerance = svd_tolerance.unwrap_or(matrix.tolerance.min(needed));
        let fill_tolerance = fill_tolerance.unwrap_or(matrix.tolerance.min(tuning.direct_fill));
        let single = svd_tolerance.min(fill_tolerance) >= h2::TUNING.check.single_tolerance
            && seen.roughest > tuning.direct_single_roughest;
        let elimination = Elimination { fill_tolerance: Some(fill_tolerance), single };
        Ok(Self { svd_tolerance, floor: 0.0, elimination, is_direct: true, step: 0 })
    }

    /// The plan to try when this one stalls, unless it is already as tight as can be.
    pub fn tighter(self) -> Option<Self> {
        let Elimination { fill_tolerance, single } = self.elimination;
        let tuning = &TUNING.plan;
        let (factor, fill) = match fill_tolerance {
            None => (tuning.first_step, tuning.first_fill),
            Some(fill) => {
                let (least, most) = tuning.steps;
                (self.svd_tolerance.sqrt().clamp(least, most), tuning.fill_step * fill)
            }
        };
        let svd_tolerance = (self.svd_tolerance * factor).max(tuning.tightest);
        let single = single && svd_tolerance > tuning.stalled_single_tolerance;
        let elimination = Elimination { fill_tolerance: Some(fill), single };
        (self.svd_tolerance > tuning.tightest).then_some(Self {
            svd_tolerance,
            floor: self.floor * factor,
            elimination,
            step: self.step + 1,
            ..self
        })
    }

    pub fn tolerances(&self) -> Tolerances {
        Tolerances { svd: Some(self.svd_tolerance), fill: self.elimination.fill_tolerance }
    }

    pub fn run<T: Scalar>(
        self,
        matrix: &H2Matrix<T>,
        resources: &Resources,
        phases: &mut Vec<Phase>,
    ) -> Result<Eliminated<T>> {
        let truncation = Truncation { tolerance: self.svd_tolerance, shared: true };
        let smaller = resources.phase(phases, "recompression", || {
            matrix.truncated_above(self.floor, truncation, resources)
        })?;
        let factors = resources.phase(phases, "elimination", || {
            Multilevel::new(&smaller, self.elimination, resources)
        })?;
        Ok(Eliminated { factors, is_direct: self.is_direct })
    }
}

pub(super) struct Eliminated<T: Scalar> {
    pub factors: Multilevel<T>,
    pub is_direct: bool,
}

impl<T: Scalar> Inverse<T> for Eliminated<T> {
    fn operator(&self, adjoint: bool) -> Result<Option<Box<dyn Operator<T> + '_>>> {
        Ok(Some(Box::new(Sweeps::new(&self.factors, adjoint))))
    }

    fn stats(&self) -> FactorStats {
        self.factors.stats()
    }

    fn is_direct(&self) -> bool {
        self.is_direct
    }

    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        self.is_direct.then_some(self.factors.determinant)
    }

    fn multilevel(&self) -> Option<&Multilevel<T>> {
        Some(&self.factors)
    }
}
