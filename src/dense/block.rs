//! Stored blocks in either precision, applied to vectors in double precision.
//!
//! Unless a product may be rough, its sums are in double precision, so a matrix rounded to single is
//! still linear to 1e-16.
//! Several vectors are interleaved: entry `i` of vector `j` lies at `i * width + j`. Consecutive
//! clusters are then consecutive in memory whatever the width.

use super::simd::{Level, prefetch, vectorised};
use super::single_tiles::add_rough_product;
use super::tiles::{LOOK_AHEAD, Reals, Shape, add_dots, add_product};
use super::{Field, Matrix, Scalar, View, as_reals, as_reals_mut, largest_part, zeroed};
use crate::Result;
use std::ops::Range;

/// Entries in the precision in which they are kept.
#[derive(Clone, Debug)]
pub(crate) enum Store<T: Scalar> {
    Single(Vec<T::Single>),
    Double(Vec<T>),
}

/// A part of a [`Store`] that is being written.
pub(crate) enum StoreMut<'a, T: Scalar> {
    Single(&'a mut [T::Single]),
    Double(&'a mut [T]),
}

impl<T: Scalar> Store<T> {
    pub fn zeroed(length: usize, single: bool, phase: &str) -> Result<Self> {
        Ok(match single {
            true => Self::Single(zeroed(length, phase)?),
            false => Self::Double(zeroed(length, phase)?),
        })
    }

    /// Takes over `values`, which are of type `T` or `T::Single`.
    pub fn from_vec<F: Field>(values: Vec<F>) -> Self {
        match size_of::<F>() == size_of::<T>() {
            true => Self::Double(bytemuck::cast_vec(values)),
            false => Self::Single(bytemuck::cast_vec(values)),
        }
    }

    /// The entries of `parts`, one matrix after another.
    pub fn joined<F: Field>(parts: &[&Matrix<F>], single: bool) -> Self {
        fn join<F: Field, G: Field>(parts: &[&Matrix<F>]) -> Vec<G> {
            let mut all = Vec::with_capacity(parts.iter().map(|part| part.values().len()).sum());
            parts.iter().for_each(|part| all.extend(part.values().iter().map(|v| v.cast::<G>())));
            all
        }
        if single { Self::Single(join(parts)) } else { Self::Double(join(parts)) }
    }

    pub fn entry_bytes(single: bool) -> usize {
        if single { size_of::<T::Single>() } else { size_of::<T>() }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Single(values) => values.len(),
            Self::Double(values) => values.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.len() * Self::entry_bytes(matches!(self, Self::Single(_)))
    }

    /// The block packed by columns at `offset`.
    #[inline]
    pub fn block(&self, offset: usize, rows: usize, columns: usize) -> Block<'_, T> {
        let range = offset..offset + rows * columns;
        let values = match self {
            Self::Single(values) => Values::Single(&values[range]),
            Self::Double(values) => Values::Double(&values[range]),
        };
        Block { values, rows, columns, transposed: false }
    }

    /// Consecutive parts of the given lengths.
    pub fn split(&mut self, lengths: impl IntoIterator<Item = usize>) -> Vec<StoreMut<'_, T>> {
        match self {
            Self::Single(values) => segments(values, lengths).map(StoreMut::Single).collect(),
            Self::Double(values) => segments(values, lengths).map(StoreMut::Double).collect(),
        }
    }
}

impl<T: Scalar> StoreMut<'_, T> {
    /// Rounds the entries of `block` into place, from `offset` on.
    pub fn write(&mut self, offset: usize, block: Block<T>) {
        let range = offset..offset + block.len();
        match self {
            Self::Single(to) => block.copy_to(&mut to[range]),
            Self::Double(to) => block.copy_to(&mut to[range]),
        }
    }
}

/// Cuts `values` into consecutive parts of the given lengths.
pub(crate) fn segments<F>(
    mut values: &mut [F],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [F]> {
    lengths.into_iter().map(move |length| {
        let (head, tail) = std::mem::take(&mut values).split_at_mut(length);
        values = tail;
        head
    })
}

/// Copies between precisions.
pub(crate) fn convert<F: Field, G: Field>(from: &[F], to: &mut [G]) {
    vectorised(
        #[inline(always)]
        || to.iter_mut().zip(from).for_each(|(to, from)| *to = from.cast()),
    );
}

#[derive(Clone, Copy)]
enum Values<'a, T: Scalar> {
    Single(&'a [T::Single]),
    Double(&'a [T]),
}

/// A matrix packed by columns, or the transpose of one. `rows` and `columns` are as stored.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a, T: Scalar> {
    values: Values<'a, T>,
    rows: usize,
    columns: usize,
    transposed: bool,
}

/// Buffers that [`Block::add_product`] reuses, and how it may round.
#[derive(Default)]
pub(crate) struct BlockScratch {
    /// Whether a block in single precision may multiply several vectors in that precision too.
    pub may_round: bool,
    rounded: Vec<f32>,
    widened: Vec<f64>,
    turned: Vec<f64>,
}

/// The first `length` values of `buffer`, which grows if it must. They are not cleared.
pub(crate) fn borrow<F: Field>(buffer: &mut Vec<F>, length: usize) -> &mut [F] {
    if buffer.len() < length {
        buffer.resize(length, F::zero());
    }
    &mut buffer[..length]
}

/// As [`borrow`], for numbers of the type `T` or `T::Single`.
pub(crate) fn borrow_as<T: Scalar, F: Field>(buffer: &mut Vec<T>, length: usize) -> &mut [F] {
    &mut bytemuck::cast_slice_mut(borrow(buffer, length))[..length]
}

impl<'a, T: Scalar> Block<'a, T> {
    pub fn new(values: &'a [T], rows: usize, columns: usize) -> Self {
        Self { values: Values::Double(&values[..rows * columns]), rows, columns, transposed: false }
    }

    /// As [`Block::new`], for `values` of the type `T` or `T::Single`.
    pub fn of_either<F: Field>(values: &'a [F], rows: usize, columns: usize) -> Self {
        let values = match &values[..rows * columns] {
            values if size_of::<F>() == size_of::<T>() => {
                Values::Double(bytemuck::cast_slice(values))
            }
            values => Values::Single(bytemuck::cast_slice(values)),
        };
        Self { values, rows, columns, transposed: false }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.rows * self.columns
    }

    /// As [`largest_part`] of its entries.
    pub fn largest_part(&self) -> f64 {
        match self.values {
            Values::Single(values) => largest_part(values),
            Values::Double(values) => largest_part(values),
        }
    }

    /// The transpose, without conjugation, if `flip` is set.
    #[inline]
    pub fn transposed_if(self, flip: bool) -> Self {
        Self { transposed: self.transposed != flip, ..self }
    }

    /// The numbers of rows and columns, after any transposition.
    #[inline]
    pub fn size(&self) -> (usize, usize) {
        if self.transposed { (self.columns, self.rows) } else { (self.rows, self.columns) }
    }

    /// Some of the columns as they are stored.
    pub fn columns(self, columns: Range<usize>) -> Self {
        let part = columns.start * self.rows..columns.end * self.rows;
        let values = match self.values {
            Values::Single(values) => Values::Single(&values[part]),
            Values::Double(values) => Values::Double(&values[part]),
        };
        Self { values, columns: columns.len(), ..self }
    }

    /// Asks for the block's start. The product's own look-ahead covers the rest.
    #[inline]
    pub fn prefetch(&self) {
        self.bytes().iter().take(LOOK_AHEAD).step_by(64).for_each(|byte| prefetch(byte));
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self.values {
            Values::Single(values) => bytemuck::cast_slice(values),
            Values::Double(values) => bytemuck::cast_slice(values),
        }
    }

    /// Writes the entries by columns into `to`.
    pub fn copy_to<F: Field>(&self, to: &mut [F]) {
        fn copy<S: Field, F: Field>(from: &[S], rows: usize, transposed: bool, to: &mut [F]) {
            if !transposed || from.is_empty() {
                return convert(from, to);
            }
            let columns = from.len() / rows;
            for (i, row) in to.chunks_exact_mut(columns).enumerate() {
                for (to, column) in row.iter_mut().zip(from.chunks_exact(rows)) {
                    *to = column[i].cast();
                }
            }
        }
        match self.values {
            Values::Single(from) => copy(from, self.rows, self.transposed, to),
            Values::Double(from) => copy(from, self.rows, self.transposed, to),
        }
    }

    /// The block as it lies, unless it is transposed or its entries are not of the type `F`.
    pub fn view<F: Field>(&self) -> Option<View<'a, F>> {
        let values = match self.values {
            _ if self.transposed => return None,
            Values::Single(values) if size_of::<F>() < size_of::<T>() => {
                bytemuck::cast_slice(values)
            }
            Values::Double(values) if size_of::<F>() == size_of::<T>() => {
                bytemuck::cast_slice(values)
            }
            _ => return None,
        };
        Some(View::new(values, self.rows, self.columns))
    }

    pub fn to_matrix<F: Field>(self) -> Matrix<F> {
        let (rows, columns) = self.size();
        let mut matrix = Matrix::zeros(rows, columns);
        self.copy_to(matrix.values_mut());
        matrix
    }

    /// `y += B x` for `width` interleaved vectors.
    #[inline]
    pub fn add_product(&self, x: &[T], y: &mut [T], width: usize, scratch: &mut BlockScratch) {
        self.add_product_at(Level::current(), x, y, width, scratch);
    }

    fn add_product_at(
        &self,
        level: Level,
        x: &[T],
        y: &mut [T],
        width: usize,
        scratch: &mut BlockScratch,
    ) {
        let (outputs, inputs) = self.size();
        if outputs == 0 || inputs == 0 {
            return;
        }
        let (x, y) = (as_reals(&x[..inputs * width]), as_reals_mut(&mut y[..outputs * width]));
        let a = match self.values {
            Values::Single(values) => Reals::Single(as_reals(values)),
            Values::Double(values) => Reals::Double(as_reals(values)),
        };
        match (width, T::IS_COMPLEX, self.transposed) {
            (1, false, false) => {
                let shape = Shape {
                    rows: outputs,
                    columns: 1,
                    depth: inputs,
                    strides: [1, 0],
                    upcoming: 0,
                };
                add_product(level, shape, a, x, y);
            }
            (1, false, true) => add_dots(level, a, x, y),
            (1, true, false) => complex_columns(level, a, x, y, scratch),
            (1, true, true) => complex_dots(level, a, x, y, scratch),
            _ => {
                // Lanes run across the vectors, and the block's entries are broadcast.
                let parts = 1 + usize::from(T::IS_COMPLEX);
                let mut strides = [parts * self.rows, parts];
                strides.rotate_left(usize::from(self.transposed));
                let shape = Shape {
                    rows: parts * width,
                    columns: outputs,
                    depth: inputs,
                    strides,
                    upcoming: self.bytes().as_ptr_range().end as usize,
                };
                let BlockScratch { may_round, rounded, widened, turned } = scratch;
                let a = match a {
                    Reals::Single(a) if !*may_round => {
                        let widened = borrow(widened, a.len());
                        convert(a, widened);
                        Reals::Double(widened)
                    }
                    a => a,
                };
                let mut add = |x: &[f64], part: usize| match a {
                    Reals::Single(a) => {
                        add_rough_product(level, shape, (x, &a[part..]), y, rounded)
                    }
                    Reals::Double(a) => add_product(level, shape, Reals::Double(x), &a[part..], y),
                };
                add(x, 0);
                if T::IS_COMPLEX {
                    add(map_pairs(x, turned, |re, im| [-im, re]), 1);
                }
            }
        }
    }
}

fn map_pairs<'a>(x: &[f64], to: &'a mut Vec<f64>, map: impl Fn(f64, f64) -> [f64; 2]) -> &'a [f64] {
    let to = borrow(to, x.len());
    for (to, x) in to.chunks_exact_mut(2).zip(x.chunks_exact(2)) {
        to.copy_from_slice(&map(x[0], x[1]));
    }
    to
}

/// `y += A Re(x) + i A Im(x)`, reading `A` once.
fn complex_columns(level: Level, a: Reals, x: &[f64], y: &mut [f64], scratch: &mut BlockScratch) {
    let sums = borrow(&mut scratch.turned, 2 * y.len());
    sums.fill(0.0);
    let shape =
        Shape { rows: y.len(), columns: 2, depth: x.len() / 2, strides: [2, 1], upcoming: 0 };
    add_product(level, shape, a, x, sums);
    let (by_re, by_im) = sums.split_at(y.len());
    for ((y, p), q) in y.chunks_exact_mut(2).zip(by_re.chunks_exact(2)).zip(by_im.chunks_exact(2)) {
        y[0] += p[0] - q[1];
        y[1] += p[1] + q[0];
    }
}

/// `y += Aᵀ x` as two real dot products with each column.
fn complex_dots(level: Level, a: Reals, x: &[f64], y: &mut [f64], scratch: &mut BlockScratch) {
    for part in 0..2 {
        let turn = |re, im: f64| if part == 0 { [re, -im] } else { [im, re] };
        let sums = borrow(&mut scratch.widened, y.len() / 2);
        sums.fill(0.0);
        add_dots(level, a, map_pairs(x, &mut scratch.turned, turn), sums);
        y.chunks_exact_mut(2).zip(sums).for_each(|(y, sum)| y[part] += *sum);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Complex64, dense::Random};

    fn matches_plain_loops<T: Scalar>() {
        let mut random = Random::new(1);
        let sizes = [(1, 1), (3, 8), (8, 5), (17, 9), (25, 13), (33, 2), (47, 31), (70, 7), (0, 4)];
        for ((rows, columns), single) in sizes.into_iter().flat_map(|s| [(s, false), (s, true)]) {
            let mut store = Store::<T>::zeroed(rows * columns, single, "test").unwrap();
            let values = random.vector(rows * columns);
            store.split([rows * columns])[0].write(0, Block::new(&values, rows, columns));
            for (width, flip) in
                [1, 2, 7, 16, 32, 41].into_iter().flat_map(|w| [(w, false), (w, true)])
            {
                let block = store.block(0, rows, columns).transposed_if(flip);
                let (a, (m, n)) = (block.to_matrix::<T>(), block.size());
                let (x, start) = (random.vector::<T>(n * width), random.vector::<T>(m * width));
                let modes = Level::available().into_iter().flat_map(|l| [(l, false), (l, true)]);
                for (level, may_round) in modes {
                    let mut scratch = BlockScratch { may_round, ..BlockScratch::default() };
                    let allowed = if may_round && single && width > 1 { 2e-5 } else { 1e-13 };
                    let mut y = start.clone();
                    block.add_product_at(level, &x, &mut y, width, &mut scratch);
                    for (k, y) in y.into_iter().enumerate() {
                        let sum: T =
                            (0..n).map(|p| a[(k / width, p)] * x[p * width + k % width]).sum();
                        assert!(
                            (y - start[k] - sum).modulus() < allowed,
                            "{level:?} {m}x{n} {width}"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn every_level_and_precision_matches_plain_loops() {
        matches_plain_loops::<f64>();
        matches_plain_loops::<Complex64>();
    }
}
