//! A solver taken apart for saving, and put together again.

use super::auto::first_plan;
use super::inverse::Tolerances;
use super::multilevel::MultilevelInverse;
use super::setup::{Prepared, SetupLog};
use super::singular::check_matrix;
use super::{Method, Options, Solver};
use crate::Result;
use crate::dense::Scalar;
use crate::h2::H2Matrix;
use crate::se::multilevel::Multilevel;
use std::sync::Arc;

/// Multilevel factors, and how often `auto` tightened its tolerances to reach them.
pub(crate) struct SavedFactors<M> {
    pub multilevel: M,
    pub refactorisations: usize,
    pub tolerances: Tolerances,
}

impl<T: Scalar> Solver<T> {
    /// Calls `work` with the matrix in use, the options, and the factors if they are multilevel ones.
    pub(crate) fn with_parts<R>(
        &self,
        work: impl FnOnce(&H2Matrix<T>, &Options, Option<SavedFactors<&Multilevel<T>>>) -> R,
    ) -> R {
        let prepared = self.prepared();
        // The file holds the last matrix alone, so only the tightenings on that one count.
        let refactorisations = match prepared.next_plan {
            Some(next) => next.tightenings - 1,
            None => prepared.log.refactorisations,
        };
        let factors = prepared.inverse.multilevel().map(|multilevel| SavedFactors {
            multilevel,
            refactorisations,
            tolerances: prepared.tolerances,
        });
        work(&prepared.matrix, &self.options, factors)
    }

    /// The solver on a loaded matrix. Without `factors` the method is set up anew. Nothing was
    /// built, so the matrix's phases count as set-up.
    pub(crate) fn from_parts(
        mut matrix: H2Matrix<T>,
        mut options: Options,
        factors: Option<SavedFactors<Multilevel<T>>>,
    ) -> Result<Self> {
        options.check()?;
        options.compression.low_memory = matrix.is_low_memory();
        options.has_backend = false;
        let loading = std::mem::take(&mut matrix.phases);
        let mut prepared = match factors {
            Some(factors) => Prepared::restored(&matrix, options.method, factors)?,
            None => {
                check_matrix(&matrix, &options.compression.resources)?;
                Prepared::new(&matrix, &options, None)?
            }
        };
        prepared.log.phases.splice(..0, loading);
        Ok(Self::with_prepared(matrix, options, Arc::new(prepared)))
    }
}

impl<T: Scalar> Prepared<T> {
    /// The set-up that the `method` had reached when it saved its `factors`.
    fn restored(
        matrix: &H2Matrix<T>,
        method: Method,
        factors: SavedFactors<Multilevel<T>>,
    ) -> Result<Self> {
        let SavedFactors { multilevel, refactorisations, tolerances } = factors;
        let mut next_plan = None;
        if method == Method::Auto {
            // The next plan is worked out anew, so that files do not fix how plans are chosen.
            next_plan = first_plan(matrix)?.tighter();
            for _ in 0..refactorisations {
                next_plan = next_plan.and_then(|plan| plan.tighter());
            }
        }
        let is_direct = method == Method::MultilevelDirect;
        Ok(Self {
            matrix: matrix.clone(),
            method: if is_direct { Method::MultilevelDirect } else { Method::Multilevel },
            inverse: Arc::new(MultilevelInverse::new(multilevel, is_direct, tolerances)),
            tolerances,
            next_plan,
            log: SetupLog { refactorisations, phases: Vec::new() },
            borrowed: None,
        })
    }
}
