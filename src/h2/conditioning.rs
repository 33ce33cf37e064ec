//! A cheap look at the scaled matrix, from which the multilevel methods choose their tolerances.
//!
//! It costs a look at the leaves' diagonal blocks and a few rows of one product. It can misjudge a
//! matrix, which costs time but not accuracy: the iteration has the last word.

use super::{CHECKED_ROWS, Compression, H2Matrix, Sites, checked_places};
use crate::dense::{BlasThreads, Lu, Scalar, left_singular, norm};
use crate::kernel::Kernel;
use crate::precompiled::precompiled;
use crate::runtime::{Phase, memory};
use crate::{Result, parallel};
use std::sync::Arc;

const LEAVES: usize = 15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditioning {
    /// A typical smallest singular value of a leaf's diagonal block: how the matrix acts on rough
    /// vectors. A kernel matrix has its nugget here.
    pub rough: f64,
    /// An upper bound on the same in the worst leaf, where a few points may lie close together.
    pub roughest: f64,
    /// Whether the kernel on points is nearly constant over a leaf, as a covariance is.
    pub is_flat: bool,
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
        let _serial = BlasThreads::serial()?;
        let leaves = tree.leaves().step_by(tree.leaves().len().div_ceil(LEAVES));
        let spectra =
            parallel::try_map(leaves.filter(|&leaf| tree.owns(leaf)), |scratch, leaf| {
                let values = left_singular(matrix.scaled_diagonal_block(leaf, scratch)?)?.1;
                Ok([values[values.len() - 1], values[0] / values.len() as f64])
            })?;
        let spectra = tree.team().concat(spectra)?;
        let [rough, flatness] = [0, 1].map(|k| {
            let mut values: Vec<f64> = spectra.iter().map(|spectrum| spectrum[k]).collect();
            *values.select_nth_unstable_by(spectra.len() / 2, f64::total_cmp).1
        });

        // Faces cannot crowd as points can, and only faces are weighted.
        let leaves = if rows == columns { tree.own(&tree.leaves()) } else { 0..0 };
        let bounds = parallel::try_map(leaves, |scratch, leaf| {
            let block = matrix.scaled_diagonal_block(leaf, scratch)?;
            let size = block.rows() as f64;
            Ok(Lu::new(block).map_or(0.0, |lu| size.sqrt() / norm(lu.inverse().values())))
        })?;
        let roughest = tree.team().concat(bounds)?.into_iter().fold(rough, f64::min);

        let places = checked_places(matrix.size(), CHECKED_ROWS, 4);
        let sums = matrix.some_rows(&places, &vec![T::one(); tree.own_places().len()], 1)?;
        let image: Vec<T> =
            sums.iter().zip(&places).map(|(sum, &place)| sum.times(rows[place])).collect();
        let constant: Vec<f64> = places.iter().map(|&place| 1.0 / columns[place]).collect();
        let within = |value: f64| if value.is_nan() { 1.0 } else { value.clamp(1e-16, 1e16) };
        Ok(Self {
            rough: within(rough),
            roughest: within(roughest),
            is_flat: rows == columns && flatness > 0.3,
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
    /// compression by a kernel matrix's nugget, so on points this compresses more tightly than asked
    /// if that would put a solution off by more than 10,000 tolerances.
    pub fn for_solving<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Compression,
    ) -> Result<Self> {
        Self::shared_for_solving(sites.into(), Arc::new(kernel), options)
    }

    /// About how many times a kernel matrix magnifies the error of its compression in a solution;
    /// one for a matrix that is exact, or weighted by the areas of faces.
    pub(crate) fn amplification(&self) -> Result<f64> {
        let is_exact = match &self.entries {
            Some(entries) => entries.tolerance == 0.0,
            None => self.partition.far.pair_count() == 0,
        };
        if is_exact || self.scaling.0[0] != self.scaling.0[1] {
            return Ok(1.0);
        }
        // The error is relative to a row's norm, and a rough right-hand side is divided by the nugget.
        let Conditioning { roughest, smooth, .. } = Conditioning::of(self)?;
        Ok(smooth.max(1.0).sqrt() / roughest)
    }

    pub(crate) fn shared_for_solving(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Compression,
    ) -> Result<Self> {
        let matrix = Self::from_shared(sites, kernel.clone(), options)?;
        if matches!(sites, Sites::Faces(_)) && kernel.radial().is_none() {
            return Ok(matrix);
        }
        let needed = precompiled!(needed_tolerance as fn(&H2Matrix<T>) -> Result<Option<f64>>);
        let Some(tolerance) =
            parallel::in_pool(|| matrix.tree.team().together(|| needed(&matrix)))?
        else {
            return Ok(matrix);
        };
        let seconds = matrix.phases.iter().map(|phase| phase.seconds).sum();
        drop(matrix);
        let mut matrix =
            Self::from_shared(sites, kernel, &Compression { tolerance, ..options.clone() })?;
        matrix
            .phases
            .insert(0, Phase { name: "looser build", seconds, peak_bytes: memory::peak() });
        Ok(matrix)
    }
}

/// The tighter tolerance that a kernel matrix needs, if its solutions would otherwise be off by more
/// than 10,000 tolerances.
fn needed_tolerance<T: Scalar>(matrix: &H2Matrix<T>) -> Result<Option<f64>> {
    let amplification = matrix.amplification()?;
    let tolerance = (matrix.tolerance * 1e3 / amplification).max(1e-12);
    Ok((amplification > 1e4 && tolerance < matrix.tolerance).then_some(tolerance))
}
