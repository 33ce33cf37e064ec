//! Exact sparse LU, P R A Q = L U, by UMFPACK's multifrontal method.
//!
//! All calls go to the 64-bit interface, since the 32-bit one stops at 2 GB. Iterative refinement
//! is off, so the factors do not keep the matrix. Complex values are passed packed.
//!
//! A solve reads each entry of the factors once; the factorisation costs about the sum of the
//! squares of their columns' lengths.

use super::checks::{check_condition, check_matrix, check_right_hand_sides};
use super::{Backend, Csc, FactorStats, Factors, LogDeterminant};
use crate::dense::{as_reals, as_reals_mut, seat_for_library};
use crate::team::Team;
use crate::{Error, Result, Scalar};
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use suitesparse_sys as sys;

type Control = [f64; sys::UMFPACK_CONTROL as usize];
type Info = [f64; sys::UMFPACK_INFO as usize];
const BLANK_INFO: Info = [0.0; sys::UMFPACK_INFO as usize];

/// How far UMFPACK's bound on its peak lay above the real one, on extended forms.
const BOUND_OVER_PEAK: f64 = 2.9;

/// Where UMFPACK looks for its pivots. It is never left to choose, as its rule varies between
/// versions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Strategy {
    /// Orders A + Aᵀ by AMD and prefers the diagonal. Best for a nearly symmetric pattern.
    #[default]
    Symmetric,
    /// Orders the columns by COLAMD and chooses rows freely. Best where the diagonal has zeros.
    Unsymmetric,
}

/// The exact backend: sparse LU by UMFPACK, with adjoint solves and the determinant.
///
/// It orders A + Aᵀ by minimum degree and prefers pivots on the diagonal. A matrix whose condition
/// number, after its rows and columns are scaled, is estimated above 4.5e14 counts as singular.
#[derive(Clone, Debug, Default)]
pub struct Umfpack {
    strategy: Strategy,
    max_bytes: Option<u64>,
    plan: Option<Plan>,
}

/// What a caller who knows the matrix's structure can tell in place of UMFPACK's own analysis.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// The unknowns in the order of their elimination.
    pub order: Vec<i64>,
    /// The likely peak of the numeric phase in that order.
    pub peak_bytes: u64,
}

impl Umfpack {
    #[must_use]
    pub(crate) fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Makes `factor` stop before its numeric phase if the estimated peak is above `max_bytes`.
    #[must_use]
    pub(crate) fn max_bytes(self, max_bytes: Option<u64>) -> Self {
        Self { max_bytes, ..self }
    }

    /// Replaces the ordering and the estimate, for one matrix.
    #[must_use]
    pub(crate) fn plan(self, plan: Option<Plan>) -> Self {
        Self { plan, ..self }
    }

    /// Orders the matrix and predicts the cost of its factorisation.
    pub(crate) fn analyse<'a, T: Scalar>(&self, matrix: &'a Csc<T>) -> Result<Analysis<'a, T>> {
        let control = self.control();
        check_matrix(matrix, &Team::default())?;
        let plan = self.plan.as_ref().filter(|plan| plan.order.len() == matrix.size());
        let (order, planned_peak) =
            (plan.map_or(null(), |plan| plan.order.as_ptr()), plan.map(|plan| plan.peak_bytes));
        let mut analysis =
            Analysis { matrix, symbolic: null_mut(), control, info: BLANK_INFO, planned_peak };
        let (n, (offsets, rows, values)) = (matrix.size() as i64, arrays(matrix));
        let (out, control) = (&raw mut analysis.symbolic, control.as_ptr());
        let info = analysis.info.as_mut_ptr();
        // SAFETY: the matrix passed its checks, and `control` and `info` have UMFPACK's lengths.
        // `order` is null or has n entries, which UMFPACK checks.
        let status = unsafe {
            if T::IS_COMPLEX {
                sys::umfpack_zl_qsymbolic(
                    n,
                    n,
                    offsets,
                    rows,
                    values,
                    null(),
                    order,
                    out,
                    control,
                    info,
                )
            } else {
                sys::umfpack_dl_qsymbolic(n, n, offsets, rows, values, order, out, control, info)
            }
        };
        check_status(status, "analysis", matrix.size())?;
        if let Some(bytes) = planned_peak {
            // UMFPACK collects its garbage only when it runs out, so all that it starts with
            // becomes resident. Its own first sizes come from a bound far above the plan's.
            let units = 0.5 * bytes as f64 / analysis.info[sys::UMFPACK_SIZE_OF_UNIT as usize];
            analysis.control[sys::UMFPACK_ALLOC_INIT as usize] = -units;
            analysis.control[sys::UMFPACK_FRONT_ALLOC_INIT as usize] = 0.01;
        }
        Ok(analysis)
    }

    fn control(&self) -> Control {
        let strategy = match self.strategy {
            Strategy::Symmetric => sys::UMFPACK_STRATEGY_SYMMETRIC,
            Strategy::Unsymmetric => sys::UMFPACK_STRATEGY_UNSYMMETRIC,
        };
        let mut control = [0.0; sys::UMFPACK_CONTROL as usize];
        // SAFETY: `control` has UMFPACK's length. Real and complex defaults are the same.
        unsafe { sys::umfpack_dl_defaults(control.as_mut_ptr()) };
        control[sys::UMFPACK_STRATEGY as usize] = strategy.into();
        // The other orderings can call METIS, which ends the process when memory runs out.
        control[sys::UMFPACK_ORDERING as usize] = sys::UMFPACK_ORDERING_AMD.into();
        control[sys::UMFPACK_IRSTEP as usize] = 0.0;
        // AMD leaves rows that it takes for dense unordered, and counts them as full. By default
        // those of the largest clusters would be among them.
        control[sys::UMFPACK_AMD_DENSE as usize] = 100.0;
        control
    }
}

impl<T: Scalar> Backend<T> for Umfpack {
    fn factor(&self, matrix: &Csc<T>) -> Result<Box<dyn Factors<T>>> {
        let analysis = self.analyse(matrix)?;
        let estimate = analysis.estimated_peak_bytes();
        if let Some(limit) = self.max_bytes.filter(|&limit| estimate > limit) {
            let (needed, limit) = (estimate as f64 / 1e6, limit as f64 / 1e6);
            return Err(Error::OutOfMemory {
                phase: "UMFPACK's factorisation".into(),
                detail: format!(
                    "it needs about {needed:.1} MB and may use {limit:.1} MB; \
                     try an iterative method or a looser tolerance"
                ),
            });
        }
        analysis.factor()
    }
}

/// An ordered matrix. Owns UMFPACK's Symbolic object.
pub(crate) struct Analysis<'a, T: Scalar> {
    matrix: &'a Csc<T>,
    symbolic: *mut c_void,
    control: Control,
    info: Info,
    planned_peak: Option<u64>,
}

impl<T: Scalar> Analysis<'_, T> {
    /// The likely peak of the numeric phase. Pivots off the diagonal can raise the real one.
    pub(crate) fn estimated_peak_bytes(&self) -> u64 {
        if let Some(bytes) = self.planned_peak {
            return bytes;
        }
        let info = |index: u32| self.info[index as usize];
        let bound = info(sys::UMFPACK_PEAK_MEMORY_ESTIMATE) * info(sys::UMFPACK_SIZE_OF_UNIT);
        let fill = info(sys::UMFPACK_SYMMETRIC_LUNZ);
        if info(sys::UMFPACK_STRATEGY_USED) != f64::from(sys::UMFPACK_STRATEGY_SYMMETRIC)
            || fill < 0.0
        {
            return (bound / BOUND_OVER_PEAK) as u64;
        }
        // The bound allows for any row pivots, so it is far too high for diagonal ones. Count the
        // factors, a copy of the matrix, the largest front with its update, and the work arrays.
        let front = info(sys::UMFPACK_SYMMETRIC_DMAX).powi(2);
        let entries = self.matrix.values().len() as f64;
        let values = (1.2 * fill + entries + 2.0 * front) * size_of::<T>() as f64;
        let indices = (entries + 40.0 * self.matrix.size() as f64) * size_of::<i64>() as f64;
        bound.min(values + indices) as u64
    }

    /// Runs the numeric phase.
    pub(crate) fn factor(self) -> Result<Box<dyn Factors<T>>> {
        let mut lu = Lu {
            numeric: null_mut(),
            size: self.matrix.size(),
            control: self.control,
            stats: FactorStats::default(),
            determinant: None,
        };
        let mut report = BLANK_INFO;
        let (offsets, rows, values) = arrays(self.matrix);
        let (symbolic, out) = (self.symbolic, &raw mut lu.numeric);
        let (control, info) = (self.control.as_ptr(), report.as_mut_ptr());
        let seat = seat_for_library()?;
        // SAFETY: `symbolic` came from this matrix, which has been borrowed since. `lu` owns the
        // result, which exists even when the status says that the matrix is singular.
        let status = unsafe {
            if T::IS_COMPLEX {
                sys::umfpack_zl_numeric(offsets, rows, values, null(), symbolic, out, control, info)
            } else {
                sys::umfpack_dl_numeric(offsets, rows, values, symbolic, out, control, info)
            }
        };
        drop(seat);
        check_status(status, "factorisation", lu.size)?;
        let count = |index: u32| report[index as usize] as u64;
        let unit = count(sys::UMFPACK_SIZE_OF_UNIT);
        lu.stats = FactorStats {
            entries: count(sys::UMFPACK_LNZ) + count(sys::UMFPACK_UNZ) - lu.size as u64,
            bytes: count(sys::UMFPACK_NUMERIC_SIZE) * unit,
            peak_bytes: count(sys::UMFPACK_PEAK_MEMORY) * unit,
            replaced_pivots: 0,
        };
        check_condition(self.matrix, &lu, &Team::default())?;
        lu.determinant = Some(lu.read_determinant()?);
        Ok(Box::new(lu))
    }
}

impl<T: Scalar> Drop for Analysis<'_, T> {
    fn drop(&mut self) {
        let free = if T::IS_COMPLEX {
            sys::umfpack_zl_free_symbolic
        } else {
            sys::umfpack_dl_free_symbolic
        };
        // SAFETY: the handle is null, which UMFPACK ignores, or live and owned by `self` alone.
        unsafe { free(&raw mut self.symbolic) };
    }
}

/// Owns UMFPACK's Numeric object.
struct Lu<T: Scalar> {
    numeric: *mut c_void,
    size: usize,
    control: Control,
    stats: FactorStats,
    determinant: Option<LogDeterminant<T>>,
}

// SAFETY: the Numeric object is plain heap memory, tied to no thread.
unsafe impl<T: Scalar> Send for Lu<T> {}
// SAFETY: UMFPACK only reads the Numeric object in a solve, and each call has its own workspace.
unsafe impl<T: Scalar> Sync for Lu<T> {}

impl<T: Scalar> Lu<T> {
    fn solve_system(&self, system: u32, columns: &mut [T]) -> Result<()> {
        check_right_hand_sides(columns, self.size)?;
        let mut rhs = vec![T::zero(); self.size];
        let mut index_work = vec![0_i64; self.size];
        let mut value_work = vec![0.0; if T::IS_COMPLEX { 4 } else { 1 } * self.size];
        let (wi, w) = (index_work.as_mut_ptr(), value_work.as_mut_ptr());
        let (system, lu, control) = (system as _, self.numeric, self.control.as_ptr());
        for column in columns.chunks_exact_mut(self.size) {
            rhs.copy_from_slice(column);
            let (x, b) = (as_reals_mut(column).as_mut_ptr(), as_reals(&rhs).as_ptr());
            // SAFETY: `x` and `b` are distinct columns of the right length. Without refinement
            // the matrix is not read, and the workspaces have the lengths that the manual asks.
            #[rustfmt::skip]
            let status = unsafe {
                if T::IS_COMPLEX {
                    sys::umfpack_zl_wsolve(
                        system, null(), null(), null(), null(), x, null_mut(), b, null(),
                        lu, control, null_mut(), wi, w,
                    )
                } else {
                    sys::umfpack_dl_wsolve(
                        system, null(), null(), null(), x, b, lu, control, null_mut(), wi, w,
                    )
                }
            };
            check_status(status, "solve", self.size)?;
        }
        Ok(())
    }

    fn read_determinant(&self) -> Result<LogDeterminant<T>> {
        let (mut re, mut im, mut exponent) = (0.0, 0.0, 0.0);
        let (x, z, e) = (&raw mut re, &raw mut im, &raw mut exponent);
        // SAFETY: the Numeric object is live, each output is one double, and Info may be null.
        let status = unsafe {
            if T::IS_COMPLEX {
                sys::umfpack_zl_get_determinant(x, z, e, self.numeric, null_mut())
            } else {
                sys::umfpack_dl_get_determinant(x, e, self.numeric, null_mut())
            }
        };
        check_status(status, "determinant", self.size)?;
        let modulus = re.hypot(im);
        let sign = T::from_parts(re / modulus, im / modulus);
        Ok(LogDeterminant::new(modulus.ln() + exponent * std::f64::consts::LN_10, sign))
    }
}

impl<T: Scalar> Factors<T> for Lu<T> {
    fn solve(&self, x: &mut [T]) -> Result<()> {
        self.solve_system(sys::UMFPACK_A, x)
    }

    fn solve_adjoint(&self, x: &mut [T]) -> Result<()> {
        self.solve_system(sys::UMFPACK_At, x)
    }

    fn stats(&self) -> FactorStats {
        self.stats
    }

    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        self.determinant
    }
}

impl<T: Scalar> Drop for Lu<T> {
    fn drop(&mut self) {
        let free =
            if T::IS_COMPLEX { sys::umfpack_zl_free_numeric } else { sys::umfpack_dl_free_numeric };
        // SAFETY: the handle is null, which UMFPACK ignores, or live and owned by `self` alone.
        unsafe { free(&raw mut self.numeric) };
    }
}

fn arrays<T: Scalar>(matrix: &Csc<T>) -> (*const i64, *const i64, *const f64) {
    (matrix.offsets().as_ptr(), matrix.rows().as_ptr(), as_reals(matrix.values()).as_ptr())
}

/// The status has 64 bits up to SuiteSparse 5, and 32 after that.
fn check_status(status: impl Into<i64>, phase: &str, size: usize) -> Result<()> {
    let status = status.into();
    const OK: i32 = sys::UMFPACK_OK as i32;
    const SINGULAR: i32 = sys::UMFPACK_WARNING_singular_matrix as i32;
    // By the manual, these come even where the exponent is given apart, and so is right.
    const UNDERFLOW: i32 = sys::UMFPACK_WARNING_determinant_underflow as i32;
    const OVERFLOW: i32 = sys::UMFPACK_WARNING_determinant_overflow as i32;
    match status as i32 {
        OK | UNDERFLOW | OVERFLOW => Ok(()),
        SINGULAR => Err(Error::Singular("UMFPACK met a zero pivot".into())),
        // On a valid matrix, only a lack of memory stops AMD and COLAMD.
        sys::UMFPACK_ERROR_out_of_memory | sys::UMFPACK_ERROR_ordering_failed => {
            Err(Error::OutOfMemory {
                phase: format!("UMFPACK's {phase}"),
                detail: format!("an allocation failed, for a matrix of {size} rows"),
            })
        }
        _ => Err(Error::Backend {
            library: "UMFPACK",
            cause: format!("its {phase} returned status {status}"),
        }),
    }
}
