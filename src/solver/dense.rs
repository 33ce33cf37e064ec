//! The baseline: LU of the dense matrix, for N² numbers and 2N³/3 operations.

use super::inverse::Inverse;
use crate::dense::{BlasThreads, Lu, Matrix, Scalar, segments, with_blas_threads, zeroed};
use crate::h2::basis::Scratch;
use crate::h2::{Admissibility, Compression, H2Matrix, Product};
use crate::krylov::Operator;
use crate::runtime::Resources;
use crate::sparse::{FactorStats, LogDeterminant};
use crate::{Error, Result};
use rayon::prelude::*;
use std::sync::Arc;

/// The size from which the matrix is computed again for the residual, in place of kept beside its factors.
const KEPT_WHOLE: usize = 4096;

pub(super) fn bytes<T>(size: usize) -> usize {
    size.saturating_mul(size).saturating_mul(size_of::<T>())
}

/// Options under which the "compressed" matrix is the exact one.
pub(super) fn uncompressed<T>(size: usize, options: &Compression) -> Result<Compression> {
    let low_memory = options.low_memory || size > KEPT_WHOLE;
    options.resources.reserve("dense LU", bytes::<T>(size), "try the method auto")?;
    Ok(Compression {
        admissibility: Admissibility::Never,
        leaf_size: Some(128),
        low_memory,
        ..options.clone()
    })
}

/// The factors of the transposed scaled matrix, whose columns are the rows that the blocks give.
pub(super) struct DenseLu<T: Scalar> {
    lu: Lu<T>,
    scaling: Arc<crate::h2::Scaling>,
}

impl<T: Scalar> DenseLu<T> {
    pub fn new(matrix: &H2Matrix<T>, resources: &Resources) -> Result<Self> {
        let size = matrix.size();
        resources.reserve("dense LU", bytes::<T>(size), "try the method auto")?;
        let transpose = Matrix::from_vec(size, size, scaled_rows(matrix)?);
        let sums = transpose
            .values()
            .par_chunks(size)
            .map(|column| column.iter().map(|v| v.modulus()).sum::<f64>());
        let norm = sums.reduce(|| 0.0, f64::max);
        let lu = with_blas_threads(|| Lu::new(transpose))?
            .ok_or_else(|| Error::Singular("dense LU met a pivot of zero".into()))?;
        match lu.reciprocal_condition(norm) {
            reciprocal if reciprocal > f64::EPSILON => {
                Ok(Self { lu, scaling: matrix.scaling.clone() })
            }
            reciprocal => Err(Error::Singular(format!(
                "its condition number is about {:.0e}",
                1.0 / reciprocal
            ))),
        }
    }
}

/// The entries of the scaled matrix, row after row.
fn scaled_rows<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Vec<T>> {
    const WIDTH: usize = 32;
    let (size, tree) = (matrix.size(), &matrix.tree);
    let mut values = zeroed(size * size, "dense LU")?;
    if matrix.partition.far.pair_count() == 0 {
        let parts: Vec<_> = tree
            .leaves()
            .zip(segments(&mut values, tree.leaves().map(|t| tree.places(t).len() * size)))
            .collect();
        parts.into_par_iter().try_for_each_init(Scratch::default, |scratch, (leaf, part)| {
            matrix
                .scaled_near_row(leaf, scratch)
                .map(|row| part.copy_from_slice(row.transposed().values()))
        })?;
        return Ok(values);
    }
    let ([rows, columns], mut product) = (&matrix.scaling.0, Product::new(matrix, false));
    for first in (0..size).step_by(WIDTH) {
        let width = WIDTH.min(size - first);
        let (mut x, mut y) = (vec![T::zero(); size * width], vec![T::zero(); size * width]);
        (0..width).for_each(|j| x[(first + j) * width + j] = T::from_real(columns[first + j]));
        product.apply(&x, &mut y, width)?;
        for ((row, y), &scale) in values.chunks_exact_mut(size).zip(y.chunks_exact(width)).zip(rows)
        {
            row[first..].iter_mut().zip(y).for_each(|(entry, y)| *entry = y.times(scale));
        }
    }
    Ok(values)
}

impl<T: Scalar> Inverse<T> for DenseLu<T> {
    fn operator(&self, adjoint: bool) -> Result<Option<Box<dyn Operator<T> + '_>>> {
        Ok(Some(Box::new(self.scaling.around(adjoint, move |columns| {
            // With M = Aᵀ: A⁻¹ b = conj(M⁻ᴴ conj b), and A⁻ᴴ b = conj(M⁻¹ conj b).
            let _threads = BlasThreads::parallel()?;
            crate::dense::conjugate(columns);
            self.lu.solve(columns, !adjoint);
            crate::dense::conjugate(columns);
            Ok(())
        }))))
    }

    fn stats(&self) -> FactorStats {
        let size = self.scaling.0[0].len();
        FactorStats::new((size * size) as u64, bytes::<T>(size) as u64)
    }

    fn is_direct(&self) -> bool {
        true
    }

    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        let (log_modulus, sign) = self.lu.log_determinant();
        Some(LogDeterminant::new(log_modulus - self.scaling.log_determinant(), sign))
    }
}
