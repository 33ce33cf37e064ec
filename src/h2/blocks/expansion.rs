//! Far blocks from the kernel's multipoles. The few columns that those do not reach come from the
//! kernel itself, and are rounded alike.

use super::computed::RowBuffers;
use super::{Axis, Blocks};
use crate::dense::simd::Level;
use crate::dense::{
    Block, BlockScratch, Scalar, advance, as_reals, as_reals_mut, borrow, convert, segments,
};
use crate::h2::entries::Entries;
use crate::kernel::{FarBlock, Multipoles, Series};
use crate::runtime::Resources;
use crate::{Result, parallel};

pub(super) struct Expansion {
    multipoles: Multipoles,
    /// The series of every column of every block that this rank holds, row after row.
    series: Vec<Series>,
    /// For each pair, where those of its block start.
    starts: Vec<usize>,
    /// The part of the entries that have a series.
    pub reach: f64,
}

impl Expansion {
    pub fn new<T: Scalar>(
        multipoles: Multipoles,
        blocks: &Blocks<T>,
        resources: &Resources,
    ) -> Result<Self> {
        let ([rows, columns], clusters) = (&blocks.axes, 0..blocks.held.len());
        let (mut starts, mut widths, mut end) = (Vec::new(), Vec::new(), 0);
        for t in clusters.clone() {
            let first = end;
            for &s in blocks.graph.of(t) {
                let width = if blocks.held[t] { columns.span(s).len() } else { 0 };
                starts.push(advance(&mut end, width).start);
            }
            widths.push(end - first);
        }
        resources.reserve("couplings", end, "try a looser compression tolerance")?;
        let mut series = vec![Series::None; end];
        let by_row = clusters.zip(segments(&mut series, widths));
        let reached = parallel::map_with(by_row, |sites, (t, series)| {
            gather_sites(columns, blocks.stored_partners(t), sites);
            multipoles.choose(rows.sites_of(t), sites, series);
            rows.span(t).len() * series.iter().filter(|&&series| series != Series::None).count()
        });
        let reach = reached.iter().sum::<usize>() as f64 / blocks.entry_count() as f64;
        Ok(Self { multipoles, series, starts, reach })
    }

    pub fn bytes(&self) -> usize {
        self.multipoles.bytes() + size_of_val(&self.series[..]) + size_of_val(&self.starts[..])
    }

    /// The blocks of `t` with some consecutive `partners`, side by side.
    fn far_block<'a, T: Scalar>(
        &'a self,
        blocks: &'a Blocks<T>,
        (t, partners): (usize, &[usize]),
        sites: &'a mut Vec<usize>,
    ) -> FarBlock<'a> {
        gather_sites(&blocks.axes[1], partners, sites);
        let start = partners.first().map_or(0, |&s| self.starts[blocks.pair(t, s)]);
        let series = &self.series[start..start + sites.len()];
        FarBlock { rows: blocks.axes[0].sites_of(t), columns: sites, series }
    }

    /// The entries of those blocks.
    pub fn compute<'s, T: Scalar>(
        &self,
        blocks: &Blocks<T>,
        entries: &Entries<T>,
        row: (usize, &[usize]),
        buffers: &'s mut RowBuffers<T>,
    ) -> Result<Block<'s, T>> {
        let block = self.far_block(blocks, row, &mut buffers.sites);
        let (height, width) = (block.rows.len(), block.columns.len());
        let singles = borrow(&mut buffers.singles, height * width);
        self.multipoles.fill(Level::current(), block, singles);
        let rest = rest_of(block, entries, &mut buffers.entries)?;
        for (column, j) in rest.chunks_exact(height.max(1)).zip(block.out_of_reach()) {
            convert(column, &mut singles[j * height..]);
        }
        Ok(Block::of_either(singles, height, width))
    }

    /// Adds their product with one vector `x` to `y`, without writing them down.
    pub fn add_product<T: Scalar>(
        &self,
        blocks: &Blocks<T>,
        entries: &Entries<T>,
        row: (usize, &[usize]),
        (x, y): (&[T], &mut [T]),
        buffers: &mut RowBuffers<T>,
    ) -> Result<()> {
        let block = self.far_block(blocks, row, &mut buffers.sites);
        self.multipoles.add_product(Level::current(), block, as_reals(x), as_reals_mut(y));
        let rest = rest_of(block, entries, &mut buffers.entries)?;
        if !rest.is_empty() {
            let singles = borrow(&mut buffers.singles, rest.len());
            convert(rest, singles);
            let x = Vec::from_iter(block.out_of_reach().map(|j| x[j]));
            let rest = Block::<T>::of_either(singles, y.len(), x.len());
            rest.add_product(&x, y, 1, &mut BlockScratch::default());
        }
        Ok(())
    }
}

pub(super) fn gather_sites(axis: &Axis, clusters: &[usize], sites: &mut Vec<usize>) {
    sites.clear();
    clusters.iter().for_each(|&cluster| sites.extend_from_slice(axis.sites_of(cluster)));
}

/// The columns that are out of reach, side by side. The others are counted as read too.
fn rest_of<'b, T: Scalar>(
    block: FarBlock,
    entries: &Entries<T>,
    buffer: &'b mut Vec<T>,
) -> Result<&'b [T]> {
    let columns = Vec::from_iter(block.out_of_reach().map(|j| block.columns[j]));
    entries.count_in(block.rows.len() * (block.columns.len() - columns.len()));
    Ok(entries.block(block.rows, &columns, buffer)?)
}
