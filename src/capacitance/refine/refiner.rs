//! The loop of a refinement, and its budgets of panels, memory and time.

use super::estimate::{Advice, Estimator};
use super::features::Features;
use super::fringes::Fringes;
use super::marking::split_worst;
use crate::capacitance::answer::{Budget, Extraction, MeshOrigin, Refinement, Round};
use crate::capacitance::first_mesh::FirstMesh;
use crate::capacitance::input::CheckedModel;
use crate::capacitance::options::Options;
use crate::capacitance::solve::{
    Coarse, Entries, Job, Solved, fit_to_refinement, solve, solve_halving,
};
use crate::capacitance::surface::{ByDirection, Panels, Piece, panels_in_halving};
use crate::{Error, Phase, Result};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MOST_ROUNDS: usize = 60;
/// Halving makes at most this many panels of a piece.
const PANELS_PER_PIECE: usize = 4;
/// A budget is used up when it leaves room for less than this many times the last round's panels.
const LEAST_GROWTH: f64 = 1.05;
/// The error of the pieces that are not split may make up this part of the tolerance.
const LEFT_UNSPLIT: f64 = 0.5;
/// The bounds on the part of all indicators that the split pieces make up.
const LEAST_SHARE: f64 = 0.6;
const MOST_SHARE: f64 = 0.9;
/// The part of the time that is left which a round may plan to take.
const OF_TIME_LEFT: f64 = 0.8;
/// A round's time grows with about this power of its panels, since finer meshes are more uneven.
const TIME_POWER: f64 = 1.3;
/// A round leaves no time for another unless the time would allow this many times its panels.
const ROOM_FOR_ANOTHER_ROUND: usize = 3;
/// One usual round cannot bring an error of more than this many tolerances down to the tolerance.
const FAR_FROM_TOLERANCE: f64 = 3.0;

/// Refines `model` until the estimated error is within `tolerance`, or a budget has run out.
///
/// Fails if the first mesh cannot be made or solved, or if the caller cancels the work.
pub(crate) fn refine(
    model: &CheckedModel,
    options: &Options,
    mut job: Job,
    tolerance: f64,
) -> Result<Extraction> {
    let start = Instant::now();
    let FirstMesh { pieces, panels, unrefined, slabs, warning } =
        FirstMesh::new(model, options.max_panels / PANELS_PER_PIECE)?;
    job.slabs = slabs;
    let fringes = Fringes::new(&panels, model.ground);
    fit_to_refinement(&mut job, &model.panels, tolerance, fringes.deepest_gap());
    let features = Features::new(&panels);
    let is_curved = !model.curves.is_empty();
    let mut refiner = Refiner {
        model,
        options,
        tolerance,
        job,
        unrefined: Arc::new(unrefined),
        warning,
        start,
        estimator: Estimator::new(fringes, features, is_curved),
        rounds: Vec::new(),
        panels_within_memory: usize::MAX,
        answer: None,
    };
    let stopped_by = refiner.run(pieces)?;
    let answer = refiner.answer.expect("the first solve leaves an answer");
    Ok(answer.into_final(stopped_by))
}

/// A refinement under way.
struct Refiner<'a> {
    model: &'a CheckedModel,
    options: &'a Options,
    tolerance: f64,
    job: Job,
    /// The model's own panels, with the numbers of their facets.
    unrefined: Arc<Panels>,
    /// The warning about the first mesh, which every answer repeats.
    warning: Option<String>,
    start: Instant,
    estimator: Estimator,
    rounds: Vec<Round>,
    /// The most panels that are thought to fit in memory.
    panels_within_memory: usize,
    /// The latest answer.
    answer: Option<Extraction>,
}

/// A round that has come to its end, with what the next mesh is made from.
struct FinishedRound {
    round: Round,
    pieces: Vec<Piece>,
    advice: Advice,
}

/// The most panels that one budget allows in the next round.
struct Limit {
    panels: usize,
    budget: Budget,
}

enum Next {
    Round(Vec<Piece>),
    Stop(Budget),
}

impl Refiner<'_> {
    /// Runs the first solve and all rounds. Returns the budget that has run out, if any has.
    fn run(&mut self, first_mesh: Vec<Piece>) -> Result<Option<Budget>> {
        let (mut pieces, first_solve) = self.first_solve(first_mesh)?;
        if panels_in_halving(&pieces) > self.options.max_panels {
            return Ok(Some(Budget::Panels));
        }
        // The deadline starts to count only now, so that there always is an answer.
        self.job.solver.compression.resources.deadline = self.deadline();
        let team = self.job.team().clone();
        let mut first_solve = Some(first_solve);
        let mut last: Option<FinishedRound> = None;
        loop {
            let attempted_panels = panels_in_halving(&pieces);
            match team.together(|| self.round(pieces, first_solve.take())) {
                Ok(finished) => last = Some(finished),
                Err(Error::OutOfMemory { .. }) => {
                    // The next attempt starts again from the last round, and goes half as far.
                    if let Some(last) = &last {
                        self.panels_within_memory = attempted_panels.midpoint(last.round.panels);
                    }
                }
                Err(error) => return self.budget_behind(error).map(Some),
            }
            let Some(last) = &last else { return Ok(Some(Budget::Memory)) };
            if last.round.error <= self.tolerance {
                return Ok(None);
            }
            match self.plan_after(last)? {
                Next::Round(next) => pieces = next,
                Next::Stop(budget) => return Ok(Some(budget)),
            }
        }
    }

    /// Grades the first mesh toward the conductors and solves on it, or on the first mesh itself if the
    /// graded one does not fit in memory. Returns the pieces that it has solved on.
    fn first_solve(&mut self, first_mesh: Vec<Piece>) -> Result<(Vec<Piece>, Solved)> {
        let most_pieces = self.options.max_panels / PANELS_PER_PIECE;
        let mut pieces = self.estimator.features.grade(first_mesh.clone(), most_pieces);
        let solved = match self.solve_on(&pieces) {
            Err(Error::OutOfMemory { .. }) if first_mesh.len() < pieces.len() => {
                pieces = first_mesh;
                self.solve_on(&pieces)?
            }
            other => other?,
        };
        self.publish(solved.clone(), None)?;
        Ok((pieces, solved))
    }

    fn solve_on(&self, pieces: &[Piece]) -> Result<Solved> {
        solve(&self.job, self.model.curves.panels(pieces)?)
    }

    /// Solves on `pieces`, unless that solve is `known`, and on their halving. Publishes the answer.
    fn round(&mut self, pieces: Vec<Piece>, known: Option<Solved>) -> Result<FinishedRound> {
        let start = Instant::now();
        let resources = &self.job.solver.compression.resources;
        resources.advance("refinement", self.rounds.len(), MOST_ROUNDS)?;
        let solved = match known {
            Some(solved) => solved,
            None => self.solve_on(&pieces)?,
        };

        let mut halves = Vec::new();
        let mut parents = Vec::new();
        for (parent, piece) in pieces.iter().enumerate() {
            halves.extend(piece.split(ByDirection::both(true)));
            parents.resize(halves.len(), parent);
        }
        let halving = self.model.curves.panels(&halves)?;
        drop(halves);
        let coarse = Coarse { solved: &solved, parents: &parents };
        let (mut fine, duals) = solve_halving(&self.job, halving, coarse)?;

        let bent = self.model.curves.bend(&pieces);
        let estimate =
            self.estimator.extrapolate_and_judge(&self.job, &bent, coarse, &mut fine, &duals)?;
        let seconds = start.elapsed().as_secs_f64();
        let round = Round { panels: fine.panels.len(), error: estimate.worst_error, seconds };
        self.rounds.push(round);
        self.publish(fine, Some(estimate.errors))?;
        Ok(FinishedRound { round, pieces, advice: estimate.advice })
    }

    /// The pieces of the round after the `last`, or the budget that leaves no room for one.
    fn plan_after(&self, last: &FinishedRound) -> Result<Next> {
        if self.rounds.len() == MOST_ROUNDS {
            return Ok(Next::Stop(Budget::Rounds));
        }
        let panels_within_time = self.panels_within_time(&last.round)?;
        let limits = [
            Limit { panels: self.options.max_panels, budget: Budget::Panels },
            Limit { panels: self.panels_within_memory, budget: Budget::Memory },
            Limit { panels: panels_within_time, budget: Budget::Time },
        ];
        let limit = limits.iter().min_by_key(|limit| limit.panels).expect("there are three limits");
        let split =
            |share: f64| split_worst(&last.pieces, &last.advice.indicators, share, limit.panels);

        let needed_share = 1.0 - LEFT_UNSPLIT * self.tolerance / last.advice.reducible_error;
        let mut next = split(needed_share.clamp(LEAST_SHARE, MOST_SHARE));
        // A round that leaves no time for another may as well take all that is left.
        let is_final =
            panels_within_time / ROOM_FOR_ANOTHER_ROUND < panels_in_halving(&next.pieces);
        if is_final && last.round.error > FAR_FROM_TOLERANCE * self.tolerance {
            next = split(1.0);
        }

        let least_panels = LEAST_GROWTH * last.round.panels as f64;
        if next.is_limited && (panels_in_halving(&next.pieces) as f64) < least_panels {
            Ok(Next::Stop(limit.budget))
        } else if next.pieces.len() == last.pieces.len() {
            Ok(Next::Stop(Budget::Precision))
        } else {
            Ok(Next::Round(next.pieces))
        }
    }

    /// `None` without a budget of time, or with one too large for the clock.
    fn deadline(&self) -> Option<Instant> {
        let allowed = Duration::try_from_secs_f64(self.options.max_seconds?).ok()?;
        self.start.checked_add(allowed)
    }

    /// The most panels of a round that would end in time on every process, at the pace of the `last`.
    fn panels_within_time(&self, last: &Round) -> Result<usize> {
        let Some(deadline) = self.deadline() else { return Ok(usize::MAX) };
        let seconds_left = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
        let growth = (OF_TIME_LEFT * seconds_left / last.seconds).powf(1.0 / TIME_POWER);
        self.job.team().least((growth * last.panels as f64) as usize)
    }

    /// The budget that the `error` of a round stands for. Any other error is passed on.
    fn budget_behind(&self, error: Error) -> Result<Budget> {
        let is_late = self.deadline().is_some_and(|deadline| Instant::now() >= deadline);
        match error {
            Error::Cancelled if self.job.team().any(is_late)? => Ok(Budget::Time),
            Error::NotConverged(_)
            | Error::Singular(_)
            | Error::IllConditioned(_)
            | Error::Compression { .. } => Ok(Budget::Precision),
            error => Err(error),
        }
    }

    /// Makes `solved` the latest answer, and shows it to the observer.
    fn publish(&mut self, mut solved: Solved, errors: Option<Entries<f64>>) -> Result<()> {
        let report = &mut solved.report;
        report.warnings.extend(self.warning.clone());
        // All the time that the last solve's own phases do not cover is reported as one phase.
        let phases = report.build.iter().chain(&report.setup).chain(&report.solve);
        let solve_seconds: f64 = phases.map(|phase| phase.seconds).sum();
        let seconds = self.start.elapsed().as_secs_f64() - solve_seconds;
        report
            .build
            .insert(0, Phase { name: "refinement", seconds, peak_bytes: report.peak_bytes });

        let error = self.rounds.last().map(|round| round.error);
        let is_done = error.is_some_and(|error| error <= self.tolerance);
        let refinement = Refinement {
            error,
            rounds: self.rounds.len(),
            stopped_by: if is_done { None } else { Some(Budget::Interruption) },
            history: self.rounds.clone(),
        };
        let origin = MeshOrigin::Refined { refinement, errors, unrefined: self.unrefined.clone() };
        let answer =
            Extraction::new(self.model, self.options.settings(), &self.job, solved, origin);
        self.options.show_round(self.answer.insert(answer))
    }
}
