//! The answer of a round and the error of each entry, from a mesh, its halving and the round before.
//!
//! The error falls as `h` at the edge of a sheet, and as `h²` where the density is smooth. So with the
//! change `Δ = C_halving − C_mesh`, the truth lies between `C_halving + Δ/3` and `C_halving + Δ`. The answer
//! is `C_halving + 0.75 Δ`, and the error that it leaves is estimated as
//!
//! ```text
//! 0.25 |Δ|                      the doubt about the factor 0.75
//! + S (0.17 + 0.5 S / diagonal) the pieces' changes, whose sizes sum to S and may cancel by chance
//! + 2 √(Σ change²)              chance again, which counts most if a few pieces make most of S
//! + missed fringes              the field at the ends of narrow gaps, from a formula; see `fringes`
//! + hidden errors               what else halving cannot show; see `features`
//! ```
//!
//! A new mesh has other chance errors, so the estimate is also at least half the step from the answer of
//! the round before. The weights are empirical, and the estimate is no proven bound.

use super::contributions::{ByGoal, Contributions, Halving, Sums};
use super::features::Features;
use super::fringes::Fringes;
use crate::capacitance::solve::{Coarse, Duals, Entries, Job, Solved, symmetrised};
use crate::capacitance::surface::{ByDirection, Piece};
use crate::dense::largest_part;
use crate::team::Team;
use crate::{Complex64, Result};

/// The factor on `Δ` in the answer: on flat faces, and on curved ones, whose own error falls as `h²`.
const EXTRAPOLATION: f64 = 0.75;
const EXTRAPOLATION_IF_CURVED: f64 = 0.5;
/// The weights in the formula above.
const CHANGE_WEIGHT: f64 = 0.25;
const SIZES_WEIGHT: f64 = 0.17;
const SQUARED_SIZES_WEIGHT: f64 = 0.5;
const SCATTER_WEIGHT: f64 = 2.0;
const STEP_WEIGHT: f64 = 0.5;
/// The first round has no step. This many times the larger of `S` and `|Δ|` stands in for it.
const FIRST_STEP: f64 = 4.0;
/// The mesh is made for the worst entries. The others are less sure, and get this factor on their errors.
const MARGIN: f64 = 1.5;
/// The changes scale with the computed charges, and above this relative error those may be a fraction of
/// the true ones. The estimate then grows in proportion, up to the given factor.
const ROUGH_ERROR: f64 = 0.25;
const MOST_FACTOR_IF_ROUGH: f64 = 4.0;

pub(super) struct Estimator {
    fringes: Fringes,
    pub features: Features,
    extrapolation: f64,
    /// The answer of the round before.
    previous_answer: Option<Entries<Complex64>>,
}

/// The estimate of one round. It is the same on every process.
pub(super) struct Estimate {
    /// In the units of the solve's charges.
    pub errors: Entries<f64>,
    /// The largest error, as a part of its column's diagonal entry.
    pub worst_error: f64,
    pub advice: Advice,
}

/// What the next mesh is made from.
pub(super) struct Advice {
    /// For each piece and direction, how much splitting it matters.
    pub indicators: Vec<ByDirection<f64>>,
    /// As [`Estimate::worst_error`] without the step from the round before, which no splitting can lower.
    pub reducible_error: f64,
}

impl Estimator {
    pub fn new(fringes: Fringes, features: Features, is_curved: bool) -> Self {
        let extrapolation = if is_curved { EXTRAPOLATION_IF_CURVED } else { EXTRAPOLATION };
        Self { fringes, features, extrapolation, previous_answer: None }
    }

    /// Turns `fine`, the solve on the halving of `pieces`, into the round's answer, and estimates its error.
    pub fn extrapolate_and_judge(
        &mut self,
        job: &Job,
        pieces: &[Piece],
        coarse: Coarse,
        fine: &mut Solved,
        duals: &Duals,
    ) -> Result<Estimate> {
        let on_halving = fine.charges.clone();
        let diagonal = |(column, &conductor): (usize, &usize)| on_halving[column][conductor].norm();
        let diagonals = Vec::from_iter(job.driven.iter().enumerate().map(diagonal));
        let weights = weights(&diagonals, job.goal_count());
        let halving = Halving {
            job,
            fine,
            duals,
            fringes: &self.fringes,
            features: &self.features,
            weights: &weights,
        };
        let Contributions { indicators, sums } = halving.contributions(pieces);
        fine.extrapolate(coarse, self.extrapolation);
        let previous_answer = self.previous_answer.replace(fine.charges.clone());

        let mut reducible = vec![vec![0.0; job.row_count]; job.driven.len()];
        let mut errors = reducible.clone();
        for (j, charges) in on_halving.iter().enumerate() {
            for (i, share) in shares_of_goals(job, charges).into_iter().enumerate() {
                let goal = job.goal_of(i);
                let Sums { sizes, squares, hidden } = sums[j][goal];
                let change = (charges[i] - coarse.solved.charges[j][i]).norm();
                let sizes_weight = SIZES_WEIGHT + SQUARED_SIZES_WEIGHT * sizes * weights[j][goal];
                let chance = sizes_weight * sizes + SCATTER_WEIGHT * squares.sqrt();
                let of_goal = chance + hidden;
                let step = match &previous_answer {
                    Some(previous) => (fine.charges[j][i] - previous[j][i]).norm(),
                    None => FIRST_STEP * (share * sizes).max(change),
                };
                reducible[j][i] = CHANGE_WEIGHT * change + share * of_goal;
                errors[j][i] = reducible[j][i].max(STEP_WEIGHT * step);
            }
        }

        // The matrix has the mean of each entry and its mirror image, and so the mean of their errors.
        let reducible_error = worst_relative(&symmetrised(&job.driven, &reducible), &diagonals);
        let mut errors = symmetrised(&job.driven, &errors);
        let shown_error = worst_relative(&errors, &diagonals);
        let factor_if_rough = (shown_error / ROUGH_ERROR).clamp(1.0, MOST_FACTOR_IF_ROUGH);
        let worst_error = factor_if_rough * shown_error;
        for (j, column) in errors.iter_mut().enumerate() {
            for (i, error) in column.iter_mut().enumerate() {
                let as_bad_as_worst = worst_error / weights[j][job.goal_of(i)];
                *error = (MARGIN * factor_if_rough * *error).min(as_bad_as_worst);
            }
        }
        let mut estimate =
            Estimate { errors, worst_error, advice: Advice { indicators, reducible_error } };
        estimate.follow_first_process(job.team())?;
        Ok(estimate)
    }
}

impl Estimate {
    /// Gives every process the numbers of the first. Processes may round differently, and must still make
    /// the same next mesh.
    fn follow_first_process(&mut self, team: &Team) -> Result<()> {
        let mut indicators =
            Vec::from_iter(self.advice.indicators.iter().map(|own| own.to_array()));
        team.follow_first(&mut indicators)?;
        self.advice.indicators =
            indicators.into_iter().map(|[u, v]| ByDirection { u, v }).collect();

        let mut worst = [self.worst_error, self.advice.reducible_error];
        team.follow_first(&mut worst)?;
        [self.worst_error, self.advice.reducible_error] = worst;

        for column in &mut self.errors {
            team.follow_first(column)?;
        }
        Ok(())
    }
}

/// One over the diagonal entry that each goal's error in each column is measured against. An entry and its
/// mirror image share one error, so the smaller of their two diagonal entries counts.
fn weights(diagonals: &[f64], goal_count: usize) -> ByGoal<f64> {
    let weight = |own: f64, goal: usize| match diagonals.get(goal) {
        Some(&other) => 1.0 / own.min(other),
        // The goal of the conductors that are not driven has no column.
        None => 1.0 / own,
    };
    diagonals.iter().map(|&own| (0..goal_count).map(|goal| weight(own, goal)).collect()).collect()
}

/// The largest of `errors`, each as a part of its column's diagonal entry.
fn worst_relative(errors: &Entries<f64>, diagonals: &[f64]) -> f64 {
    let by_column = errors.iter().zip(diagonals).map(|(column, own)| largest_part(column) / own);
    by_column.max_by(f64::total_cmp).expect("at least one conductor is driven")
}

/// Each conductor's part of its goal. Those that are not driven share one goal, by their `charges`.
fn shares_of_goals(job: &Job, charges: &[Complex64]) -> Vec<f64> {
    let is_driven = |conductor: usize| job.column_of(conductor).is_some();
    let not_driven = (0..charges.len()).filter(|&conductor| !is_driven(conductor));
    let total: f64 = not_driven.map(|conductor| charges[conductor].norm()).sum();
    let share = |conductor: usize| {
        if is_driven(conductor) {
            1.0
        } else {
            charges[conductor].norm() / total.max(f64::MIN_POSITIVE)
        }
    };
    (0..charges.len()).map(share).collect()
}
