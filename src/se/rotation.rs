//! The unitary change of basis `Q` behind the condensed form.
//!
//! Each cluster completes its orthonormal transfer matrix to `[U, U⊥]`. From the leaves up, what
//! lies along `U` passes to the parent, and what lies along `U⊥` is the cluster's details. The
//! details of all the clusters, from the leaves' to the root's, are as many as the sites.

use crate::dense::{
    Block, BlockScratch, Matrix, Scalar, View, advance, complete_basis, conjugate, segments,
};
use crate::h2::{H2Matrix, Tree};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// One cluster's part of `Q`.
pub(super) struct Turn<T> {
    /// `[U, U⊥]`.
    pub unitary: Matrix<T>,
    /// The columns of `U`.
    pub rank: usize,
    /// The places of its details among all.
    pub details: Range<usize>,
}

impl<T: Scalar> Turn<T> {
    pub fn candidates(&self) -> usize {
        self.unitary.rows()
    }

    /// `U`.
    pub fn basis(&self) -> View<'_, T> {
        self.unitary.part(0..self.candidates(), 0..self.rank)
    }

    /// `U⊥`.
    pub fn complement(&self) -> View<'_, T> {
        self.unitary.part(0..self.candidates(), self.rank..self.candidates())
    }

    /// `U` and `U⊥`, for products with vectors.
    fn blocks(&self) -> [Block<'_, T>; 2] {
        let rows = self.candidates();
        let (basis, complement) = self.unitary.values().split_at(rows * self.rank);
        [Block::new(basis, rows, self.rank), Block::new(complement, rows, self.details.len())]
    }
}

pub(super) struct Rotation<T> {
    tree: Arc<Tree>,
    pub turns: Vec<Turn<T>>,
}

impl<T: Scalar> Rotation<T> {
    /// For a matrix whose scaled bases are orthonormal.
    pub fn new(matrix: &H2Matrix<T>) -> Self {
        let turn = |t| Turn {
            unitary: complete_basis(&matrix.scaled_transfer(0, t)),
            rank: matrix.bases[0].rank(t),
            details: 0..0,
        };
        let mut turns: Vec<_> = (0..matrix.tree.clusters.len()).into_par_iter().map(turn).collect();
        let mut start = 0;
        for t in matrix.tree.levels.iter().rev().cloned().flatten() {
            turns[t].details = advance(&mut start, turns[t].candidates() - turns[t].rank);
        }
        Self { tree: matrix.tree.clone(), turns }
    }

    pub fn bytes(&self) -> usize {
        self.turns.iter().map(|turn| size_of_val(turn) + size_of_val(turn.unitary.values())).sum()
    }

    /// `Qᴴ x`, for interleaved vectors.
    pub fn to_details(&self, mut x: Vec<T>, width: usize) -> Vec<T> {
        let mut details = vec![T::zero(); x.len()];
        conjugate(&mut x);
        for level in self.tree.levels.iter().rev() {
            let turns = &self.turns[level.clone()];
            let mut kept = vec![T::zero(); turns.iter().map(|turn| turn.rank * width).sum()];
            let own = &mut details[turns[0].details.start * width..];
            for_each_turn(turns, [&mut x, &mut kept, own], width, |turn, [x, a, b], scratch| {
                for (block, y) in turn.blocks().into_iter().zip([a, b]) {
                    block.transposed_if(true).add_product(x, y, width, scratch);
                }
            });
            x = kept;
        }
        conjugate(&mut details);
        details
    }

    /// `Q details`, for interleaved vectors.
    pub fn to_sites(&self, mut details: Vec<T>, width: usize) -> Vec<T> {
        let mut kept = Vec::new();
        for level in &self.tree.levels {
            let turns = &self.turns[level.clone()];
            let mut x = vec![T::zero(); turns.iter().map(|turn| turn.candidates() * width).sum()];
            let own = &mut details[turns[0].details.start * width..];
            for_each_turn(turns, [&mut x, &mut kept, own], width, |turn, [x, a, b], scratch| {
                for (block, y) in turn.blocks().into_iter().zip([a, b]) {
                    block.add_product(y, x, width, scratch);
                }
            });
            kept = x;
        }
        kept
    }
}

/// Calls `step` on each cluster's part of a level's candidates, coefficients and details.
fn for_each_turn<T: Scalar>(
    turns: &[Turn<T>],
    [candidates, kept, details]: [&mut [T]; 3],
    width: usize,
    step: impl Fn(&Turn<T>, [&mut [T]; 3], &mut BlockScratch) + Sync,
) {
    let candidates = segments(candidates, turns.iter().map(|turn| turn.candidates() * width));
    let kept = segments(kept, turns.iter().map(|turn| turn.rank * width));
    let details = segments(details, turns.iter().map(|turn| turn.details.len() * width));
    let parts: Vec<_> = candidates.zip(kept).zip(details).map(|((x, a), b)| [x, a, b]).collect();
    let clusters = turns.par_iter().zip(parts).with_min_len(32);
    clusters
        .for_each_init(BlockScratch::default, |scratch, (turn, parts)| step(turn, parts, scratch));
}
