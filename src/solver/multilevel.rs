//! The multilevel methods, and the tolerances that they and `auto` choose.
//!
//! A plan recompresses to δ_SVD and eliminates with the fill tolerance τ, in O(N k²) for the ranks
//! that remain. Both come from the matrix's [`Conditioning`]; docs/methods.md has the table.

use super::inverse::Inverse;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::{Conditioning, H2Matrix, Truncation};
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
}

/// The tightest δ_SVD that differs from no truncation.
const TIGHTEST: f64 = 1e-13;

impl Plan {
    /// The cheapest plan that should converge in about ten iterations, with the caller's
    /// tolerances where they are given.
    pub fn preconditioner<T: Scalar>(
        matrix: &H2Matrix<T>,
        svd_tolerance: Option<f64>,
        fill_tolerance: Option<f64>,
    ) -> Result<Self> {
        let seen = Conditioning::of(matrix)?;

        // Faces across a narrow gap, or slivers, nearly cancel each other.
        let is_narrow = seen.rough < 0.3;
        let (svd, floor, fill) = if (seen.is_flat || seen.rough < 0.025) && seen.smooth >= 0.5 {
            // Rough vectors see little but a nugget, on every level: no error may be as large.
            let floor = 0.1 * seen.rough;
            ((floor / seen.smooth.max(1.0)).max(TIGHTEST), floor, Some(0.1))
        } else if seen.smooth < 0.5 {
            // Smooth vectors live on cancellation, which dropped fill would spoil.
            if is_narrow { (1.5e-3, 0.0, Some(5e-3)) } else { (1e-2, 0.0, Some(1e-2)) }
        } else {
            (6e-3, 0.0, is_narrow.then_some(0.1))
        };
        let tightest = svd_tolerance.unwrap_or(1.0).min(fill_tolerance.unwrap_or(1.0));
        let single = tightest >= 1e-6 && seen.number() < 2e6;
        Ok(Self {
            svd_tolerance: svd_tolerance.unwrap_or(svd),
            floor: if svd_tolerance.is_some() { 0.0 } else { floor },
            elimination: Elimination { fill_tolerance: fill_tolerance.or(fill), single },
            is_direct: false,
        })
    }

    /// A plan that leaves at most two steps of refinement.
    pub fn direct<T: Scalar>(
        matrix: &H2Matrix<T>,
        svd_tolerance: Option<f64>,
        fill_tolerance: Option<f64>,
    ) -> Result<Self> {
        let seen = Conditioning::of(matrix)?;
        let condition = seen.number();
        let svd_tolerance =
            svd_tolerance.unwrap_or(matrix.tolerance.min(1e-3 / condition).max(TIGHTEST));
        let fill_tolerance = fill_tolerance.unwrap_or(matrix.tolerance.min(1e-4));
        // Refinement corrects the solution for rounded factors, but not the determinant.
        let single = svd_tolerance.min(fill_tolerance) >= 4e-7 && seen.roughest > 0.1;
        let elimination = Elimination { fill_tolerance: Some(fill_tolerance), single };
        Ok(Self { svd_tolerance, floor: 0.0, elimination, is_direct: true })
    }

    /// The plan to try when this one stalls, unless it is already as tight as can be.
    pub fn tighter(self) -> Option<Self> {
        let Elimination { fill_tolerance, single } = self.elimination;
        // Taking in the fill comes first; after that the steps grow.
        let factor = if fill_tolerance.is_some() {
            self.svd_tolerance.sqrt().clamp(1e-3, 0.03)
        } else {
            0.3
        };
        let svd_tolerance = (self.svd_tolerance * factor).max(TIGHTEST);
        let fill_tolerance = Some(fill_tolerance.map_or(1e-2, |tolerance| 0.1 * tolerance));
        let elimination = Elimination { fill_tolerance, single: single && svd_tolerance > 1e-5 };
        (self.svd_tolerance > TIGHTEST).then_some(Self {
            svd_tolerance,
            floor: self.floor * factor,
            elimination,
            ..self
        })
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
