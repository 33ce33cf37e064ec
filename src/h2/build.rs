//! Building an H² matrix, and checking it against exact entries.
//!
//! The build samples, so it can miss. It ends by comparing a product with random vectors to exact
//! rows, and starts the far field again with more samples and a tighter cut while that is off.

use super::basis::Basis;
use super::blocks::{Axis, Blocks, Source};
use super::entries::{Entries, SINGLE_RANGE};
use super::interpolation::{Interpolator, Side};
use super::partition::Graph;
use super::scaled::magnitudes;
use super::{Admissibility, H2Matrix, Partition, Product, Scaling, Sites, Tree};
use crate::dense::{BlasThreads, Random, Scalar, Store, norm};
use crate::kernel::{Kernel, shared};
use crate::krylov::Operator;
use crate::parallel::in_pool;
use crate::precompiled::precompiled;
use crate::runtime::{Resources, contain};
use crate::{Error, Result};
use rayon::prelude::*;
use std::sync::Arc;

/// The tightest tolerance at which rounding to single precision is negligible.
pub(super) const SINGLE_TOLERANCE: f64 = 4e-7;
const ROUNDS: i32 = 6;
/// The exact rows that a check reads, and the size up to which it reads them all.
const CHECKED_ROWS: usize = 128;
const CHECKED_WHOLE: usize = 2048;

/// How to compress a matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compression {
    /// The relative error of a product with a random vector, in the 2-norm: from 1e-13 to 0.5, and
    /// 1e-6 by default. The build fails unless it measures at most three times this.
    pub tolerance: f64,
    /// The number of sites that a leaf should hold. By default the tolerance decides.
    pub leaf_size: Option<usize>,
    /// Computes near and coupling blocks again in each product, in place of storing them.
    pub low_memory: bool,
    /// The memory budget and the observer.
    pub resources: Resources,
    pub(crate) admissibility: Admissibility,
    /// Falls back on computing blocks again where storing them would leave no room for factors.
    pub(crate) fit_memory: bool,
}

impl Default for Compression {
    fn default() -> Self {
        Self {
            tolerance: 1e-6,
            leaf_size: None,
            low_memory: false,
            fit_memory: false,
            resources: Resources::default(),
            admissibility: Admissibility::Strong(4.0),
        }
    }
}

impl Compression {
    /// The defaults, with another tolerance.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance, ..Self::default() }
    }

    fn should_store<T: Scalar>(&self, blocks: &Blocks<T>, near: &Blocks<T>, single: bool) -> bool {
        // The bases, the factors and the iteration's vectors are still to come.
        let near_entries = near.entry_count() * if near.symmetric { 2 } else { 1 };
        let to_come = 3 * near_entries * Store::<T>::entry_bytes(true);
        let bytes = blocks.entry_count() * Store::<T>::entry_bytes(single);
        !self.low_memory && (!self.fit_memory || bytes + to_come <= self.resources.available())
    }

    fn leaf_size(&self) -> Result<usize> {
        check_tolerance("the compression tolerance", self.tolerance)?;
        match self.leaf_size {
            Some(0) => Err(Error::InvalidInput("the leaf size must be at least 1".into())),
            Some(size) => Ok(size),
            None => Ok(if self.tolerance < 1e-7 { 48 } else { 32 }),
        }
    }
}

pub(crate) fn check_tolerance(name: &str, tolerance: f64) -> Result<()> {
    match (1e-13..=0.5).contains(&tolerance) {
        true => Ok(()),
        false => {
            Err(Error::InvalidInput(format!("{name} must be from 1e-13 to 0.5, not {tolerance:e}")))
        }
    }
}

impl<T: Scalar> H2Matrix<T> {
    /// Compresses the matrix of `kernel`, whose rows and columns belong to `sites`.
    ///
    /// Fails if an option is out of range, if the kernel fails or gives an entry that is not
    /// finite, if the blocks do not fit in memory, or if the check on exact entries still finds
    /// more than three times the tolerance after resampling.
    pub fn new<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Compression,
    ) -> Result<Self> {
        Self::from_shared(sites.into(), Arc::new(kernel), options)
    }

    pub(crate) fn from_shared(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Compression,
    ) -> Result<Self> {
        let build = precompiled!(
            H2Matrix::build as fn(Sites, Arc<dyn Kernel<T>>, &Compression) -> Result<H2Matrix<T>>
        );
        // A nugget stays out of the blocks, which may be rounded to single precision.
        let (bare, nugget) = match kernel.radial() {
            Some(radial) => (shared(radial.clone().with_nugget(0.0)?), radial.nugget),
            None => (None, 0.0),
        };
        let matrix = in_pool(|| {
            options.resources.team.together(|| build(sites, bare.unwrap_or(kernel), options))
        })?;
        if nugget == 0.0 { Ok(matrix) } else { matrix.with_nugget(nugget) }
    }

    fn build(sites: Sites, kernel: Arc<dyn Kernel<T>>, options: &Compression) -> Result<Self> {
        let (leaf_size, resources, tolerance) =
            (options.leaf_size()?, &options.resources, options.tolerance);
        sites.check()?;
        let (size, symmetric) = contain(|| Ok((kernel.size(), kernel.is_symmetric())))?;
        if let Some(size) = size.filter(|&size| size != sites.count()) {
            return Err(Error::InvalidInput(format!(
                "the kernel has {size} rows, but there are {} sites",
                sites.count()
            )));
        }
        let (_serial, mut phases) = (BlasThreads::serial(), Vec::new());
        let (tree, partition, weights) = resources.phase(&mut phases, "clusters", || {
            // Weak admissibility couples all the root's children, at the largest ranks of all.
            let mut tree =
                Tree::new(&sites, leaf_size, options.admissibility == Admissibility::Weak);
            let partition = Partition::new(&tree, options.admissibility);
            resources.team.require_same("their geometry", &tree.order)?;
            tree.divide(&partition, &resources.team);
            let weight = |&site: &usize| if symmetric { 1.0 } else { sites.weight(site) };
            let weights: Vec<f64> = tree.order.par_iter().map(weight).collect();
            Ok((Arc::new(tree), Arc::new(partition), weights))
        })?;

        let dense = options.admissibility == Admissibility::Never;
        let entries = Entries { kernel, tolerance: if dense { 0.0 } else { 0.5 * tolerance } };
        let mut near = near_blocks(&tree, &partition, symmetric, Source::Computed(entries.clone()));
        let (magnitudes, single) = resources.phase(&mut phases, "near field", || {
            let magnitudes = magnitudes(&tree, &near, &weights)?;
            let in_range =
                magnitudes.iter().all(|size| (1e6 / SINGLE_RANGE..SINGLE_RANGE).contains(size));
            let single = in_range && !dense && tolerance >= SINGLE_TOLERANCE;
            if options.should_store(&near, &near, single) {
                near.store(single, "near field", resources)?;
            }
            Ok((magnitudes, single))
        })?;
        let (near, scaling) = (Arc::new(near), Arc::new(Scaling::new(&weights, &magnitudes)));
        // On a graded mesh, errors gather in a few rows, which small samples miss.
        let [least, most] = weights
            .iter()
            .fold([f64::INFINITY, 0.0], |[least, most], &w| [w.min(least), w.max(most)]);
        let is_graded = most > 8.0 * least;
        let rows = if is_graded { 4 * CHECKED_ROWS } else { CHECKED_ROWS };
        let check = resources.phase(&mut phases, "check", || Check::new(&tree, &entries, rows))?;

        // The errors of the levels add up.
        let mut cut = 0.6 * tolerance * (11.0 / tree.levels.len() as f64).min(1.0);
        let (mut oversampling, mut error) = (if is_graded { 7.0 } else { 3.5 }, f64::NAN);
        for round in 0..ROUNDS {
            let single = single && round < 3;
            let interpolator = Interpolator {
                tree: &tree,
                partition: &partition,
                entries: &entries,
                weights: &weights,
                magnitudes: &magnitudes,
                tolerance: cut,
                oversampling,
                single,
                resources,
            };
            let sides: &[Side] =
                if symmetric { &[Side::Rows] } else { &[Side::Rows, Side::Columns] };
            let bases = resources.phase(&mut phases, "bases", || interpolator.bases(sides))?;
            let bases: Vec<_> = bases.into_iter().map(Arc::new).collect();
            let bases = [bases[0].clone(), bases[sides.len() - 1].clone()];
            let mut couplings = coupling_blocks(
                &tree,
                &partition,
                &bases,
                symmetric,
                Source::Computed(entries.clone()),
            );
            if options.should_store(&couplings, &near, single) {
                resources.phase(&mut phases, "couplings", || {
                    couplings.store(single, "couplings", resources)
                })?;
            }
            let mut matrix = Self {
                tree: tree.clone(),
                partition: partition.clone(),
                near: near.clone(),
                couplings: Arc::new(couplings),
                bases,
                diagonal: Arc::new(vec![T::zero(); tree.size()]),
                shift: T::zero(),
                scaling: scaling.clone(),
                entries: Some(entries.clone()),
                tolerance,
                error: None,
                phases: Vec::new(),
            };
            error = resources.phase(&mut phases, "check", || {
                matrix.match_row_sums(check.row_sums.as_deref())?;
                check.error_of(&matrix)
            })?;
            // The error is itself a sample, so it must clear the promise of three with room.
            if error <= tolerance * if round + 1 < ROUNDS { 2.3 } else { 3.0 } {
                return Ok(Self { error: Some(error), phases, ..matrix });
            }
            let is_near_miss = round == 0 && error < 4.0 * tolerance;
            cut *= if is_near_miss { 0.6 } else { 0.5 };
            oversampling *= if is_near_miss { 1.4 } else { 3.0 };
        }
        Err(Error::Compression { reached: error, tolerance })
    }

    /// Adds to `d` what the rows lack of the exact sums, which are in the tree's order.
    fn match_row_sums(&mut self, sums: Option<&[T]>) -> Result<()> {
        let Some(sums) = sums else { return Ok(()) };
        let mut found = vec![T::zero(); self.tree.own_places().len()];
        Product::new(self, false).apply(&vec![T::one(); found.len()], &mut found, 1)?;
        let found = self.tree.team().concat(found)?;
        let corrected =
            self.diagonal.iter().zip(sums).zip(found).map(|((&d, &sum), found)| d + (sum - found));
        self.diagonal = Arc::new(corrected.collect());
        Ok(())
    }

    /// The places of the rows on which products are compared with exact ones: evenly spread, at
    /// random, and other rows for each `seed`.
    pub(crate) fn checked_places(size: usize, seed: u64) -> Vec<usize> {
        spread_places(size, CHECKED_ROWS, seed)
    }

    /// The rows at `places` of the exact product with interleaved vectors in the tree's order, if
    /// the kernel is at hand.
    pub(crate) fn exact_rows(
        &self,
        places: &[usize],
        x: &[T],
        width: usize,
        adjoint: bool,
    ) -> Result<Option<Vec<T>>> {
        let Some(entries) = &self.entries else { return Ok(None) };
        let mut rows = entries.exact_product(&self.tree, places, x, width, adjoint)?;
        let shift = if adjoint { self.shift.conjugate() } else { self.shift };
        rows.iter_mut().zip(self.tree.pick(places, x, width)?).for_each(|(y, x)| *y += shift * x);
        Ok(Some(rows))
    }

    /// The error of a random product on exact rows, if the kernel is at hand.
    pub(super) fn measure_error(&self) -> Result<Option<f64>> {
        let (places, x) = Check::probe(&self.tree, CHECKED_ROWS);
        let Some(exact) = self.exact_rows(&places, &x, Check::<T>::WIDTH, false)? else {
            return Ok(None);
        };
        Check { places, x, exact, row_sums: None }.error_of(self).map(Some)
    }
}

fn spread_places(size: usize, count: usize, seed: u64) -> Vec<usize> {
    if size <= CHECKED_WHOLE {
        return (0..size).collect();
    }
    let (mut random, step) = (Random::new(seed), size as f64 / count as f64);
    (0..count).map(|k| (((k as f64 + random.unit()) * step) as usize).min(size - 1)).collect()
}

/// Exact rows of a product with random vectors.
struct Check<T> {
    places: Vec<usize>,
    x: Vec<T>,
    exact: Vec<T>,
    row_sums: Option<Vec<T>>,
}

impl<T: Scalar> Check<T> {
    const WIDTH: usize = 4;

    fn probe(tree: &Tree, rows: usize) -> (Vec<usize>, Vec<T>) {
        let own = tree.own_places();
        (
            spread_places(tree.size(), rows, 1),
            Random::new(2 + own.start as u64).vector(own.len() * Self::WIDTH),
        )
    }

    fn new(tree: &Tree, entries: &Entries<T>, rows: usize) -> Result<Self> {
        let (places, x) = Self::probe(tree, rows);
        let exact = entries.exact_product(tree, &places, &x, Self::WIDTH, false)?;
        let sums = contain(|| Ok(entries.kernel.row_sums()))?;
        if sums
            .as_ref()
            .is_some_and(|sums| sums.len() != tree.size() || !sums.iter().all(|sum| sum.finite()))
        {
            return Err(Error::InvalidInput(format!(
                "the kernel's row sums must be {} finite numbers",
                tree.size()
            )));
        }
        let row_sums = sums.map(|sums| tree.order.iter().map(|&site| sums[site]).collect());
        Ok(Self { places, x, exact, row_sums })
    }

    fn error_of(&self, matrix: &H2Matrix<T>) -> Result<f64> {
        let found = matrix.some_rows(&self.places, &self.x, Self::WIDTH)?;
        let errors: Vec<T> =
            found.iter().zip(&self.exact).map(|(&found, &exact)| found - exact).collect();
        Ok(norm(&errors) / norm(&self.exact).max(f64::MIN_POSITIVE))
    }
}

pub(crate) fn near_blocks<T: Scalar>(
    tree: &Tree,
    partition: &Partition,
    symmetric: bool,
    source: Source<T>,
) -> Blocks<T> {
    let clusters = 0..tree.clusters.len();
    let graph = Graph::new(
        clusters.clone().map(|t| if tree.is_leaf(t) { partition.near.of(t) } else { &[] }),
    );
    let starts = clusters.map(|t| if tree.is_leaf(t) { tree.places(t).start } else { 0 });
    let axis = Axis { starts: starts.chain([tree.size()]).collect(), sites: tree.order.clone() };
    Blocks::new(tree, graph, [axis.clone(), axis], symmetric, source)
}

pub(crate) fn coupling_blocks<T: Scalar>(
    tree: &Tree,
    partition: &Partition,
    bases: &[Arc<Basis<T>>; 2],
    symmetric: bool,
    source: Source<T>,
) -> Blocks<T> {
    let axes = bases
        .each_ref()
        .map(|basis| Axis { starts: basis.starts.clone(), sites: basis.skeleton.clone() });
    Blocks::new(tree, partition.far.clone(), axes, symmetric, source)
}
