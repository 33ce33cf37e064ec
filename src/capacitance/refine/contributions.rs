//! Where the change between a mesh and its halving comes from.
//!
//! Let `r` be the residual of column `j` of the coarse densities in the halved system, and `z` the
//! solution of the adjoint system for the charge on conductor `i`. Both are in [`Duals`]. The change of
//! the entry is
//!
//! ```text
//! Δ C[i, j] = Σ z r      over the halved panels.
//! ```
//!
//! Of `z` and `r`, one is a potential and the other a charge. On the halves of one piece, both are split
//! into [modes](Modes). The product of the modes that are odd in one direction says how much halving the
//! piece in that direction has changed the entry.

use super::features::Features;
use super::fringes::{Fringes, MissedFringe};
use super::gap_ends::Wall;
use crate::capacitance::solve::{Duals, Job, Solved, row_scale};
use crate::capacitance::surface::{ByDirection, Direction, Piece};
use crate::dense::advance;
use crate::{Complex64, parallel};
use std::ops::Range;

/// The pieces are worked on in so few batches, since each batch has sums for the whole matrix.
const BATCHES: usize = 16;

/// A value for each goal in each column, as `values[column][goal]`.
pub(super) type ByGoal<V> = Vec<Vec<V>>;

/// Sums over all pieces, for one goal in one column.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    /// The sizes of the pieces' changes.
    pub sizes: f64,
    /// The squares of those sizes.
    pub squares: f64,
    /// The errors that their halving may not show: [fringes](Fringes) and [others](Features::hidden_shares).
    pub hidden: f64,
}

pub(super) struct Contributions {
    /// For each piece and direction, the largest weighted change of any goal in any column.
    pub indicators: Vec<ByDirection<f64>>,
    pub sums: ByGoal<Sums>,
}

/// A solve on the halving of some pieces, and what is needed to judge them by it.
pub(super) struct Halving<'a> {
    pub job: &'a Job,
    pub fine: &'a Solved,
    pub duals: &'a Duals,
    pub fringes: &'a Fringes,
    pub features: &'a Features,
    /// What turns a change into a part of the diagonal entry that it is measured against.
    pub weights: &'a ByGoal<f64>,
}

/// A piece, and its panels in the halving.
struct Halved<'a> {
    piece: &'a Piece,
    halves: Range<usize>,
}

/// The adjoint solution of one goal on the halves of a piece.
struct Adjoint {
    modes: Modes,
    mean: Complex64,
}

impl Halving<'_> {
    pub fn contributions(&self, pieces: &[Piece]) -> Contributions {
        let mut panel_count = 0;
        let mut halved = Vec::with_capacity(pieces.len());
        for piece in pieces {
            halved.push(Halved {
                piece,
                halves: advance(&mut panel_count, piece.panels_in_halving()),
            });
        }
        assert_eq!(
            panel_count,
            self.fine.panels.len(),
            "the solve is on the halving of these pieces"
        );

        let zeros = vec![vec![Sums::default(); self.goal_count()]; self.weights.len()];
        let batches = parallel::map(halved.chunks(halved.len().div_ceil(BATCHES)), |batch| {
            let mut sums = zeros.clone();
            let indicators = batch.iter().map(|one| self.of_piece(one, &mut sums)).collect();
            Contributions { indicators, sums }
        });
        let mut all = Contributions { indicators: Vec::with_capacity(pieces.len()), sums: zeros };
        for batch in batches {
            all.indicators.extend(batch.indicators);
            for (sum, term) in all.sums.iter_mut().flatten().zip(batch.sums.iter().flatten()) {
                sum.sizes += term.sizes;
                sum.squares += term.squares;
                sum.hidden += term.hidden;
            }
        }
        all
    }

    fn goal_count(&self) -> usize {
        self.weights[0].len()
    }

    /// The indicators of one piece. Adds its changes to `sums`.
    fn of_piece(&self, halved: &Halved, sums: &mut ByGoal<Sums>) -> ByDirection<f64> {
        let piece = halved.piece;
        let panels = &self.fine.panels;
        // Half `k` of the piece is the panel `first + k`.
        let first = halved.halves.start;
        let count = halved.halves.len();
        let areas =
            Vec::from_iter(halved.halves.clone().map(|panel| panels.mesh.panel(panel).area));
        // An interface's row is a scaled mean over the panel. Multiplying `r` by this factor makes it a
        // charge, and dividing `z` by it makes that a potential.
        let factor = |k: usize| {
            if piece.role.is_interface() { areas[k] / row_scale(panels, first + k) } else { 1.0 }
        };
        let factors = Vec::from_iter((0..count).map(factor));
        let adjoint_of = |goal: usize| {
            let on_half = |k: usize| self.duals.adjoint(first + k, goal) / factors[k];
            let sum: Complex64 = (0..count).map(on_half).sum();
            Adjoint { modes: Modes::new(piece, on_half), mean: sum / count as f64 }
        };
        let adjoints = Vec::from_iter((0..self.goal_count()).map(adjoint_of));
        let fringes = self.fringes.missed_by(piece);
        let hidden_shares = self.features.hidden_shares(piece);

        let mut largest = ByDirection::both(0.0f64);
        for (column, weights) in self.weights.iter().enumerate() {
            let mut residual =
                Modes::new(piece, |k| self.duals.residual(first + k, column) * factors[k]);
            residual.even *= even_share(piece);
            let charge: Complex64 =
                (0..count).map(|k| self.fine.total(first + k, column) * areas[k]).sum();
            for (goal, adjoint) in adjoints.iter().enumerate() {
                let changes = residual.times(&adjoint.modes);
                let change = changes.sum();
                let sum = &mut sums[column][goal];
                sum.sizes += change.l1_norm();
                sum.squares += change.norm_sqr();

                let shown = sizes_by_direction(piece, &changes);
                let whole_effect = (adjoint.mean * charge).l1_norm();
                let missed = self.missed_charge(&fringes, column, goal);
                for direction in Direction::BOTH {
                    let suspected = hidden_shares[direction] * whole_effect;
                    sum.hidden += (suspected - changes.odd[direction].l1_norm()).max(0.0);
                    sum.hidden += missed[direction];
                    let indicator =
                        weights[goal] * (shown[direction].max(suspected) + missed[direction]);
                    largest[direction] = largest[direction].max(indicator);
                }
            }
        }
        let can_split = piece.can_split();
        ByDirection::from_fn(
            |direction| {
                if can_split[direction] { largest[direction] } else { 0.0 }
            },
        )
    }

    /// The charge of one goal in one column that the missed `fringes` would add. By reciprocity, that is
    /// each capacitance times its voltage in the column and its voltage in the goal's adjoint.
    fn missed_charge(
        &self,
        fringes: &[MissedFringe],
        column: usize,
        goal: usize,
    ) -> ByDirection<f64> {
        let mut charge = ByDirection::both(0.0);
        for fringe in fringes {
            let between_walls = |voltage: &dyn Fn(usize) -> Complex64| {
                let [first, second] = fringe.walls.map(|wall| match wall {
                    Wall::Conductor(conductor) => voltage(conductor),
                    Wall::GroundPlane => Complex64::ZERO,
                });
                (first - second).norm()
            };
            let in_column =
                between_walls(&|conductor| self.job.voltage(self.fine, conductor, column));
            let in_goal =
                between_walls(&|conductor| self.job.share_in_goal(self.fine, conductor, goal));
            for direction in Direction::BOTH {
                charge[direction] += fringe.capacitance[direction] * in_column * in_goal;
            }
        }
        charge
    }
}

/// How much of the even mode of a piece's residual counts. On an interface it is flux that halving has
/// moved to the neighbours. Most of its effect cancels with theirs, the more so the more the media differ.
fn even_share(piece: &Piece) -> f64 {
    if piece.role.is_conductor() {
        return 1.0;
    }
    let front = piece.role.media.front.norm();
    let back = piece.role.media.back.norm();
    front.min(back) / front.max(back)
}

/// A function on the halves of a piece, in an orthonormal basis. So the sum of the products of two
/// functions over the halves is also the sum of the products of their modes. On a quad the basis is
///
/// ```text
///     even      odd.u     odd.v     odd_in_both
///     + +       + −       − −       − +
///     + +       + −       + +       + −          each times 1/2
/// ```
///
/// A triangle has three halves, and its two odd modes belong to no direction.
struct Modes {
    even: Complex64,
    odd: ByDirection<Complex64>,
    odd_in_both: Complex64,
}

impl Modes {
    /// `on_half(k)` is the function's value on part `k` of the piece.
    fn new(piece: &Piece, on_half: impl Fn(usize) -> Complex64) -> Self {
        let a = on_half(0);
        let b = on_half(1);
        let c = on_half(2);
        if piece.cell.is_triangle() {
            return Self {
                even: (a + b + c) / 3f64.sqrt(),
                odd: ByDirection { u: (a - b) / 2f64.sqrt(), v: (a + b - 2.0 * c) / 6f64.sqrt() },
                odd_in_both: Complex64::ZERO,
            };
        }
        let d = on_half(3);
        Self {
            even: 0.5 * (a + b + c + d),
            odd: ByDirection { u: 0.5 * (a - b + c - d), v: 0.5 * (a + b - c - d) },
            odd_in_both: 0.5 * (a - b - c + d),
        }
    }

    /// The product of each mode with the same mode of `other`.
    fn times(&self, other: &Self) -> Self {
        Self {
            even: self.even * other.even,
            odd: ByDirection { u: self.odd.u * other.odd.u, v: self.odd.v * other.odd.v },
            odd_in_both: self.odd_in_both * other.odd_in_both,
        }
    }

    fn sum(&self) -> Complex64 {
        self.even + self.odd.u + self.odd.v + self.odd_in_both
    }
}

/// The size of a piece's change in each direction, from the `changes` of its modes.
///
/// A direction has its own odd mode. The two other modes are shared between the directions in proportion
/// to that. But a density that is even about the middle of a whole face has no odd mode, so a direction
/// in which the piece is whole gets them in full.
fn sizes_by_direction(piece: &Piece, changes: &Modes) -> ByDirection<f64> {
    if piece.cell.is_triangle() {
        // A triangle is split in one way only, so its change is counted once.
        return ByDirection { u: 0.0, v: changes.sum().l1_norm() };
    }
    let odd = changes.odd.map(|change| change.l1_norm());
    let both_odd = odd.u + odd.v;
    let shared = (changes.even + changes.odd_in_both).l1_norm();
    ByDirection::from_fn(|direction| {
        let gets_all = piece.is_whole[direction] || both_odd == 0.0;
        let share = if gets_all { 1.0 } else { odd[direction] / both_odd };
        odd[direction] + shared * share
    })
}
