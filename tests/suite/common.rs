//! Plain references and inputs for the other modules. Nothing here uses the library's algebra.

use h2se::geometry::{Mesh, Point};
use h2se::kernel::{self, Kernel};
use h2se::sparse::{Csc, LogDeterminant};
use h2se::{Complex64, Method, Report, Scalar};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Every method of a build without MPI.
pub fn methods() -> impl Iterator<Item = Method> {
    Method::all().filter(|&method| method != Method::Mumps)
}

/// The number `re + i im`; a real type drops `im`.
pub fn number<T: Scalar>(re: f64, im: f64) -> T {
    T::from_parts(re, im)
}

/// Numbers whose parts lie evenly between −1 and 1, the same for the same seed.
pub fn random<T: Scalar>(length: usize, seed: u64) -> Vec<T> {
    let mut state = seed;
    let mut next = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    next();
    (0..length).map(|_| number(next(), next())).collect()
}

/// The Euclidean norm.
pub fn norm<T: Scalar>(x: &[T]) -> f64 {
    x.iter().map(|value| value.modulus_squared()).sum::<f64>().sqrt()
}

/// `‖found − expected‖ / ‖expected‖`.
pub fn relative_error<T: Scalar>(found: &[T], expected: &[T]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let difference: Vec<T> = found.iter().zip(expected).map(|(&a, &b)| a - b).collect();
    norm(&difference) / norm(expected)
}

/// A square matrix, stored by columns.
#[derive(Clone)]
pub struct Dense<T> {
    pub size: usize,
    pub values: Vec<T>,
}

impl<T: Scalar> Dense<T> {
    pub fn identity(size: usize) -> Self {
        let mut values = vec![T::zero(); size * size];
        values.iter_mut().step_by(size + 1).for_each(|value| *value = T::one());
        Self { size, values }
    }

    /// Every exact entry of a kernel.
    pub fn from_kernel(size: usize, kernel: &impl Kernel<T>) -> Self {
        let (all, mut values): (Vec<_>, _) = ((0..size).collect(), vec![T::zero(); size * size]);
        kernel.fill(&all, &all, &mut values).unwrap();
        Self { size, values }
    }

    pub fn from_sparse(matrix: &Csc<T>) -> Self {
        let size = matrix.size();
        let mut values = vec![T::zero(); size * size];
        for (column, ends) in values.chunks_mut(size).zip(matrix.offsets().windows(2)) {
            for k in ends[0] as usize..ends[1] as usize {
                column[matrix.rows()[k] as usize] = matrix.values()[k];
            }
        }
        Self { size, values }
    }

    pub fn adjoint(&self) -> Self {
        let size = self.size;
        let entry = |k: usize| self.values[k / size + k % size * size].conjugate();
        Self { size, values: (0..size * size).map(entry).collect() }
    }

    /// The product with whole columns, one after another.
    pub fn apply(&self, x: &[T]) -> Vec<T> {
        let mut y = vec![T::zero(); x.len()];
        for (x, y) in x.chunks(self.size).zip(y.chunks_mut(self.size)) {
            for (column, &factor) in self.values.chunks(self.size).zip(x) {
                subtract(y, column, -factor);
            }
        }
        y
    }

    /// Gaussian elimination with row exchanges; `None` if a pivot is zero.
    pub fn lu(&self) -> Option<DenseLu<T>> {
        let (size, mut values, mut pivots) = (self.size, self.values.clone(), Vec::new());
        for k in 0..size {
            let modulus = |i: usize| values[i + k * size].modulus_squared();
            let pivot = (k..size).max_by(|&a, &b| modulus(a).total_cmp(&modulus(b)))?;
            values.chunks_mut(size).for_each(|column| column.swap(k, pivot));
            pivots.push(pivot);
            let (column, later) = values[k * size..].split_at_mut(size);
            let (diagonal, below) = column[k..].split_first_mut()?;
            if diagonal.is_zero() {
                return None;
            }
            below.iter_mut().for_each(|value| *value /= *diagonal);
            for other in later.chunks_mut(size) {
                let factor = other[k];
                subtract(&mut other[k + 1..], below, factor);
            }
        }
        Some(DenseLu { values, pivots })
    }
}

fn subtract<T: Scalar>(y: &mut [T], x: &[T], factor: T) {
    if !factor.is_zero() {
        y.iter_mut().zip(x).for_each(|(y, &x)| *y -= factor * x);
    }
}

/// `P A = L U`.
pub struct DenseLu<T> {
    values: Vec<T>,
    pivots: Vec<usize>,
}

impl<T: Scalar> DenseLu<T> {
    /// `A⁻¹ b`, for whole columns one after another.
    pub fn solve(&self, b: &[T]) -> Vec<T> {
        let (size, mut solution) = (self.pivots.len(), b.to_vec());
        for x in solution.chunks_mut(size) {
            self.pivots.iter().enumerate().for_each(|(k, &pivot)| x.swap(k, pivot));
            for (k, column) in self.values.chunks(size).enumerate() {
                let factor = x[k];
                subtract(&mut x[k + 1..], &column[k + 1..], factor);
            }
            for (k, column) in self.values.chunks(size).enumerate().rev() {
                let factor = x[k] / column[k];
                subtract(&mut x[..k], column, factor);
                x[k] = factor;
            }
        }
        solution
    }

    /// `A⁻ᴴ b`, for whole columns one after another.
    pub fn solve_adjoint(&self, b: &[T]) -> Vec<T> {
        let (size, mut solution) = (self.pivots.len(), b.to_vec());
        let dot = |a: &[T], b: &[T]| a.iter().zip(b).map(|(a, &b)| a.conjugate() * b).sum::<T>();
        for x in solution.chunks_mut(size) {
            for (k, column) in self.values.chunks(size).enumerate() {
                x[k] = (x[k] - dot(&column[..k], x)) / column[k].conjugate();
            }
            for (k, column) in self.values.chunks(size).enumerate().rev() {
                let known = dot(&column[k + 1..], &x[k + 1..]);
                x[k] -= known;
            }
            self.pivots.iter().enumerate().rev().for_each(|(k, &pivot)| x.swap(k, pivot));
        }
        solution
    }

    pub fn log_determinant(&self) -> LogDeterminant<T> {
        let mut determinant = LogDeterminant::new(0.0, T::one());
        let diagonal = self.values.iter().step_by(self.pivots.len() + 1);
        for (k, (entry, &pivot)) in diagonal.zip(&self.pivots).enumerate() {
            determinant.log_modulus += entry.modulus().ln();
            determinant.sign *= entry.times(if pivot == k { 1.0 } else { -1.0 } / entry.modulus());
        }
        determinant
    }
}

/// Points at random on a wavy sheet over the unit square.
pub fn sheet(count: usize) -> Vec<Point> {
    let plane = random::<Complex64>(count, 7).into_iter().map(|z| 0.5 * z);
    plane.map(|z| [z.re + 0.5, z.im + 0.5, 0.1 * (3.0 * z.re + z.im).sin()]).collect()
}

/// A well-conditioned wave kernel on points of unit extent, neither symmetric nor Hermitian.
pub fn complex_kernel(points: &[Point]) -> impl Kernel<Complex64> + Clone + use<> {
    let (points, spacing) = (points.to_vec(), 1.0 / (points.len() as f64).sqrt());
    kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [Complex64]| {
        for (k, entry) in block.iter_mut().enumerate() {
            let (i, j) = (rows[k % rows.len()], columns[k / rows.len()]);
            let d = [0, 1, 2].map(|axis| points[i][axis] - points[j][axis]);
            let r = (norm(&d).powi(2) + spacing * spacing).sqrt();
            let wave = Complex64::cis(3.0 * r + points[i][1]) * (1.0 + 0.4 * d[0] / r);
            *entry = wave * spacing / r + Complex64::new(3.0, 1.0) * f64::from(i == j);
        }
    })
}

/// The unit cube of [`Mesh::cube`], with its faces shrinking cubically toward the edges.
pub fn graded_cube(n: usize) -> Mesh {
    let cube = Mesh::cube(n).unwrap();
    let low = cube.vertices().iter().map(|vertex| vertex[0]).fold(f64::INFINITY, f64::min);
    let grade = |x: f64| match x - low {
        t if t < 0.5 => 4.0 * t.powi(3),
        t => 1.0 - 4.0 * (1.0 - t).powi(3),
    };
    Mesh::new(cube.vertices().iter().map(|vertex| vertex.map(grade)).collect(), cube.faces())
        .unwrap()
}

/// The Euclidean distance.
pub fn distance(a: Point, b: Point) -> f64 {
    norm(&[a[0] - b[0], a[1] - b[1], a[2] - b[2]])
}

/// Whether one of the report's warnings contains `words`.
pub fn warns(report: &Report, words: &str) -> bool {
    report.warnings.iter().any(|warning| warning.contains(words))
}

/// A kernel that is given entry by entry, and counts the entries asked of it and of its clones.
#[derive(Clone)]
pub struct Entrywise<T> {
    entry: Arc<dyn Fn(usize, usize) -> T + Send + Sync>,
    count: Arc<AtomicU64>,
    /// What the kernel declares.
    pub is_symmetric: bool,
}

impl<T> Entrywise<T> {
    pub fn new(entry: impl Fn(usize, usize) -> T + Send + Sync + 'static) -> Self {
        Self { entry: Arc::new(entry), count: Arc::default(), is_symmetric: false }
    }

    /// One entry, which is not counted.
    pub fn entry(&self, row: usize, column: usize) -> T {
        (self.entry)(row, column)
    }

    pub fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }
}

impl<T: Scalar> Kernel<T> for Entrywise<T> {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [T]) -> h2se::Result<()> {
        self.count.fetch_add(block.len() as u64, Relaxed);
        for (column, &j) in block.chunks_mut(rows.len()).zip(columns) {
            for (value, &i) in column.iter_mut().zip(rows) {
                *value = self.entry(i, j);
            }
        }
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }
}
