//! Norms in which each field of a solution counts alike, however small it is beside the others.

use super::accuracy::{Ratio, Solved};
use crate::Result;
use crate::dense::Scalar;

/// For one solution, a factor on each field.
pub(super) type Lifts = Vec<f64>;

impl<T: Scalar> Solved<'_, T> {
    /// Those of each solution.
    pub fn lifts(&self) -> Result<Vec<Lifts>> {
        let Some(fields) = &self.matrix.fields else { return Ok(vec![vec![1.0]; self.width]) };
        let labels = &fields.labels[self.matrix.tree.own_places()];
        let norms = |vectors: &[T], units: Option<Vec<f64>>| {
            let units = units.unwrap_or_else(|| vec![1.0; labels.len()]);
            let of_field = |field: usize| {
                let masked = labels.iter().zip(&units);
                let masked = masked.map(|(&label, &unit)| if label == field { unit } else { 0.0 });
                self.sizes(vectors, self.width, Some(masked.collect()))
            };
            (0..fields.count()).map(of_field).collect::<Result<Vec<_>>>()
        };
        let x = norms(self.x, self.unknown_units())?;
        let b = norms(self.b, self.equation_units())?;
        let lifts = |column: usize| {
            let [x, b] = [&x, &b].map(|norms| {
                Vec::from_iter(norms.iter().map(|of_field| of_field[column].equilibrated))
            });
            fields.lifts(self.side(), &x, &b)
        };
        Ok((0..self.width).map(lifts).collect())
    }

    /// The `rows` at `places` of interleaved vectors, each vector with its own `lifts`.
    pub fn lifted(
        &self,
        rows: &[T],
        places: impl Iterator<Item = usize>,
        lifts: &[Lifts],
    ) -> Vec<T> {
        let factors =
            places.flat_map(|place| lifts.iter().map(move |own| own[self.matrix.field(place)]));
        rows.iter().zip(factors).map(|(value, factor)| value.times(factor)).collect()
    }

    /// As [`Solved::sizes`], with `lifts` as a part of the equilibration.
    pub fn lifted_sizes(
        &self,
        vectors: &[T],
        lifts: &[Lifts],
        units: Option<Vec<f64>>,
    ) -> Result<Vec<Ratio>> {
        if self.matrix.fields.is_none() {
            return self.sizes(vectors, lifts.len(), units);
        }
        let lifted = self.lifted(vectors, self.matrix.tree.own_places(), lifts);
        let lifted = self.sizes(&lifted, lifts.len(), units)?;
        let plain = self.sizes(vectors, lifts.len(), None)?;
        let both = plain.into_iter().zip(lifted);
        Ok(both.map(|(plain, lifted)| Ratio { plain: plain.plain, ..lifted }).collect())
    }
}
