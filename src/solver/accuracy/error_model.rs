//! A random vector that models the compression's error `(Ã − A) x`, which is known in a few rows only.

use super::residuals::ResidualColumn;
use super::{SolvedBatch, column_of, magnitude};
use crate::Result;
use crate::dense::{Random, Scalar};
use crate::h2::{Product, largest_of_all};
use crate::krylov::Operator;
use crate::solver::tuning::TUNING;
use std::borrow::Cow;
use std::collections::BTreeSet;

const SEED: u64 = 7;

/// The scaled errors on the evenly sampled rows of one field.
struct FieldSample<T> {
    /// They ascend.
    places: Vec<usize>,
    errors: Vec<T>,
    root_mean_square: f64,
}

impl<T: Copy> FieldSample<T> {
    /// The error of the last sampled row before `place`, or of the first one if there is none.
    fn error_before(&self, place: usize) -> T {
        let earlier_rows = self.places.partition_point(|&other| other < place);
        self.errors[earlier_rows.saturating_sub(1)]
    }
}

impl<T: Scalar> SolvedBatch<'_, T> {
    /// This process's rows of a vector like `(Ã − A) x`. It has the true `errors` at `places`, which
    /// ascend and include the even `sample`.
    ///
    /// An inverse may magnify rough vectors or smooth ones. So each other row gets noise of the size that
    /// the sample has in its field, and also a part of the error of the last sampled row before it.
    pub(super) fn model_from_rows(
        &self,
        sample: &[usize],
        places: &[usize],
        errors: &[T],
    ) -> Vec<T> {
        let matrix = self.matrix;
        let scales = self.error_scales(places, errors);
        let true_error = |place: usize| places.binary_search(&place).ok().map(|k| errors[k]);
        let scaled_error = |&place: &usize| {
            true_error(place).expect("every row of the sample was read").times(scales[place])
        };

        let field_count = matrix.fields.as_ref().map_or(1, |fields| fields.count());
        let mut samples = Vec::new();
        for field in 0..field_count {
            let is_in_field = |&place: &usize| matrix.field(place) == field;
            let mut places = Vec::from_iter(sample.iter().copied().filter(is_in_field));
            if places.is_empty() {
                places = sample.to_vec();
            }
            let errors = Vec::from_iter(places.iter().map(scaled_error));
            let root_mean_square = root_mean_square(&errors);
            samples.push(FieldSample { places, errors, root_mean_square });
        }

        let mut random = self.own_random();
        let model_row = |place: usize| {
            let sample = &samples[matrix.field(place)];
            let rough = noise::<T>(&mut random).times(sample.root_mean_square);
            let smooth = sample.error_before(place).times(TUNING.accuracy.smooth_part);
            true_error(place).unwrap_or((rough + smooth).times(1.0 / scales[place]))
        };
        matrix.tree.own_places().map(model_row).collect()
    }

    /// The factors that make the errors of all rows alike in size.
    ///
    /// As a rule they are the row scales of the matrix. On a graded mesh those would model the errors of
    /// tiny faces as far too large, unless the kernel differentiates. So there the scales are raised to
    /// the power from 0 to 1 that fits the `errors` at `places`.
    fn error_scales(&self, places: &[usize], errors: &[T]) -> Cow<'_, [f64]> {
        let scales = self.matrix.scaling.of(self.equation_side());
        let floor = TUNING.accuracy.error_floor * root_mean_square(errors);
        if !self.matrix.scaling.is_graded() || !floor.is_normal() {
            return Cow::Borrowed(scales);
        }
        // The slope of ln |error| against ln scale, by least squares.
        let log_scales = Vec::from_iter(places.iter().map(|&place| scales[place].ln()));
        let mean = log_scales.iter().sum::<f64>() / places.len() as f64;
        let mut sum_of_products = 0.0;
        let mut sum_of_squares = 0.0;
        for (log_scale, error) in log_scales.iter().zip(errors) {
            let log_error = (error.modulus() / floor).max(1.0).ln();
            sum_of_products += (log_scale - mean) * log_error;
            sum_of_squares += (log_scale - mean).powi(2);
        }
        // The slope's standard error is about 1 / √sum_of_squares. A sample of like faces tells nothing.
        if sum_of_squares < TUNING.accuracy.least_scale_spread {
            return Cow::Borrowed(scales);
        }
        let power = (-sum_of_products / sum_of_squares).clamp(0.0, 1.0);
        scales.iter().map(|scale| scale.powf(power)).collect()
    }

    /// Puts the true values into `model` in the rows where the `solution_error` that it gave is largest.
    /// It passes over the places that are `corrected` already, and adds the new ones to them.
    pub(super) fn correct_worst_rows(
        &self,
        model: &mut ResidualColumn<T>,
        solution_error: &[T],
        corrected: &mut BTreeSet<usize>,
    ) -> Result<()> {
        let tree = &self.matrix.tree;
        let own = tree.own_places();
        let weight = |place: usize| self.error_weights.map_or(1.0, |all| all[tree.order[place]]);
        let rows = own.clone().zip(solution_error).filter(|(place, _)| !corrected.contains(place));
        let weighted = rows.map(|(place, error)| (error.modulus() * weight(place), place));
        let mut places = largest_of_all(tree, weighted, TUNING.accuracy.worst_rows)?;
        if places.is_empty() {
            return Ok(());
        }
        places.sort_unstable();
        corrected.extend(&places);
        let x = column_of(self.x, self.width, model.column);
        let exact = self.exact_product(&places, &x, 1)?;
        let compressed = self.matrix.some_rows(&places, &x, 1, self.adjoint)?;
        for (k, place) in places.into_iter().enumerate() {
            if own.contains(&place) {
                model.values[place - own.start] = compressed[k] - exact[k];
            }
        }
        Ok(())
    }

    /// The model for one `column` where no exact rows are read: the product with `x` under random signs,
    /// times the error that the build has measured. `None` if it has measured none.
    pub(super) fn model_from_build(&self, column: usize) -> Result<Option<Vec<T>>> {
        let Some(build_error) = self.matrix.error else { return Ok(None) };
        let mut random = self.own_random();
        let mut x = column_of(self.x, self.width, column);
        for value in &mut x {
            *value *= noise::<T>(&mut random).times(build_error);
        }
        let mut model = vec![T::zero(); x.len()];
        Product::new(self.matrix, self.adjoint).apply(&x, &mut model, 1)?;
        // The error of compression is rough, although the product may be smooth.
        for value in &mut model {
            *value *= noise::<T>(&mut random);
        }
        Ok(Some(model))
    }

    /// Random numbers that are the same in every solve, and differ from process to process.
    fn own_random(&self) -> Random {
        Random::new(SEED + self.matrix.tree.own_places().start as u64)
    }
}

fn root_mean_square<T: Scalar>(values: &[T]) -> f64 {
    let divisor = magnitude(values);
    let squares = values.iter().map(|value| value.times(1.0 / divisor).modulus_squared());
    divisor * (squares.sum::<f64>() / values.len() as f64).sqrt()
}

/// A random number with a mean square of one.
fn noise<T: Scalar>(random: &mut Random) -> T {
    // Each part is uniform from −1 to 1, and so has a mean square of 1/3.
    let inverse_mean_square: f64 = if T::IS_COMPLEX { 1.5 } else { 3.0 };
    random.next::<T>().times(inverse_mean_square.sqrt())
}
