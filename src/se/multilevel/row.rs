//! A row of blocks in one allocation.
//!
//! Any thread may take a row, and so free what another has allocated. With an allocation for each
//! block, the threads would spend a third of the elimination in the allocator and its locks.

use crate::dense::{Field, Matrix, View, ViewMut, advance};

/// The numbers of a block's rows and columns.
pub(super) type Shape = (usize, usize);

pub(super) struct BlockRow<F> {
    values: Vec<F>,
    /// Where each block starts, and its shape. It is packed by columns.
    places: Vec<(usize, Shape)>,
}

impl<F> Default for BlockRow<F> {
    fn default() -> Self {
        Self { values: Vec::new(), places: Vec::new() }
    }
}

impl<F: Field> BlockRow<F> {
    pub fn zeros(shapes: impl Iterator<Item = Shape>) -> Self {
        let mut end = 0;
        let places =
            shapes.map(|shape| (advance(&mut end, shape.0 * shape.1).start, shape)).collect();
        Self { values: vec![F::zero(); end], places }
    }

    pub fn from_matrices(blocks: &[Matrix<F>]) -> Self {
        let mut row = Self::zeros(blocks.iter().map(|block| block.view().size()));
        for (slot, block) in blocks.iter().enumerate() {
            row.block_mut(slot).copy_from(block.view());
        }
        row
    }

    pub fn to_matrices(&self) -> Vec<Matrix<F>> {
        self.blocks().map(View::to_matrix).collect()
    }

    pub fn cast<G: Field>(self) -> BlockRow<G> {
        BlockRow {
            values: self.values.iter().map(|value| value.cast()).collect(),
            places: self.places,
        }
    }

    #[inline]
    pub fn shape(&self, slot: usize) -> Shape {
        self.places[slot].1
    }

    #[inline]
    pub fn block(&self, slot: usize) -> View<'_, F> {
        let (start, (rows, columns)) = self.places[slot];
        View::new(&self.values[start..], rows, columns)
    }

    #[inline]
    pub fn block_mut(&mut self, slot: usize) -> ViewMut<'_, F> {
        let (start, (rows, columns)) = self.places[slot];
        ViewMut::new(&mut self.values[start..], rows, columns)
    }

    pub fn blocks(&self) -> impl Iterator<Item = View<'_, F>> {
        (0..self.places.len()).map(|slot| self.block(slot))
    }

    /// Drops the columns of one block from `columns` on. The next [`BlockRow::reshape`] frees their room.
    pub fn narrow(&mut self, slot: usize, columns: usize) {
        let (_, (_, own)) = &mut self.places[slot];
        *own = columns.min(*own);
    }

    /// Gives each block the shape that `new(slot, shape)` returns, by cutting it or by adding zeros.
    pub fn reshape(&mut self, mut new: impl FnMut(usize, Shape) -> Shape) {
        let shapes = self.places.iter().enumerate().map(|(slot, &(_, shape))| new(slot, shape));
        let mut row = Self::zeros(shapes);
        for (slot, block) in self.blocks().enumerate() {
            let (from, to) = (block.size(), row.shape(slot));
            let (rows, columns) = (0..from.0.min(to.0), 0..from.1.min(to.1));
            let common = block.part(rows.clone(), columns.clone());
            row.block_mut(slot).part(rows, columns).copy_from(common);
        }
        *self = row;
    }
}
