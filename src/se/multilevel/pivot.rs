//! Choosing which of a cluster's unknowns to eliminate.
//!
//! Those along `U⊥` go, except directions in which the fill matters, and directions in which the
//! pivot block is so nearly singular that eliminating them would amplify rounding errors. Both
//! kinds join the basis and wait for a coarser level.

use crate::dense::{Field, Lu, Matrix, Scalar, Skeleton, Wide, gemm, left_singular, norm, product};
use crate::{Error, Result};

/// The blocks of a cluster's `U⊥` unknowns.
pub(super) struct Panels<F> {
    /// `D`.
    pub pivot: Matrix<F>,
    /// `R` and `C`, over the neighbours and the cluster's own kept unknowns. A symmetric matrix has
    /// `C` alone.
    pub row: Option<Matrix<F>>,
    pub column: Matrix<F>,
}

/// A pivot block that is safe to use.
pub(super) struct Pivot<T, F> {
    pub inverse: Matrix<F>,
    /// `−D⁻¹ R`, or for a symmetric matrix its transpose.
    pub multipliers: Matrix<F>,
    pub determinant: (f64, T),
}

pub(super) enum Verdict<T, F> {
    Accept(Pivot<T, F>),
    /// Keep these directions too.
    Delay(Matrix<F>),
}

fn largest<F: Field>(matrix: &Matrix<F>) -> f64 {
    crate::dense::largest_part(matrix.values())
}

impl<F: Field> Panels<F> {
    /// `is_last` says that no coarser level is left to wait for.
    pub fn judge<T: Scalar>(&self, is_last: bool) -> Result<Verdict<T, F>> {
        // The matrix is scaled to a diagonal near one.
        let in_column = largest(&self.column);
        let scale = largest(&self.pivot).max(self.row.as_ref().map_or(0.0, largest)).max(in_column);
        let noise = 8.0 * F::PRECISION * scale.max(1.0);
        if let Some(lu) = Lu::new(self.pivot.clone()) {
            let inverse = lu.inverse();
            let multipliers = match &self.row {
                Some(row) => negated_product(&inverse, row),
                None => negated_product(&self.column, &inverse),
            };
            let growth = in_column * largest(&multipliers) / scale.max(f64::MIN_POSITIVE);
            if growth <= 2.0 * F::PRECISION.powf(-0.25) && norm(inverse.values()) * noise < 1.0 {
                return Ok(Verdict::Accept(Pivot {
                    inverse,
                    multipliers,
                    determinant: lu.log_determinant(),
                }));
            }
        }
        if is_last || !scale.is_finite() {
            return Err(singular());
        }
        let (left, values) = left_singular(self.pivot.clone())?;
        let (right, _) = left_singular(self.pivot.transposed().conjugated())?;
        let (size, smallest) = (values.len(), values[values.len() - 1]);
        let weakest = size - 1..size;
        let mut coupling =
            norm(product(&self.column, right.part(0..size, weakest.clone())).values());
        if let Some(row) = &self.row {
            coupling = coupling.min(norm(product(left.part(0..size, weakest).h(), row).values()));
        }
        // Without a coupling, no coarser level can mend a vanishing pivot.
        if smallest <= 4.0 * noise && coupling <= noise.sqrt() * 0.1 {
            return Err(singular());
        }
        let weak =
            values.iter().take_while(|&&value| value > 10.0 * smallest.max(noise)).count()..size;
        let both = Matrix::beside(
            size,
            &[&left, &right].map(|vectors| vectors.part(0..size, weak.clone()).to_matrix()),
        );
        let both = if self.row.is_none() { both.into_real_span() } else { both };
        Ok(Verdict::Delay(Skeleton::new(Wide::Plain(both.view()), 0.01).factor))
    }
}

fn negated_product<F: Field>(a: &Matrix<F>, b: &Matrix<F>) -> Matrix<F> {
    let mut result = Matrix::zeros(a.rows(), b.columns());
    gemm(-1.0, a, b, 0.0, result.view_mut());
    result
}

fn singular() -> Error {
    Error::Singular("the elimination met a pivot block that vanishes to working precision".into())
}

/// The directions of `fill` that exceed `tolerance` times the pivot block's smallest singular value.
pub(super) fn fill_directions<T: Scalar, F: Field>(
    pivot: Matrix<F>,
    fill: &Matrix<T>,
    tolerance: f64,
) -> Matrix<F> {
    let size = norm(fill.values());
    let smallest = Lu::new(pivot).map_or(0.0, |lu| lu.reciprocal_condition(1.0));
    // Under this floor the fill is the rounding error of its own computation.
    let cut = (tolerance * smallest * (fill.rows() as f64).sqrt()).max(2.0 * F::PRECISION * size);
    if size <= cut {
        return Matrix::zeros(fill.rows(), 0);
    }
    let mut directions = Skeleton::new(Wide::Plain(fill.view()), cut / size).factor;
    let norms: Vec<f64> =
        (0..directions.columns()).map(|j| 1.0 / norm(directions.column(j))).collect();
    directions.scale_columns(&norms);
    directions.cast()
}
