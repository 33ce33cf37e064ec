//! Tests of the backends, against dense elimination. `make test-valgrind` runs them for leaks.

mod contract;
mod csc;
mod eigen;
mod ilut;
mod umfpack;

use super::{Csc, Factors};
use crate::Scalar;

/// Seeded numbers, uniform between −1 and 1.
struct Random(u64);

impl Random {
    fn real(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }

    fn scalar<T: Scalar>(&mut self) -> T {
        T::from_parts(self.real(), self.real())
    }

    fn vector<T: Scalar>(&mut self, length: usize) -> Vec<T> {
        (0..length).map(|_| self.scalar()).collect()
    }
}

/// The matrix with the entries for which `entry(row, column)` gives a value.
fn matrix<T: Scalar>(size: usize, mut entry: impl FnMut(usize, usize) -> Option<T>) -> Csc<T> {
    let (mut offsets, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in 0..size {
        for row in 0..size {
            if let Some(value) = entry(row, column) {
                rows.push(row as i64);
                values.push(value);
            }
        }
        offsets.push(rows.len() as i64);
    }
    Csc::from_columns(offsets, rows, values)
}

/// A real matrix from its rows, without its zeros.
fn from_rows<const N: usize>(rows: [[f64; N]; N]) -> Csc<f64> {
    matrix(N, |i, j| Some(rows[i][j]).filter(|&value| value != 0.0))
}

/// A well-conditioned unsymmetric matrix whose large entries are off the diagonal.
fn needs_pivoting<T: Scalar>(size: usize) -> Csc<T> {
    let mut random = Random(size as u64);
    matrix(size, |i, j| {
        let value: T = random.scalar();
        if i == (j + 1) % size {
            return Some(value + T::from_real(if j % 3 == 0 { -6.0 } else { 6.0 }));
        }
        (random.real().abs() * (size as f64) < 4.0).then_some(value)
    })
}

/// The five-point Laplacian of a square grid, plus `shift` on the diagonal. Its rows sum to `shift`.
fn grid(side: usize, shift: f64) -> Csc<f64> {
    let near = |i: usize, j: usize| (i / side).abs_diff(j / side) + (i % side).abs_diff(j % side);
    let degree = |i| (0..side * side).filter(|&j| near(i, j) == 1).count() as f64;
    matrix(side * side, |i, j| match near(i, j) {
        0 => Some(degree(i) + shift),
        1 => Some(-1.0),
        _ => None,
    })
}

/// Solves A x = b, or Aᴴ x = b, by dense elimination. Also returns that matrix's determinant.
fn eliminate<T: Scalar>(a: &Csc<T>, adjoint: bool, b: &[T]) -> (Vec<T>, T) {
    let n = a.size();
    let mut rows = vec![vec![T::zero(); n + 1]; n];
    for (i, j, value) in a.entries() {
        if adjoint { rows[j][i] = value.conjugate() } else { rows[i][j] = value }
    }
    rows.iter_mut().zip(b).for_each(|(row, &value)| row[n] = value);
    let mut determinant = T::one();
    for k in 0..n {
        let best = (k..n).max_by(|&p, &q| rows[p][k].modulus().total_cmp(&rows[q][k].modulus()));
        rows.swap(k, best.unwrap());
        let pivot = rows[k].clone();
        determinant *= if best == Some(k) { pivot[k] } else { -pivot[k] };
        for (_, row) in rows.iter_mut().enumerate().filter(|&(i, _)| i != k) {
            let factor = row[k] / pivot[k];
            row.iter_mut().zip(&pivot).for_each(|(value, &above)| *value -= factor * above);
        }
    }
    ((0..n).map(|i| rows[i][n] / rows[i][i]).collect(), determinant)
}

/// ‖x − reference‖ / ‖reference‖.
fn distance<T: Scalar>(x: &[T], reference: &[T]) -> f64 {
    let error: f64 = x.iter().zip(reference).map(|(&x, &r)| (x - r).modulus_squared()).sum();
    (error / reference.iter().map(|r| r.modulus_squared()).sum::<f64>()).sqrt()
}

/// The relative error with which `factors` recover a random x from A x.
fn solve_error<T: Scalar>(a: &Csc<T>, factors: &dyn Factors<T>) -> f64 {
    let expected = Random(1).vector(a.size());
    let mut x = expected.clone();
    a.apply(&expected, &mut x);
    factors.solve(&mut x).unwrap();
    distance(&x, &expected)
}
