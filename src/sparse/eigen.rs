//! Incomplete LU with a drop tolerance and no pivoting, A ≈ L U, by Eigen's `IncompleteLUT`.
//!
//! It keeps the order of the matrix, and so suits one that is already ordered and scaled. Eigen's only
//! failures are an empty row and an allocation, and the shim in `ffi/eigen_ilut.cpp` returns both.

use super::checks::{check_fraction, check_matrix, check_right_hand_sides};
use super::{Backend, Csc, FactorStats, Factors};
use crate::dense::{Store, as_reals, as_reals_mut};
use crate::team::Team;
use crate::{Error, Result, Scalar};
use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;

/// An incomplete backend without pivoting or reordering: Eigen's threshold ILU.
///
/// A row of the factors keeps at most 16 times the entries of an average row of the matrix, and all
/// rows together about two billion. A small pivot spoils the factors without an error.
#[derive(Clone, Debug)]
pub struct EigenIlut {
    drop_tolerance: f64,
    /// Whether the factors are in single precision. The entries must then be within its range.
    pub(crate) single: bool,
    /// The most that Eigen may set aside.
    pub(crate) max_bytes: usize,
}

impl EigenIlut {
    /// The entries that a row may keep, over those of an average row. The coarsest unknowns of the
    /// condensed form need about a dozen, and the factors as a whole need the least.
    const MOST_FILL: usize = 16;
    const LEAST_FILL: usize = 3;

    /// Drops entries below `drop_tolerance`, between 0 and 1: those of U relative to their row of the
    /// matrix, and those of L as they are.
    pub fn new(drop_tolerance: f64) -> Self {
        Self { drop_tolerance, single: false, max_bytes: usize::MAX }
    }
}

impl<T: Scalar> Backend<T> for EigenIlut {
    fn factor(&self, matrix: &Csc<T>) -> Result<Box<dyn Factors<T>>> {
        check_fraction("drop tolerance", self.drop_tolerance)?;
        check_matrix(matrix, &Team::default())?;
        let entry_bytes = Store::<T>::entry_bytes(self.single) + size_of::<c_int>();
        let given = matrix.values().len() + matrix.size();
        if c_int::MAX as usize / given <= Self::LEAST_FILL {
            let cause = "the matrix is too large for its 32-bit indices".into();
            return Err(Error::Backend { library: "Eigen", cause });
        }
        // Eigen holds a copy of the matrix, and sets room aside for the longest rows.
        let affordable = (self.max_bytes / (given * entry_bytes)).saturating_sub(1);
        if affordable < Self::LEAST_FILL {
            return Err(out_of_memory());
        }
        let fill = Self::MOST_FILL.min(affordable).min(c_int::MAX as usize / given - 1);
        let mut handle = null_mut();
        let mut entries = 0;
        // SAFETY: the arrays form a CSC matrix of this size and type, and the shim only reads them.
        check(unsafe {
            h2se_eigen_factor(
                matrix.size() as i64,
                matrix.offsets().as_ptr(),
                matrix.rows().as_ptr(),
                as_reals(matrix.values()).as_ptr(),
                T::IS_COMPLEX.into(),
                self.single.into(),
                self.drop_tolerance,
                fill as c_int,
                &mut handle,
                &mut entries,
            )
        })?;
        let bytes = entries * entry_bytes as u64 + (2 * size_of::<c_int>() * matrix.size()) as u64;
        let mut stats = FactorStats::new(entries, bytes);
        stats.peak_bytes = 2 * bytes + (given * entry_bytes) as u64;
        Ok(Box::new(IncompleteLu { handle, size: matrix.size(), stats, scalar: PhantomData }))
    }
}

/// Owns the shim's handle.
struct IncompleteLu<T> {
    handle: *mut c_void,
    size: usize,
    stats: FactorStats,
    scalar: PhantomData<T>,
}

// SAFETY: the handle is plain heap memory, tied to no thread.
unsafe impl<T> Send for IncompleteLu<T> {}
// SAFETY: a solve only reads the factors, and has its own workspace.
unsafe impl<T> Sync for IncompleteLu<T> {}

impl<T: Scalar> IncompleteLu<T> {
    fn solve_system(&self, adjoint: bool, x: &mut [T]) -> Result<()> {
        check_right_hand_sides(x, self.size)?;
        x.chunks_exact_mut(self.size).try_for_each(|column| {
            let column = as_reals_mut(column).as_mut_ptr();
            // SAFETY: the handle is live, and the column has the factors' size and type.
            check(unsafe { h2se_eigen_solve(self.handle, adjoint.into(), column) })
        })
    }
}

impl<T: Scalar> Factors<T> for IncompleteLu<T> {
    fn solve(&self, x: &mut [T]) -> Result<()> {
        self.solve_system(false, x)
    }

    fn solve_adjoint(&self, x: &mut [T]) -> Result<()> {
        self.solve_system(true, x)
    }

    fn stats(&self) -> FactorStats {
        self.stats
    }
}

impl<T> Drop for IncompleteLu<T> {
    fn drop(&mut self) {
        // SAFETY: the handle is live and owned by `self` alone.
        unsafe { h2se_eigen_free(self.handle) };
    }
}

fn check(status: c_int) -> Result<()> {
    const OK: c_int = 0;
    const NO_MEMORY: c_int = 1;
    match status {
        OK => Ok(()),
        NO_MEMORY => Err(out_of_memory()),
        _ => Err(Error::Singular(
            "Eigen's incomplete factors met an empty row or a pivot that vanishes; if the matrix \
             is regular, try SuperLU's, which pivot (ilut)"
                .into(),
        )),
    }
}

fn out_of_memory() -> Error {
    Error::OutOfMemory {
        phase: "Eigen's ILUT".into(),
        detail: "there is no room for its factors; try a larger drop tolerance, or the method auto"
            .into(),
    }
}

unsafe extern "C" {
    fn h2se_eigen_factor(
        size: i64,
        offsets: *const i64,
        rows: *const i64,
        values: *const f64,
        is_complex: c_int,
        single: c_int,
        drop_tolerance: f64,
        fill_factor: c_int,
        result: &mut *mut c_void,
        entries: &mut u64,
    ) -> c_int;
    fn h2se_eigen_solve(handle: *const c_void, adjoint: c_int, x: *mut f64) -> c_int;
    fn h2se_eigen_free(handle: *mut c_void);
}
