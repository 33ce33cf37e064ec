//! Rank-revealing factors of a wide matrix `W`: the few rows that span the others.
//!
//! `W ≈ L Q`, with orthonormal rows in `Q` and `L` lower triangular on the pivot rows. So
//! `W Wᴴ ≈ L Lᴴ`, and the other rows of `W` are `L₂ L₁⁻¹` times its pivot rows.
//!
//! Cholesky on the Gram matrix `W Wᴴ` finds `L` at the speed of BLAS 3, but only down to the
//! square root of the precision. For a tighter tolerance it stops well short of that, and starts again
//! on what the pivots so far leave of the other rows.

use super::blas::{Operand, gram, product};
use super::columns::{GROUP, Group, Padded, grouped, keep_whole, scale_groups, subtract_columns};
use super::simd::vectorised;
use super::{Field, Matrix, View};
use std::array::from_fn;

/// A wide matrix, stored as it is or as its transpose.
#[derive(Clone, Copy)]
pub(crate) enum Wide<'a, F> {
    Plain(View<'a, F>),
    Transposed(View<'a, F>),
}

impl<'a, F: Field> Wide<'a, F> {
    /// The first `count` columns, and the others.
    pub fn split(self, count: usize) -> (Self, Self) {
        match self {
            Self::Plain(w) => {
                let part = |columns| Self::Plain(w.part(0..w.rows, columns));
                (part(0..count), part(count..w.columns))
            }
            Self::Transposed(w) => {
                let part = |rows| Self::Transposed(w.part(rows, 0..w.columns));
                (part(0..count), part(count..w.rows))
            }
        }
    }

    /// As a factor of a product.
    pub fn operand(self) -> Operand<'a, F> {
        match self {
            Self::Plain(w) => w.into(),
            Self::Transposed(w) => w.t(),
        }
    }

    /// The lower triangle of `W Wᴴ`.
    fn gram(self) -> Matrix<F> {
        match self {
            Self::Plain(w) => gram(w, false),
            Self::Transposed(w) => gram(w, true).conjugated(),
        }
    }

    pub fn to_matrix(self) -> Matrix<F> {
        match self {
            Self::Plain(w) => w.to_matrix(),
            Self::Transposed(w) => Matrix::from_fn(w.columns, w.rows, |i, j| w.column(i)[j]),
        }
    }
}

pub(crate) struct Skeleton<F> {
    /// `L`, with its rows in the order of `W`.
    pub factor: Matrix<F>,
    /// Every row's index: the pivots in turn, then the others.
    pub order: Vec<usize>,
}

impl<F: Field> Skeleton<F> {
    /// Takes pivots until the rest of `W` is under `tolerance × ‖W‖` in the Frobenius norm.
    pub fn new(w: Wide<F>, tolerance: f64) -> Self {
        Self::weighted(w, tolerance, &|squares| {
            vec![1.0 / squares.iter().sum::<f64>().max(f64::MIN_POSITIVE); squares.len()]
        })
    }

    /// Takes pivots until the rows' relative errors have a root mean square of `tolerance`. A row's
    /// error is relative to its norm, or to its floor if that is larger. Missing floors are zero.
    pub fn by_rows(w: Wide<F>, tolerance: f64, floors: &[f64]) -> Self {
        Self::weighted(w, tolerance, &|squares| {
            let floor = |row: usize| floors.get(row).map_or(0.0, |floor| floor * floor).max(1e-290);
            squares
                .iter()
                .enumerate()
                .map(|(row, square)| 1.0 / (square.max(floor(row)) * squares.len() as f64))
                .collect()
        })
    }

    /// `weigh` turns the rows' squared norms into the weights of their squared errors.
    fn weighted(w: Wide<F>, tolerance: f64, weigh: &dyn Fn(&[f64]) -> Vec<f64>) -> Self {
        let gram = w.gram();
        let weights = weigh(&real_diagonal(&gram));
        Self::in_stages(w, &gram, weights, tolerance * tolerance)
    }

    /// Takes pivots until the weighted sum of the rows' squared errors is within `allowed`.
    fn in_stages(w: Wide<F>, gram: &Matrix<F>, weights: Vec<f64>, allowed: f64) -> Self {
        let squares = real_diagonal(gram);
        let total: f64 = squares.iter().zip(&weights).map(|(square, weight)| square * weight).sum();
        let is_last = !total.is_finite() || allowed >= 16.0 * F::PRECISION * total;
        let stop = if is_last { allowed } else { end_of_stage::<F>(total, allowed) };
        let first = vectorised(
            #[inline(always)]
            || Self::by_cholesky(gram, squares, weights.clone(), stop),
        );
        let (pivots, others) = first.order.split_at(first.rank());
        if is_last || others.is_empty() || pivots.is_empty() {
            return first;
        }
        let rest = product(&first.residual_operator(), w.operand());
        let rest = Wide::Plain(rest.view());
        let weights = others.iter().map(|&row| weights[row]).collect();
        let second = Self::in_stages(rest, &rest.gram(), weights, allowed);

        let mut columns = Matrix::zeros(gram.rows(), second.rank());
        for j in 0..second.rank() {
            let column = columns.column_mut(j);
            others.iter().zip(second.factor.column(j)).for_each(|(&i, &value)| column[i] = value);
        }
        let later = second.order.iter().map(|&k| others[k]);
        Self {
            factor: Matrix::beside(gram.rows(), [&first.factor, &columns]),
            order: pivots.iter().copied().chain(later).collect(),
        }
    }

    /// The matrix that takes `W` to the errors with which its other rows are interpolated.
    fn residual_operator(&self) -> Matrix<F> {
        let (pivots, others) = self.order.split_at(self.rank());
        let coefficients = self.interpolation();
        let mut operator = Matrix::zeros(others.len(), self.order.len());
        for (j, &pivot) in pivots.iter().enumerate() {
            let column = operator.column_mut(pivot).iter_mut();
            column.zip(coefficients.column(j)).for_each(|(to, &from)| *to = -from);
        }
        for (i, &other) in others.iter().enumerate() {
            operator[(i, other)] = F::one();
        }
        operator
    }

    /// Pivoted Cholesky by columns, from the lower triangle of `gram`, whose diagonal is `squares`.
    #[inline(always)]
    fn by_cholesky(gram: &Matrix<F>, squares: Vec<f64>, weights: Vec<f64>, allowed: f64) -> Self {
        let n = gram.rows();
        let (mut left, mut weights) = (grouped(squares), grouped(weights));
        // One for the rows that are not pivots yet.
        let mut open = grouped(vec![1.0; n]);
        let mut factor = Padded::new(n, n.min(256));
        let (mut order, mut pivot_row) = (Vec::with_capacity(n), Vec::with_capacity(n));
        while order.len() < n {
            let Some(pivot) = worst_row(&left, &weights, allowed) else { break };
            let (earlier, column) = factor.push();
            let (above, below) = column.as_flattened_mut()[..n].split_at_mut(pivot);
            for (value, entry) in above.iter_mut().zip(gram.values()[pivot..].iter().step_by(n)) {
                *value = entry.conjugate();
            }
            below.copy_from_slice(&gram.column(pivot)[pivot..]);
            pivot_row.clear();
            let entries = earlier.chunks_exact(column.len()).map(|c| c.as_flattened()[pivot]);
            pivot_row.extend(entries.map(F::conjugate));
            subtract_columns(earlier, &pivot_row, column);

            let root = left.as_flattened()[pivot].sqrt();
            let scale = 1.0 / root;
            for ((group, left), open) in column.iter_mut().zip(&mut left).zip(&open) {
                let values: Group<F> = from_fn(|i| group[i].times(scale * open[i]));
                *left = from_fn(|i| left[i] - values[i].modulus_squared());
                *group = keep_whole(values);
            }
            column.as_flattened_mut()[pivot] = F::from_real(root);
            weights.as_flattened_mut()[pivot] = 0.0;
            open.as_flattened_mut()[pivot] = 0.0;
            order.push(pivot);
        }
        order.extend((0..n).filter(|&row| open.as_flattened()[row] > 0.0));
        Self { factor: factor.to_matrix(), order }
    }

    pub fn rank(&self) -> usize {
        self.factor.columns()
    }

    /// `L₂ L₁⁻¹`: row `i` holds the coefficients of row `order[rank + i]` on the pivot rows.
    pub fn interpolation(&self) -> Matrix<F> {
        let (pivots, others) = self.order.split_at(self.rank());
        // Back substitution, so the columns come from the last to the first.
        let mut reversed = Padded::new(others.len(), pivots.len());
        let mut factors = Vec::with_capacity(pivots.len());
        vectorised(
            #[inline(always)]
            || {
                for j in (0..pivots.len()).rev() {
                    let (given, (later, column)) = (self.factor.column(j), reversed.push());
                    for (value, &row) in column.as_flattened_mut().iter_mut().zip(others) {
                        *value = given[row];
                    }
                    factors.clear();
                    factors.extend(pivots[j + 1..].iter().rev().map(|&row| given[row]));
                    subtract_columns(later, &factors, column);
                    scale_groups(column, 1.0 / given[pivots[j]].real());
                }
            },
        );
        Matrix::from_columns(others.len(), reversed.columns().rev())
    }
}

/// The row with the largest weighted square error, unless their sum is within `allowed` or not a number.
#[inline(always)]
fn worst_row(squares: &[Group<f64>], weights: &[Group<f64>], allowed: f64) -> Option<usize> {
    let (mut sums, mut largest, mut groups) = ([0.0; GROUP], [0.0; GROUP], [0; GROUP]);
    for (g, (squares, weights)) in squares.iter().zip(weights).enumerate() {
        let errors: Group<f64> = from_fn(|i| squares[i].max(0.0) * weights[i]);
        sums = from_fn(|i| sums[i] + errors[i]);
        groups = from_fn(|i| if errors[i] > largest[i] { g } else { groups[i] });
        largest =
            keep_whole(from_fn(|i| if errors[i] > largest[i] { errors[i] } else { largest[i] }));
    }
    let lane = (1..GROUP).fold(0, |best, i| if largest[i] > largest[best] { i } else { best });
    (sums.iter().sum::<f64>() > allowed).then_some(groups[lane] * GROUP + lane)
}

/// The square error at which a stage stops, out of `total`. Rounding leaves a square of `ε² total² / stop`
/// in the rest of `W` that belongs to the pivot rows. It must be small beside that rest, and beside
/// what is `allowed`, or the next stage would spend pivots on it.
fn end_of_stage<F: Field>(total: f64, allowed: f64) -> f64 {
    let for_allowed = 100.0 * F::PRECISION.powi(2) * total / allowed;
    total * for_allowed.clamp(F::PRECISION.powf(2.0 / 3.0), 0.01)
}

fn real_diagonal<F: Field>(matrix: &Matrix<F>) -> Vec<f64> {
    (0..matrix.rows()).map(|i| matrix[(i, i)].real()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;
    use crate::dense::{Random, norm, product};

    fn interpolates_within_the_tolerance<F: Field>() {
        let mut random = Random::new(2);
        let mut left = Matrix::from_vec(40, 30, random.vector::<F>(1200));
        left.scale_columns(&(0..30).map(|k| 0.3f64.powi(k)).collect::<Vec<_>>());
        let w = product(&left, &Matrix::from_vec(30, 90, random.vector(2700)));
        let transpose = w.transposed();
        for tolerance in [1e-2, 1e-6, 1e-11, 1e-13] {
            for wide in [Wide::Plain(w.view()), Wide::Transposed(transpose.view())] {
                let skeleton = Skeleton::new(wide, tolerance);
                let (pivots, others) = skeleton.order.split_at(skeleton.rank());
                let rows = |rows: &[usize]| Matrix::from_fn(rows.len(), 90, |i, j| w[(rows[i], j)]);
                let rebuilt = product(&skeleton.interpolation(), &rows(pivots));
                let error: Vec<F> = rebuilt
                    .values()
                    .iter()
                    .zip(rows(others).values())
                    .map(|(&a, &b)| a - b)
                    .collect();
                assert!(norm(&error) <= 1.01 * tolerance * norm(w.values()));
                assert!((pivots.len() as f64) < tolerance.ln() / 0.3f64.ln() + 3.0);
            }
        }
    }

    #[test]
    fn any_number_of_stages_interpolates_within_the_tolerance() {
        interpolates_within_the_tolerance::<f64>();
        interpolates_within_the_tolerance::<Complex64>();
    }
}
