//! A small weighted sample of a cluster's far field.
//!
//! The far field of a cluster is the union of its own far clusters and its ancestors'. It is cut
//! into cells no larger than their distance from the cluster. A kernel varies about equally over
//! each such cell, so cells get shares of the sample by the angle under which they appear, less for
//! distant ones. Weights make the sample's Gram matrix an unbiased estimate of the whole field's.
//! A cluster costs O(log N) cells, and a search in one of them for each site that it takes.
//!
//! Under weak admissibility the far field touches the cluster, and no sample can stand for the
//! sites along the border. The leaves there are taken whole.
//!
//! A sample can miss what a kernel does on a few sites only. The build's check guards against that
//! as far as its own rows can.

use super::{Partition, Tree};
use crate::dense::Random;
use crate::geometry::vector::Bounds;

struct Cell {
    places: std::ops::Range<usize>,
    share: f64,
}

/// How a sample is spread over the cells.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    /// A cell is cut unless its distance is at least this many times its size.
    fineness: f64,
    /// The factor of a cell's share, from the cluster's diameter over that plus their distance.
    falloff: fn(f64) -> f64,
    /// The least sample of a cell with a share of one, for each unit of oversampling.
    density: f64,
}

impl Spread {
    /// For any kernel. Waves and smooth covariances owe much of their rank to distant sites.
    pub const WIDE: Self = Self { fineness: 1.0, falloff: |nearness| nearness, density: 1.5 };
    /// For static potentials, where it halves the error of a sample of the same size. The few
    /// distant sites keep the product with a smooth vector accurate, to which all add alike.
    pub const CLOSE: Self = Self {
        fineness: 1.5,
        falloff: |nearness| nearness.powi(3) + 0.02 * nearness.sqrt(),
        density: 8.5,
    };
}

/// The cells of one cluster's far field.
pub(super) struct FarField<'a> {
    tree: &'a Tree,
    spread: Spread,
    cells: Vec<Cell>,
    /// The number of sites in all the cells.
    pub size: usize,
    /// Under weak admissibility, the places of the leaves that border on the cluster. They are in
    /// no cell.
    border: Option<Vec<usize>>,
}

/// Places in the tree's order, each with the root of the number of sites that it stands for.
pub(super) struct Sample {
    pub places: Vec<usize>,
    pub weights: Vec<f64>,
}

impl<'a> FarField<'a> {
    pub fn new(tree: &'a Tree, partition: &Partition, cluster: usize, spread: Spread) -> Self {
        let border = partition.is_weak().then(Vec::new);
        let mut field = Self { tree, spread, cells: Vec::with_capacity(256), size: 0, border };
        let target = tree.clusters[cluster].bounds;
        let (mut ancestor, diameter) = (cluster, target.diameter());
        while ancestor != 0 {
            partition.far.of(ancestor).iter().for_each(|&far| field.cut(far, &target, diameter));
            ancestor = tree.clusters[ancestor].parent;
        }
        field
    }

    fn cut(&mut self, cluster: usize, target: &Bounds, diameter: f64) {
        let cell = &self.tree.clusters[cluster];
        let size = cell.bounds.diameter();
        // A long cell may pass close to a small cluster although its centre is far away.
        let to_centre = Bounds::at(cell.bounds.centre()).distance(target);
        let distance = to_centre.min(3.0 * cell.bounds.distance(target)).max(f64::MIN_POSITIVE);
        if self.spread.fineness * size > to_centre && !cell.children.is_empty() {
            return cell.children.clone().for_each(|child| self.cut(child, target, diameter));
        }
        if let Some(border) = &mut self.border
            && cell.bounds.distance(target) <= 0.1 * size
        {
            return match cell.children.is_empty() {
                true => border.extend(cell.places.clone()),
                false => cell.children.clone().for_each(|child| self.cut(child, target, diameter)),
            };
        }
        // Even a cell of coincident sites may differ from its neighbours.
        let angle = (size / distance).clamp(0.1, 3.0);
        let nearness = (self.spread.falloff)((diameter / (diameter + distance)).max(0.01));
        self.cells.push(Cell { places: cell.places.clone(), share: angle * angle * nearness });
        self.size += cell.places.len();
    }

    /// The border, and about `count` other sites, or all of them if there are hardly more.
    /// Within a cell, a site's chance goes with its size, of which `sizes` holds the running sums.
    pub fn sample(
        &self,
        count: usize,
        oversampling: f64,
        sizes: &[f64],
        random: &mut Random,
    ) -> Sample {
        let length = |cell: &Cell| cell.places.len() as f64;
        let taken = |cell: &Cell, scale: f64| (cell.share * scale).min(length(cell));
        // The border accounts for most of the rank, from which `count` derives.
        let count = if self.border.is_some() { count / 3 } else { count };
        // A cell cannot give more than it has, so the others must give more.
        let mut scale = if 4 * self.size <= 5 * count { f64::INFINITY } else { 1.0 };
        for round in 0..if scale == 1.0 { 40 } else { 0 } {
            let lack = count as f64 / self.cells.iter().map(|cell| taken(cell, scale)).sum::<f64>();
            scale *= lack;
            if round > 0 && lack < 1.3 {
                break;
            }
        }
        // A crowded neighbourhood needs more than the ranks alone would ask for.
        let scale = scale.max(oversampling * self.spread.density);
        let places = self.border.clone().unwrap_or_default();
        let (mut sample, mut next) =
            (Sample { weights: vec![1.0; places.len()], places }, random.unit());
        for cell in &self.cells {
            let (places, expected) = (&cell.places, taken(cell, scale));
            let sizes = &sizes[places.start..=places.end];
            let step = (sizes[places.len()] - sizes[0]) / expected;
            let whole = expected >= length(cell) || step <= 0.0;
            while next < expected {
                let even = (next * length(cell) / expected) as usize;
                let k = if whole {
                    even
                } else {
                    sizes[1..].partition_point(|&sum| sum <= sizes[0] + next * step)
                };
                let k = k.min(places.len() - 1);
                let share =
                    if whole { length(cell) / expected } else { step / (sizes[k + 1] - sizes[k]) };
                if sample.places.last() != Some(&(places.start + k)) {
                    sample.places.push(places.start + k);
                    sample.weights.push(share.clamp(1.0, 1e12).sqrt());
                }
                next += 1.0;
            }
            next -= expected;
        }
        sample
    }
}
