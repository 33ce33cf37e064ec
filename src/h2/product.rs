//! The product with vectors: up the tree with `Vᵀ`, across with `S`, down with `U`, plus `C`.
//!
//! Each cluster writes only its own part of a vector, so the bits do not depend on the threads.

use super::H2Matrix;

use crate::dense::{Scalar, conjugate, grow, segments, zeroed};
use crate::krylov::Operator;

use crate::parallel::{self, in_pool};
use crate::precompiled::precompiled;
use crate::{Error, Result};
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
        matrix.go_down(
            Pass { transposed: self.adjoint, x, upward, width, only: None },
            y,
            downward,
        )?;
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
        self.apply_either(x, false)
    }

    /// The product `Aᴴ x`, otherwise as [`H2Matrix::apply`].
    pub fn apply_adjoint(&self, x: &[T]) -> Result<Vec<T>> {
        self.apply_either(x, true)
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

    fn apply_either(&self, x: &[T], adjoint: bool) -> Result<Vec<T>> {
        let apply =
            precompiled!(H2Matrix::apply_columns as fn(&H2Matrix<T>, &[T], bool) -> Result<Vec<T>>);
        in_pool(|| apply(self, x, adjoint))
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
        self.go_down(
            Pass { transposed, x: &[], upward: &upward, width, only: None },
            &mut [],
            &mut downward,
        )?;
        Ok(downward)
    }

    /// The rows at `places`, which ascend, of the product with interleaved vectors.
    pub(crate) fn some_rows(&self, places: &[usize], x: &[T], width: usize) -> Result<Vec<T>> {
        let [mut downward, mut upward] = [
            zeroed(self.bases[0].size() * width, PHASE)?,
            zeroed(self.bases[1].size() * width, PHASE)?,
        ];
        let mut y = zeroed(x.len(), PHASE)?;
        self.go_up(false, x, &mut upward, width);
        self.go_down(
            Pass { transposed: false, x, upward: &upward, width, only: Some(places) },
            &mut y,
            &mut downward,
        )?;
        Ok(places.iter().flat_map(|&place| &y[place * width..][..width]).copied().collect())
    }

    fn go_up(&self, transposed: bool, x: &[T], coefficients: &mut [T], width: usize) {
        let (tree, basis) = (&self.tree, &self.bases[usize::from(!transposed)]);
        for level in tree.levels.iter().rev() {
            let span = scaled(basis.span(level.clone()), width);
            let (own, below) = coefficients[span.start..].split_at_mut(span.len());
            let parts = segments(own, level.clone().map(|t| basis.rank(t) * width));
            parallel::map_with(level.clone().zip(parts), |scratch, (t, part)| {
                basis.prefetch(t + 1);
                let candidates = if tree.is_leaf(t) {
                    &x[scaled(tree.places(t), width)]
                } else {
                    let children = scaled(basis.span(tree.children(t)), width);
                    &below[children.start - span.end..children.end - span.end]
                };
                basis.transfers[t].restrict(candidates, part, width, scratch);
            });
        }
    }

    fn go_down(&self, pass: Pass<T>, y: &mut [T], coefficients: &mut [T]) -> Result<()> {
        let Pass { transposed, x, upward, width, only } = pass;
        let (tree, basis) = (&self.tree, &self.bases[usize::from(transposed)]);
        let is_wanted = |t: usize| {
            let places = tree.places(t);
            only.is_none_or(|only| {
                only.get(only.partition_point(|&p| p < places.start))
                    .is_some_and(|&p| p < places.end)
            })
        };
        for level in &tree.levels {
            let (span, on_leaves) =
                (scaled(basis.span(level.clone()), width), tree.is_leaf(level.start));
            let (own, below) = coefficients[span.start..].split_at_mut(span.len());
            let below_width = if on_leaves && x.is_empty() { 0 } else { width };
            let own = segments(own, level.clone().map(|t| basis.rank(t) * width));
            let lengths = level.clone().map(|t| basis.transfers[t].candidates * below_width);
            let parts = own.zip(segments(if on_leaves { &mut *y } else { below }, lengths));
            let wanted = level.clone().zip(parts).filter(|part| is_wanted(part.0));
            parallel::try_map(wanted, |scratch, (t, (own, below))| {
                basis.prefetch(t);
                self.couplings.add_row_product(t, transposed, (upward, own), width, scratch)?;
                if below_width > 0 {
                    basis.transfers[t].expand(own, below, width, scratch);
                }
                if on_leaves && below_width > 0 {
                    self.add_diagonal(tree.places(t), x, below, width);
                    self.near.add_row_product(t, transposed, (x, below), width, scratch)?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn add_diagonal(&self, places: Range<usize>, x: &[T], y: &mut [T], width: usize) {
        let rows =
            y.chunks_exact_mut(width).zip(x[scaled(places.clone(), width)].chunks_exact(width));
        for ((y, x), &entry) in rows.zip(&self.diagonal[places]).filter(|row| !row.1.is_zero()) {
            y.iter_mut().zip(x).for_each(|(y, &x)| *y += entry * x);
        }
    }
}

/// What the way down reads.
struct Pass<'a, T> {
    transposed: bool,
    /// If empty, the way ends at the coefficients of the leaves.
    x: &'a [T],
    upward: &'a [T],
    width: usize,
    /// The only places, in ascending order, at which the result is needed.
    only: Option<&'a [usize]>,
}
