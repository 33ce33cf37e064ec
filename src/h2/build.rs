//! Building an H² matrix: the tree and the near field once, then the far field in rounds.
//!
//! The build samples, so it can miss. Each round ends by comparing a product with random vectors to
//! exact rows, and while that is off the next has more samples and a tighter cut. With ranks `k`,
//! a round costs O(N k) entries and O(N k²) arithmetic.

use super::blocks::{Blocks, Source, coupling_blocks, near_blocks};
use super::check::{CHECKED_ROWS, Check};
use super::entries::{Entries, SINGLE_RANGE};
use super::interpolation::{Interpolator, Side};
use super::sampling::Spread;
use super::scaled::magnitudes;
use super::{Admissibility, Compression, H2Matrix, Partition, Scaling, Sites, Tree};
use crate::dense::{BlasThreads, Scalar};
use crate::kernel::{Kernel, shared};
use crate::parallel::in_pool;
use crate::precompiled::precompiled;
use crate::runtime::{Phase, contain};
use crate::{Error, Result};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// The tightest tolerance at which rounding to single precision is negligible.
const SINGLE_TOLERANCE: f64 = 4e-7;
const ROUNDS: usize = 6;
/// The ratio of areas from which a mesh counts as graded.
const GRADED: f64 = 64.0;
/// What each rank holds for the tree, the scaling and the lists of blocks, at the least.
const LEAST_BYTES_PER_SITE: usize = 100;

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
        options.check()?;
        sites.check()?;
        let (_serial, mut phases) = (BlasThreads::serial()?, Vec::new());
        let near = NearField::new(sites, kernel, options, &mut phases)?;
        // On a graded mesh, errors gather in a few rows, which small samples miss.
        let is_graded = near.scaling.area_ratio() > GRADED;
        let rows = if is_graded { 4 * CHECKED_ROWS } else { CHECKED_ROWS };
        let rows = rows.max(options.checked_rows.unwrap_or(0));
        let (resources, tolerance) = (&options.resources, options.tolerance);
        let check = resources
            .phase(&mut phases, "check", || Check::new(&near.tree, &near.entries, rows))?;

        let mut effort = Effort::first(&near, is_graded, tolerance);
        let mut error = f64::NAN;
        for round in 1..=ROUNDS {
            let mut matrix = near.with_far_field(effort, options, &mut phases)?;
            error = resources.phase(&mut phases, "check", || {
                check.match_row_sums(&mut matrix)?;
                check.error_of(&matrix)
            })?;
            // The error is itself a sample, so it must clear the promise of three with room.
            if error <= tolerance * if round < ROUNDS { 2.3 } else { 3.0 } {
                return Ok(Self { error: Some(error), phases, ..matrix });
            }
            effort = effort.next(round == 1 && error < 4.0 * tolerance);
            effort.single &= round < 3;
        }
        Err(Error::Compression { reached: error, tolerance })
    }
}

/// How hard one round tries. The fields are those of [`Interpolator`].
#[derive(Clone, Copy)]
struct Effort {
    cut: f64,
    oversampling: f64,
    spread: Spread,
    single: bool,
}

impl Effort {
    fn first<T: Scalar>(near: &NearField<T>, is_graded: bool, tolerance: f64) -> Self {
        let is_static = near.entries.kernel.as_built_in().is_some_and(|kernel| kernel.is_static());
        let (spread, cut, oversampling) = match is_static && !near.partition.is_weak() {
            true => (Spread::CLOSE, 0.77, 3.0),
            false => (Spread::WIDE, 0.6, 3.5),
        };
        Self {
            // The errors of the levels add up.
            cut: cut * tolerance * (11.0 / near.tree.levels.len() as f64).min(1.0),
            oversampling: if is_graded { 2.0 * oversampling } else { oversampling },
            spread,
            single: near.single,
        }
    }

    /// A miss by far suggests that the sample looked in the wrong place.
    fn next(self, is_near_miss: bool) -> Self {
        let (cut, more, spread) =
            if is_near_miss { (0.6, 1.4, self.spread) } else { (0.5, 3.0, Spread::WIDE) };
        Self { cut: cut * self.cut, oversampling: more * self.oversampling, spread, ..self }
    }
}

/// All that the rounds share.
struct NearField<T: Scalar> {
    tree: Arc<Tree>,
    partition: Arc<Partition>,
    entries: Entries<T>,
    blocks: Arc<Blocks<T>>,
    weights: Vec<f64>,
    magnitudes: Vec<f64>,
    scaling: Arc<Scaling>,
    symmetric: bool,
    /// Whether the tolerance and the range of the entries allow single precision.
    single: bool,
}

impl<T: Scalar> NearField<T> {
    fn new(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Compression,
        phases: &mut Vec<Phase>,
    ) -> Result<Self> {
        let (resources, tolerance) = (&options.resources, options.tolerance);
        let (size, symmetric) = contain(|| Ok((kernel.size(), kernel.is_symmetric())))?;
        if let Some(size) = size.filter(|&size| size != sites.count()) {
            return Err(Error::InvalidInput(format!(
                "the kernel has {size} rows, but there are {} sites",
                sites.count()
            )));
        }
        let least = sites.count().saturating_mul(LEAST_BYTES_PER_SITE);
        resources.reserve("the cluster tree", least, "try fewer unknowns, or more memory")?;
        let (tree, partition, weights) = resources.phase(phases, "clusters", || {
            // Weak admissibility couples all the root's children, at the largest ranks of all.
            let four_at_root = options.admissibility == Admissibility::Weak;
            let mut tree = Tree::new(&sites, options.leaf_size(), four_at_root);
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
        let (magnitudes, single) = resources.phase(phases, "near field", || {
            let magnitudes = magnitudes(&tree, &near, &weights)?;
            let in_range =
                magnitudes.iter().all(|size| (1e6 / SINGLE_RANGE..SINGLE_RANGE).contains(size));
            let single = in_range && !dense && tolerance >= SINGLE_TOLERANCE;
            if options.should_store(&near, &near, single) {
                near.store(single, "near field", resources)?;
            }
            Ok((magnitudes, single))
        })?;
        let (blocks, scaling) = (Arc::new(near), Arc::new(Scaling::new(&weights, &magnitudes)));
        Ok(Self {
            tree,
            partition,
            entries,
            blocks,
            weights,
            magnitudes,
            scaling,
            symmetric,
            single,
        })
    }

    /// The whole matrix, not yet checked.
    fn with_far_field(
        &self,
        Effort { cut, oversampling, spread, single }: Effort,
        options: &Compression,
        phases: &mut Vec<Phase>,
    ) -> Result<H2Matrix<T>> {
        let (Self { tree, partition, entries, .. }, resources) = (self, &options.resources);
        let interpolator = Interpolator {
            tree,
            partition,
            entries,
            weights: &self.weights,
            magnitudes: &self.magnitudes,
            tolerance: cut,
            oversampling,
            spread,
            single,
            resources,
        };
        let sides: &[Side] =
            if self.symmetric { &[Side::Rows] } else { &[Side::Rows, Side::Columns] };
        let bases = resources.phase(phases, "bases", || interpolator.bases(sides))?;
        let bases: Vec<_> = bases.into_iter().map(Arc::new).collect();
        let bases = [bases[0].clone(), bases[sides.len() - 1].clone()];
        let source = Source::Computed(entries.clone());
        let mut couplings = coupling_blocks(tree, partition, &bases, self.symmetric, source);
        if options.should_store(&couplings, &self.blocks, single) {
            let store = || couplings.store(single, "couplings", resources);
            resources.phase(phases, "couplings", store)?;
        }
        Ok(H2Matrix {
            tree: tree.clone(),
            partition: partition.clone(),
            near: self.blocks.clone(),
            couplings: Arc::new(couplings),
            bases,
            diagonal: Arc::new(vec![T::zero(); tree.size()]),
            shift: T::zero(),
            scaling: self.scaling.clone(),
            entries: Some(entries.clone()),
            tolerance: options.tolerance,
            error: None,
            checked_rows: options.checked_rows,
            phases: Vec::new(),
            conditioning: OnceLock::new(),
        })
    }
}
