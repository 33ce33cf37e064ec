//! The residuals of a solution, with the compressed matrix and with the exact one.
//!
//! Exact rows cost N entries each. They are an even sample, the few where `x` is largest, the
//! matrix's landmarks, and more of the large rows if their sizes differ.

use super::accuracy::{Ratio, Solved, largest_ratio};
use super::lifts::Lifts;
use super::tuning::TUNING;
use crate::Result;
use crate::dense::{Random, Scalar, norm, zeroed};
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

    /// This rank's rows of a vector like `(Ã − A) x`, which has the given `errors` at `places`.
    ///
    /// An inverse may magnify rough vectors or smooth ones. So each row has noise of the size that
    /// the sample has in its field, and also a part of the error of the nearest such row before it.
    fn stand_in(&self, sample: &[usize], places: &[usize], errors: &[T]) -> Vec<T> {
        let matrix = self.matrix;
        let scales = &matrix.scaling.0[usize::from(self.adjoint)];
        let known = |place: usize| places.binary_search(&place).ok().map(|k| errors[k]);
        let of_field = |field: usize| {
            let own = Vec::from_iter(sample.iter().copied().filter(|&p| matrix.field(p) == field));
            let rows = if own.is_empty() { sample.to_vec() } else { own };
            let scaled = rows.iter().filter_map(|&place| Some(known(place)?.times(scales[place])));
            let scaled = Vec::from_iter(scaled);
            let deviation = root_mean_square(&scaled);
            (rows, scaled, deviation)
        };
        let count = matrix.fields.as_ref().map_or(1, |fields| fields.count());
        let samples = Vec::from_iter((0..count).map(of_field));
        let smooth = TUNING.accuracy.smooth_part;

        let own = matrix.tree.own_places();
        let mut random = Random::new(7 + own.start as u64);
        let row = |place: usize| {
            let (rows, scaled, deviation) = &samples[matrix.field(place)];
            let nearest = scaled[rows.partition_point(|&other| other < place).saturating_sub(1)];
            let error = noise::<T>(&mut random).times(*deviation) + nearest.times(smooth);
            known(place).unwrap_or(error.times(1.0 / scales[place]))
        };
        own.map(row).collect()
    }

    /// Without exact rows: the product with `x` under random signs, times the build's own error.
    fn modelled_residual(&self, column: usize) -> Result<Option<Vec<T>>> {
        let Some(error) = self.matrix.error else { return Ok(None) };
        let mut random = Random::new(7 + self.matrix.tree.own_places().start as u64);
        let mut x = column_of(self.x, self.width, column);
        x.iter_mut().for_each(|value| *value *= noise::<T>(&mut random).times(error));
        let mut y = vec![T::zero(); x.len()];
        Product::new(self.matrix, self.adjoint).apply(&x, &mut y, 1)?;
        // The error of compression is rough, although the product may be smooth.
        y.iter_mut().for_each(|value| *value *= noise::<T>(&mut random));
        Ok(Some(y))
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

fn root_mean_square<T: Scalar>(values: &[T]) -> f64 {
    let unit = crate::dense::largest_part(values).max(1e-300);
    let squares = values.iter().map(|value| value.times(1.0 / unit).modulus_squared());
    unit * (squares.sum::<f64>() / values.len() as f64).sqrt()
}

/// A random number with a mean square of one.
fn noise<T: Scalar>(random: &mut Random) -> T {
    random.next::<T>().times(if T::IS_COMPLEX { 1.5f64.sqrt() } else { 3f64.sqrt() })
}

fn column_of<T: Copy>(interleaved: &[T], width: usize, column: usize) -> Vec<T> {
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
