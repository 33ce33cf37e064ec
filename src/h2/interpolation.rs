//! Interpolative bases from sampled entries, from the leaves up.
//!
//! For each cluster, the block between its candidates and a sample of its far field is reduced to
//! the few candidates, its skeleton, from which the others can be interpolated. With `k` the rank,
//! a cluster costs O(k²) entries and O(k³) arithmetic.

use super::basis::{Basis, Transfer};
use super::entries::Entries;
use super::sampling::{FarField, Sample};
use super::{Partition, Tree};
use crate::Result;
use crate::dense::simd::vectorised;
use crate::dense::{Matrix, Random, Scalar, Skeleton, Store, View, Wide, sum_of_squares};
use crate::runtime::Resources;
use rayon::prelude::*;

/// A far field under this part of its row's diagonal needs no relative accuracy of its own.
const NEGLIGIBLE: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Rows,
    Columns,
}

pub(super) struct Interpolator<'a, T> {
    pub tree: &'a Tree,
    pub partition: &'a Partition,
    pub entries: &'a Entries<T>,
    /// For each place, the `w` of the balanced matrix `wᵢ A[i, j] / wⱼ`.
    pub weights: &'a [f64],
    /// For each place, the size of the diagonal entry.
    pub magnitudes: &'a [f64],
    /// The root mean square of the relative errors of a cluster's candidates.
    pub tolerance: f64,
    /// Samples for each unit of rank.
    pub oversampling: f64,
    pub single: bool,
    pub resources: &'a Resources,
}

/// One cluster's transfer, and the places of its skeleton.
type Reduced<T> = (Transfer<T>, Vec<usize>);

impl<T: Scalar> Interpolator<'_, T> {
    /// One basis for each of `sides`.
    pub fn bases(&self, sides: &[Side]) -> Result<Vec<Basis<T>>> {
        let tree = self.tree;
        // For each level from the leaves up, for each cluster, for each side.
        let mut done: Vec<Vec<Vec<Reduced<T>>>> = Vec::new();
        for level in tree.levels.iter().rev() {
            let total = tree.clusters.len();
            self.resources.advance("bases", total - level.end, total)?;
            let candidates = |t: usize, side: usize| match done.last() {
                Some(below) => {
                    tree.children(t).flat_map(|c| below[c - level.end][side].1.clone()).collect()
                }
                None => tree.places(t).collect(),
            };
            let reduced = level.clone().into_par_iter().map_init(Vec::new, |buffer, t| {
                self.reduce_cluster(
                    t,
                    sides,
                    (0..sides.len()).map(|side| candidates(t, side)).collect(),
                    buffer,
                )
            });
            done.push(reduced.collect::<Result<_>>()?);
        }
        let mut parts: Vec<_> = sides.iter().map(|_| (Vec::new(), Vec::new())).collect();
        for cluster in done.into_iter().rev().flatten() {
            for ((transfers, skeleton), (transfer, places)) in parts.iter_mut().zip(cluster) {
                transfers.push(transfer);
                skeleton.extend(places.into_iter().map(|place| tree.order[place]));
            }
        }
        Ok(parts.into_iter().map(|(transfers, skeleton)| Basis::new(transfers, skeleton)).collect())
    }

    fn reduce_cluster(
        &self,
        cluster: usize,
        sides: &[Side],
        candidates: Vec<Vec<usize>>,
        buffer: &mut Vec<T>,
    ) -> Result<Vec<Reduced<T>>> {
        let field = FarField::new(self.tree, self.partition, cluster);
        let mut random = Random::new(cluster as u64);
        let wanted = |rank: f64| (self.oversampling * (rank + 8.0)) as usize;
        // A parent's rank is seldom more than two thirds of its children's together.
        let share = if self.tree.is_leaf(cluster) { 1.0 } else { 0.67 };
        let mut count = wanted(share * candidates[0].len() as f64);
        let mut sample = field.sample(count, &mut random);
        let mut reduced = Vec::new();
        for (&side, candidates) in sides.iter().zip(&candidates) {
            reduced.push(loop {
                let found = self.reduce(side, candidates, &sample, buffer)?;
                let needed = wanted(found.0.rank as f64);
                if 4 * needed <= 5 * count
                    || count >= field.size
                    || found.0.rank == candidates.len()
                {
                    break found;
                }
                count = needed.max(3 * count / 2);
                sample = field.sample(count, &mut random);
            });
        }
        Ok(reduced)
    }

    fn reduce(
        &self,
        side: Side,
        candidates: &[usize],
        sample: &Sample,
        buffer: &mut Vec<T>,
    ) -> Result<Reduced<T>> {
        let sites = |places: &[usize]| {
            places.iter().map(|&place| self.tree.order[place]).collect::<Vec<_>>()
        };
        let (own, far) = (sites(candidates), sites(&sample.places));
        let (m, n) = (own.len(), far.len());
        // The balanced matrix has the factor w on its rows and 1/w on its columns.
        let own_factor = |place: usize| {
            if side == Side::Rows { self.weights[place] } else { 1.0 / self.weights[place] }
        };
        let far_factors: Vec<f64> = (sample.places.iter().zip(&sample.weights))
            .map(|(&place, weight)| weight / own_factor(place))
            .collect();
        let floors = candidates.iter().map(|&place| {
            crate::tune("NEG", NEGLIGIBLE) * self.magnitudes[place] / own_factor(place)
        });
        let mut scales: Vec<f64> = floors.collect();

        let wide = match side {
            Side::Rows => {
                let block = self.entries.block(&own, &far, buffer)?;
                normalise_rows(block, &far_factors, &mut scales);
                Wide::Plain(View::new(block, m, n))
            }
            Side::Columns => {
                let block = self.entries.block(&far, &own, buffer)?;
                normalise_columns(block, &far_factors, &mut scales);
                Wide::Transposed(View::new(block, n, m))
            }
        };
        let skeleton = Skeleton::new(wide, self.tolerance, Some((m as f64).sqrt()));
        let (kept, others) = skeleton.order.split_at(skeleton.rank());
        let mut coefficients: Matrix<T> = skeleton.interpolation();
        coefficients.scale_rows(&others.iter().map(|&k| 1.0 / scales[k]).collect::<Vec<_>>());
        coefficients.scale_columns(&kept.iter().map(|&k| scales[k]).collect::<Vec<_>>());
        let transfer = Transfer {
            rank: kept.len(),
            candidates: m,
            pivots: Some(skeleton.order.iter().map(|&k| k as u32).collect()),
            coefficients: match self.single {
                true => Store::Single(coefficients.cast().into_vec()),
                false => Store::Double(coefficients.into_vec()),
            },
        };
        Ok((transfer, kept.iter().map(|&k| candidates[k]).collect()))
    }
}

/// Weights the columns, then scales each row to unit norm, or less if it is under its floor.
/// `scales` holds the floors before, and the rows' factors after.
fn normalise_rows<T: Scalar>(block: &mut [T], weights: &[f64], scales: &mut [f64]) {
    let rows = scales.len().max(1);
    scales.iter_mut().for_each(|floor| *floor = 1.0 / *floor);
    let mut squares = vec![0.0; rows];
    vectorised(
        #[inline(always)]
        || {
            for (column, &weight) in block.chunks_exact(rows).zip(weights) {
                for ((square, value), scale) in squares.iter_mut().zip(column).zip(&*scales) {
                    *square += value.times(weight * scale).modulus_squared();
                }
            }
            scales
                .iter_mut()
                .zip(&squares)
                .for_each(|(scale, square)| *scale /= square.sqrt().max(1.0));
            for (column, &weight) in block.chunks_exact_mut(rows).zip(weights) {
                column
                    .iter_mut()
                    .zip(&*scales)
                    .for_each(|(value, scale)| *value = value.times(weight * scale));
            }
        },
    );
}

/// As [`normalise_rows`], for the transposed block.
fn normalise_columns<T: Scalar>(block: &mut [T], weights: &[f64], scales: &mut [f64]) {
    scales.iter_mut().for_each(|floor| *floor = 1.0 / *floor);
    vectorised(
        #[inline(always)]
        || {
            for (column, scale) in block.chunks_exact_mut(weights.len().max(1)).zip(scales) {
                column
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(value, weight)| *value = value.times(weight * *scale));
                let shrink = 1.0 / sum_of_squares(column).sqrt().max(1.0);
                column.iter_mut().for_each(|value| *value = value.times(shrink));
                *scale *= shrink;
            }
        },
    );
}
