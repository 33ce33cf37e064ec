//! The first look at a matrix: its tree, its symmetry and its scales. No later step changes them.

use super::blocks::{Blocks, Source, near_blocks};
use super::entries::Entries;
use super::scaled::{diagonal_magnitudes, magnitudes};
use super::symmetry::{blocks_are_symmetric, rows_equal_columns};
use super::{
    Admissibility, Compression, Fields, Partition, Scaling, Side, Sites, TUNING, Tree, Units,
    checked_places,
};
use crate::dense::{Matrix, Scalar};
use crate::runtime::{Phase, contain};
use crate::{Error, Result, parallel};
use rayon::prelude::*;
use std::sync::Arc;

/// What each rank holds for the tree, the scaling and the lists of blocks, at the least.
const LEAST_BYTES_PER_SITE: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symmetry {
    None,
    /// The kernel says so, and all its blocks are stored once.
    Declared,
    /// It was found so, and its far blocks are stored once.
    Measured,
}

impl Symmetry {
    /// The sides that need bases of their own.
    pub(super) fn sides(self) -> &'static [Side] {
        if self == Self::None { &[Side::Rows, Side::Columns] } else { &[Side::Rows] }
    }
}

pub(super) struct Survey<T: Scalar> {
    pub tree: Arc<Tree>,
    pub partition: Arc<Partition>,
    pub entries: Entries<T>,
    pub symmetry: Symmetry,
    /// The near field in double precision, if the survey had to read it.
    pub near: Option<Blocks<T>>,
    pub units: Option<Arc<Units>>,
    pub scaling: Arc<Scaling>,
    pub fields: Option<Arc<Fields>>,
}

impl<T: Scalar> Survey<T> {
    pub fn new(
        sites: Sites,
        mut entries: Entries<T>,
        options: &Compression,
        phases: &mut Vec<Phase>,
    ) -> Result<Self> {
        let (resources, kernel) = (&options.resources, entries.kernel.clone());
        let (size, is_symmetric) = contain(|| Ok((kernel.size(), kernel.is_symmetric())))?;
        if let Some(size) = size.filter(|&size| size != sites.count()) {
            return Err(Error::InvalidInput(format!(
                "the kernel has {size} rows, but there are {} sites",
                sites.count()
            )));
        }
        let least = sites.count().saturating_mul(LEAST_BYTES_PER_SITE);
        resources.reserve("the cluster tree", least, "try fewer unknowns, or more memory")?;
        let (tree, partition) = resources.phase(phases, "clusters", || clusters(sites, options))?;

        resources.phase(phases, "near field", || {
            if reads_whole(&tree, &partition, &entries, options)? {
                entries = entries.tabled(&tree)?;
            }
            let entries = with_ledger(entries, &tree, &partition, options)?;
            // A uniform kernel is scaled by its faces, and says whether it is symmetric.
            let is_known = entries.hints.uniform;
            let source = Source::Computed(entries.clone());
            let mut near = near_blocks(&tree, &partition, is_symmetric, source);
            // What is measured here need not be read again.
            if !is_known && options.decide_to_store(&mut near, None, false) {
                near.store(None, false, "near field", resources)?;
            }
            let blocks = if is_known { Vec::new() } else { diagonal_blocks(&tree, &near)? };
            let is_mirrored = is_symmetric || !is_known && blocks_are_symmetric(&tree, &blocks)?;
            let pays = partition.far.pair_count() > 0;
            let probes = checked_places(tree.size(), TUNING.check.columns, 5);
            let symmetry = if is_symmetric {
                Symmetry::Declared
            } else if is_mirrored && pays && rows_equal_columns(&tree, &entries, &probes)? {
                Symmetry::Measured
            } else {
                Symmetry::None
            };
            let is_symmetric = symmetry != Symmetry::None;
            let mut units = None;
            if !is_known {
                units = Units::measure(&tree, &entries, &blocks, is_symmetric)?;
            }
            if let Some(first) = units {
                units = first.confirmed(&tree, &near, is_symmetric)?;
            }

            let weight = |&site: &usize| sites.weight(site);
            let weights = match is_symmetric || units.is_some() {
                true => vec![1.0; tree.size()],
                false => tree.order.par_iter().map(weight).collect(),
            };
            let magnitudes = match entries.hints.layer_potential {
                true => diagonal_magnitudes(&tree, &entries)?,
                false => magnitudes(&tree, &near, &blocks, &weights, units.as_ref())?,
            };
            let mut fields = None;
            if !is_known {
                fields = Fields::measure(sites, &tree, &blocks, units.as_ref())?;
            }
            Ok(Self {
                fields: fields.map(Arc::new),
                scaling: Arc::new(Scaling::new(&weights, &magnitudes, units.as_ref())),
                tree: Arc::new(tree),
                partition: Arc::new(partition),
                entries,
                symmetry,
                near: near.is_stored().then_some(near),
                units: units.map(Arc::new),
            })
        })
    }
}

fn clusters(sites: Sites, options: &Compression) -> Result<(Tree, Partition)> {
    // Weak admissibility couples all the root's children, at the largest ranks of all.
    let four_at_root = options.admissibility == Admissibility::Weak;
    let mut tree = Tree::new(&sites, options.leaf_size(sites.components()), four_at_root);
    let partition = Partition::new(&tree, options.admissibility);
    options.resources.team.require_same("their geometry", &tree.order)?;
    tree.divide(&partition, &options.resources.team);
    Ok((tree, partition))
}

/// Whether the build would read so much of the matrix that it is better read whole, once.
fn reads_whole<T: Scalar>(
    tree: &Tree,
    partition: &Partition,
    entries: &Entries<T>,
    options: &Compression,
) -> Result<bool> {
    let size = tree.size();
    let rows = options.checked_rows.unwrap_or(0);
    let near = partition.near_entries(tree);
    let is_small = size <= TUNING.budget.kept_up_to;
    let is_crowded = near as f64 > TUNING.budget.crowded_near_field * (size as f64).powi(2);
    let is_dear = !entries.hints.cheap && partition.far.pair_count() > 0;
    // Without stored blocks, each check reads them again.
    let is_reread = options.low_memory && is_small;
    let is_hardly_compressible = size <= TUNING.budget.dear_whole_up_to;
    let is_checked = size <= TUNING.check.whole_up_to || rows > size / 8;
    // Where far fields touch, their borders are read whole.
    let is_weak = partition.is_weak() && size <= TUNING.budget.weak_up_to;
    Ok((is_checked || is_weak || is_dear && (is_crowded || is_hardly_compressible || is_reread))
        && table_fits::<T>(tree, options)?)
}

/// The entries with a ledger, if they are dear and there is room for one.
pub(super) fn with_ledger<T: Scalar>(
    entries: Entries<T>,
    tree: &Tree,
    partition: &Partition,
    options: &Compression,
) -> Result<Entries<T>> {
    let is_sampled = !entries.is_tabled() && partition.far.pair_count() > 0;
    let is_wanted = is_sampled && !entries.hints.cheap && !options.low_memory;
    let is_possible = is_wanted && table_fits::<T>(tree, options)?;
    Ok(if is_possible { entries.with_ledger(tree) } else { entries })
}

/// Whether all the entries fit in memory, beside a ledger's records and then the blocks.
pub(super) fn table_fits<T>(tree: &Tree, options: &Compression) -> Result<bool> {
    let bytes = tree.size().saturating_mul(tree.size()).saturating_mul(2 * size_of::<T>());
    tree.team().all(bytes <= options.resources.available())
}

/// The block of each of this rank's leaves with itself.
fn diagonal_blocks<T: Scalar>(tree: &Tree, near: &Blocks<T>) -> Result<Vec<Matrix<T>>> {
    parallel::try_map(tree.own(&tree.leaves()), |scratch, leaf| {
        let size = tree.places(leaf).len();
        Ok(Matrix::from_vec(size, size, near.diagonal(leaf, scratch)?.to_vec()))
    })
}
