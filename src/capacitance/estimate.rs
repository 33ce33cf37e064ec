//! The answer of a round and the error of each entry, from a mesh, its halving and the round before.
//!
//! The error falls as `h` at the edge of a sheet, and as `h²` where the density is smooth. So the truth
//! lies beyond the halving's answer by between one and a third times the change. The answer goes on by
//! about three quarters. What is left has four parts:
//!
//! - the doubt about that factor, times the change;
//! - a share of the sizes of the pieces' changes, which may cancel by chance. It grows with their sum;
//! - the changes that a [thin gap](super::gaps) has yet to show;
//! - those that halving [cannot show](Features::hidden_shares).
//!
//! A new mesh has other chance errors, so the step from the round before must fit the estimate too.

use super::contributions::{Halving, Sums};
use super::features::Features;
use super::gaps::Gaps;
use super::piece::Piece;
use super::solved::{Coarse, Entries, Solved, symmetrised};
use super::system::{Duals, Job};
use crate::dense::largest_part;
use crate::{Complex64, Result};

/// The part of the change by which the answer goes on: on flat faces, and on curved ones, whose own
/// error falls as `h²`.
const BEYOND: f64 = 0.75;
const BEYOND_IF_CURVED: f64 = 0.5;
/// The weights of the first three parts, and of the step from the round before.
const OF_CHANGE: f64 = 0.35;
const OF_SIZES: f64 = 0.11;
const OF_SQUARE: f64 = 0.5;
const OF_GAPS: f64 = 0.9;
const OF_STEP: f64 = 0.5;
/// In the first round, this many times the sizes stand for that step.
const FIRST_STEP: f64 = 4.0;
/// The mesh is made for the worst entries. The others are less sure, and get this factor on their errors.
const MARGIN: f64 = 1.5;

pub(super) struct Estimator {
    gaps: Gaps,
    pub features: Features,
    beyond: f64,
    /// The answer of the round before.
    earlier: Option<Entries<Complex64>>,
}

/// It is the same on every rank.
pub(super) struct Estimate {
    pub errors: Entries<f64>,
    /// The largest of them, as a part of its column's diagonal entry.
    pub error: f64,
    pub advice: Advice,
}

/// What the next mesh is made from.
pub(super) struct Advice {
    /// For each piece and direction, how much splitting it matters.
    pub indicators: Vec<[f64; 2]>,
    /// As [`Estimate::error`] without the step from the round before, which no splitting can lower.
    pub error: f64,
}

impl Estimator {
    pub fn new(gaps: Gaps, features: Features, is_curved: bool) -> Self {
        let beyond = if is_curved { BEYOND_IF_CURVED } else { BEYOND };
        Self { gaps, features, beyond, earlier: None }
    }

    /// Makes the round's answer of `fine`, the solve on the halving of `pieces`, and judges it.
    pub fn judge(
        &mut self,
        job: &Job,
        (pieces, coarse): (&[Piece], Coarse),
        fine: &mut Solved,
        duals: &Duals,
    ) -> Result<Estimate> {
        let diagonals = Vec::from_iter(
            fine.charges.iter().zip(&job.driven).map(|(column, &own)| column[own].norm()),
        );
        // An entry and its mirror image share one error, so the smaller of their diagonal entries counts.
        let weight =
            |own: f64, goal: usize| 1.0 / diagonals.get(goal).map_or(own, |&other| own.min(other));
        let weights =
            diagonals.iter().map(|&own| (0..duals.goals).map(|goal| weight(own, goal)).collect());
        let (gaps, features) = (&self.gaps, &self.features);
        let found = Halving { fine, duals, gaps, features, weights: weights.collect() }
            .contributions(pieces);
        let halved = fine.charges.clone();
        fine.extrapolate(coarse, self.beyond);
        let earlier = self.earlier.replace(fine.charges.clone());

        // What is left of each entry's error, and the step to it.
        let column_parts = |j: usize| {
            let shares = shares_of_goals(job, &halved[j]);
            let parts = |(i, share): (usize, f64)| {
                let Sums { size, to_come, hidden } = found.sums[j][job.goal_of(i)];
                let change = (halved[j][i] - coarse.solved.charges[j][i]).norm();
                let chance =
                    size * (OF_SIZES + OF_SQUARE * size * weight(diagonals[j], job.goal_of(i)));
                let left =
                    OF_CHANGE * change + share * (chance + OF_GAPS * to_come.norm() + hidden);
                let step = match &earlier {
                    Some(earlier) => (fine.charges[j][i] - earlier[j][i]).norm(),
                    None => FIRST_STEP * (share * size).max(change),
                };
                (left, left.max(OF_STEP * step))
            };
            shares.into_iter().enumerate().map(parts).unzip()
        };
        let (left, errors): (Entries<f64>, Entries<f64>) =
            (0..diagonals.len()).map(column_parts).unzip();
        // The matrix has the mean of each entry and its mirror image, and so the mean of their errors.
        let [left, mut errors] = [left, errors].map(|entries| symmetrised(&job.driven, &entries));
        let mut worst = [&errors, &left].map(|entries| {
            let relative = entries.iter().zip(&diagonals).map(|(all, own)| largest_part(all) / own);
            relative.max_by(f64::total_cmp).unwrap_or(0.0)
        });
        for (j, column) in errors.iter_mut().enumerate() {
            for (i, own) in column.iter_mut().enumerate() {
                *own = (MARGIN * *own).min(worst[0] / weight(diagonals[j], job.goal_of(i)));
            }
        }
        let mut indicators = found.indicators;
        // Ranks may round differently, and must still make the same next mesh.
        job.team().follow_first(&mut indicators)?;
        job.team().follow_first(&mut worst)?;
        errors.iter_mut().try_for_each(|column| job.team().follow_first(column))?;
        let [error, left] = worst;
        Ok(Estimate { errors, error, advice: Advice { indicators, error: left } })
    }
}

/// Each conductor's part of its goal. Those that are not driven share one, by their `charges`.
fn shares_of_goals(job: &Job, charges: &[Complex64]) -> Vec<f64> {
    let is_driven = |conductor: usize| job.goal_of(conductor) < job.driven.len();
    let others = (0..charges.len()).filter(|&conductor| !is_driven(conductor));
    let total =
        others.map(|conductor| charges[conductor].norm()).sum::<f64>().max(f64::MIN_POSITIVE);
    (0..charges.len()).map(|i| if is_driven(i) { 1.0 } else { charges[i].norm() / total }).collect()
}
