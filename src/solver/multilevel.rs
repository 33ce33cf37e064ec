//! The multilevel methods, and the ladder of tolerances that `auto` climbs.

use super::Options;
use super::inverse::Inverse;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::{H2Matrix, Truncation};
use crate::krylov::Operator;
use crate::runtime::{Phase, Resources};
use crate::se::multilevel::{Elimination, Multilevel, Sweeps};
use crate::sparse::{FactorStats, LogDeterminant};

/// The parameters of one factorisation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub svd_tolerance: f64,
    pub elimination: Elimination,
    pub is_direct: bool,
}

/// δ_SVD, the fill tolerance and single precision, from the cheapest to the surest.
const LADDER: [(f64, Option<f64>, bool); 5] = [
    (1e-2, None, true),
    (1e-3, Some(1e-2), true),
    (1e-5, Some(1e-2), true),
    (1e-7, Some(1e-3), false),
    (1e-12, Some(1e-7), false),
];

impl Plan {
    /// A rung of `auto`'s ladder, while there is one.
    pub fn rung(rung: usize) -> Option<Self> {
        let &(svd_tolerance, fill_tolerance, single) = LADDER.get(rung)?;
        Some(Self {
            svd_tolerance,
            elimination: Elimination { fill_tolerance, single },
            is_direct: false,
        })
    }

    pub fn preconditioner(options: &Options) -> Self {
        let (svd_tolerance, fill_tolerance) =
            (options.svd_tolerance.unwrap_or(LADDER[0].0), options.fill_tolerance.or(LADDER[0].1));
        let single = svd_tolerance.min(fill_tolerance.unwrap_or(1.0)) >= 1e-6;
        Self {
            svd_tolerance,
            elimination: Elimination { fill_tolerance, single },
            is_direct: false,
        }
    }

    pub fn direct(options: &Options, compression_tolerance: f64) -> Self {
        let svd_tolerance = options.svd_tolerance.unwrap_or(compression_tolerance);
        let fill_tolerance = options.fill_tolerance.unwrap_or(compression_tolerance);
        let single = svd_tolerance.min(fill_tolerance) >= 1e-6;
        Self {
            svd_tolerance,
            elimination: Elimination { fill_tolerance: Some(fill_tolerance), single },
            is_direct: true,
        }
    }

    pub fn run<T: Scalar>(
        self,
        matrix: &H2Matrix<T>,
        resources: &Resources,
        phases: &mut Vec<Phase>,
    ) -> Result<Eliminated<T>> {
        let truncation = Truncation { tolerance: self.svd_tolerance, shared: true };
        let smaller =
            resources.phase(phases, "recompression", || matrix.truncated(truncation, resources))?;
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
