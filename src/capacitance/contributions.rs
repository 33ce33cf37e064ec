//! Where the change between a mesh and its halving comes from.
//!
//! Let `r` be the residual of column `j` of the coarse densities in the halved system, and `z` the
//! solution of the adjoint system for the charge on conductor `i`. The change of the entry is
//!
//! ```text
//! Δ C[i, j] = Σ z r      over the halved panels.
//! ```
//!
//! Of `z` and `r`, one is a potential and the other a charge. Their parts that are odd in one direction of
//! a piece say how much halving it in that direction has changed the entry.

use super::cell::Cell;
use super::equations::row_scale;
use super::features::Features;
use super::gaps::Gaps;
use super::piece::Piece;
use super::solved::{Entries, Solved};
use super::system::Duals;
use crate::dense::advance;
use crate::{Complex64, parallel};
use std::ops::Range;

/// The tasks are few, since each has sums for the whole matrix.
const BATCHES: usize = 16;

/// What all pieces add to the change of one goal in one column.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    /// The sizes of their changes.
    pub size: f64,
    /// Their changes, each times its [halvings to come](super::gaps).
    pub to_come: Complex64,
    /// What their halving [may not show](Features::hidden_shares).
    pub hidden: f64,
}

pub(super) struct Contributions {
    /// For each piece and direction, the largest weighted change of an entry.
    pub indicators: Vec<[f64; 2]>,
    /// For each column and goal.
    pub sums: Entries<Sums>,
}

/// A function on the halves of a piece: its even part, and those that are odd in each direction and in both.
type Parts = [Complex64; 4];

/// A solve on the halving of some pieces, and what is needed to judge them by it.
pub(super) struct Halving<'a> {
    pub fine: &'a Solved,
    pub duals: &'a Duals,
    pub gaps: &'a Gaps,
    pub features: &'a Features,
    /// For each column and goal.
    pub weights: Entries<f64>,
}

impl Halving<'_> {
    pub fn contributions(&self, pieces: &[Piece]) -> Contributions {
        let mut first = 0;
        let halves = pieces.iter().map(|piece| advance(&mut first, piece.cell.corners().len()));
        let pieces = Vec::from_iter(pieces.iter().zip(halves));
        let zeros = vec![vec![Sums::default(); self.duals.goals]; self.weights.len()];
        let batches = parallel::map(pieces.chunks(pieces.len().div_ceil(BATCHES)), |batch| {
            let mut sums = zeros.clone();
            let indicators =
                batch.iter().map(|(piece, halves)| self.of_piece(piece, halves.clone(), &mut sums));
            Contributions { indicators: indicators.collect(), sums }
        });
        let mut all = Contributions { indicators: Vec::with_capacity(pieces.len()), sums: zeros };
        for batch in batches {
            all.indicators.extend(batch.indicators);
            for (sum, term) in all.sums.iter_mut().flatten().zip(batch.sums.iter().flatten()) {
                sum.size += term.size;
                sum.to_come += term.to_come;
                sum.hidden += term.hidden;
            }
        }
        all
    }

    /// The indicators of one piece, whose `halves` are these panels. Adds its changes to `sums`.
    fn of_piece(&self, piece: &Piece, halves: Range<usize>, sums: &mut Entries<Sums>) -> [f64; 2] {
        let (panels, first) = (&self.fine.panels, halves.start);
        let areas = Vec::from_iter(halves.map(|panel| panels.mesh.panel(panel).area));
        // An interface's row is a mean over the panel. This makes its residual a charge.
        let to_charge = |k: usize| match piece.role.is_interface() {
            true => areas[k] / row_scale(panels, first + k),
            false => 1.0,
        };
        let factors = Vec::from_iter((0..areas.len()).map(to_charge));
        let adjoint = |goal: usize, k: usize| self.duals.adjoint(first + k, goal) / factors[k];
        let of_goal = |goal: usize| {
            let total: Complex64 = (0..areas.len()).map(|k| adjoint(goal, k)).sum();
            (parts(piece, |k| adjoint(goal, k)), total / areas.len() as f64)
        };
        let adjoints = Vec::from_iter((0..self.duals.goals).map(of_goal));
        let halvings = self.gaps.halvings(piece);
        let hidden_shares = self.features.hidden_shares(piece);

        let mut largest = [0.0f64; 2];
        for (column, (weights, sums)) in self.weights.iter().zip(sums).enumerate() {
            let mut residual =
                parts(piece, |k| self.duals.residual(first + k, column) * factors[k]);
            residual[0] *= even_share(piece);
            let charge: Complex64 =
                (0..areas.len()).map(|k| self.fine.total(first + k, column) * areas[k]).sum();
            for (((adjoint, mean), weight), sum) in adjoints.iter().zip(weights).zip(sums) {
                let products: Parts = std::array::from_fn(|k| residual[k] * adjoint[k]);
                let change: Complex64 = products.iter().sum();
                sum.size += change.l1_norm();
                sum.to_come += halvings * change;
                for (k, shown) in by_direction(piece, products).into_iter().enumerate() {
                    let suspected = hidden_shares[k] * (mean * charge).l1_norm();
                    sum.hidden += (suspected - products[k + 1].l1_norm()).max(0.0);
                    largest[k] = largest[k].max(weight * shown.max(suspected));
                }
            }
        }
        let room = piece.room();
        [0, 1].map(|k| if room[k] { (1.0 + halvings) * largest[k] } else { 0.0 })
    }
}

/// How much of the even part of a piece's residual counts. On an interface it is flux that halving has
/// moved to the neighbours. Most of its effect cancels with theirs, the more so the higher the contrast.
fn even_share(piece: &Piece) -> f64 {
    let [front, back] = piece.role.media.map(Complex64::norm);
    if piece.role.is_interface() { front.min(back) / front.max(back) } else { 1.0 }
}

/// They are scaled so that their products add up as those of the values do. A triangle has no directions.
fn parts(piece: &Piece, value: impl Fn(usize) -> Complex64) -> Parts {
    match piece.cell {
        Cell::Triangle(_) => {
            let [a, b, c] = [0, 1, 2].map(value);
            let [two, three, six] = [2.0, 3.0, 6.0].map(f64::sqrt);
            [(a + b + c) / three, (a - b) / two, (a + b - 2.0 * c) / six, Complex64::ZERO]
        }
        Cell::Quad(_) => {
            let [a, b, c, d] = [0, 1, 2, 3].map(value);
            [a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d].map(|sum| 0.5 * sum)
        }
    }
}

/// The size of a piece's change in each direction, from the `products` of the parts. What is not odd in
/// one direction is shared as the odd parts are. But a density that is even about the middle of a whole
/// face has no odd part, and shows in that rest alone.
fn by_direction(piece: &Piece, products: Parts) -> [f64; 2] {
    let [even, along, across, both] = products;
    if matches!(piece.cell, Cell::Triangle(_)) {
        return [0.0, (even + along + across + both).l1_norm()];
    }
    let (odd, rest) = ([along.l1_norm(), across.l1_norm()], (even + both).l1_norm());
    let sum = odd[0] + odd[1];
    [0, 1].map(|k| odd[k] + rest * if piece.whole[k] || sum == 0.0 { 1.0 } else { odd[k] / sum })
}
