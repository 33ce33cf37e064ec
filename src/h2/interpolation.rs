//! Interpolative bases from sampled entries, from the leaves up.
//!
//! For each cluster, the block between its candidates and a sample of its far field is reduced to
//! the few candidates, its skeleton, from which the others can be interpolated. With `k` the rank,
//! a cluster costs O(k²) entries and O(k³) arithmetic.

use super::basis::{Basis, Transfer, complete_level};
use super::entries::Entries;
use super::sampling::{FarField, Sample, Spread};
use super::{Partition, Tree};
use crate::Result;
use crate::dense::{
    Random, Scalar, Skeleton, Store, View, Wide, advance, scale_columns, scale_rows,
};
use crate::parallel;
use crate::runtime::Resources;

/// A far field under this part of its row's diagonal needs no relative accuracy of its own.
const NEGLIGIBLE: f64 = 1e-5;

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
    pub spread: Spread,
    pub single: bool,
    pub resources: &'a Resources,
}

/// One cluster's transfer, and the places of its skeleton.
type Reduced<T> = (Transfer<T>, Vec<usize>);

impl<T: Scalar> Interpolator<'_, T> {
    /// One basis for each of `sides`.
    pub fn bases(&self, sides: &[Side]) -> Result<Vec<Basis<T>>> {
        let tree = self.tree;
        let mut sum = 0.0;
        let sums = self.weights.iter().map(|weight| {
            sum += weight;
            sum
        });
        let sizes: Vec<f64> = [0.0].into_iter().chain(sums).collect();
        // For each side and each level from the leaves up, the transfers and the skeletons' places.
        let mut done = vec![Vec::new(); sides.len()];
        let mut transfers: Vec<Vec<Vec<Transfer<T>>>> = sides.iter().map(|_| Vec::new()).collect();
        for level in tree.levels.iter().rev() {
            self.resources.advance(
                "bases",
                tree.clusters.len() - level.end,
                tree.clusters.len(),
            )?;
            let candidates = |t: usize, side: usize| -> Vec<usize> {
                let below: Option<&Vec<Vec<usize>>> = done[side].last();
                match below {
                    Some(below) => {
                        tree.children(t).flat_map(|c| &below[c - level.end]).copied().collect()
                    }
                    None => tree.places(t).collect(),
                }
            };
            // A transfer is largest at a rank of half its candidates.
            let entries = |t: usize| candidates(t, 0).len().pow(2) / 4 * sides.len();
            let entries: usize = tree.own(level).map(entries).sum();
            let bytes = entries * Store::<T>::entry_bytes(self.single);
            self.resources.reserve("the bases", bytes, "try a looser compression tolerance")?;
            let mut reduced = parallel::try_map(tree.own(level), |buffer, t| {
                let candidates = (0..sides.len()).map(|side| candidates(t, side)).collect();
                self.reduce_cluster(t, sides, candidates, &sizes, buffer)
            })?;
            for (done, transfers) in done.iter_mut().zip(&mut transfers).rev() {
                let (own, places): (Vec<_>, Vec<_>) =
                    reduced.iter_mut().filter_map(Vec::pop).unzip();
                let (all, mut start) = (complete_level(tree, level, own)?, 0);
                let places = tree.team().concat(places.concat())?;
                done.push(
                    all.iter()
                        .map(|transfer| places[advance(&mut start, transfer.rank)].to_vec())
                        .collect(),
                );
                transfers.push(all);
            }
        }
        let basis = |(transfers, places): (Vec<Vec<_>>, Vec<Vec<Vec<usize>>>)| {
            let skeleton = places.iter().rev().flatten().flatten().map(|&place| tree.order[place]);
            Basis::new(transfers.into_iter().rev().flatten().collect(), skeleton.collect())
        };
        Ok(transfers.into_iter().zip(done).map(basis).collect())
    }

    fn reduce_cluster(
        &self,
        cluster: usize,
        sides: &[Side],
        candidates: Vec<Vec<usize>>,
        sizes: &[f64],
        buffer: &mut Vec<T>,
    ) -> Result<Vec<Reduced<T>>> {
        let field = FarField::new(self.tree, self.partition, cluster, self.spread);
        let mut random = Random::new(cluster as u64);
        // Large clusters are few, so more care with them costs little, and their errors reach far.
        let growth = self.tree.places(cluster).len() as f64 * self.tree.leaves().len() as f64
            / self.tree.size() as f64;
        // High ranks, as among many surfaces, magnify the errors of the levels above.
        let is_bulky = !self.tree.is_leaf(cluster) && !self.partition.is_weak();
        let bulk = if is_bulky { (candidates[0].len() as f64 / 45.0).min(3.5) } else { 1.0 };
        let care = growth.powf(0.25).max(bulk).clamp(1.0, 4.0);
        let tolerance = self.tolerance / care;
        let wanted = |rank: f64| (self.oversampling * care.sqrt() * (rank + 8.0)) as usize;
        // A parent's rank is seldom more than two thirds of its children's together.
        let share = if self.tree.is_leaf(cluster) { 1.0 } else { 0.67 };
        let mut count = wanted(share * candidates[0].len() as f64);
        let mut sample = field.sample(count, self.oversampling, sizes, &mut random);
        let mut reduced = Vec::new();
        for (&side, candidates) in sides.iter().zip(&candidates) {
            reduced.push(loop {
                let found = self.reduce(side, candidates, &sample, tolerance, buffer)?;
                let needed = wanted(found.0.rank as f64);
                if 4 * needed <= 5 * count
                    || count >= field.size
                    || found.0.rank == candidates.len()
                {
                    break found;
                }
                count = needed.max(3 * count / 2);
                sample = field.sample(count, self.oversampling, sizes, &mut random);
            });
        }
        Ok(reduced)
    }

    fn reduce(
        &self,
        side: Side,
        candidates: &[usize],
        sample: &Sample,
        tolerance: f64,
        buffer: &mut Vec<T>,
    ) -> Result<Reduced<T>> {
        let sites = |places: &[usize]| {
            places.iter().map(|&place| self.tree.order[place]).collect::<Vec<_>>()
        };
        let (own, far) = (sites(candidates), sites(&sample.places));
        let (m, n) = (own.len(), far.len());
        // Errors count as they do in a residual: rows as they are, and columns for a density that
        // grows where the faces are small.
        let factor = |place: usize| {
            if side == Side::Rows { self.weights[place] } else { 1.0 }
        };
        let floor = |&place: &usize| NEGLIGIBLE * self.magnitudes[place] / factor(place);
        // A common unit keeps the squares of the entries within range.
        let unit = 1.0 / candidates.first().map_or(1.0, floor);
        let floors: Vec<f64> = candidates.iter().map(|place| unit * floor(place)).collect();
        let weights = sample.places.iter().zip(&sample.weights);
        let weights: Vec<f64> =
            weights.map(|(&place, weight)| unit * weight / factor(place)).collect();

        let wide = match side {
            Side::Rows => {
                let block = self.entries.span(&own, &far, buffer)?;
                scale_columns(block, &weights);
                Wide::Plain(View::new(block, m, n))
            }
            Side::Columns => {
                let block = self.entries.block(&far, &own, buffer)?;
                scale_rows(block, &weights);
                Wide::Transposed(View::new(block, n, m))
            }
        };
        let skeleton = Skeleton::by_rows(wide, tolerance, &floors);
        let (kept, coefficients) = (&skeleton.order[..skeleton.rank()], skeleton.interpolation());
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
