//! Register tiles for a product that may round to single precision, and is then twice as fast.
//!
//! The lanes run across the vectors, and the block's entries are broadcast as they lie.

use super::simd::{Lanes, Level, MAX_SINGLES, Singles, Task, prefetch};
use super::tiles::Shape;
use super::{borrow, convert};

/// `C += A B`, with `A` rounded into `buffer` and the sums of one tile in single precision.
pub(super) fn add_rough_product(
    level: Level,
    shape: Shape,
    (a, b): (&[f64], &[f32]),
    c: &mut [f64],
    buffer: &mut Vec<f32>,
) {
    // A vector of the last column may reach beyond it. Its spare lanes are never written.
    let rounded = borrow(buffer, a.len() + MAX_SINGLES);
    convert(a, rounded);
    level.run(Product { shape, a: rounded, b, c });
}

struct Product<'a> {
    shape: Shape,
    a: &'a [f32],
    b: &'a [f32],
    c: &'a mut [f64],
}

impl Task for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let Shape { rows, columns, depth, strides, .. } = self.shape;
        assert!(self.b.len() > (depth - 1) * strides[0] + (columns - 1) * strides[1]);
        for row in (0..rows).step_by(V::Singles::WIDTH) {
            let mut column = 0;
            while column < columns {
                // SAFETY: `B` holds the shape, and each tile is no wider than the columns that are left.
                column += unsafe {
                    match columns - column {
                        1 => self.tile::<V, 1>(row, column),
                        2 => self.tile::<V, 2>(row, column),
                        3 | 4 => self.tile::<V, 3>(row, column),
                        5..=7 => self.tile::<V, 5>(row, column),
                        8..=11 | 16..=19 => self.tile::<V, 8>(row, column),
                        _ => self.tile::<V, 12>(row, column),
                    }
                };
            }
        }
    }
}

impl Product<'_> {
    /// Updates one vector's rows in `N` columns, and returns `N`.
    ///
    /// # Safety
    /// `B` must have those columns, to the shape's depth.
    #[inline(always)]
    unsafe fn tile<V: Lanes, const N: usize>(&mut self, row: usize, column: usize) -> usize {
        let Shape { rows, depth, strides, upcoming, .. } = self.shape;
        let mut sums = [V::Singles::splat(0.0); N];
        for p in 0..depth {
            prefetch((upcoming + 4 * N * p) as *const u8);
            let values = V::Singles::load(&self.a[row + p * rows..]);
            for (j, sum) in sums.iter_mut().enumerate() {
                // SAFETY: the caller vouches for the column.
                let factor =
                    unsafe { self.b.get_unchecked(p * strides[0] + (column + j) * strides[1]) };
                *sum = values.mul_add(V::Singles::splat(*factor), *sum);
            }
        }
        self.shape.upcoming += 4 * N * depth;
        for (j, sum) in sums.into_iter().enumerate() {
            let c = &mut self.c[(column + j) * rows..][row..rows];
            for (c, half) in c.chunks_mut(V::WIDTH).zip(V::widen(sum)) {
                (V::load(c) + half).store(c);
            }
        }
        N
    }
}
