//! What a method's set-up leaves behind: an approximate inverse, and how to iterate with it.

use crate::Result;
use crate::dense::Scalar;
use crate::h2::{H2Matrix, Product};
use crate::krylov::{Gmres, Operator, Outcome, System};
use crate::se::multilevel::Multilevel;
use crate::sparse::{FactorStats, LogDeterminant};

/// One block of right-hand sides, interleaved and in the tree's order.
pub(super) struct Job<'a, T: Scalar> {
    pub matrix: &'a H2Matrix<T>,
    pub adjoint: bool,
    pub gmres: Gmres,
    pub b: &'a [T],
    /// Zero, or what an earlier attempt reached.
    pub x: &'a mut [T],
    pub width: usize,
    pub watch: &'a mut dyn FnMut(usize, f64) -> Result<()>,
}

pub(super) trait Inverse<T: Scalar>: Send + Sync {
    /// The approximate inverse of the matrix or of its adjoint; `None` for the identity.
    fn operator(&self, adjoint: bool) -> Result<Option<Box<dyn Operator<T> + '_>>>;

    fn stats(&self) -> FactorStats;

    /// Whether one application should already solve the system.
    fn is_direct(&self) -> bool {
        false
    }

    /// Of the compressed matrix, where the factors are accurate enough to give it.
    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        None
    }

    /// The native factors, which a saved solver keeps.
    fn multilevel(&self) -> Option<&Multilevel<T>> {
        None
    }

    /// Runs GMRES on the matrix. A direct method starts it from its own solution.
    fn iterate(&self, job: Job<T>) -> Result<Outcome> {
        let mut preconditioner = self.operator(job.adjoint)?;
        if let Some(inverse) = preconditioner.as_mut().filter(|_| self.is_direct()) {
            inverse.apply(job.b, job.x, job.width)?;
        }
        let mut system = System {
            matrix: &mut Product::new(job.matrix, job.adjoint),
            preconditioner: preconditioner.as_deref_mut().map(|operator| operator as _),
        };
        job.gmres.solve(&mut system, (job.b, job.x), job.width, job.watch)
    }
}

/// No preconditioner.
pub(super) struct Identity;

impl<T: Scalar> Inverse<T> for Identity {
    fn operator(&self, _: bool) -> Result<Option<Box<dyn Operator<T> + '_>>> {
        Ok(None)
    }

    fn stats(&self) -> FactorStats {
        FactorStats::default()
    }
}
