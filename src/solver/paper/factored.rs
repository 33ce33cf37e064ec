//! A backend's factors as an operator on the vectors of a sparse form.

use crate::Result;
use crate::dense::{BlasThreads, Matrix, Scalar, View};
use crate::runtime::contain;
use crate::sparse::{Backend, Csc, FactorStats, Factors, LogDeterminant};
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct Factored<T> {
    factors: Box<dyn Factors<T>>,
    /// Two consecutive sets of rows that had changed places in the factorised matrix.
    exchanged: [Range<usize>; 2],
    /// Whether threads may each solve for some of the vectors. Ranks must make the same calls.
    pub is_divisible: bool,
    pub stats: FactorStats,
    /// Of the matrix with its rows in their own places.
    pub determinant: Option<LogDeterminant<T>>,
}

impl<T: Scalar> Factored<T> {
    pub fn new(
        backend: &dyn Backend<T>,
        matrix: &Csc<T>,
        exchanged: Option<[Range<usize>; 2]>,
    ) -> Result<Self> {
        let exchanged = exchanged.unwrap_or_default();
        contain(|| {
            let factors = backend.factor(matrix)?;
            let mut determinant = factors.log_determinant();
            if exchanged.iter().all(|rows| rows.len() % 2 == 1) {
                determinant.iter_mut().for_each(|determinant| determinant.sign = -determinant.sign);
            }
            Ok(Self { stats: factors.stats(), factors, exchanged, is_divisible: true, determinant })
        })
    }

    /// Overwrites `z` with the solution for `f`. Threads share the `width` interleaved vectors.
    pub fn solve(&self, adjoint: bool, f: &[T], z: &mut [T], width: usize) -> Result<()> {
        let (size, _serial) = (f.len() / width, BlasThreads::serial()?);
        let mut columns: Matrix<T> = View::new(f, width, size).to_matrix().transposed();
        let threads = if self.is_divisible { rayon::current_num_threads() } else { 1 };
        let ([first, second], share) = (&self.exchanged, size * width.div_ceil(threads));
        let both = || first.start..second.end;
        columns.values_mut().par_chunks_mut(share).try_for_each(|columns| {
            if adjoint {
                contain(|| self.factors.solve_adjoint(columns))?;
                columns.chunks_mut(size).for_each(|z| z[both()].rotate_right(first.len()));
                return Ok(());
            }
            columns.chunks_mut(size).for_each(|f| f[both()].rotate_left(first.len()));
            contain(|| self.factors.solve(columns))
        })?;
        z.copy_from_slice(columns.transposed().values());
        Ok(())
    }
}
