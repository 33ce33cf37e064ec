//! Orthonormal bases: QR and the singular value decomposition, mostly through LAPACK.
//! Each costs O(m n²) for `m ≥ n`.

use super::blas::int;
use super::columns::{Padded, inner_product, scale_groups, subtract_columns};
use super::simd::vectorised;
use super::{Field, Matrix, largest_part};
use crate::{Error, Result};

/// Workspace that lets LAPACK use its blocked code.
fn workspace<F: Field>(rows: usize, columns: usize) -> Vec<F> {
    vec![F::zero(); 5 * rows.max(columns) + 68 * rows.min(columns) + 8]
}

/// Replaces `a` by its Householder QR in LAPACK's form, and returns the reflectors' factors.
fn reflect<F: Field>(a: &mut Matrix<F>) -> Vec<F> {
    let (m, n) = (a.rows(), a.columns());
    let mut tau = vec![F::zero(); m.min(n)];
    if !tau.is_empty() {
        // SAFETY: the sizes are those of the arrays. Valid arguments cannot fail.
        unsafe {
            (F::ROUTINES.geqrf)([m, n].map(int), a.values_mut(), &mut tau, &mut workspace(n, n))
        };
    }
    tau
}

/// A unitary matrix whose first columns are `basis`, if that is orthonormal.
pub(crate) fn complete_basis<F: Field>(basis: &Matrix<F>) -> Matrix<F> {
    let mut unitary = span_first(basis);
    unitary.set_at(0, 0, basis.view());
    unitary
}

/// A unitary matrix whose first columns span those of `vectors`, which is not wide.
pub(crate) fn span_first<F: Field>(vectors: &Matrix<F>) -> Matrix<F> {
    let (n, k) = (vectors.rows(), vectors.columns());
    if k == 0 {
        return Matrix::identity(n);
    }
    let mut reflectors = vectors.clone();
    let tau = reflect(&mut reflectors);
    let mut unitary = Matrix::zeros(n, n);
    unitary.set_at(0, 0, reflectors.view());
    // SAFETY: `set_at` has checked that k <= n, and the sizes are those of the arrays.
    unsafe {
        (F::ROUTINES.ungqr)([n, n, k].map(int), unitary.values_mut(), &tau, &mut workspace(n, n))
    };
    unitary
}

/// Stand-ins for [`left_singular`] of a [skeleton's](super::Skeleton) factor, by Gram-Schmidt.
///
/// Its pivoting has already sorted the directions, so this QR completes Stewart's QLP decomposition.
/// Each value is the largest norm of a row of `R` from there on, which is what a cut there would lose.
pub(crate) fn nearly_left_singular<F: Field>(factor: &Matrix<F>) -> (Matrix<F>, Vec<f64>) {
    let (rows, count) = (factor.rows(), factor.columns());
    let (mut vectors, mut squares) = (Padded::new(rows, count), vec![0.0; count]);
    let mut parts = Vec::with_capacity(count);
    // The squares of a tiny factor would lose their digits.
    let unit = largest_part(factor.values());
    vectorised(
        #[inline(always)]
        || {
            for j in 0..count {
                let (earlier, column) = vectors.push();
                column.as_flattened_mut()[..rows].copy_from_slice(factor.column(j));
                scale_groups(column, 1.0 / unit);
                // The second pass removes what rounding has left of the first.
                for _ in 0..2 {
                    parts.clear();
                    for other in earlier.chunks_exact(column.len()) {
                        parts.push(inner_product(other, column));
                    }
                    subtract_columns(earlier, &parts, column);
                    for (sum, part) in squares.iter_mut().zip(&parts) {
                        *sum += part.modulus_squared();
                    }
                }
                squares[j] = inner_product(column, column).real();
                scale_groups(column, 1.0 / squares[j].sqrt());
            }
        },
    );
    let mut values: Vec<f64> = squares.iter().map(|square| unit * square.sqrt()).collect();
    (1..count).rev().for_each(|j| values[j - 1] = values[j - 1].max(values[j]));
    (vectors.to_matrix(), values)
}

/// The thin left singular vectors of `a`, and its singular values from the largest down.
pub(crate) fn left_singular<F: Field>(a: Matrix<F>) -> Result<(Matrix<F>, Vec<f64>)> {
    let (m, n) = (a.rows(), a.columns());
    let (mut vectors, mut values) = (Matrix::zeros(m, m.min(n)), vec![0.0; m.min(n)]);
    if values.is_empty() {
        return Ok((vectors, values));
    }
    let failure = |cause: &str| Error::Backend { library: "LAPACK", cause: cause.into() };
    // LAPACK reports a NaN as a bad argument of an inner routine, by printing. A modulus that
    // overflows would lead to one.
    if !a.values().iter().all(|value| value.times(2.0).finite()) {
        return Err(failure("a block overflowed before its SVD"));
    }
    // OpenBLAS's complex gemv reads one stride past a vector, which here can be a row of either array.
    let (mut a, mut work) = (a.into_vec(), workspace(m, n));
    let used = work.len();
    for array in [&mut a, &mut work] {
        array.resize(array.len() + m + n, F::zero());
    }
    let (u, work) = (vectors.values_mut(), &mut work[..used]);
    // SAFETY: the sizes are those of the arrays.
    match unsafe { (F::ROUTINES.gesvd)([m, n].map(int), &mut a, &mut values, u, work) } {
        0 if values[0].is_finite() => Ok((vectors, values)),
        0 => Err(failure("a block overflowed in its SVD")),
        _ => Err(failure("an SVD did not converge")),
    }
}
