//! The two passes of a product through the tree.
//!
//! With `E` and `F` the transfer matrices of the bases `U` and `V`:
//!
//! ```text
//! up, from the leaves:   x̂[t] = F[t]ᵀ x[t]  on a leaf,  F[t]ᵀ x̂[children of t]  above
//! down, from the root:   ŷ[t] += Σ S[t, s] x̂[s]
//!                        ŷ[children of t] = E[t] ŷ[t]
//! and on a leaf:         y[t] = E[t] ŷ[t] + d[t] x[t] + Σ C[t, s] x[s]
//! ```
//!
//! In the product with the transpose, the bases change places and the blocks are transposed.

use super::Wanted;
use super::mirrored::Terms;
use crate::dense::{Scalar, segments};
use crate::h2::basis::{Basis, Scratch};
use crate::h2::blocks::Blocks;
use crate::h2::{H2Matrix, Side};
use crate::{Result, parallel};
use std::ops::Range;

/// What stays the same throughout one product.
pub(super) struct Passes<'a, T: Scalar> {
    pub matrix: &'a H2Matrix<T>,
    pub transposed: bool,
    /// The number of interleaved vectors.
    pub width: usize,
    pub wanted: Wanted<'a>,
    /// Whether products with blocks may round to single precision.
    pub may_round: bool,
}

/// What the pass down reads.
#[derive(Clone, Copy)]
pub(super) struct Input<'a, T> {
    /// Indexed by the places of the whole tree, on any number of processes.
    pub x: &'a [T],
    pub x_hat: &'a [T],
}

/// Room for the [`Terms`] of one level.
pub(super) struct TermBuffers<T> {
    couplings: Vec<T>,
    near: Vec<T>,
}

impl<T> Default for TermBuffers<T> {
    fn default() -> Self {
        Self { couplings: Vec::new(), near: Vec::new() }
    }
}

impl<T: Scalar> Passes<'_, T> {
    pub fn input_basis(&self) -> &Basis<T> {
        &self.matrix.bases[Side::of_product(self.transposed).other()]
    }

    pub fn output_basis(&self) -> &Basis<T> {
        &self.matrix.bases[Side::of_product(self.transposed)]
    }

    /// Where some consecutive rows lie among the values of the interleaved vectors.
    pub fn values(&self, rows: Range<usize>) -> Range<usize> {
        rows.start * self.width..rows.end * self.width
    }

    /// Computes `x̂`.
    pub fn up(&self, x: &[T], x_hat: &mut [T]) {
        for (depth, level) in self.matrix.tree.levels.iter().enumerate().rev() {
            self.up_level(level, x, x_hat);
            self.send_x_hat(depth, x_hat);
        }
    }

    fn up_level(&self, level: &Range<usize>, x: &[T], x_hat: &mut [T]) {
        let tree = &self.matrix.tree;
        let basis = self.input_basis();
        let own = tree.own(level);
        let below_start = basis.starts[level.end] * self.width;
        let (above, below) = x_hat.split_at_mut(below_start);
        let parts = self.coefficients_of_each(basis, own.clone(), above);
        parallel::map_with(own.zip(parts), |scratch: &mut Scratch<T>, (t, x_hat)| {
            scratch.block.may_round = self.may_round;
            basis.prefetch(t + 1);
            let candidates = if tree.is_leaf(t) {
                &x[self.values(tree.places(t))]
            } else {
                let children = self.values(basis.span(tree.children(t)));
                &below[children.start - below_start..children.end - below_start]
            };
            basis.transfers[t].restrict(candidates, x_hat, self.width, scratch);
        });
    }

    /// Computes `ŷ` and this process's rows of `y`.
    ///
    /// After a failure it computes no more, but goes on to the end, since the other processes wait
    /// for its messages.
    pub fn down(
        &self,
        input: Input<T>,
        y_hat: &mut [T],
        y: &mut [T],
        buffers: &mut TermBuffers<T>,
    ) -> Result<()> {
        let mut outcome = Ok(());
        for (depth, level) in self.matrix.tree.levels.iter().enumerate() {
            self.receive_y_hat(depth, y_hat);
            let remote = self.add_remote_couplings(depth, input.x_hat, y_hat);
            outcome = outcome.and(remote);
            if outcome.is_ok() {
                outcome = self.down_level(level, input, y_hat, y, buffers);
            }
        }
        let remote = self.add_remote_near_field(input.x, y);
        outcome.and(remote)
    }

    fn down_level(
        &self,
        level: &Range<usize>,
        input: Input<T>,
        y_hat: &mut [T],
        y: &mut [T],
        buffers: &mut TermBuffers<T>,
    ) -> Result<()> {
        let H2Matrix { tree, couplings, near, .. } = self.matrix;
        let basis = self.output_basis();
        let own = tree.own(level);
        if own.is_empty() {
            return Ok(());
        }
        let on_leaves = tree.is_leaf(level.start);
        let writes_y = on_leaves && self.wanted != Wanted::Coefficients;
        let expands = writes_y || !on_leaves;
        let couplings = self.block_rows(couplings, level, input.x_hat, &mut buffers.couplings)?;
        let mut near_rows = None;
        if writes_y {
            near_rows = Some(self.block_rows(near, level, input.x, &mut buffers.near)?);
        }

        // A cluster writes its own `ŷ` and its candidates: its children's `ŷ`, or a leaf's `y`.
        let first_child = if on_leaves { level.end } else { tree.children(own.start).start };
        let (above, below) = y_hat.split_at_mut(basis.starts[first_child] * self.width);
        let coefficients = self.coefficients_of_each(basis, own.clone(), above);
        let length =
            |t: usize| if expands { basis.transfers[t].candidates * self.width } else { 0 };
        let candidates = segments(if on_leaves { y } else { below }, own.clone().map(length));
        let tasks = own.clone().zip(coefficients.zip(candidates));
        let tasks = tasks.filter(|(t, _)| self.wanted.reaches(tree.places(*t)));

        parallel::try_map(tasks, |scratch: &mut Scratch<T>, (t, (y_hat, candidates))| {
            scratch.block.may_round = self.may_round;
            basis.prefetch(t);
            self.add_row(&couplings, t, y_hat, scratch)?;
            if expands {
                basis.transfers[t].expand(y_hat, candidates, self.width, scratch);
            }
            if let Some(near) = &near_rows {
                self.add_diagonal(tree.places(t), input.x, candidates);
                self.add_row(near, t, candidates, scratch)?;
            }
            Ok(())
        })?;
        Ok(())
    }

    /// The part of `coefficients` that belongs to each of some consecutive `clusters`.
    fn coefficients_of_each<'c>(
        &self,
        basis: &Basis<T>,
        clusters: Range<usize>,
        coefficients: &'c mut [T],
    ) -> impl Iterator<Item = &'c mut [T]> {
        let all = &mut coefficients[self.values(basis.span(clusters.clone()))];
        segments(all, clusters.map(|t| basis.rank(t) * self.width))
    }

    /// Prepares the product of a level's `blocks` with `x`.
    fn block_rows<'b>(
        &self,
        blocks: &'b Blocks<T>,
        level: &Range<usize>,
        x: &'b [T],
        buffer: &'b mut Vec<T>,
    ) -> Result<BlockRows<'b, T>> {
        // Terms are computed for the whole level, which a few rows do not need.
        let is_whole_level = !matches!(self.wanted, Wanted::Rows(_));
        if is_whole_level && Terms::are_suited(blocks, self.width) {
            Ok(BlockRows::Mirrored(Terms::new(blocks, level, x, self.width, buffer)?))
        } else {
            Ok(BlockRows::Direct { blocks, x })
        }
    }

    /// `y += Σ B[t, s] x[s]`.
    fn add_row(
        &self,
        rows: &BlockRows<T>,
        t: usize,
        y: &mut [T],
        scratch: &mut Scratch<T>,
    ) -> Result<()> {
        match rows {
            BlockRows::Direct { blocks, x } => {
                blocks.add_row_product(t, self.transposed, x, y, self.width, scratch)?;
            }
            BlockRows::Mirrored(terms) => terms.add_to(t, y),
        }
        Ok(())
    }

    /// `y += d x` at `places`, where `y` holds only those rows.
    fn add_diagonal(&self, places: Range<usize>, x: &[T], y: &mut [T]) {
        let x = &x[self.values(places.clone())];
        let rows = y.chunks_exact_mut(self.width).zip(x.chunks_exact(self.width));
        for ((y, x), &d) in rows.zip(&self.matrix.diagonal[places]) {
            if !d.is_zero() {
                y.iter_mut().zip(x).for_each(|(y, &x)| *y += d * x);
            }
        }
    }
}

/// The product of one level's blocks with a vector, to be taken row by row.
enum BlockRows<'a, T: Scalar> {
    /// Each row is multiplied when it is needed.
    Direct { blocks: &'a Blocks<T>, x: &'a [T] },
    /// All blocks have been multiplied, and each row only sums its terms.
    Mirrored(Terms<'a, T>),
}
