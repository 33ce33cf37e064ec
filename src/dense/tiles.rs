//! Register tiles for the real products behind [`super::Block`].
//!
//! BLAS has no product of a single-precision matrix with double-precision vectors, and its calls
//! cost too much on blocks of a few hundred entries. These kernels widen as they load.

use super::simd::{Lanes, Level, Task, prefetch};

/// How far ahead of a stream of blocks to ask for memory, in bytes.
pub(super) const LOOK_AHEAD: usize = 3072;

/// Real numbers in either precision.
#[derive(Clone, Copy)]
pub(super) enum Reals<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

trait Stored: Copy {
    /// # Safety
    /// As for [`Lanes::read`].
    unsafe fn read<V: Lanes>(from: *const Self, count: usize) -> V;
}

impl Stored for f64 {
    #[inline(always)]
    unsafe fn read<V: Lanes>(from: *const f64, count: usize) -> V {
        // SAFETY: the caller's promise is passed on.
        unsafe { V::read(from, count) }
    }
}

impl Stored for f32 {
    #[inline(always)]
    unsafe fn read<V: Lanes>(from: *const f32, count: usize) -> V {
        // SAFETY: the caller's promise is passed on.
        unsafe { V::read_single(from, count) }
    }
}

/// The sizes of `C += A B`, where `A` is `rows × depth` and `C` is `rows × columns`, both packed
/// by columns, and `B[p, j]` lies at `p * strides[0] + j * strides[1]`.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub rows: usize,
    pub columns: usize,
    pub depth: usize,
    pub strides: [usize; 2],
    /// With more than two columns, the address of what to fetch while the tiles compute.
    pub upcoming: usize,
}

/// `C += A B`.
#[inline]
pub(super) fn add_product(level: Level, shape: Shape, a: Reals, b: &[f64], c: &mut [f64]) {
    // A tall A goes a few columns at a time, so that memory is still read nearly in order.
    let slab =
        if shape.rows > 32 && shape.columns <= 2 { (1024 / shape.rows).max(8) } else { usize::MAX };
    add_slabs(level, shape, slab, a, b, c);
}

fn add_slabs(level: Level, whole: Shape, slab: usize, a: Reals, b: &[f64], c: &mut [f64]) {
    let mut first = 0;
    while first < whole.depth {
        let shape = Shape { depth: slab.min(whole.depth - first), ..whole };
        let (start, b) = (first * whole.rows, &b[first * whole.strides[0]..]);
        match a {
            Reals::Single(a) => level.run(Product { shape, a: &a[start..], b, c }),
            Reals::Double(a) => level.run(Product { shape, a: &a[start..], b, c }),
        }
        first += shape.depth;
    }
}

/// `y += Aᵀ x`, for `A` packed by columns.
pub(super) fn add_dots(level: Level, a: Reals, x: &[f64], y: &mut [f64]) {
    match a {
        Reals::Single(a) => level.run(Dots { a, x, y }),
        Reals::Double(a) => level.run(Dots { a, x, y }),
    }
}

struct Product<'a, S> {
    shape: Shape,
    a: &'a [S],
    b: &'a [f64],
    c: &'a mut [f64],
}

impl<S: Stored> Task for Product<'_, S> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let Shape { rows, columns, depth, strides, .. } = self.shape;
        if rows == 0 || columns == 0 || depth == 0 {
            return;
        }
        assert!(self.a.len() >= rows * depth && self.c.len() >= rows * columns);
        assert!(self.b.len() > (depth - 1) * strides[0] + (columns - 1) * strides[1]);
        let tallest = match columns {
            1 => 6,
            2 => 4,
            _ => V::REGISTERS / 8,
        };
        let mut row = 0;
        while row < rows {
            let height = (rows - row).min(tallest * V::WIDTH);
            // SAFETY: the lengths are checked above, and each tile lies within `rows × columns`.
            unsafe {
                match height.div_ceil(V::WIDTH) {
                    1 => self.strip::<V, 1>(row, height),
                    2 => self.strip::<V, 2>(row, height),
                    3 => self.strip::<V, 3>(row, height),
                    4 => self.strip::<V, 4>(row, height),
                    5 => self.tile::<V, 5, 1>(row, height, 0),
                    _ => self.tile::<V, 6, 1>(row, height, 0),
                };
            }
            row += height;
        }
    }
}

impl<S: Stored> Product<'_, S> {
    /// Covers `height` rows with tiles. Returns the number of columns.
    #[inline(always)]
    unsafe fn strip<V: Lanes, const M: usize>(&mut self, row: usize, height: usize) -> usize {
        let mut column = 0;
        while column < self.shape.columns {
            // SAFETY: each tile is no wider than the columns that are left.
            column += unsafe {
                match self.shape.columns - column {
                    1 => self.tile::<V, M, 1>(row, height, column),
                    2 | 3 => self.tile::<V, M, 2>(row, height, column),
                    4 | 5 | 8 => self.tile::<V, M, 4>(row, height, column),
                    _ => self.tile::<V, M, 6>(row, height, column),
                }
            };
        }
        column
    }

    /// Updates `height` rows, which fill `M` vectors but for part of the last, in `N` columns.
    /// Returns `N`.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant bounds keep the tile in registers")]
    unsafe fn tile<V: Lanes, const M: usize, const N: usize>(
        &mut self,
        row: usize,
        height: usize,
        column: usize,
    ) -> usize {
        let Shape { rows, depth, strides, .. } = self.shape;
        let mut counts = [V::WIDTH; M];
        counts[M - 1] = height - (M - 1) * V::WIDTH;
        let mut sums = [[V::splat(0.0); M]; N];
        // SAFETY: the caller keeps the tile within the shape, whose extent `run` has checked.
        unsafe {
            for p in 0..depth {
                let a = self.a.as_ptr().add(row + p * rows);
                let b = self.b.as_ptr().add(p * strides[0] + column * strides[1]);
                if N <= 2 {
                    for line in (0..M * V::WIDTH * size_of::<S>()).step_by(64) {
                        prefetch(a.wrapping_byte_add(LOOK_AHEAD + line));
                    }
                } else {
                    prefetch((self.shape.upcoming + 32 * p) as *const u8);
                }
                let mut values = [V::splat(0.0); M];
                for i in 0..M {
                    values[i] = S::read(a.add(i * V::WIDTH), counts[i]);
                }
                for j in 0..N {
                    let factor = V::splat(*b.add(j * strides[1]));
                    for i in 0..M {
                        sums[j][i] = values[i].mul_add(factor, sums[j][i]);
                    }
                }
            }
            for j in 0..N {
                for i in 0..M {
                    let c = self.c.as_mut_ptr().add(row + i * V::WIDTH + (column + j) * rows);
                    (V::read(c, counts[i]) + sums[j][i]).write(c, counts[i]);
                }
            }
        }
        self.shape.upcoming += 32 * depth;
        N
    }
}

struct Dots<'a, S> {
    a: &'a [S],
    x: &'a [f64],
    y: &'a mut [f64],
}

impl<S: Stored> Task for Dots<'_, S> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let whole = self.y.len() / 4 * 4;
        for column in (0..whole).step_by(4) {
            self.columns::<V, 4>(column);
        }
        for column in whole..self.y.len() {
            self.columns::<V, 1>(column);
        }
    }
}

impl<S: Stored> Dots<'_, S> {
    #[inline(always)]
    fn columns<V: Lanes, const N: usize>(&mut self, first: usize) {
        let rows = self.x.len();
        let a = &self.a[first * rows..(first + N) * rows];
        let mut sums = [V::splat(0.0); N];
        for row in (0..rows).step_by(V::WIDTH) {
            let (x, count) = (V::load(&self.x[row..]), (rows - row).min(V::WIDTH));
            for (j, sum) in sums.iter_mut().enumerate() {
                let from = a.as_ptr().wrapping_add(row + j * rows);
                prefetch(from.wrapping_byte_add(LOOK_AHEAD));
                // SAFETY: `count` values from `row` lie within column `j` of `a`.
                *sum = unsafe { S::read::<V>(from, count) }.mul_add(x, *sum);
            }
        }
        for (y, sum) in self.y[first..].iter_mut().zip(sums) {
            *y += sum.sum();
        }
    }
}
