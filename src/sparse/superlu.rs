//! Incomplete LU with a drop tolerance, Pr A Pc ≈ L U, by SuperLU's `?gsitrf`.
//!
//! SuperLU prints and calls `exit` on input that it cannot factorise. The input is therefore
//! checked here first, and the shim in `ffi/ilut.c` turns what is left into a status.
//!
//! The tolerance alone bounds the fill. A solve reads each entry that was kept once.

use super::checks::{check_fraction, check_matrix, check_right_hand_sides};
use super::{Backend, Csc, FactorStats, Factors};
use crate::dense::{as_reals, as_reals_mut, seat_for_library};
use crate::team::Team;
use crate::{Error, Result, Scalar};
use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;

/// How SuperLU orders the columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub(crate) enum IlutOrdering {
    Colamd,
    /// The order given, though still postordered outside symmetric mode.
    Natural,
}

/// The incomplete backend: SuperLU's threshold ILU, with COLAMD ordering and threshold pivoting.
///
/// Zero pivots are replaced and counted in [`FactorStats::replaced_pivots`]. The matrix may have up
/// to about 900 million entries, and each factor up to about 1.4 billion.
#[derive(Clone, Debug)]
#[repr(C)] // `h2se_ilut_options` in the shim
pub struct Ilut {
    pub(crate) drop_tolerance: f64,
    /// The most that SuperLU may hold at once.
    pub(crate) max_bytes: u64,
    /// How many of SuperLU's allocations may succeed.
    pub(super) max_allocations: u64,
    pub(crate) ordering: IlutOrdering,
    /// Whether the elimination tree comes from A + Aᵀ and the order is left as it is.
    pub(crate) symmetric_mode: bool,
}

impl Ilut {
    /// The room first allocated for each factor, in multiples of the matrix's entries. SuperLU grows
    /// an array by half, rounded down, so one of length 1 would never grow.
    pub(crate) const FILL_FACTOR: usize = 2;

    /// Drops entries below `drop_tolerance`, between 0 and 1, relative to their column.
    pub fn new(drop_tolerance: f64) -> Self {
        Self {
            drop_tolerance,
            max_bytes: u64::MAX,
            max_allocations: u64::MAX,
            ordering: IlutOrdering::Colamd,
            symmetric_mode: false,
        }
    }

    /// Whether a failure inside SuperLU comes back as an error. If not, the checks made before the
    /// call are the only protection; `docs/native-libraries.md` says for which builds.
    pub(crate) fn is_contained() -> bool {
        // SAFETY: the function has no arguments and may be called from any thread.
        unsafe { h2se_ilut_contained() != 0 }
    }

    /// Calls SuperLU on a matrix whose layout is valid, whatever its values.
    pub(super) fn factor_unchecked<T: Scalar>(&self, a: &Csc<T>) -> Result<IncompleteLu<T>> {
        let (mut handle, mut report) = (null_mut(), Report::BLANK);
        let _seat = seat_for_library()?;
        // SAFETY: the arrays form a CSC matrix of this size and type, and the shim only reads them.
        let status = unsafe {
            h2se_ilut_factor(
                a.size() as i64,
                a.offsets().as_ptr(),
                a.rows().as_ptr(),
                as_reals(a.values()).as_ptr(),
                T::IS_COMPLEX.into(),
                Self::FILL_FACTOR as f64,
                self,
                &mut handle,
                &mut report,
            )
        };
        report.check(status, "incomplete factorisation")?;
        let Report { entries, bytes, peak_bytes, replaced_pivots, .. } = report;
        let stats = FactorStats { entries, bytes, peak_bytes, replaced_pivots };
        let max_allocations = u64::MAX;
        Ok(IncompleteLu { handle, size: a.size(), stats, max_allocations, scalar: PhantomData })
    }
}

impl<T: Scalar> Backend<T> for Ilut {
    fn factor(&self, matrix: &Csc<T>) -> Result<Box<dyn Factors<T>>> {
        check_fraction("drop tolerance", self.drop_tolerance)?;
        check_matrix(matrix, &Team::default())?;
        check_structural_rank(matrix)?;
        Ok(Box::new(self.factor_unchecked(matrix)?))
    }
}

/// Refuses a pattern that no row order gives a full diagonal: SuperLU would run out of pivots.
fn check_structural_rank<T: Scalar>(matrix: &Csc<T>) -> Result<()> {
    let size = matrix.size();
    if (0..size).all(|j| matrix.column(j).any(|(i, _)| i == j)) {
        return Ok(());
    }
    let (mut matching, mut workspace, mut work) = (vec![0; size], vec![0; 5 * size], 0.0);
    // SAFETY: the matrix is valid and BTF only reads it; the outputs have the documented lengths.
    let rank = unsafe {
        suitesparse_sys::btf_l_maxtrans(
            size as i64,
            size as i64,
            matrix.offsets().as_ptr().cast_mut(),
            matrix.rows().as_ptr().cast_mut(),
            MATCHING_PASSES,
            &mut work,
            matching.as_mut_ptr(),
            workspace.as_mut_ptr(),
        )
    };
    let gave_up = work < 0.0;
    if gave_up || rank == size as i64 {
        return Ok(());
    }
    Err(Error::Singular(format!("its pattern allows a rank of at most {rank}, not {size}")))
}

/// The work allowed for matching rows to columns, in passes over the matrix.
const MATCHING_PASSES: f64 = 50.0;

/// Owns the shim's handle.
pub(super) struct IncompleteLu<T> {
    handle: *mut c_void,
    size: usize,
    stats: FactorStats,
    /// How many of SuperLU's allocations may succeed in a solve.
    pub max_allocations: u64,
    scalar: PhantomData<T>,
}

// SAFETY: the handle is plain heap memory, tied to no thread.
unsafe impl<T> Send for IncompleteLu<T> {}
// SAFETY: a solve only reads the factors, and has its own workspace and statistics.
unsafe impl<T> Sync for IncompleteLu<T> {}

impl<T: Scalar> IncompleteLu<T> {
    pub fn solve_system(&self, adjoint: bool, x: &mut [T]) -> Result<()> {
        check_right_hand_sides(x, self.size)?;
        let (columns, mut report) = ((x.len() / self.size) as i64, Report::BLANK);
        let (x, _seat) = (as_reals_mut(x).as_mut_ptr(), seat_for_library()?);
        // SAFETY: the handle is live, and `x` holds this many columns of the factors' size and type.
        let status = unsafe {
            h2se_ilut_solve(
                self.handle,
                adjoint.into(),
                x,
                columns,
                self.max_allocations,
                &mut report,
            )
        };
        report.check(status, "solve")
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
        unsafe { h2se_ilut_free(self.handle) };
    }
}

/// `h2se_ilut_report` in the shim.
#[repr(C)]
struct Report {
    entries: u64,
    bytes: u64,
    peak_bytes: u64,
    replaced_pivots: u64,
    text: [u8; 256],
}

impl Report {
    const BLANK: Self =
        Self { entries: 0, bytes: 0, peak_bytes: 0, replaced_pivots: 0, text: [0; 256] };

    fn check(&self, status: c_int, phase: &str) -> Result<()> {
        const OK: c_int = 0;
        const NO_MEMORY: c_int = 1;
        const SINGULAR: c_int = 2;
        const TOO_LARGE: c_int = 3;
        let said_or = |otherwise: &str| {
            let text = CStr::from_bytes_until_nul(&self.text).unwrap_or_default().to_string_lossy();
            if text.is_empty() { otherwise.into() } else { text.trim().replace('\n', "; ") }
        };
        let failed = |cause| Error::Backend { library: "SuperLU", cause };
        Err(match status {
            OK => return Ok(()),
            NO_MEMORY => Error::OutOfMemory {
                phase: format!("SuperLU's {phase}"),
                detail: said_or("an allocation failed") + "; try a larger drop tolerance",
            },
            SINGULAR => Error::Singular(
                "SuperLU's incomplete factors have a column with no usable pivot; \
                 if the matrix is regular, try a smaller drop tolerance"
                    .into(),
            ),
            TOO_LARGE => failed("the matrix is too large for its 32-bit indices".into()),
            _ => failed(said_or("it stopped without a message")),
        })
    }
}

unsafe extern "C" {
    fn h2se_ilut_contained() -> c_int;
    fn h2se_ilut_factor(
        size: i64,
        offsets: *const i64,
        rows: *const i64,
        values: *const f64,
        is_complex: c_int,
        fill_factor: f64,
        options: &Ilut,
        result: &mut *mut c_void,
        report: &mut Report,
    ) -> c_int;
    fn h2se_ilut_solve(
        handle: *mut c_void,
        adjoint: c_int,
        x: *mut f64,
        columns: i64,
        max_allocations: u64,
        report: &mut Report,
    ) -> c_int;
    fn h2se_ilut_free(handle: *mut c_void);
}
