//! The search for the few sites of a far field that no sample can stand for.
//!
//! A wake, the ridge of an anisotropic covariance and the edge of a compact support add to the rank
//! on a small part of the far field. A few sites from every cell give a map of the entries' sizes.
//! Round after round, the cells with the largest are then read whole, until they hold nothing new.
//!
//! A bounded support also reaches into the corners of cells whose other sites show nothing. So there
//! the cells along the near field are read whole too, and those beside any cell that is not empty.

use super::TUNING;
use super::sampling::{FarField, Rates, Sample};
use crate::dense::{Scalar, Wide};

pub(super) struct Search {
    is_bounded: bool,
    /// The size, relative to the rows' norms, under which a column is empty.
    empty: f64,
    has_map: bool,
    /// Whether the last round read whole cells, and not scouts in their place.
    is_resolved: bool,
    /// Such rounds in a row that have found nothing new.
    passes: usize,
    /// Whether it has met an error that no bad luck explains.
    pub has_found: bool,
}

impl Search {
    /// The search that a first sample calls for, with a row for each of `floors`. A kernel that is
    /// known to be irregular always gets one.
    pub fn called_for<T: Scalar>(
        block: Wide<T>,
        floors: &[f64],
        tolerance: f64,
        is_irregular: bool,
    ) -> Option<Self> {
        let tuning = &TUNING.search;
        let block = block.to_matrix();
        let negligible = Vec::from_iter(floors.iter().map(|floor| (tolerance * floor).powi(2)));
        let mut sums = vec![0.0; floors.len()];
        let mut largest = vec![0.0f64; floors.len()];
        let mut empty_columns = 0.0;
        for column in block.values().chunks_exact(floors.len()) {
            let mut is_empty = true;
            for (i, value) in column.iter().enumerate() {
                let square = value.modulus_squared();
                sums[i] += square;
                largest[i] = largest[i].max(square);
                is_empty &= square <= negligible[i];
            }
            empty_columns += f64::from(is_empty);
        }
        let rows = || 0..floors.len();
        let has_empty_row = rows().any(|i| sums[i] <= negligible[i]);
        let is_concentrated = rows().any(|i| largest[i] > tuning.concentration * sums[i]);
        let is_sparse = empty_columns > tuning.empty_columns * block.columns() as f64;
        (has_empty_row || is_concentrated || is_irregular).then_some(Self {
            is_bounded: has_empty_row || is_sparse,
            empty: tuning.empty * tolerance,
            has_map: false,
            is_resolved: false,
            passes: 0,
            has_found: false,
        })
    }

    /// Enters the columns of `block`, which were drawn as `sample`, on the map.
    pub fn note<T: Scalar>(
        &self,
        field: &mut FarField,
        sample: &Sample,
        block: Wide<T>,
        row_weights: &[f64],
    ) {
        let block = block.to_matrix();
        for (j, (&cell, weight)) in sample.cells.iter().zip(&sample.weights).enumerate() {
            let terms = block.column(j).iter().zip(row_weights);
            let square: f64 = terms.map(|(value, weight)| value.modulus_squared() * weight).sum();
            let size = square.sqrt() / weight;
            field.note(cell, if size > self.empty { size } else { 0.0 });
        }
    }

    /// Takes in the basis's `error` on the last round's sites, over its cut, and says if it is done.
    pub fn is_over(&mut self, field: &mut FarField, error: f64) -> bool {
        let has_passed = error <= TUNING.sample.usual.passing;
        self.has_found |= self.has_map && error > TUNING.audit.surprise;
        if self.is_bounded {
            field.widen_support();
        }
        if !has_passed {
            self.passes = 0;
        }
        if !has_passed || !self.is_resolved {
            return false;
        }
        self.passes += 1;
        if !self.is_bounded {
            return field.left() == 0 || !is_nearly_read(field);
        }
        self.passes >= TUNING.search.bounded_passes || field.is_support_read()
    }

    /// Adds the sites of the next round, for a cluster with so many `candidates`.
    pub fn add_round(&mut self, field: &mut FarField, rates: &mut Rates, candidates: usize) {
        let tuning = &TUNING.search;
        if !self.has_map {
            field.cut_finely(field.left() / tuning.map_cells);
            field.add_scouts(rates);
            self.has_map = true;
            return;
        }
        let count = tuning.round_sites * candidates.max(TUNING.tree.leaf_size);
        self.is_resolved = field.add_largest(rates, count);
        if self.is_bounded {
            field.add_border(rates);
        } else if is_nearly_read(field) {
            field.add_evenly(rates, field.left() as f64);
            self.is_resolved = true;
        }
    }
}

/// Whether so little of the field is left that reading it all is a fair price for certainty.
fn is_nearly_read(field: &FarField) -> bool {
    field.left() <= TUNING.search.rest_over_read * field.drawn()
}
