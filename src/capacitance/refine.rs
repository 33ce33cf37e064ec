//! Adaptive refinement, by comparing each mesh with its own halving.
//!
//! A round solves on the mesh, and again with every panel halved both ways. `estimate` turns the
//! difference into the error of the finer answer, and says which panels to split in which
//! direction. Before each round, panels that are large beside a near panel of another body are
//! split, since halving alone would not show what they miss.

use super::cell::Cell;
use super::estimate::{History, indicators, mark};
use super::model::Model;
use super::panels::Panels;
use super::piece::{Piece, panels_of, split_all};
use super::surroundings::Surroundings;
use super::system::{Job, Solved};
use super::{junctions, media};
use crate::{Error, Phase, Result, parallel};
use std::time::Instant;

const MOST_ROUNDS: usize = 60;
/// A panel may be this many times as long as the scale of a near panel of another body.
const GAP_RATIO: f64 = 4.0;

/// How a refinement ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refinement {
    /// The estimate of the largest error of an entry, as a part of its column's diagonal entry.
    /// `None` if the budget did not allow one comparison.
    pub error: Option<f64>,
    /// The comparisons made.
    pub rounds: usize,
    /// What ran out before the estimate met the tolerance, if anything.
    pub stopped_by: Option<Budget>,
}

/// What can stop a refinement short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// [`Options::max_panels`](super::Options::max_panels).
    Panels,
    /// The memory.
    Memory,
    /// The 60 rounds.
    Rounds,
    /// The precision of the coordinates, or the solver's on the finer mesh.
    Precision,
}

impl Budget {
    /// The name in messages and in JSON.
    pub fn name(self) -> &'static str {
        ["panels", "memory", "rounds", "precision"][self as usize]
    }
}

pub(super) fn run(
    model: &Model,
    mut job: Job,
    tolerance: f64,
    max_panels: usize,
) -> Result<(Solved, Refinement)> {
    // The solver's own error must stay far below the one that is estimated.
    let (start, finest) = (Instant::now(), (0.01 * tolerance).max(1e-10));
    job.solver.tolerance = job.solver.tolerance.min(finest);
    job.solver.compression.tolerance = job.solver.compression.tolerance.min(finest);
    let (mut best, mut refinement) =
        (None, Refinement { error: None, rounds: 0, stopped_by: None });
    let ending = job
        .team()
        .together(|| iterate(model, &job, (tolerance, max_panels), &mut best, &mut refinement));
    refinement.stopped_by = match ending {
        Ok(budget) => budget,
        Err(Error::OutOfMemory { .. }) => Some(Budget::Memory),
        Err(
            Error::NotConverged(_)
            | Error::Singular(_)
            | Error::IllConditioned(_)
            | Error::Compression { .. },
        ) if best.is_some() => Some(Budget::Precision),
        Err(error) => return Err(error),
    };
    let mut solved = best.map_or_else(|| job.solve(model.panels.clone()), Ok)?;
    let report = &mut solved.report;
    let last = [&report.build, &report.setup, &report.solve].into_iter().flatten();
    let seconds = start.elapsed().as_secs_f64() - last.map(|phase| phase.seconds).sum::<f64>();
    report.build.insert(0, Phase { name: "refinement", seconds, peak_bytes: report.peak_bytes });
    Ok((solved, refinement))
}

/// Runs rounds, and keeps the latest answer in `best`. Gives the budget that ran out, if any.
fn iterate(
    model: &Model,
    job: &Job,
    (tolerance, max_panels): (f64, usize),
    best: &mut Option<Solved>,
    refinement: &mut Refinement,
) -> Result<Option<Budget>> {
    let mut pieces = first_pieces(model)?;
    let mut history = History::default();
    while refinement.rounds < MOST_ROUNDS {
        job.solver.compression.resources.advance("refinement", refinement.rounds, MOST_ROUNDS)?;
        pieces = approach_gaps(pieces, max_panels / 3)?;
        let halved = split_all(&pieces, std::iter::repeat([true; 2]));
        if halved.len() > max_panels {
            return Ok(Some(Budget::Panels));
        }
        let coarse = job.solve(panels_of(&pieces)?)?;
        let fine = best.insert(job.solve(panels_of(&halved)?)?);
        let (mut indicators, energy) = indicators(&pieces, &coarse, fine, job.driven);
        let mut error = history.error(&coarse.charges, &fine.charges, energy, job.driven);
        // Ranks may round differently, and must still make the same next mesh.
        job.team().follow_first(&mut indicators)?;
        job.team().follow_first(std::slice::from_mut(&mut error))?;
        refinement.error = Some(error);
        refinement.rounds += 1;
        if error <= tolerance {
            return Ok(None);
        }
        // Near the tolerance a smaller step will do.
        let share = (2.0 * (1.0 - tolerance / error)).clamp(0.5, 0.85);
        let marks = mark(&indicators, share);
        if !marks.as_flattened().contains(&true) {
            return Ok(Some(Budget::Precision));
        }
        pieces = split_all(&pieces, marks);
    }
    Ok(Some(Budget::Rounds))
}

/// The model's panels as cells, cut at its junctions.
fn first_pieces(model: &Model) -> Result<Vec<Piece>> {
    let Panels { mesh, roles } = &model.panels;
    let tiles = roles.iter().enumerate().flat_map(|(panel, &role)| {
        Cell::tile(mesh, panel).into_iter().map(move |cell| Piece { cell, role, whole: [true; 2] })
    });
    let pieces = junctions::cut(tiles.collect());
    // The parts of a panel that met an interface now have sides and media of their own.
    let mut panels = panels_of(&pieces)?;
    media::lift_flush_panels(&mut panels);
    media::spread(&mut panels, model.medium);
    Ok(pieces.into_iter().zip(panels.roles).map(|(piece, role)| Piece { role, ..piece }).collect())
}

/// Splits until no piece is too long for another body's pieces, or there are more than `most`.
fn approach_gaps(mut pieces: Vec<Piece>, most: usize) -> Result<Vec<Piece>> {
    while pieces.len() <= most && pieces.iter().any(|p| p.role.owner != pieces[0].role.owner) {
        let mesh = panels_of(&pieces)?.mesh;
        let surroundings = Surroundings::new(&mesh, (0..pieces.len()).collect());
        let marks = parallel::map(&pieces, |piece| {
            let is_foreign = |other: usize| pieces[other].role.owner != piece.role.owner;
            let wanted = surroundings.too_long(&piece.cell, GAP_RATIO, is_foreign);
            [0, 1].map(|k| wanted[k] && piece.room()[k])
        });
        if !marks.as_flattened().contains(&true) {
            break;
        }
        pieces = split_all(&pieces, marks);
    }
    Ok(pieces)
}
