//! A cheap look at the scaled matrix, from which the multilevel methods choose their tolerances.
//!
//! It costs a few leaves' singular values and a few rows of one product. It can misjudge a matrix,
//! which costs time but not accuracy: the iteration has the last word.

use crate::dense::{Scalar, left_singular, norm};
use crate::h2::H2Matrix;
use crate::{Result, parallel};

const LEAVES: usize = 15;

#[derive(Clone, Copy, Debug)]
pub(super) struct Conditioning {
    /// A typical smallest singular value of a leaf's diagonal block: how the matrix acts on rough
    /// vectors. A kernel matrix has its nugget here.
    pub rough: f64,
    /// How it acts on a constant: large for a smoothing operator, and small if its rows cancel.
    pub smooth: f64,
}

impl Conditioning {
    pub fn of<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Self> {
        let (tree, [rows, columns]) = (&matrix.tree, &matrix.scaling.0);
        let leaves = tree.leaves().step_by(tree.leaves().len().div_ceil(LEAVES));
        let smallest =
            parallel::try_map(leaves.filter(|&leaf| tree.owns(leaf)), |scratch, leaf| {
                let row = matrix.scaled_near_row(leaf, scratch)?;
                let before = matrix.near.graph.of(leaf).iter().take_while(|&&other| other < leaf);
                let (size, first) =
                    (row.rows(), before.map(|&other| tree.places(other).len()).sum::<usize>());
                Ok(left_singular(row.part(0..size, first..first + size).to_matrix())?.1[size - 1])
            })?;
        let mut smallest = tree.team().concat(smallest)?;
        smallest.sort_by(f64::total_cmp);

        let places = H2Matrix::<T>::checked_places(matrix.size(), 4);
        let sums = matrix.some_rows(&places, &vec![T::one(); tree.own_places().len()], 1)?;
        let image: Vec<T> =
            sums.iter().zip(&places).map(|(sum, &place)| sum.times(rows[place])).collect();
        let constant: Vec<f64> = places.iter().map(|&place| 1.0 / columns[place]).collect();
        let within = |value: f64| if value.is_nan() { 1.0 } else { value.clamp(1e-16, 1e16) };
        Ok(Self {
            rough: within(smallest[smallest.len() / 2]),
            smooth: within(norm(&image) / norm(&constant)),
        })
    }

    /// An estimate of the condition number.
    pub fn number(&self) -> f64 {
        self.smooth.max(1.0) / self.rough.min(self.smooth).min(1.0)
    }
}

/// The tighter tolerance that a kernel matrix needs, if the error of its compression would leave a
/// residual of more than 10,000 tolerances on the exact matrix.
pub(super) fn needed_tolerance<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Option<f64>> {
    if matrix.partition.far.pair_count() == 0 {
        return Ok(None);
    }
    // The error is relative to a row's norm, and a rough right-hand side is divided by the nugget.
    let Conditioning { rough, smooth } = Conditioning::of(matrix)?;
    let amplification = smooth.max(1.0).sqrt() / rough;
    let tolerance = (matrix.tolerance * 1e3 / amplification).max(1e-12);
    Ok((amplification > 1e4 && rough > 1e-13 && tolerance < matrix.tolerance).then_some(tolerance))
}
