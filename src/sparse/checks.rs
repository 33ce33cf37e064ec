//! What the native backends check before and after they call their library.
//!
//! Each check costs a few passes over the matrix or two solves, which is small beside a
//! factorisation. Where a `team` has several ranks, the matrix is the sum of theirs.

use super::{Csc, Factors};
use crate::team::Team;
use crate::{Error, Result, Scalar};

/// Beyond this condition number, the rounding errors of a factorisation could alone account for
/// the smallest singular value.
const CONDITION_LIMIT: f64 = 0.1 / f64::EPSILON;

/// Refuses a matrix that is malformed, not finite, or has a row or column of zeros.
pub(super) fn check_matrix<T: Scalar>(matrix: &Csc<T>, team: &Team) -> Result<()> {
    matrix.validate()?;
    let mut row_used = vec![0.0; matrix.size()];
    let mut column_used = row_used.clone();
    for (row, column, _) in matrix.entries().filter(|entry| !entry.2.is_zero()) {
        row_used[row] = 1.0;
        column_used[column] = 1.0;
    }
    for (line, used) in [("column", column_used), ("row", row_used)] {
        if let Some(index) = team.sum(used)?.iter().position(|&used: &f64| used == 0.0) {
            return Err(Error::Singular(format!("{line} {index} (counted from 0) is zero")));
        }
    }
    Ok(())
}

/// Refuses right-hand sides that are not whole, finite columns of length `size`.
pub(super) fn check_right_hand_sides<T: Scalar>(x: &[T], size: usize) -> Result<()> {
    if !x.len().is_multiple_of(size) {
        return Err(Error::InvalidInput(format!(
            "{} right-hand side values do not make whole columns of {size}",
            x.len()
        )));
    }
    match x.iter().position(|value| !value.finite()) {
        Some(at) => {
            Err(Error::NotFinite { what: "the right-hand side", row: at % size, column: at / size })
        }
        None => Ok(()),
    }
}

/// Refuses an option outside 0 to 1.
pub(super) fn check_fraction(name: &str, value: f64) -> Result<()> {
    if (0.0..=1.0).contains(&value) {
        return Ok(());
    }
    Err(Error::InvalidInput(format!("the {name} is {value}, but must lie between 0 and 1")))
}

/// Refuses exact factors of a matrix that is singular to working precision.
///
/// The ratio of the pivots misses some such matrices and condemns others that are only badly
/// scaled. So this takes B = R⁻¹ A C⁻¹, whose rows and columns have largest entry one, and
/// estimates ‖B⁻¹‖₂ from below by one step of inverse iteration on B Bᴴ.
pub(super) fn check_condition<T: Scalar>(
    matrix: &Csc<T>,
    factors: &dyn Factors<T>,
    team: &Team,
) -> Result<()> {
    let size = matrix.size();
    let (mut row_scale, mut column_scale) = (vec![0.0_f64; size], vec![0.0_f64; size]);
    matrix.entries().for_each(|(i, _, a)| row_scale[i] = row_scale[i].max(a.modulus()));
    let row_scale = team.sum(row_scale)?;
    let scaled = || matrix.entries().map(|(i, j, a)| (i, j, a.modulus() / row_scale[i]));
    scaled().for_each(|(_, j, a)| column_scale[j] = column_scale[j].max(a));
    let column_scale = team.sum(column_scale)?;
    let mut column_sums = vec![0.0; size];
    scaled().for_each(|(_, j, a)| column_sums[j] += a / column_scale[j]);
    let norm = team.sum(column_sums)?.into_iter().fold(1.0, f64::max);

    let rescale = |x: &mut [T], scale: &[f64]| {
        x.iter_mut().zip(scale).for_each(|(value, &by)| *value = value.times(by));
    };
    let length = |x: &[T]| x.iter().map(|value| value.modulus_squared()).sum::<f64>().sqrt();
    // The start must have no pattern, or it could be orthogonal to the singular vector.
    let mut x: Vec<T> = (1..=size).map(|i| T::from_real((i as f64).powi(2).sin() / 2.0)).collect();
    rescale(&mut x, &row_scale);
    factors.solve(&mut x)?;
    rescale(&mut x, &column_scale);
    let mut condition = f64::INFINITY;
    let growth = length(&x);
    if growth.is_finite() {
        x.iter_mut().for_each(|value| *value = value.times(1.0 / growth));
        rescale(&mut x, &column_scale);
        factors.solve_adjoint(&mut x)?;
        rescale(&mut x, &row_scale);
        condition = norm * length(&x);
    }
    if condition < CONDITION_LIMIT {
        return Ok(());
    }
    Err(Error::Singular(format!("its condition number after scaling is about {condition:.0e}")))
}
