//! The cluster tree, stored level by level. Building it costs O(N log N).
//!
//! Every level covers all the sites, and the levels' nominal cluster sizes halve down to the leaf
//! size. A cluster is cut across its longest side into as many children as its size asks for: two
//! as a rule, but one if it is already small, and more after a cut along a gap in the geometry.
//! So an unbalanced geometry still has all its leaves on the last level.

use super::Sites;
use super::share::Share;
use crate::Result;
use crate::dense::{Scalar, segments};
use crate::geometry::Point;
use crate::geometry::vector::{Bounds, sub};
use crate::parallel;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    /// Its sites, as places in [`Tree::order`].
    pub places: Range<usize>,
    /// Empty for a leaf.
    pub children: Range<usize>,
    /// The root is its own parent.
    pub parent: usize,
    /// The box around its whole sites.
    pub bounds: Bounds,
}

#[derive(Debug)]
pub(crate) struct Tree {
    /// The root first, and each level in the order of its places.
    pub clusters: Vec<Cluster>,
    /// The clusters of each level, from the root down.
    pub levels: Vec<Range<usize>>,
    /// The caller's index of the site at each place.
    pub order: Vec<usize>,
    pub share: Share,
}

type Item = (Point, usize);

impl Tree {
    /// Leaves hold `leaf_size` sites or a little less; after a cut along a gap, up to half as
    /// many again. With `four_at_root` they hold down to half, and the root has at most four children.
    pub fn new(sites: &Sites, leaf_size: usize, four_at_root: bool) -> Self {
        let mut items: Vec<Item> = sites.centres().into_iter().zip(0..).collect();
        let size = items.len();
        let leaves = size.div_ceil(leaf_size);
        let leaves = if four_at_root { leaves.next_power_of_two() } else { leaves };
        // The root has 4 to 8 children, which brings the leaves within a fifth of their size.
        let halvings = leaves.ilog2().saturating_sub(2);
        let depth = if leaves == 1 { 0 } else { halvings + 1 };
        let mut nominal = size as f64 / leaves.div_ceil(1 << halvings) as f64;

        let cluster =
            |places, parent| Cluster { places, children: 0..0, parent, bounds: Bounds::EMPTY };
        let (mut clusters, mut levels) = (vec![cluster(0..size, 0)], Vec::new());
        let mut level = 0..1;
        for _ in 0..depth {
            let lengths = clusters[level.clone()].iter().map(|cluster| cluster.places.len());
            let sizes = parallel::map(segments(&mut items, lengths), |part| divide(part, nominal));
            for (parent, sizes) in level.clone().zip(sizes) {
                let mut start = clusters[parent].places.start;
                clusters[parent].children = clusters.len()..clusters.len() + sizes.len();
                for size in sizes {
                    clusters.push(cluster(start..start + size, parent));
                    start += size;
                }
            }
            levels.push(level.clone());
            (level, nominal) = (level.end..clusters.len(), nominal / 2.0);
        }

        let lengths = clusters[level.clone()].iter().map(|cluster| cluster.places.len());
        let parts: Vec<_> = segments(&mut items, lengths).collect();
        parallel::map(clusters[level.clone()].iter_mut().zip(parts), |(leaf, part)| {
            arrange(part);
            leaf.bounds =
                part.iter().map(|item| sites.bounds(item.1)).fold(Bounds::EMPTY, Bounds::union);
        });
        for child in (1..clusters.len()).rev() {
            let Cluster { parent, bounds, .. } = clusters[child];
            clusters[parent].bounds = clusters[parent].bounds.union(bounds);
        }
        levels.push(level);
        Self {
            clusters,
            levels,
            order: items.into_iter().map(|item| item.1).collect(),
            share: Share::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.order.len()
    }

    pub fn leaves(&self) -> Range<usize> {
        self.levels[self.levels.len() - 1].clone()
    }

    pub fn is_leaf(&self, cluster: usize) -> bool {
        self.clusters[cluster].children.is_empty()
    }

    pub fn places(&self, cluster: usize) -> Range<usize> {
        self.clusters[cluster].places.clone()
    }

    pub fn children(&self, cluster: usize) -> Range<usize> {
        self.clusters[cluster].children.clone()
    }

    /// The caller's indices of a cluster's sites.
    pub fn sites(&self, cluster: usize) -> &[usize] {
        &self.order[self.places(cluster)]
    }

    /// Takes whole columns in the caller's order to this rank's rows of interleaved vectors in the tree's.
    pub fn gather<T: Copy + Send + Sync>(&self, columns: &[T], to: &mut [T]) {
        let (size, width) = (self.size(), columns.len() / self.size());
        parallel::map(
            to.chunks_mut(1024 * width).zip(self.order[self.own_places()].chunks(1024)),
            |(rows, sites)| {
                for (j, column) in columns.chunks_exact(size).enumerate() {
                    rows[j..]
                        .iter_mut()
                        .step_by(width)
                        .zip(sites)
                        .for_each(|(value, &site)| *value = column[site]);
                }
            },
        );
    }

    /// The inverse of [`Tree::gather`]. Every rank gets the whole columns.
    pub fn scatter<T: Scalar>(&self, own: &[T], to: &mut [T]) -> Result<()> {
        let interleaved =
            if self.team().is_alone() { own } else { &self.team().concat(own.to_vec())? };
        let (size, width) = (self.size(), interleaved.len() / self.size());
        parallel::map(to.chunks_mut(8 * size).enumerate(), |(group, columns)| {
            for (row, &site) in interleaved.chunks_exact(width).zip(&self.order) {
                for (column, &value) in columns.chunks_exact_mut(size).zip(&row[8 * group..]) {
                    column[site] = value;
                }
            }
        });
        Ok(())
    }
}

/// Reorders `items` into parts of about `nominal` sites, and returns their sizes.
fn divide(items: &mut [Item], nominal: f64) -> Vec<usize> {
    let parts = ((items.len() as f64 / nominal).round() as usize).min(items.len());
    if parts <= 1 {
        return vec![items.len()];
    }
    let (axis, low, extent) = longest_side(items);
    let even = items.len() * (parts / 2) / parts;
    let cut = gap(items, axis, low, extent).unwrap_or(even);
    cut_at(items, axis, cut);
    let (first, second) = items.split_at_mut(cut);
    let (mut sizes, more) = rayon::join(|| divide(first, nominal), || divide(second, nominal));
    sizes.extend(more);
    sizes
}

/// Orders a leaf by bisection, so that the sites in one SIMD vector are close together.
fn arrange(items: &mut [Item]) {
    if items.len() > 2 {
        let unit = if items.len() > 8 { 8 } else { 1 };
        let cut = items.len().div_ceil(unit) / 2 * unit;
        cut_at(items, longest_side(items).0, cut);
        let (first, second) = items.split_at_mut(cut);
        arrange(first);
        arrange(second);
    }
}

fn longest_side(items: &[Item]) -> (usize, f64, f64) {
    let bounds = Bounds::around(items.iter().map(|item| item.0));
    let sides = sub(bounds.high, bounds.low);
    let axis = (1..3).fold(0, |best, axis| if sides[axis] > sides[best] { axis } else { best });
    (axis, bounds.low[axis], sides[axis])
}

/// Moves the `count` lowest sites along `axis` to the front. Ties go by the other axes, which
/// keeps the two sides compact on a regular grid.
fn cut_at(items: &mut [Item], axis: usize, count: usize) {
    items.select_nth_unstable_by(count, |(a, _), (b, _)| {
        let by = |turn: usize| a[(axis + turn) % 3].total_cmp(&b[(axis + turn) % 3]);
        by(0).then_with(|| by(1)).then_with(|| by(2))
    });
}

/// The number of sites below an empty stretch of at least half the side, if there is one.
/// A cut elsewhere would leave a cluster with a huge, empty box.
fn gap(items: &[Item], axis: usize, low: f64, extent: f64) -> Option<usize> {
    const BINS: usize = 16;
    let mut counts = [0; BINS];
    for item in items {
        counts[(((item.0[axis] - low) * (BINS as f64 / extent)) as usize).min(BINS - 1)] += 1;
    }
    let start = counts.windows(BINS / 2).position(|bins| bins.iter().all(|&count| count == 0))?;
    Some(counts[..start].iter().sum()).filter(|&below| below > 0 && below < items.len())
}
