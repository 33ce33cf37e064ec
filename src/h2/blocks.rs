//! The near blocks or the coupling blocks of a matrix: one block for each pair of a graph.
//!
//! Stored blocks lie in one arena, in the order in which the product reads them. A symmetric
//! matrix stores each pair once. Without a store, blocks are computed again whenever they are needed.

use super::basis::{Basis, Scratch};
use super::entries::{Entries, SINGLE_RANGE};
use super::partition::Graph;
use super::{Partition, TUNING, Tree};
use crate::Result;
use crate::dense::{Block, Field, Matrix, Scalar, Store, borrow, largest_part};
use crate::parallel;
use crate::runtime::Resources;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// The rows, or the columns, of the blocks.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    /// Cluster `t` has the entries `starts[t]..starts[t + 1]` of the vectors on this side.
    pub starts: Vec<usize>,
    /// The caller's index behind each entry, where blocks are entries of the kernel.
    pub sites: Vec<usize>,
}

impl Axis {
    #[inline]
    pub fn span(&self, cluster: usize) -> Range<usize> {
        self.starts[cluster]..self.starts[cluster + 1]
    }

    fn sites_of(&self, cluster: usize) -> &[usize] {
        &self.sites[self.span(cluster)]
    }
}

pub(crate) enum Source<T: Scalar> {
    Stored(Store<T>),
    Computed(Entries<T>),
}

pub(crate) struct Blocks<T: Scalar> {
    pub graph: Graph,
    /// The rows' axis and the columns'.
    pub axes: [Axis; 2],
    pub symmetric: bool,
    /// For each cluster, whether this rank holds its row.
    held: Vec<bool>,
    /// For each pair, where its block starts in the arena; then the arena's length.
    offsets: Vec<usize>,
    pub source: Source<T>,
}

impl<T: Scalar> Blocks<T> {
    pub fn new(
        tree: &Tree,
        graph: Graph,
        axes: [Axis; 2],
        symmetric: bool,
        source: Source<T>,
    ) -> Self {
        // A block's mirror image may lie on another rank.
        let symmetric = symmetric && tree.team().is_alone();
        let held: Vec<bool> = (0..tree.clusters.len()).map(|t| tree.owns(t)).collect();
        let mut offsets = Vec::with_capacity(graph.pair_count() + 1);
        let mut length = 0;
        for (t, &is_held) in held.iter().enumerate() {
            for &s in graph.of(t) {
                offsets.push(length);
                length += if !is_held || symmetric && s < t {
                    0
                } else {
                    axes[0].span(t).len() * axes[1].span(s).len()
                };
            }
        }
        offsets.push(length);
        Self { graph, axes, symmetric, held, offsets, source }
    }

    /// The number of entries that a store holds or would hold.
    pub fn entry_count(&self) -> usize {
        self.offsets[self.offsets.len() - 1]
    }

    pub fn bytes(&self) -> usize {
        let stored = if let Source::Stored(store) = &self.source { store.bytes() } else { 0 };
        let indices = 2 * self.offsets.len() + self.axes[0].sites.len() + self.axes[1].sites.len();
        stored + indices * size_of::<usize>()
    }

    /// Whether the blocks are too large for any cache, and their kernel computes them about as fast as
    /// a store in double precision would be read.
    pub fn are_better_computed(&self) -> bool {
        let Source::Computed(entries) = &self.source else { return false };
        let is_fast = entries.kernel.as_built_in().is_some_and(|k| k.is_as_fast_as_memory());
        is_fast && self.entry_count() * size_of::<T>() > TUNING.storage.always_stored_bytes
    }

    pub fn holds(&self, t: usize) -> bool {
        self.held[t]
    }

    /// The partners of `t` whose blocks lie in its own row of the arena.
    pub fn stored_partners(&self, t: usize) -> &[usize] {
        if self.held[t] { self.graph.upper_if(self.symmetric, t) } else { &[] }
    }

    /// Computes the blocks once and keeps them.
    pub fn store(
        &mut self,
        single: bool,
        phase: &'static str,
        resources: &Resources,
    ) -> Result<()> {
        self.store_reusing(None, single, phase, resources)
    }

    /// As [`Blocks::store`], and copies each block whose sites are the same in `earlier`.
    pub fn store_reusing(
        &mut self,
        earlier: Option<&Self>,
        single: bool,
        phase: &'static str,
        resources: &Resources,
    ) -> Result<()> {
        let Source::Computed(entries) = &self.source else { return Ok(()) };
        let (entries, in_range) = (entries.clone(), AtomicBool::new(true));
        let store = self.fill(single, phase, resources, |t, partners, scratch| {
            let block = match earlier {
                Some(earlier) => self.mended_row(earlier, t, partners, scratch)?,
                None => self.compute(&entries, t, partners, false, scratch)?,
            };
            in_range.fetch_and(!single || largest_part(block) < SINGLE_RANGE, Relaxed);
            Ok(block)
        })?;
        if !in_range.into_inner() {
            drop(store);
            return self.store_reusing(earlier.filter(|e| e.is_double()), false, phase, resources);
        }
        self.source = Source::Stored(store);
        Ok(())
    }

    pub fn is_single(&self) -> bool {
        matches!(self.source, Source::Stored(Store::Single(_)))
    }

    fn is_double(&self) -> bool {
        matches!(self.source, Source::Stored(Store::Double(_)))
    }

    /// The blocks `(t, s)` side by side, from `earlier` where it has them.
    fn mended_row<'s>(
        &self,
        earlier: &Self,
        t: usize,
        partners: &[usize],
        scratch: &'s mut Scratch<T>,
    ) -> Result<&'s [T]> {
        let is_same = |side: usize, cluster: usize| {
            self.axes[side].sites_of(cluster) == earlier.axes[side].sites_of(cluster)
        };
        let mut values = Vec::new();
        for run in partners.chunk_by(|&a, &b| is_same(1, a) == is_same(1, b)) {
            let source = if is_same(0, t) && is_same(1, run[0]) { earlier } else { self };
            values.extend_from_slice(source.some_of_row::<T>(t, run, false, scratch)?.values());
        }
        scratch.vectors = values;
        Ok(&scratch.vectors)
    }

    /// The same blocks, computed from `entries` whenever they are needed.
    pub fn computed_from(&self, entries: &Entries<T>) -> Self {
        Self {
            graph: self.graph.clone(),
            axes: self.axes.clone(),
            symmetric: self.symmetric,
            held: self.held.clone(),
            offsets: self.offsets.clone(),
            source: Source::Computed(entries.clone()),
        }
    }

    /// A store of the blocks that `row(t, partners, scratch)` returns side by side.
    pub fn fill(
        &self,
        single: bool,
        phase: &'static str,
        resources: &Resources,
        row: impl for<'s> Fn(usize, &[usize], &'s mut Scratch<T>) -> Result<&'s [T]> + Sync,
    ) -> Result<Store<T>> {
        let bytes = self.entry_count() * Store::<T>::entry_bytes(single);
        resources.reserve(
            phase,
            bytes,
            "try the low-memory mode or a looser compression tolerance",
        )?;
        let mut store = Store::zeroed(self.entry_count(), single, phase)?;
        let clusters = 0..self.axes[0].starts.len() - 1;
        let length =
            |t| self.offsets[self.graph.pairs(t).end] - self.offsets[self.graph.pairs(t).start];
        let done = AtomicUsize::new(0);
        let rows = store.split(clusters.clone().map(length)).into_iter().enumerate();
        parallel::try_map(rows, |scratch, (t, mut part)| {
            let mut written = 0;
            // A few blocks at a time stay in the cache.
            for partners in self.stored_partners(t).chunks(16) {
                let blocks = row(t, partners, scratch)?;
                part.write(written, blocks);
                written += blocks.len();
            }
            let before = done.fetch_add(written, Relaxed);
            match before >> 20 == (before + written) >> 20 {
                true => Ok(()),
                false => resources.advance(phase, before, self.entry_count()),
            }
        })?;
        Ok(store)
    }

    /// The kernel's blocks `(t, s)` side by side, or its blocks `(s, t)` one above the other.
    fn compute<'s>(
        &self,
        entries: &Entries<T>,
        t: usize,
        partners: &[usize],
        transposed: bool,
        scratch: &'s mut Scratch<T>,
    ) -> Result<&'s [T]> {
        let [own, other] = self.sides(transposed);
        scratch.indices.clear();
        partners.iter().for_each(|&s| scratch.indices.extend_from_slice(other.sites_of(s)));
        let mut sites = [own.sites_of(t), &scratch.indices[..]];
        sites.rotate_left(usize::from(transposed));
        Ok(entries.block(sites[0], sites[1], &mut scratch.entries)?)
    }

    /// The output's axis and the input's.
    #[inline]
    fn sides(&self, transposed: bool) -> [&Axis; 2] {
        [&self.axes[usize::from(transposed)], &self.axes[usize::from(!transposed)]]
    }

    /// Block `(t, s)` of the matrix or of its transpose, where `pair` is the number of `(t, s)`.
    #[inline]
    fn stored<'a>(
        &self,
        store: &'a Store<T>,
        [t, s, pair]: [usize; 3],
        transposed: bool,
    ) -> Block<'a, T> {
        let mirrored = if self.symmetric { s < t } else { transposed };
        let [t, s, pair] =
            if mirrored { [s, t, self.graph.find(s, t).unwrap_or(pair)] } else { [t, s, pair] };
        let [rows, columns] = &self.axes;
        store
            .block(self.offsets[pair], rows.span(t).len(), columns.span(s).len())
            .transposed_if(mirrored)
    }

    /// `y += Σ B[t, s] x[s]`, where `x` is the whole vector and `y` is the part of `t`. A row of the
    /// transpose is spread over the ranks, and each sums the blocks that it holds.
    pub fn add_row_product(
        &self,
        t: usize,
        transposed: bool,
        (x, y): (&[T], &mut [T]),
        width: usize,
        scratch: &mut Scratch<T>,
    ) -> Result<()> {
        let [own, other] = self.sides(transposed);
        let part = |s: usize| &x[other.starts[s] * width..other.starts[s + 1] * width];
        // A rank's clusters on a level are consecutive.
        let (all, is_here) = (self.graph.of(t), |s: &&usize| !transposed || self.held[**s]);
        let skipped = all.iter().take_while(|s| !is_here(s)).count();
        let partners = &all[skipped..][..all[skipped..].iter().take_while(is_here).count()];
        match &self.source {
            // The row's blocks are one matrix in the arena, and one call is cheaper than many.
            Source::Stored(store) if width == 1 && !transposed && !self.symmetric => {
                scratch.vectors.clear();
                partners.iter().for_each(|&s| scratch.vectors.extend_from_slice(part(s)));
                let row = store.block(
                    self.offsets[self.graph.pairs(t).start],
                    y.len(),
                    scratch.vectors.len(),
                );
                row.add_product(&scratch.vectors, y, 1, &mut scratch.block);
            }
            Source::Stored(store) => {
                for (pair, &s) in self.graph.pairs(t).skip(skipped).zip(partners) {
                    self.stored(store, [t, s, pair], transposed).add_product(
                        part(s),
                        y,
                        width,
                        &mut scratch.block,
                    );
                }
            }
            Source::Computed(entries) => {
                for partners in partners.chunks(16) {
                    self.compute(entries, t, partners, transposed, scratch)?;
                    let mut size = [own.span(t).len(), scratch.indices.len()];
                    size.rotate_left(usize::from(transposed));
                    scratch.vectors.clear();
                    partners.iter().for_each(|&s| scratch.vectors.extend_from_slice(part(s)));
                    let block =
                        Block::new(&scratch.entries, size[0], size[1]).transposed_if(transposed);
                    block.add_product(&scratch.vectors, y, width, &mut scratch.block);
                }
            }
        }
        Ok(())
    }

    /// The blocks of `t` with some consecutive stored partners, side by side.
    pub fn stored_row<'s>(
        &'s self,
        t: usize,
        partners: &[usize],
        scratch: &'s mut Scratch<T>,
    ) -> Result<Block<'s, T>> {
        let rows = self.axes[0].span(t).len();
        let columns = partners.iter().map(|&s| self.axes[1].span(s).len()).sum();
        Ok(match &self.source {
            Source::Stored(store) => store.block(self.offset(t, partners[0]), rows, columns),
            Source::Computed(entries) => {
                Block::new(self.compute(entries, t, partners, false, scratch)?, rows, columns)
            }
        })
    }

    /// Where the block `(t, s)` starts in the arena, or would.
    fn offset(&self, t: usize, s: usize) -> usize {
        self.offsets[self.graph.find(t, s).expect("the clusters are partners")]
    }

    /// The columns of row `t` that are stored before its block with `s`. The row must not be empty.
    pub fn columns_before(&self, t: usize, s: usize) -> usize {
        (self.offset(t, s) - self.offsets[self.graph.pairs(t).start]) / self.axes[0].span(t).len()
    }

    /// All the blocks in row `t` of the matrix or of its transpose, side by side.
    pub fn row<F: Field>(
        &self,
        t: usize,
        transposed: bool,
        scratch: &mut Scratch<T>,
    ) -> Result<Matrix<F>> {
        self.some_of_row(t, self.graph.of(t), transposed, scratch)
    }

    /// As [`Blocks::row`], for consecutive `partners` of `t` only.
    pub fn some_of_row<F: Field>(
        &self,
        t: usize,
        partners: &[usize],
        transposed: bool,
        scratch: &mut Scratch<T>,
    ) -> Result<Matrix<F>> {
        let [own, other] = self.sides(transposed);
        let mut size = [own.span(t).len(), partners.iter().map(|&s| other.span(s).len()).sum()];
        let mut row = Matrix::zeros(size[0], size[1]);
        match &self.source {
            Source::Stored(store) => {
                let parts = crate::dense::segments(
                    row.values_mut(),
                    partners.iter().map(|&s| size[0] * other.span(s).len()),
                );
                let first = partners.first().and_then(|&s| self.graph.find(t, s)).unwrap_or(0);
                for ((pair, &s), part) in (first..).zip(partners).zip(parts) {
                    self.stored(store, [t, s, pair], transposed).copy_to(part);
                }
            }
            Source::Computed(entries) => {
                size.rotate_left(usize::from(transposed));
                let block = self.compute(entries, t, partners, transposed, scratch)?;
                Block::new(block, size[0], size[1])
                    .transposed_if(transposed)
                    .copy_to(row.values_mut());
            }
        }
        Ok(row)
    }

    /// The block of a cluster with itself, which the graph must have.
    pub fn diagonal<'s>(&self, t: usize, scratch: &'s mut Scratch<T>) -> Result<&'s [T]> {
        match (&self.source, self.graph.find(t, t)) {
            (Source::Stored(store), Some(pair)) => {
                let block = borrow(&mut scratch.entries, self.axes[0].span(t).len().pow(2));
                self.stored(store, [t, t, pair], false).copy_to(block);
                Ok(block)
            }
            (Source::Computed(entries), _) => self.compute(entries, t, &[t], false, scratch),
            (Source::Stored(_), None) => Ok(&[]),
        }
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
