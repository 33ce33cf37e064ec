//! A cheap look at the scaled matrix, from which the multilevel methods choose their tolerances.
//!
//! It costs a look at the leaves' diagonal blocks and a few rows of one product. It can misjudge a
//! matrix, which costs time but not accuracy: the iteration has the last word.

use super::{Compression, H2Matrix, Sites, TUNING, checked_places};
use crate::dense::{BlasThreads, Lu, Scalar, left_singular, norm};
use crate::kernel::Kernel;
use crate::precompiled::precompiled;
use crate::{Result, parallel};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditioning {
    /// A typical smallest singular value of a leaf's diagonal block: how the matrix acts on rough
    /// vectors.
    pub rough: f64,
    /// An upper bound on the same in the worst leaf, where a few points may lie close together.
    pub roughest: f64,
    /// Whether the kernel is nearly constant over a leaf, as a covariance is.
    pub is_flat: bool,
    /// Whether the leaves' blocks are positive semidefinite. If the whole matrix is, its smallest
    /// eigenvalue is under `roughest`.
    pub is_definite: bool,
    /// How it acts on a constant: large for a smoothing operator, and small if its rows cancel.
    pub smooth: f64,
}

impl Conditioning {
    pub fn of<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Self> {
        if let Some(&known) = matrix.conditioning.get() {
            return Ok(known);
        }
        Self::measure(matrix).map(|seen| *matrix.conditioning.get_or_init(|| seen))
    }

    fn measure<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Self> {
        let (tree, [rows, columns]) = (&matrix.tree, &matrix.scaling.0);
        let tuning = &TUNING.conditioning;
        let is_layer = matrix.is_layer_potential();
        let _serial = BlasThreads::serial()?;
        let leaves = tree.leaves().step_by(tree.leaves().len().div_ceil(tuning.leaves));
        let spectra =
            parallel::try_map(leaves.filter(|&leaf| tree.owns(leaf)), |scratch, leaf| {
                let block = matrix.scaled_diagonal_block(leaf, scratch)?;
                let trace: f64 = (0..block.rows()).map(|i| block[(i, i)].real()).sum();
                let values = left_singular(block)?.1;
                // The singular values add up to the trace if they are the eigenvalues.
                let definiteness = trace / values.iter().sum::<f64>();
                Ok([values[values.len() - 1], values[0] / values.len() as f64, definiteness])
            })?;
        let spectra = tree.team().concat(spectra)?;
        let [rough, flatness] = [0, 1].map(|k| {
            let mut values: Vec<f64> = spectra.iter().map(|spectrum| spectrum[k]).collect();
            *values.select_nth_unstable_by(spectra.len() / 2, f64::total_cmp).1
        });

        // Faces cannot crowd as points can.
        let leaves = if is_layer { 0..0 } else { tree.own(&tree.leaves()) };
        let bounds = parallel::try_map(leaves, |scratch, leaf| {
            let block = matrix.scaled_diagonal_block(leaf, scratch)?;
            let size = block.rows() as f64;
            Ok(Lu::new(block).map_or(0.0, |lu| size.sqrt() / norm(lu.inverse().values())))
        })?;
        let roughest = tree.team().concat(bounds)?.into_iter().fold(rough, f64::min);

        let places = checked_places(matrix.size(), TUNING.check.rows, 4);
        let sums = matrix.some_rows(&places, &vec![T::one(); tree.own_places().len()], 1, false)?;
        let image: Vec<T> =
            sums.iter().zip(&places).map(|(sum, &place)| sum.times(rows[place])).collect();
        let constant: Vec<f64> = places.iter().map(|&place| 1.0 / columns[place]).collect();
        let within = |value: f64| if value.is_nan() { 1.0 } else { value.clamp(1e-16, 1e16) };
        Ok(Self {
            rough: within(rough),
            roughest: within(roughest),
            is_flat: !is_layer && flatness > tuning.flat,
            is_definite: !is_layer && spectra.iter().all(|spectrum| spectrum[2] > 1.0 - 1e-5),
            smooth: within(norm(&image) / norm(&constant)),
        })
    }

    /// An estimate of the condition number.
    pub fn number(&self) -> f64 {
        self.smooth.max(1.0) / self.roughest.min(self.smooth).min(1.0)
    }
}

impl<T: Scalar> H2Matrix<T> {
    /// As [`H2Matrix::new`], for a matrix that will be solved with. A solve divides the error of
    /// compression by the smallest eigenvalue. Where a definite matrix, such as a covariance, shows
    /// one that would put a solution off by more than 10,000 tolerances, this compresses more
    /// tightly than asked.
    pub fn for_solving<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Compression,
    ) -> Result<Self> {
        Self::new(sites, kernel, options)?.tight_enough_to_solve(options)
    }

    pub(crate) fn tight_enough_to_solve(self, options: &Compression) -> Result<Self> {
        let tighten = precompiled!(
            H2Matrix::tighten_if_needed as fn(H2Matrix<T>, &Compression) -> Result<H2Matrix<T>>
        );
        let team = self.tree.team().clone();
        parallel::in_pool(|| team.together(|| tighten(self, options)))
    }

    fn tighten_if_needed(self, options: &Compression) -> Result<Self> {
        if self.is_exact() || self.is_layer_potential() {
            return Ok(self);
        }
        let tuning = &TUNING.conditioning;
        let Conditioning { roughest, smooth, is_definite, .. } = Conditioning::of(&self)?;
        // The error is relative to a row's norm, and a rough right-hand side is divided by `roughest`.
        let amplification = smooth.max(1.0).sqrt() / roughest;
        let tolerance = self.tolerance * tuning.amplification_left / amplification;
        let tolerance = tolerance.max(TUNING.basis.tightest);
        let is_needed = is_definite && amplification > tuning.too_much_amplification;
        if !is_needed || tolerance >= self.tolerance {
            return Ok(self);
        }
        self.without_blocks().rebuilt(&Compression { tolerance, ..options.clone() })
    }
}
