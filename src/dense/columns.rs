//! Short columns in whole groups of eight, for the inside of [`vectorised`](super::simd::vectorised).
//!
//! The zeros that fill the last group spare each loop a scalar tail, which would take most of its time.

use super::{Field, Matrix};

pub(super) const GROUP: usize = 8;

pub(super) type Group<F> = [F; GROUP];

/// A matrix whose columns are padded to whole groups. They start on a cache line, since a load across
/// two takes twice as long.
pub(super) struct Padded<F> {
    rows: usize,
    /// The groups of one column.
    height: usize,
    /// The values before the first column.
    skipped: usize,
    values: Vec<F>,
}

impl<F: Field> Padded<F> {
    /// No columns yet, and room for `columns`.
    pub fn new(rows: usize, columns: usize) -> Self {
        const CACHE_LINE: usize = 64;
        let height = rows.div_ceil(GROUP).max(1);
        let spare = CACHE_LINE / size_of::<F>();
        let mut values: Vec<F> = Vec::with_capacity(spare + height * GROUP * columns);
        let skipped = values.as_ptr().align_offset(CACHE_LINE).min(spare);
        values.resize(skipped, F::zero());
        Self { rows, height, skipped, values }
    }

    /// Adds a column of zeros, and returns the earlier columns and that one.
    #[inline(always)]
    pub fn push(&mut self) -> (&[Group<F>], &mut [Group<F>]) {
        self.values.resize(self.values.len() + self.height * GROUP, F::zero());
        let groups = self.values[self.skipped..].as_chunks_mut().0;
        let (earlier, column) = groups.split_at_mut(groups.len() - self.height);
        (earlier, column)
    }

    pub fn columns(&self) -> impl DoubleEndedIterator<Item = &[F]> + ExactSizeIterator {
        self.values[self.skipped..]
            .chunks_exact(self.height * GROUP)
            .map(|column| &column[..self.rows])
    }

    pub fn to_matrix(&self) -> Matrix<F> {
        Matrix::from_columns(self.rows, self.columns())
    }
}

/// `values` and as many zeros as a column of that length has.
pub(super) fn grouped(mut values: Vec<f64>) -> Vec<Group<f64>> {
    values.resize(values.len().div_ceil(GROUP).max(1) * GROUP, 0.0);
    values.as_chunks().0.to_vec()
}

/// `aᴴ b`.
#[inline(always)]
pub(super) fn inner_product<F: Field>(a: &[Group<F>], b: &[Group<F>]) -> F {
    let mut sums = [F::zero(); GROUP];
    for (a, b) in a.iter().zip(b) {
        sums = keep_whole(std::array::from_fn(|i| sums[i] + a[i].conjugate() * b[i]));
    }
    let halves: [F; 4] = std::array::from_fn(|i| sums[i] + sums[i + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

/// Subtracts from `column` each column of `matrix` times its factor, four at a time.
#[inline(always)]
pub(super) fn subtract_columns<F: Field>(
    matrix: &[Group<F>],
    factors: &[F],
    column: &mut [Group<F>],
) {
    let n = column.len();
    let (fours, rest) = factors.as_chunks::<4>();
    for (four, c) in matrix.chunks_exact(4 * n).zip(fours) {
        let l = [&four[..n], &four[n..][..n], &four[2 * n..][..n], &four[3 * n..][..n]];
        for (g, group) in column.iter_mut().enumerate() {
            let l = [l[0][g], l[1][g], l[2][g], l[3][g]];
            let mut values = *group;
            for i in 0..GROUP {
                values[i] -= (l[0][i] * c[0] + l[1][i] * c[1]) + (l[2][i] * c[2] + l[3][i] * c[3]);
            }
            *group = keep_whole(values);
        }
    }
    for (other, &c) in matrix[4 * fours.len() * n..].chunks_exact(n).zip(rest) {
        for (group, &other) in column.iter_mut().zip(other) {
            let mut values = *group;
            for i in 0..GROUP {
                values[i] -= other[i] * c;
            }
            *group = keep_whole(values);
        }
    }
}

#[inline(always)]
pub(super) fn scale_groups<F: Field>(column: &mut [Group<F>], factor: f64) {
    for group in column {
        *group = keep_whole(std::array::from_fn(|i| group[i].times(factor)));
    }
}

/// Stops the compiler from vectorising across groups, which would shuffle them apart.
#[inline(always)]
pub(super) fn keep_whole<G>(group: G) -> G {
    std::hint::black_box(());
    group
}
