//! Method 1 across ranks: each hands its rows of the SE form to MUMPS.
//!
//! MUMPS takes whole vectors, so the ranks join their rows before a solve and each keeps its own after.

use super::iteration::Direct;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::Tree;
use crate::krylov::Operator;
use crate::runtime::Resources;
use crate::solver::inverse::Inverse;
use crate::sparse::{Backend, FactorStats, LogDeterminant, Plan};
use std::sync::Arc;

#[cfg(feature = "mpi")]
pub(super) fn backend<T: Scalar>(
    tree: &Tree,
    resources: &Resources,
    low_rank: Option<f64>,
    plan: Option<Plan>,
) -> Result<Box<dyn Backend<T>>> {
    // The ranks that count are those that share the matrix, though a loaded one has no link.
    let mut resources = resources.clone();
    if tree.team().fortran_handle().is_some() || !resources.team.is_alone() {
        resources.team = tree.team().clone();
    }
    let mut mumps = crate::sparse::Mumps::new(&resources).low_rank(low_rank);
    (mumps.order, mumps.is_transposed) = (plan.map(|plan| plan.order), true);
    Ok(Box::new(mumps))
}

#[cfg(not(feature = "mpi"))]
pub(super) fn backend<T: Scalar>(
    _: &Tree,
    _: &Resources,
    _: Option<f64>,
    _: Option<Plan>,
) -> Result<Box<dyn Backend<T>>> {
    Err(crate::solver::options::without_mumps())
}

pub(super) struct Joined<T: Scalar> {
    pub whole: Direct<T>,
    pub tree: Arc<Tree>,
}

struct OwnRows<'a, T>(Box<dyn Operator<T> + 'a>, &'a Tree);

impl<T: Scalar> Operator<T> for OwnRows<'_, T> {
    fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
        let Self(whole, tree) = self;
        let b = tree.team().concat(x.to_vec())?;
        let mut solution = vec![T::zero(); b.len()];
        whole.apply(&b, &mut solution, width)?;
        y.copy_from_slice(&solution[tree.own_places().start * width..][..x.len()]);
        Ok(())
    }
}

impl<T: Scalar> Inverse<T> for Joined<T> {
    fn operator(&self, adjoint: bool) -> Result<Option<Box<dyn Operator<T> + '_>>> {
        Ok(self.whole.operator(adjoint)?.map(|whole| Box::new(OwnRows(whole, &self.tree)) as _))
    }

    fn stats(&self) -> FactorStats {
        self.whole.stats()
    }

    fn is_direct(&self) -> bool {
        true
    }

    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        self.whole.determinant
    }
}
