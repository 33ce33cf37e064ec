//! The condensed form `T = W Qᴴ B Q W` of the scaled matrix `B`: sparse, and no larger than `B`.
//!
//! `Q` is the [`Rotation`] of one orthonormal basis for rows and columns, which eliminates the SE
//! form's `x̂` and `ŷ` exactly. The diagonal `W` brings the diagonal of `T` near one. A cluster's
//! details meet only those of its near clusters and of their ancestors, so `T` has O(N k log N)
//! entries, most of which are tiny.

use super::assembly::{ADVICE, PHASE};
use super::condensation::condense;
use super::rotation::Rotation;
use super::{SparseForm, scale, scaled};
use crate::Result;
use crate::dense::{BlasThreads, Field, Scalar};
use crate::h2::{H2Matrix, Product, Side};
use crate::krylov::Operator;
use crate::runtime::Resources;
use crate::sparse::{Csc, LogDeterminant};

pub(crate) struct Condensed<T: Scalar> {
    /// The matrix that products use. It has the tree and the scaling of the one that was condensed.
    pub matrix: H2Matrix<T>,
    rotation: Rotation<T>,
    /// The diagonal of `W`.
    scales: Vec<f64>,
}

/// What `T` may lose.
#[derive(Clone, Copy, Default)]
pub(crate) struct Dropping {
    /// The size up to which entries off its diagonal are left out.
    pub threshold: f64,
    /// Whether the scaled matrix is Hermitian, or so nearly that the threshold hides it. The entries
    /// between levels are then computed once.
    pub is_hermitian: bool,
    /// Whether the threshold hides rounding to single precision too, in `T` and in `Q`.
    pub is_single: bool,
}

impl<T: Scalar> Condensed<T> {
    /// The form of a matrix whose scaled bases are orthonormal and shared, and `T`.
    pub fn new(
        matrix: &H2Matrix<T>,
        dropping: Dropping,
        resources: &Resources,
    ) -> Result<(Self, Csc<T>)> {
        if dropping.is_single {
            Self::in_precision::<T::Single>(matrix, dropping, resources)
        } else {
            Self::in_precision::<T>(matrix, dropping, resources)
        }
    }

    fn in_precision<F: Field>(
        matrix: &H2Matrix<T>,
        dropping: Dropping,
        resources: &Resources,
    ) -> Result<(Self, Csc<T>)> {
        let _serial = BlasThreads::serial()?;
        let basis = &matrix.bases.rows;
        let near = &matrix.partition.near;
        // Each cluster holds its part of `Q`, and its near blocks projected on the bases.
        let dense_entries = basis.transfers.iter().enumerate().map(|(t, transfer)| {
            let width: usize = near.of(t).iter().map(|&s| basis.rank(s)).sum();
            transfer.candidates.pow(2) + transfer.rank * width
        });
        let bytes = dense_entries.sum::<usize>() * size_of::<F>();
        resources.reserve(PHASE, bytes, ADVICE)?;

        let rotation = Rotation::new::<F>(matrix);
        let (scales, sparse) = condense::<T, F>(matrix, &rotation, dropping, resources)?;
        Ok((Self { matrix: matrix.clone(), rotation, scales }, sparse))
    }
}

impl<T: Scalar> SparseForm<T> for Condensed<T> {
    fn size(&self) -> usize {
        self.scales.len()
    }

    fn extend(&self, adjoint: bool, b: &[T], width: usize) -> Vec<T> {
        let b = scaled(b, self.matrix.scaling.of(Side::of_product(adjoint)), width);
        let mut f = self.rotation.to_details(b, width);
        scale(&mut f, &self.scales, width);
        f
    }

    fn extract(&self, adjoint: bool, z: &[T], width: usize) -> Vec<T> {
        let mut x = self.rotation.to_sites(scaled(z, &self.scales, width), width);
        scale(&mut x, self.matrix.scaling.of(Side::of_product(adjoint).other()), width);
        x
    }

    /// Goes through the H² product, which is faster than `T` and has lost nothing to dropping.
    fn apply(&self, adjoint: bool, z: &[T], f: &mut [T], width: usize) -> Result<()> {
        Product::new(&self.matrix, adjoint).apply(&self.extract(adjoint, z, width), f, width)?;
        f.copy_from_slice(&self.extend(adjoint, f, width));
        Ok(())
    }

    fn log_determinant(&self, sparse: LogDeterminant<T>) -> LogDeterminant<T> {
        // `Q` is unitary, so `det T = (det W)² det B`.
        let scales = 2.0 * self.scales.iter().map(|scale| scale.ln()).sum::<f64>();
        let log_modulus = sparse.log_modulus - scales - self.matrix.scaling.log_determinant();
        LogDeterminant::new(log_modulus, sparse.sign)
    }

    fn bytes(&self) -> usize {
        self.rotation.bytes() + size_of_val(&self.scales[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Compression;
    use crate::dense::largest_part;
    use crate::geometry::Mesh;
    use crate::h2::{Bases, Purpose, Truncation};
    use crate::kernel::Laplace;

    #[test]
    fn stopping_early_and_mirroring_change_no_entry_by_twice_the_threshold() {
        let mesh = Mesh::sphere(11).unwrap();
        let resources = Resources::default();
        let kernel = Laplace::new(&mesh).unwrap();
        let matrix = H2Matrix::new(&mesh, kernel, &Compression::default()).unwrap();
        let truncation =
            Truncation { bases: Bases::Shared, purpose: Purpose::Factors, ..Truncation::to(1e-3) };
        let matrix = matrix.truncated(truncation, &resources).unwrap();
        let threshold = 1e-2;
        let form = |dropping| Condensed::new(&matrix, dropping, &resources).unwrap().1;
        let whole = form(Dropping::default());
        for is_hermitian in [false, true] {
            let dropped = form(Dropping { threshold, is_hermitian, is_single: false });
            assert!(4 * dropped.values().len() < whole.values().len());
            for j in 0..dropped.size() {
                let mut errors = vec![0.0; matrix.size()];
                whole.column(j).for_each(|(i, entry)| errors[i] += entry);
                dropped.column(j).for_each(|(i, entry)| errors[i] -= entry);
                assert!(largest_part(&errors) < 2.0 * threshold, "in column {j}");
            }
        }
    }
}
