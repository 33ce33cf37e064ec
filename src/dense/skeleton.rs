//! Rank-revealing factors of a wide matrix `W`: the few rows that span the others.
//!
//! `W ≈ L Q`, with orthonormal rows in `Q` and `L` lower triangular on the pivot rows. So
//! `W Wᴴ ≈ L Lᴴ`, and the other rows of `W` are `L₂ L₁⁻¹` times its pivot rows.
//!
//! Cholesky on the Gram matrix `W Wᴴ` finds `L` at the speed of BLAS 3, but only down to the
//! square root of the precision. Tighter tolerances take a pivoted QR, several times slower.

use super::blas::{divide_by_lower, gram};
use super::orthogonal::pivoted_triangle;
use super::simd::vectorised;
use super::{Field, Matrix, View};

/// A wide matrix, stored as it is or as its transpose.
#[derive(Clone, Copy)]
pub(crate) enum Wide<'a, F> {
    Plain(View<'a, F>),
    Transposed(View<'a, F>),
}

pub(crate) struct Skeleton<F> {
    /// `L`, with its rows in the order of `W`.
    pub factor: Matrix<F>,
    /// Every row's index: the pivots in turn, then the others.
    pub order: Vec<usize>,
}

impl<F: Field> Skeleton<F> {
    /// Takes pivots until the rest of `W` is under `tolerance × reference` in the Frobenius norm,
    /// where `reference` stands for a norm of at least `‖W‖`, and defaults to that.
    pub fn new(w: Wide<F>, tolerance: f64, reference: Option<f64>) -> Self {
        let allowed = |total: f64| tolerance * tolerance * reference.map_or(total, |r| r * r);
        if tolerance * tolerance > 16.0 * F::PRECISION {
            let gram = match w {
                Wide::Plain(w) => gram(w, false),
                Wide::Transposed(w) => gram(w, true).conjugated(),
            };
            let allowed = allowed((0..gram.rows()).map(|i| gram[(i, i)].real()).sum());
            return vectorised(
                #[inline(always)]
                || Self::by_cholesky(&gram, allowed),
            );
        }
        let (r, order) = pivoted_triangle(match w {
            Wide::Plain(w) => w.to_matrix().transposed(),
            Wide::Transposed(w) => w.to_matrix(),
        });
        let mut tails = vec![0.0; r.rows() + 1];
        for i in (0..r.rows()).rev() {
            tails[i] =
                tails[i + 1] + (i..r.columns()).map(|j| r[(i, j)].modulus_squared()).sum::<f64>();
        }
        let rank = tails.iter().take_while(|&&tail| tail > allowed(tails[0])).count();
        let mut factor = Matrix::zeros(order.len(), rank);
        for (j, &row) in order.iter().enumerate() {
            (0..rank).for_each(|i| factor[(row, i)] = r[(i, j)]);
        }
        Self { factor, order }
    }

    /// The factor `L` alone, with each row of `w` kept to `tolerance` of its own norm on average.
    pub fn of_balanced_rows(mut w: Matrix<F>, tolerance: f64) -> Matrix<F> {
        let mut norms = vec![0.0; w.rows()];
        vectorised(
            #[inline(always)]
            || {
                for column in w.values().chunks_exact(norms.len().max(1)) {
                    norms
                        .iter_mut()
                        .zip(column)
                        .for_each(|(sum, value)| *sum += value.modulus_squared());
                }
                norms.iter_mut().for_each(|norm| *norm = norm.sqrt().max(1e-150));
                w.scale_rows(&norms.iter().map(|norm| 1.0 / norm).collect::<Vec<_>>());
            },
        );
        let mut factor = Self::new(Wide::Plain(w.view()), tolerance, None).factor;
        factor.scale_rows(&norms);
        factor
    }

    /// Pivoted Cholesky by columns, from the lower triangle of `gram`.
    #[inline(always)]
    fn by_cholesky(gram: &Matrix<F>, allowed: f64) -> Self {
        let n = gram.rows();
        let mut left: Vec<f64> = (0..n).map(|i| gram[(i, i)].real()).collect();
        let (mut order, mut values) = ((0..n).collect::<Vec<_>>(), Vec::with_capacity(n * n));
        let mut rank = 0;
        while rank < n {
            let (mut best, mut total) = (rank, 0.0);
            let mut largest = 0.0;
            for (place, &row) in order.iter().enumerate().skip(rank) {
                total += left[row].max(0.0);
                if left[row] > largest {
                    (best, largest) = (place, left[row]);
                }
            }
            if total <= allowed || largest <= 0.0 {
                break;
            }
            order.swap(rank, best);
            let pivot = order[rank];
            values.extend((0..pivot).map(|i| gram[(pivot, i)].conjugate()));
            values.extend_from_slice(&gram.column(pivot)[pivot..]);
            let (earlier, column) = values.split_at_mut(rank * n);
            subtract_projections(earlier, pivot, column);
            let scale = largest.sqrt().recip();
            for (value, left) in column.iter_mut().zip(&mut left) {
                *value = value.times(scale);
                *left -= value.modulus_squared();
            }
            order[..rank].iter().for_each(|&row| column[row] = F::zero());
            column[pivot] = F::from_real(largest.sqrt());
            rank += 1;
        }
        Self { factor: Matrix::from_vec(n, rank, values), order }
    }

    pub fn rank(&self) -> usize {
        self.factor.columns()
    }

    /// `L₂ L₁⁻¹`: row `i` holds the coefficients of row `order[rank + i]` on the pivot rows.
    pub fn interpolation(&self) -> Matrix<F> {
        let (pivots, others) = self.order.split_at(self.rank());
        let pick = |rows: &[usize]| {
            Matrix::from_fn(rows.len(), pivots.len(), |i, j| self.factor[(rows[i], j)])
        };
        let mut coefficients = pick(others);
        divide_by_lower(coefficients.view_mut(), pick(pivots).view());
        coefficients
    }
}

/// `column -= L conj(L[pivot, :])`, four columns of `L` at a time.
#[inline(always)]
fn subtract_projections<F: Field>(earlier: &[F], pivot: usize, column: &mut [F]) {
    let n = column.len();
    let mut groups = earlier.chunks_exact(4 * n);
    for group in &mut groups {
        let l = [&group[..n], &group[n..][..n], &group[2 * n..][..n], &group[3 * n..][..n]];
        let c = [l[0][pivot], l[1][pivot], l[2][pivot], l[3][pivot]].map(F::conjugate);
        for (i, value) in column.iter_mut().enumerate() {
            *value -= (l[0][i] * c[0] + l[1][i] * c[1]) + (l[2][i] * c[2] + l[3][i] * c[3]);
        }
    }
    for l in groups.remainder().chunks_exact(n) {
        let c = l[pivot].conjugate();
        column.iter_mut().zip(l).for_each(|(value, &l)| *value -= l * c);
    }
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
        for tolerance in [1e-2, 1e-6, 1e-11] {
            for wide in [Wide::Plain(w.view()), Wide::Transposed(transpose.view())] {
                let skeleton = Skeleton::new(wide, tolerance, None);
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
    fn both_routes_interpolate_within_the_tolerance() {
        interpolates_within_the_tolerance::<f64>();
        interpolates_within_the_tolerance::<Complex64>();
    }
}
