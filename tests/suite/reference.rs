//! Dense LU of the exact entries, as the judge of other methods' answers and refusals.
//!
//! A small matrix goes to the tests' own LU, so that the method `dense` is judged too. A large one
//! goes to that method, which is LAPACK on the exact entries and owes nothing to compression.

use crate::common::{Dense, norm};
use h2se::kernel::Kernel;
use h2se::{Error, Method, Options, Scalar, Sites, Solver};

/// The tests' own LU inverts a matrix of this size in a tenth of a second.
const OWN_LU_UP_TO: usize = 400;

/// The condition number from which a matrix is singular to working precision. It is a tenth of
/// 1/ε, since it depends somewhat on the norm and on the equilibration.
const SINGULAR: f64 = 0.1 / f64::EPSILON;

/// `‖above‖ / ‖below‖`, also where the squares of the values are out of range.
pub fn norm_ratio<T: Scalar>(above: &[T], below: &[T]) -> f64 {
    let unit = below.iter().map(|value| value.modulus()).fold(f64::MIN_POSITIVE, f64::max);
    let size = |values: &[T]| norm(&Vec::from_iter(values.iter().map(|v| v.times(1.0 / unit))));
    size(above) / size(below).max(f64::MIN_POSITIVE)
}

fn difference<T: Scalar>(a: &[T], b: &[T]) -> Vec<T> {
    a.iter().zip(b).map(|(&a, &b)| a - b).collect()
}

/// Each value times its factor.
pub fn scaled<T: Scalar>(values: &[T], factors: &[f64]) -> Vec<T> {
    values.iter().zip(factors).map(|(value, &factor)| value.times(factor)).collect()
}

/// `A x = b` or `Aᴴ x = b` with every entry written out, and what dense LU makes of it.
pub struct Reference<T> {
    matrix: Dense<T>,
    b: Vec<T>,
    /// `None` if the matrix is singular to working precision.
    pub lu: Option<LuSolution<T>>,
}

pub struct LuSolution<T> {
    pub x: Vec<T>,
    /// A generous estimate of the relative error that rounding has left in `x`.
    pub own_error: f64,
}

impl<T: Scalar> Reference<T> {
    pub fn new<K>(sites: Sites, kernel: &K, b: &[T], adjoint: bool) -> Self
    where
        K: Kernel<T> + Clone + 'static,
    {
        let mut matrix = Dense::from_kernel(b.len(), kernel);
        if adjoint {
            matrix = matrix.adjoint();
        }
        let lu = if b.len() <= OWN_LU_UP_TO {
            by_own_lu(&matrix, b)
        } else {
            by_lapack(sites, kernel.clone(), &matrix, b, adjoint)
        };
        Self { matrix, b: b.to_vec(), lu }
    }

    /// `‖b − A x‖ / ‖b‖`.
    pub fn residual(&self, x: &[T]) -> f64 {
        // One long sum of equal terms would be off by N ε, so this adds short ones.
        const GROUP: usize = 64;
        let mut residual = self.b.clone();
        for (columns, x) in self.matrix.values.chunks(GROUP * x.len()).zip(x.chunks(GROUP)) {
            let mut sums = vec![T::zero(); residual.len()];
            for (column, &value) in columns.chunks(residual.len()).zip(x) {
                sums.iter_mut().zip(column).for_each(|(sum, &entry)| *sum += entry * value);
            }
            residual = difference(&residual, &sums);
        }
        norm_ratio(&residual, &self.b)
    }

    /// What rounding can add to that: some tens of ε times `‖ |A| |x| ‖ / ‖b‖`.
    pub fn rounding(&self, x: &[T]) -> f64 {
        let mut sums = vec![T::zero(); x.len()];
        for (column, value) in self.matrix.values.chunks(x.len()).zip(x) {
            let size = value.modulus();
            for (sum, entry) in sums.iter_mut().zip(column) {
                *sum += T::one().times(entry.modulus() * size);
            }
        }
        1e-14 * norm_ratio(&sums, &self.b)
    }

    /// Whether LU finds the matrix regular, and leaves a residual of at most `tolerance`.
    pub fn reaches(&self, tolerance: f64) -> bool {
        self.lu.as_ref().is_some_and(|lu| self.residual(&lu.x) <= tolerance)
    }

    /// `‖x − A⁻¹b‖ / ‖x‖` as LU sees it. Panics if the matrix is singular.
    pub fn error(&self, x: &[T]) -> f64 {
        let lu = self.lu.as_ref().expect("dense LU finds the matrix singular");
        norm_ratio(&difference(x, &lu.x), x)
    }
}

/// Ten times the step that refinement would take from `x`, which is about as large as its error.
fn error_by_refinement<T: Scalar>(
    matrix: &Dense<T>,
    b: &[T],
    x: &[T],
    solve: impl Fn(&[T]) -> Vec<T>,
) -> f64 {
    let step = solve(&difference(b, &matrix.apply(x)));
    10.0 * (norm_ratio(&step, x) + f64::EPSILON)
}

fn by_own_lu<T: Scalar>(matrix: &Dense<T>, b: &[T]) -> Option<LuSolution<T>> {
    let size = matrix.size;
    let Equilibrated { balanced, rows, columns } = equilibrate(matrix)?;
    let lu = balanced.lu()?;
    let inverse = Dense { size, values: lu.solve(&Dense::identity(size).values) };
    let condition = largest_column_sum(&balanced) * largest_column_sum(&inverse);
    if condition >= SINGULAR || !inverse.values.iter().all(|value| value.finite()) {
        return None;
    }
    let solve = |b: &[T]| scaled(&lu.solve(&scaled(b, &rows)), &columns);
    let x = solve(b);
    // With few unknowns the residual can round to zero, and refinement then sees no error.
    let own_error = error_by_refinement(matrix, b, &x, solve).max(condition * f64::EPSILON);
    Some(LuSolution { x, own_error })
}

fn by_lapack<T: Scalar>(
    sites: Sites,
    kernel: impl Kernel<T> + 'static,
    matrix: &Dense<T>,
    b: &[T],
    adjoint: bool,
) -> Option<LuSolution<T>> {
    let mut options = Options::with_method(Method::Dense);
    // Any answer will do, since its residual is measured here.
    options.tolerance = 0.9;
    let solver = match Solver::build(sites, kernel, &options) {
        Ok(solver) => solver,
        Err(Error::Singular(_)) => return None,
        Err(other) => panic!("dense LU failed: {other}"),
    };
    let solve = |b: &[T]| {
        let result = if adjoint { solver.solve_adjoint(b) } else { solver.solve(b) };
        result.unwrap().x
    };
    let x = solve(b);
    let own_error = error_by_refinement(matrix, b, &x, solve);
    Some(LuSolution { x, own_error })
}

/// `balanced = diag(rows) A diag(columns)`.
struct Equilibrated<T> {
    balanced: Dense<T>,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

/// Brings the largest entry of each row and column near one, by powers of two, which round nothing.
/// `None` if a row or a column is zero.
fn equilibrate<T: Scalar>(matrix: &Dense<T>) -> Option<Equilibrated<T>> {
    let size = matrix.size;
    let mut balanced = matrix.clone();
    let mut rows = vec![1.0; size];
    let mut columns = vec![1.0; size];
    // Each sweep halves the exponents, which start under 2¹⁰.
    for _ in 0..12 {
        let mut row_sizes = vec![0.0f64; size];
        let mut column_sizes = vec![0.0f64; size];
        for (k, entry) in balanced.values.iter().enumerate() {
            row_sizes[k % size] = row_sizes[k % size].max(entry.modulus());
            column_sizes[k / size] = column_sizes[k / size].max(entry.modulus());
        }
        if row_sizes.contains(&0.0) || column_sizes.contains(&0.0) {
            return None;
        }
        let factor = |size: f64| (-0.5 * size.log2()).trunc().exp2();
        let row_factors = Vec::from_iter(row_sizes.into_iter().map(factor));
        let column_factors = Vec::from_iter(column_sizes.into_iter().map(factor));
        if row_factors.iter().chain(&column_factors).all(|&factor| factor == 1.0) {
            break;
        }
        for (k, entry) in balanced.values.iter_mut().enumerate() {
            *entry = entry.times(row_factors[k % size]).times(column_factors[k / size]);
        }
        rows = scaled(&rows, &row_factors);
        columns = scaled(&columns, &column_factors);
    }
    Some(Equilibrated { balanced, rows, columns })
}

fn largest_column_sum<T: Scalar>(matrix: &Dense<T>) -> f64 {
    let sum = |column: &[T]| column.iter().map(|entry| entry.modulus()).sum();
    matrix.values.chunks(matrix.size).map(sum).fold(0.0, f64::max)
}
