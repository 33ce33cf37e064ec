//! The sites that still matter on a level: the bases below interpolate all others from them.

use super::Tree;
use crate::dense::advance;
use rayon::prelude::*;
use std::ops::Range;

/// On one side of the matrix, the sites that the bases so far have kept.
pub(super) struct Active {
    /// Their places, cluster after cluster and each in the order of its coefficients.
    kept: Vec<usize>,
    /// The same in ascending order, in which neighbours stay together.
    sorted: Vec<usize>,
    /// For each cluster, its part of `sorted`, and down to the level that kept them of `kept` too.
    parts: Vec<Range<usize>>,
    /// For each cluster, the number of sites that each of its active ones stands for.
    multiplicity: Vec<f64>,
}

impl Active {
    /// Every site.
    pub fn all(tree: &Tree) -> Self {
        Self::new(tree, &tree.leaves(), (0..tree.size()).collect())
    }

    /// The clusters of `level` have kept these places.
    pub fn new(tree: &Tree, level: &Range<usize>, kept: Vec<usize>) -> Self {
        let mut sorted = kept.clone();
        sorted.par_sort_unstable();
        let mut parts = vec![0..0; tree.clusters.len()];
        let mut start = 0;
        for leaf in tree.leaves() {
            let end = tree.places(leaf).end;
            let count = sorted[start..].iter().take_while(|&&place| place < end).count();
            parts[leaf] = advance(&mut start, count);
        }
        for t in (0..tree.leaves().start).rev() {
            let children = tree.children(t);
            parts[t] = parts[children.start].start..parts[children.end - 1].end;
        }
        let mut multiplicity: Vec<f64> = Vec::with_capacity(tree.clusters.len());
        for (t, cluster) in tree.clusters.iter().enumerate() {
            multiplicity.push(match t < level.end {
                true => cluster.places.len() as f64 / parts[t].len() as f64,
                false => multiplicity[cluster.parent],
            });
        }
        Self { kept, sorted, parts, multiplicity }
    }

    /// The places that a cluster on the level, or above it, has kept.
    pub fn of(&self, cluster: usize) -> &[usize] {
        &self.kept[self.parts[cluster].clone()]
    }

    /// The same for any cluster, in ascending order.
    pub fn within(&self, cluster: usize) -> &[usize] {
        &self.sorted[self.parts[cluster].clone()]
    }

    /// The number of sites that each of those stands for.
    pub fn multiplicity(&self, cluster: usize) -> f64 {
        self.multiplicity[cluster]
    }
}
