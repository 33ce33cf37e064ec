//! The BLAS and LAPACK routines of each number type, under one set of signatures.
//!
//! Nothing here checks a size. The safe wrappers beside this file do, since LAPACK answers a bad
//! argument by printing or by ending the process.

use super::buffers::Seat;
use cblas::{Layout::ColumnMajor, Part, Transpose};
use nano_gemm::Plan;
use num_complex::{Complex32, Complex64};

/// A matrix argument: its values and the distance between its columns.
type In<'a, F> = (&'a [F], i32);
type Out<'a, F> = (&'a mut [F], i32);

/// The routines for the type `F`. Those that return a number return LAPACK's `info`.
#[allow(clippy::type_complexity, reason = "these are the signatures of BLAS and LAPACK")]
pub struct Routines<F> {
    /// Operations, `[m, n, k]`, `[alpha, beta]`, A, B, C.
    pub(super) gemm: unsafe fn([Transpose; 2], [i32; 3], [F; 2], In<F>, In<F>, Out<F>),
    /// nano-gemm's kernels for `m, n, k`, and whether A and C both have their columns contiguous.
    pub(super) small_gemm: fn(usize, usize, usize, bool) -> Plan<F>,
    /// The lower triangle of `A Aᴴ`, or of `Aᴴ A` if the flag is set: flag, `[n, k]`, A, C.
    pub(super) herk: unsafe fn(bool, [i32; 2], In<F>, Out<F>),
    pub(super) getrf: unsafe fn(i32, &mut [F], &mut [i32]) -> i32,
    /// Operation, `[n, right-hand sides]`, factors, pivots, B.
    pub(super) getrs: unsafe fn(u8, [i32; 2], &[F], &[i32], &mut [F]) -> i32,
    /// The reciprocal condition number: n, factors, the matrix's 1-norm.
    pub(super) gecon: unsafe fn(i32, &[F], f64) -> f64,
    /// `[m, n]`, A, tau, work.
    pub(super) geqrf: unsafe fn([i32; 2], &mut [F], &mut [F], &mut [F]) -> i32,
    /// `[m, n, reflectors]`, A, tau, work.
    pub(super) ungqr: unsafe fn([i32; 3], &mut [F], &[F], &mut [F]) -> i32,
    /// Singular values and the thin left factor: `[m, n]`, A, values, U, work.
    pub(super) gesvd: unsafe fn([i32; 2], &mut [F], &mut [f64], &mut [F], &mut [F]) -> i32,
}

/// Gives a number type its routines. The trait cannot be named outside the crate.
pub trait Native: Sized {
    #[doc(hidden)]
    const ROUTINES: Routines<Self>;
}

/// The real and complex routines differ in their extra workspaces: `$second` is the element type
/// of `gecon`'s second one, and `$rwork` is the real one that complex `gesvd` takes.
macro_rules! native {
    ($type:ty, $real:ty, $second:ty, $adjoint:ident, [$($rwork:ty)?],
     $small_gemm:ident $gemm:ident $herk:ident $getrf:ident $getrs:ident $gecon:ident
     $geqrf:ident $ungqr:ident $gesvd:ident) => {
        impl Native for $type {
            const ROUTINES: Routines<Self> = Routines {
                // SAFETY, for every entry: it is called through an unsafe pointer, whose caller
                // vouches for the sizes. Workspaces made here have the lengths that LAPACK documents.
                gemm: |[ta, tb], [m, n, k], [alpha, beta], a, b, c| unsafe {
                    let _seat = Seat::take();
                    cblas::$gemm(ColumnMajor, ta, tb, m, n, k, alpha, a.0, a.1, b.0, b.1, beta, c.0, c.1)
                },
                small_gemm: Plan::$small_gemm,
                herk: |adjoint, [n, k], a, c| unsafe {
                    let _seat = Seat::take();
                    let op = if adjoint { Transpose::$adjoint } else { Transpose::None };
                    cblas::$herk(ColumnMajor, Part::Lower, op, n, k, 1.0, a.0, a.1, 0.0, c.0, c.1)
                },
                getrf: |n, a, pivots| status(|info| unsafe { lapack::$getrf(n, n, a, n, pivots, info) }),
                getrs: |op, [n, count], a, pivots, b| {
                    status(|info| unsafe { lapack::$getrs(op, n, count, a, n, pivots, b, n, info) })
                },
                gecon: |n, a, norm| {
                    let mut work = vec![<$type>::default(); 4 * n as usize];
                    let mut second = vec![<$second>::default(); 2 * n as usize];
                    let mut result = 0.0;
                    status(|info| unsafe {
                        lapack::$gecon(b'1', n, a, n, norm as $real, &mut result, &mut work, &mut second, info)
                    });
                    result as f64
                },
                geqrf: |[m, n], a, tau, work| {
                    status(|info| unsafe { lapack::$geqrf(m, n, a, m, tau, work, work.len() as i32, info) })
                },
                ungqr: |[m, n, k], a, tau, work| {
                    status(|info| unsafe { lapack::$ungqr(m, n, k, a, m, tau, work, work.len() as i32, info) })
                },
                gesvd: |[m, n], a, values, u, work| {
                    let mut found = vec![0.0; values.len()];
                    let info = status(|info| unsafe {
                        lapack::$gesvd(b'S', b'N', m, n, a, m, &mut found, u, m, &mut [Default::default()], 1,
                            work, work.len() as i32, $(&mut vec![0.0 as $rwork; 5 * values.len()],)? info)
                    });
                    values.iter_mut().zip(found).for_each(|(value, found)| *value = found as f64);
                    info
                },
            };
        }
    };
}

fn status(call: impl FnOnce(&mut i32)) -> i32 {
    let (mut info, _seat) = (0, Seat::take());
    call(&mut info);
    info
}

#[allow(clippy::undocumented_unsafe_blocks, reason = "one note in the macro covers them all")]
mod types {
    use super::*;
    native!(f32, f32, i32, Ordinary, [], new_f32_impl sgemm ssyrk sgetrf sgetrs sgecon sgeqrf sorgqr sgesvd);
    native!(f64, f64, i32, Ordinary, [], new_f64_impl dgemm dsyrk dgetrf dgetrs dgecon dgeqrf dorgqr dgesvd);
    native!(Complex32, f32, f32, Conjugate, [f32], new_c32_impl cgemm cherk cgetrf cgetrs cgecon cgeqrf cungqr cgesvd);
    native!(Complex64, f64, f64, Conjugate, [f64], new_c64_impl zgemm zherk zgetrf zgetrs zgecon zgeqrf zungqr zgesvd);
}
