//! Calls to the kernel, with every failure of the caller's code turned into an error.

use super::Tree;
use super::basis::Scratch;
use crate::dense::{Block, Scalar, borrow, conjugate, largest_part};
use crate::kernel::Kernel;
use crate::parallel;
use crate::runtime::contain;
use crate::{Error, Result};
use std::sync::Arc;

/// The largest entry that single precision stores with room to spare.
pub(super) const SINGLE_RANGE: f64 = 1e30;

/// A kernel, and the accuracy to which the build asks for its entries.
#[derive(Clone)]
pub(crate) struct Entries<T> {
    pub kernel: Arc<dyn Kernel<T>>,
    pub tolerance: f64,
}

impl<T: Scalar> Entries<T> {
    /// Computes a block by columns into the start of `buffer`.
    pub fn block<'a>(
        &self,
        rows: &[usize],
        columns: &[usize],
        buffer: &'a mut Vec<T>,
    ) -> Result<&'a mut [T]> {
        checked(rows, columns, buffer, &|block| match self.tolerance {
            0.0 => self.kernel.fill(rows, columns, block),
            tolerance => self.kernel.fill_within(tolerance, rows, columns, block),
        })
    }

    /// As [`Entries::block`], where only the span of the columns matters.
    pub fn span<'a>(
        &self,
        rows: &[usize],
        columns: &[usize],
        buffer: &'a mut Vec<T>,
    ) -> Result<&'a mut [T]> {
        checked(rows, columns, buffer, &|block| match self.kernel.as_built_in() {
            Some(kernel) => kernel.fill_span(self.tolerance, rows, columns, block),
            None => self.kernel.fill_within(self.tolerance, rows, columns, block),
        })
    }

    /// The rows at `places` of the exact product with `A` or `Aᴴ`, for `width` interleaved vectors
    /// in the tree's order.
    pub fn exact_product(
        &self,
        tree: &Tree,
        places: &[usize],
        x: &[T],
        width: usize,
        adjoint: bool,
    ) -> Result<Vec<T>> {
        // The partial sums of all groups are held at once, so many rows go a slab at a time.
        let slabs = places.chunks(1024).map(|places| self.slab(tree, places, x, width, adjoint));
        Ok(slabs.collect::<Result<Vec<_>>>()?.concat())
    }

    fn slab(
        &self,
        tree: &Tree,
        places: &[usize],
        x: &[T],
        width: usize,
        adjoint: bool,
    ) -> Result<Vec<T>> {
        const COLUMNS: usize = 128;
        const GROUP: usize = 8 * COLUMNS;
        let exact = Self { kernel: self.kernel.clone(), tolerance: 0.0 };
        let rows: Vec<usize> = places.iter().map(|&place| tree.order[place]).collect();
        // The groups are fixed, so the sum does not depend on how threads share them.
        let groups = tree.order[tree.own_places()].chunks(GROUP).zip(x.chunks(GROUP * width));
        let parts = parallel::try_map(groups, |scratch: &mut Scratch<T>, (columns, x)| {
            let mut y = vec![T::zero(); rows.len() * width];
            for (columns, x) in columns.chunks(COLUMNS).zip(x.chunks(COLUMNS * width)) {
                let [p, q] = if adjoint { [columns, &rows] } else { [&rows, columns] };
                let block = exact.block(p, q, &mut scratch.entries)?;
                if adjoint {
                    conjugate(block);
                }
                Block::new(block, p.len(), q.len()).transposed_if(adjoint).add_product(
                    x,
                    &mut y,
                    width,
                    &mut scratch.block,
                );
            }
            Ok(y)
        })?;
        tree.team()
            .sum((0..rows.len() * width).map(|k| parts.iter().map(|part| part[k]).sum()).collect())
    }
}

/// The block that `fill` writes into the start of `buffer`, if it succeeds and every entry is finite.
fn checked<'a, T: Scalar>(
    rows: &[usize],
    columns: &[usize],
    buffer: &'a mut Vec<T>,
    fill: &dyn Fn(&mut [T]) -> Result<()>,
) -> Result<&'a mut [T]> {
    let block = borrow(buffer, rows.len() * columns.len());
    if block.is_empty() {
        return Ok(block);
    }
    contain(|| fill(block))?;
    if largest_part(block).is_finite() {
        return Ok(block);
    }
    let at = block.iter().position(|entry| !entry.finite()).unwrap_or(0);
    Err(Error::NotFinite {
        what: "the matrix",
        row: rows[at % rows.len()],
        column: columns[at / rows.len()],
    })
}
