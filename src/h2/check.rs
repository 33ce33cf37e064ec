//! Comparisons with rows of the exact matrix: `‖Ã X − A X‖ / ‖A X‖` on a sample of the rows, for
//! four random vectors `X`. Each row costs N entries.

use super::entries::Entries;
use super::{H2Matrix, Product, Tree};
use crate::dense::{Random, Scalar, largest_part, norm};
use crate::krylov::Operator;
use crate::runtime::contain;
use crate::{Error, Result};
use std::sync::Arc;

/// The exact rows that a check reads by default, and the size up to which it reads them all.
pub(crate) const CHECKED_ROWS: usize = 128;
const CHECKED_WHOLE: usize = 2048;
const WIDTH: usize = 4;

/// The places of `count` rows: evenly spread, at random, and other rows for each `seed`.
pub(crate) fn checked_places(size: usize, count: usize, seed: u64) -> Vec<usize> {
    if size <= CHECKED_WHOLE.max(count) {
        return (0..size).collect();
    }
    // Whole bounds keep the places distinct however close the count is to the size.
    let (mut random, bound) = (Random::new(seed), |k: usize| k * size / count);
    let place = |k: usize| bound(k) + (random.unit() * (bound(k + 1) - bound(k)) as f64) as usize;
    (0..count).map(place).collect()
}

impl<T: Scalar> H2Matrix<T> {
    /// The rows at `places` of the exact product with interleaved vectors in the tree's order, if
    /// the kernel is at hand.
    pub(crate) fn exact_rows(
        &self,
        places: &[usize],
        x: &[T],
        width: usize,
        adjoint: bool,
    ) -> Result<Option<Vec<T>>> {
        let Some(entries) = &self.entries else { return Ok(None) };
        let mut rows = entries.exact_product(&self.tree, places, x, width, adjoint)?;
        let shift = if adjoint { self.shift.conjugate() } else { self.shift };
        rows.iter_mut().zip(self.tree.pick(places, x, width)?).for_each(|(y, x)| *y += shift * x);
        Ok(Some(rows))
    }

    /// The error of a random product on exact rows, if the kernel is at hand.
    pub(super) fn measure_error(&self) -> Result<Option<f64>> {
        let (places, x) = probe(&self.tree, CHECKED_ROWS.max(self.checked_rows.unwrap_or(0)));
        let Some(exact) = self.exact_rows(&places, &x, WIDTH, false)? else { return Ok(None) };
        Check { places, x, exact, row_sums: None }.error_of(self).map(Some)
    }
}

/// The places to check, and this rank's rows of the random vectors.
fn probe<T: Scalar>(tree: &Tree, rows: usize) -> (Vec<usize>, Vec<T>) {
    let own = tree.own_places();
    let x = Random::new(2 + own.start as u64).vector(own.len() * WIDTH);
    (checked_places(tree.size(), rows, 1), x)
}

/// Exact rows of a product with random vectors, and the kernel's row sums if it has them.
pub(super) struct Check<T> {
    places: Vec<usize>,
    x: Vec<T>,
    exact: Vec<T>,
    /// In the tree's order.
    row_sums: Option<Vec<T>>,
}

impl<T: Scalar> Check<T> {
    pub fn new(tree: &Tree, entries: &Entries<T>, rows: usize) -> Result<Self> {
        let (places, x) = probe(tree, rows);
        let exact = entries.exact_product(tree, &places, &x, WIDTH, false)?;
        let sums = contain(|| Ok(entries.kernel.row_sums()))?;
        let is_valid =
            |sums: &Vec<T>| sums.len() == tree.size() && sums.iter().all(|sum| sum.finite());
        if !sums.as_ref().is_none_or(is_valid) {
            return Err(Error::InvalidInput(format!(
                "the kernel's row sums must be {} finite numbers",
                tree.size()
            )));
        }
        let row_sums = sums.map(|sums| tree.order.iter().map(|&site| sums[site]).collect());
        Ok(Self { places, x, exact, row_sums })
    }

    /// Adds to the matrix's `d` what its rows lack of the exact sums.
    pub fn match_row_sums(&self, matrix: &mut H2Matrix<T>) -> Result<()> {
        let Some(sums) = &self.row_sums else { return Ok(()) };
        let mut found = vec![T::zero(); matrix.tree.own_places().len()];
        Product::new(matrix, false).apply(&vec![T::one(); found.len()], &mut found, 1)?;
        let rows = matrix.diagonal.iter().zip(sums).zip(matrix.tree.team().concat(found)?);
        matrix.diagonal = Arc::new(rows.map(|((&d, &sum), found)| d + (sum - found)).collect());
        Ok(())
    }

    pub fn error_of(&self, matrix: &H2Matrix<T>) -> Result<f64> {
        let found = matrix.some_rows(&self.places, &self.x, WIDTH)?;
        // A common unit keeps the squares within range, where zero over zero would pass.
        let unit = 1.0 / largest_part(&self.exact).max(f64::MIN_POSITIVE);
        let exact: Vec<T> = self.exact.iter().map(|value| value.times(unit)).collect();
        let errors: Vec<T> = found.iter().zip(&exact).map(|(a, &b)| a.times(unit) - b).collect();
        Ok(norm(&errors) / norm(&exact).max(f64::MIN_POSITIVE))
    }
}
