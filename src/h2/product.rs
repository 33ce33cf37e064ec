//! The product with vectors: up the tree with `Vᵀ`, across with `S`, down with `U`, plus `C`.
//!
//! Each cluster writes only its own part of a vector, so the bits do not depend on the threads.

use super::H2Matrix;
use super::basis::Scratch;
use crate::dense::{Scalar, conjugate, grow, segments, zeroed};
use crate::krylov::Operator;
use crate::runtime::in_pool;
use crate::{Error, Result};
use rayon::prelude::*;
use std::ops::Range;

const PHASE: &str = "the product";

/// How many of `count` vectors of length `size` to work on at once: enough to make the arithmetic
/// outweigh reading the matrix, and few enough to keep the work arrays modest.
pub(crate) fn batch_width(size: usize, count: usize) -> usize {
    let most = ((1 << 23) / size).clamp(8, 32);
    count.div_ceil(count.div_ceil(most).max(1)).max(1)
}

/// The product with a matrix or its adjoint in the tree's order, and the arrays that it reuses.
pub(crate) struct Product<'a, T: Scalar> {
    matrix: &'a H2Matrix<T>,
    adjoint: bool,
    /// The coefficients in the input's basis, those in the output's, and the conjugated input.
    work: [Vec<T>; 3],
}

impl<'a, T: Scalar> Product<'a, T> {
    pub fn new(matrix: &'a H2Matrix<T>, adjoint: bool) -> Self {
        Self { matrix, adjoint, work: Default::default() }
    }
}

fn scaled(range: Range<usize>, width: usize) -> Range<usize> {
    range.start * width..range.end * width
}

impl<T: Scalar> Operator<T> for Product<'_, T> {
    fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
        let (matrix, [upward, downward, conjugated]) = (self.matrix, &mut self.work);
        let upward = grow(upward, matrix.bases[usize::from(!self.adjoint)].size() * width, PHASE)?;
        let downward =
            grow(downward, matrix.bases[usize::from(self.adjoint)].size() * width, PHASE)?;
        let x = if self.adjoint && T::IS_COMPLEX {
            let conjugated = grow(conjugated, x.len(), PHASE)?;
            conjugated.copy_from_slice(x);
            conjugate(conjugated);
            conjugated
        } else {
            x
        };
        matrix.go_up(self.adjoint, x, upward, width);
        matrix.go_down(self.adjoint, (x, upward), (y, downward), width)?;
        if self.adjoint {
            conjugate(y);
        }
        Ok(())
    }
}

impl<T: Scalar> H2Matrix<T> {
    /// The product `A x`, for one column `x` or several, one after another.
    ///
    /// Fails if the length of `x` is not a multiple of the size, or if the kernel fails while
    /// blocks are computed again.
    pub fn apply(&self, x: &[T]) -> Result<Vec<T>> {
        in_pool(|| self.apply_columns(x, false))
    }

    /// The product `Aᴴ x`, otherwise as [`H2Matrix::apply`].
    pub fn apply_adjoint(&self, x: &[T]) -> Result<Vec<T>> {
        in_pool(|| self.apply_columns(x, true))
    }

    /// The number of columns in `values`.
    pub(crate) fn count_columns(&self, values: &[T]) -> Result<usize> {
        let (length, size) = (values.len(), self.size());
        if length % size != 0 {
            return Err(Error::InvalidInput(format!(
                "{length} values do not make whole columns of {size} rows"
            )));
        }
        Ok(length / size)
    }

    fn apply_columns(&self, x: &[T], adjoint: bool) -> Result<Vec<T>> {
        let batch = self.size() * batch_width(self.size(), self.count_columns(x)?);
        let (mut y, mut product) = (zeroed(x.len(), PHASE)?, Product::new(self, adjoint));
        let (mut from, mut to) = (Vec::new(), Vec::new());
        for (x, y) in x.chunks(batch).zip(y.chunks_mut(batch)) {
            let (from, to) = (grow(&mut from, x.len(), PHASE)?, grow(&mut to, x.len(), PHASE)?);
            self.tree.gather(x, from);
            product.apply(from, to, x.len() / self.size())?;
            self.tree.scatter(to, y);
        }
        Ok(y)
    }

    /// Each cluster's coefficients of the far field's product with `x`, its ancestors' included.
    pub(super) fn far_coefficients(
        &self,
        transposed: bool,
        x: Vec<T>,
        width: usize,
    ) -> Result<Vec<T>> {
        let mut upward = zeroed(self.bases[usize::from(!transposed)].size() * width, PHASE)?;
        self.go_up(transposed, &x, &mut upward, width);
        drop(x);
        let mut downward = zeroed(self.bases[usize::from(transposed)].size() * width, PHASE)?;
        self.go_down(transposed, (&[], &upward), (&mut [], &mut downward), width)?;
        Ok(downward)
    }

    fn go_up(&self, transposed: bool, x: &[T], coefficients: &mut [T], width: usize) {
        let (tree, basis) = (&self.tree, &self.bases[usize::from(!transposed)]);
        for level in tree.levels.iter().rev() {
            let span = scaled(basis.span(level.clone()), width);
            let (own, below) = coefficients[span.start..].split_at_mut(span.len());
            let parts: Vec<_> = level
                .clone()
                .zip(segments(own, level.clone().map(|t| basis.rank(t) * width)))
                .collect();
            parts.into_par_iter().with_min_len(8).for_each_init(
                Scratch::default,
                |scratch, (t, part)| {
                    let candidates = if tree.is_leaf(t) {
                        &x[scaled(tree.places(t), width)]
                    } else {
                        let children = scaled(basis.span(tree.children(t)), width);
                        &below[children.start - span.end..children.end - span.end]
                    };
                    basis.transfers[t].restrict(candidates, part, width, scratch);
                },
            );
        }
    }

    /// With `x` and `y` empty, it stops at the coefficients of the leaves.
    fn go_down(
        &self,
        transposed: bool,
        (x, upward): (&[T], &[T]),
        (y, coefficients): (&mut [T], &mut [T]),
        width: usize,
    ) -> Result<()> {
        let (tree, basis) = (&self.tree, &self.bases[usize::from(transposed)]);
        for level in &tree.levels {
            let span = scaled(basis.span(level.clone()), width);
            let (own, below) = coefficients[span.start..].split_at_mut(span.len());
            let below = if tree.is_leaf(level.start) { &mut *y } else { below };
            let goes_on = !(tree.is_leaf(level.start) && x.is_empty());
            let own = segments(own, level.clone().map(|t| basis.rank(t) * width));
            let below = segments(
                below,
                level.clone().map(|t| basis.transfers[t].candidates * width * usize::from(goes_on)),
            );
            let parts: Vec<_> = level.clone().zip(own.zip(below)).collect();
            parts.into_par_iter().try_for_each_init(
                Scratch::default,
                |scratch, (t, (own, below))| {
                    self.couplings.add_row_product(t, transposed, (upward, own), width, scratch)?;
                    if goes_on {
                        basis.transfers[t].expand(own, below, width, scratch);
                    }
                    if !tree.is_leaf(t) || !goes_on {
                        return Ok(());
                    }
                    let rows = below
                        .chunks_exact_mut(width)
                        .zip(x[scaled(tree.places(t), width)].chunks_exact(width));
                    for ((y, x), &entry) in rows.zip(&self.diagonal[tree.places(t)]) {
                        y.iter_mut().zip(x).for_each(|(y, &x)| *y += entry * x);
                    }
                    self.near.add_row_product(t, transposed, (x, below), width, scratch)
                },
            )?;
        }
        Ok(())
    }
}
