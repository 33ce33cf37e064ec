//! Where a level's fill can fall, and which of its steps can run together.

use crate::h2::partition::Graph;
use crate::parallel;
use std::ops::Range;

/// The mean number of unknowns under which a level only joins its clusters: a step on a smaller
/// block is all overhead.
const WORTH_A_STEP: usize = 13;

pub(super) struct Schedule {
    /// The pairs that are near, that inherit a block, or that have a common neighbour to eliminate.
    pub reach: Graph,
    /// The clusters that wait for a coarser level. Among them are those with far more neighbours
    /// than the others, such as a few large panels beside a fine mesh: eliminating one would join
    /// all of those.
    pub waits: Vec<bool>,
}

pub(super) fn sorted_set(mut list: Vec<usize>) -> Vec<usize> {
    list.sort_unstable();
    list.dedup();
    list
}

impl Schedule {
    pub fn new(near: &Graph, inherited: &Graph, sizes: &[usize]) -> Self {
        let degrees: Vec<usize> = (0..near.cluster_count()).map(|i| near.of(i).len()).collect();
        let median = *degrees.clone().select_nth_unstable(degrees.len() / 2).1;
        let is_small = sizes.len() > 1 && sizes.iter().sum::<usize>() < WORTH_A_STEP * sizes.len();
        let waits: Vec<bool> =
            degrees.iter().map(|&degree| is_small || degree > (4 * median).max(48)).collect();
        let reach = parallel::map(0..degrees.len(), |i| {
            let beyond = near.of(i).iter().filter(|&&j| !waits[j]).flat_map(|&j| near.of(j));
            sorted_set(beyond.chain(near.of(i)).chain(inherited.of(i)).copied().collect())
        });
        Self { reach: Graph::new(reach), waits }
    }
}

/// Cuts the clusters into runs, and colours those greedily so that no two of one colour have a
/// common neighbour or a block between them. The clusters of a run share neighbours, which then
/// stay in the cache.
pub(super) fn colour(near: &Graph, reach: &Graph, waits: &[bool]) -> Vec<Vec<Range<usize>>> {
    let count = waits.len();
    let length = 1 << (count / 32).clamp(1, 32).ilog2();
    let (mut colours, mut colour_of, mut taken_at) = (Vec::new(), Vec::<usize>::new(), Vec::new());
    // For each cluster, the colours that work on it as a neighbour.
    let mut visitors = vec![Vec::<usize>::new(); count];
    for first in (0..count).step_by(length) {
        let run = first..count.min(first + length);
        let partners = |graph: &Graph| {
            sorted_set(
                run.clone().filter(|&i| !waits[i]).flat_map(|i| graph.of(i)).copied().collect(),
            )
        };
        let (neighbours, within_reach) = (partners(near), partners(reach));
        let earlier = within_reach.iter().filter(|&&j| j < first).map(|&j| &colour_of[j / length]);
        earlier
            .chain(neighbours.iter().flat_map(|&j| &visitors[j]))
            .for_each(|&colour| taken_at[colour] = first);
        let free = taken_at.iter().position(|&at| at != first).unwrap_or(colours.len());
        if free == colours.len() {
            colours.push(Vec::new());
            taken_at.push(first);
        }
        neighbours.into_iter().for_each(|j| visitors[j].push(free));
        colours[free].push(run);
        colour_of.push(free);
    }
    colours
}
