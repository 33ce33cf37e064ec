//! The residuals of a solution, with the compressed matrix and with the exact one.
//!
//! Exact rows cost N entries each. They are an even sample, the few where `x` is largest, the
//! matrix's landmarks, and more of the large rows if their sizes differ.

use super::accuracy::{Ratio, Solved, largest_ratio};
use super::lifts::Lifts;
use super::tuning::TUNING;
use crate::Result;
use crate::dense::{Scalar, norm, zeroed};
use crate::h2::{Product, largest_of_all, largest_places};
use crate::krylov::Operator;
use crate::krylov::vectors::subtract_from;

/// What the residuals have shown, and the right-hand sides from which the errors follow.
pub(super) struct Residuals<T> {
    pub residual: Ratio,
    pub exact_residual: Option<Ratio>,
    pub of_iteration: Probe<T>,
    pub of_compression: Option<Probe<T>>,
}

/// This rank's rows of the worst column of a residual.
#[derive(Clone)]
pub(super) struct Probe<T> {
    pub column: usize,
    pub values: Vec<T>,
    /// The size of the solution in that column.
    pub solution: Ratio,
    pub lifts: Lifts,
}

/// Some rows, and the chance that each row of the matrix had of being among them.
#[derive(Default)]
struct Draw {
    places: Vec<usize>,
    chances: Vec<f64>,
}

impl<T: Scalar> Solved<'_, T> {
    /// Reads the exact rows at `sample` and a few more, if there is one and the kernel is at hand.
    /// `b − Ã x` is computed unless it is `known`.
    pub fn residuals(
        &self,
        known: Option<Vec<T>>,
        sample: Option<&[usize]>,
    ) -> Result<Residuals<T>> {
        let Self { matrix, adjoint, b, x, width, .. } = *self;
        let r = known.map_or_else(|| self.residual(), Ok)?;
        let b_sizes = self.sizes(b, width, self.equation_units())?;
        let r_sizes = self.sizes(&r, width, self.equation_units())?;
        let lifts = self.lifts()?;
        let x_sizes = self.solution_sizes(x, &lifts)?;
        let column = worst_column(&self.lifted_sizes(&r, &lifts, self.equation_units())?, &x_sizes);
        let probe = |values, column: usize| Probe {
            column,
            values,
            solution: x_sizes[column],
            lifts: lifts[column].clone(),
        };
        let mut residuals = Residuals {
            residual: largest_ratio(&r_sizes, &b_sizes),
            exact_residual: None,
            of_iteration: probe(column_of(&r, width, column), column),
            of_compression: None,
        };
        let Some(sample) = sample.filter(|_| matrix.entries.is_some()) else {
            residuals.of_compression = self.modelled_residual(column)?.map(|y| probe(y, column));
            return Ok(residuals);
        };

        let special = [self.peaks()?, matrix.findings.landmarks.clone()].concat();
        let heavy = self.heavy_rows(sample.len());
        let mut places = [sample, &special, &heavy.places].concat();
        places.sort_unstable();
        places.dedup();
        let mut exact = matrix.exact_rows(&places, x, width, adjoint)?.unwrap_or_default();
        subtract_from(&matrix.tree.pick(&places, b, width)?, &mut exact);
        let even_chance = sample.len() as f64 / matrix.size() as f64;
        let weight = |place: &usize| {
            let chance = even_chance + heavy.chances.get(*place).unwrap_or(&0.0);
            if special.contains(place) { 1.0 } else { chance.min(1.0).powf(-0.5) }
        };
        let weights = Vec::from_iter(places.iter().map(weight));
        let exact_sizes = self.sampled_sizes(&exact, &places, &weights);

        let mut errors = matrix.tree.pick(&places, &r, width)?;
        subtract_from(&exact, &mut errors);
        let error_sizes = self.sampled_sizes(&errors, &places, &weights);
        // The iteration's residual may sit in rows that were not read.
        let floors = Vec::from_iter(r_sizes.iter().zip(&error_sizes).map(|(r, e)| r.less(*e)));
        let exact_residual = largest_ratio(&exact_sizes, &b_sizes);
        residuals.exact_residual = Some(exact_residual.max(largest_ratio(&floors, &b_sizes)));
        let lifted = self.lifted(&errors, places.iter().copied(), &lifts);
        let column = worst_column(&self.sampled_sizes(&lifted, &places, &weights), &x_sizes);
        let errors = column_of(&errors, width, column);
        residuals.of_compression = Some(probe(self.stand_in(sample, &places, &errors), column));
        Ok(residuals)
    }

    fn residual(&self) -> Result<Vec<T>> {
        let mut r = zeroed(self.b.len(), "the solve")?;
        Product::new(self.matrix, self.adjoint).apply(self.x, &mut r, self.width)?;
        subtract_from(self.b, &mut r);
        Ok(r)
    }

    /// About `count` rows, each with a chance that goes with its square in the caller's units. A few
    /// rows in large units, or of large faces in the adjoint, can make up most of a residual.
    fn heavy_rows(&self, count: usize) -> Draw {
        let Some(units) = self.matrix.uneven_scales(self.side()) else { return Draw::default() };
        let least = units.iter().copied().fold(f64::INFINITY, f64::min);
        let squares = Vec::from_iter(units.iter().map(|unit| (least / unit).powi(2)));
        let factor = count as f64 / squares.iter().sum::<f64>();
        let chances = Vec::from_iter(squares.iter().map(|square| (factor * square).min(1.0)));
        let mut places = Vec::new();
        let mut sum = 0.5;
        for (place, chance) in chances.iter().enumerate() {
            sum += chance;
            if sum >= 1.0 {
                places.push(place);
                sum -= 1.0;
            }
        }
        Draw { places, chances }
    }

    /// The places of the few rows in which the solutions are largest.
    fn peaks(&self) -> Result<Vec<usize>> {
        let (tree, count) = (&self.matrix.tree, TUNING.accuracy.peaks);
        let own = tree.own_places();
        let units = self.unknown_units();
        let size = |place: usize| {
            let row = &self.x[(place - own.start) * self.width..][..self.width];
            norm(row) * units.as_ref().map_or(1.0, |units| units[place - own.start])
        };
        largest_of_all(tree, own.clone().map(|place| (size(place), place)), count)
    }
}

pub(super) fn column_of<T: Copy>(interleaved: &[T], width: usize, column: usize) -> Vec<T> {
    interleaved.iter().skip(column).step_by(width).copied().collect()
}

/// The column whose residual is largest beside its solution.
fn worst_column(residuals: &[Ratio], solutions: &[Ratio]) -> usize {
    let ratios = residuals
        .iter()
        .zip(solutions)
        .map(|(r, x)| r.equilibrated / x.equilibrated.max(f64::MIN_POSITIVE));
    largest_places(ratios.zip(0..), 1)[0]
}
