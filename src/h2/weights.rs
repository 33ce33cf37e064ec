//! For each cluster, a small weight `Y` such that `U Y` has the same singular values and left vectors
//! as the cluster's whole far field, its ancestors' blocks included.
//!
//! Two sweeps find it exactly, in O(N k²): upward, a square root `G` of each basis's Gram matrix,
//! so that `U = Q Gᵀ` with orthonormal `Q`; then downward, `Y` from the couplings times those roots.
//! At loose tolerances the far field's product with a few random vectors does as well.

use super::{H2Matrix, TUNING, Truncation};
use crate::dense::{
    Block, Matrix, Random, Scalar, Skeleton, Wide, advance, gemm, norm, product, zeroed,
};
use crate::{Result, parallel};

/// From these tolerances up, ranks are small enough for so many random vectors to find the weights.
const SKETCHES: [(f64, usize); 2] = [(5e-3, 16), (1e-3, 32)];

/// The ratio of areas up to which rows and columns see faces alike.
const LIKE_AREAS: f64 = 10.0;

/// One matrix for each cluster.
pub(super) type PerCluster<T> = Vec<Matrix<T>>;

impl<T: Scalar> H2Matrix<T> {
    /// The weights for the rows, and for the columns unless the matrix is symmetric. Singular values
    /// under `floor` are of no interest.
    pub(super) fn far_field_weights(
        &self,
        truncation: Truncation,
        floor: f64,
    ) -> Result<Vec<PerCluster<T>>> {
        let Truncation { tolerance, shared, .. } = truncation;
        let sides = if self.has_mirrored_far_field() { 0..1 } else { 0..2 };
        // A transposed block row is spread over the ranks, but a product with it is at hand.
        let wide = (!self.tree.team().is_alone())
            .then(|| (3 * self.max_rank() / 2 + 8).next_multiple_of(8));
        let narrow = SKETCHES.iter().find(|sketch| tolerance >= sketch.0).map(|sketch| sketch.1);
        match narrow.or(wide) {
            Some(width) if shared && narrow.is_some() && self.has_like_sides(truncation)? => {
                let none =
                    (0..self.tree.clusters.len()).map(|t| Matrix::zeros(self.bases[1].rank(t), 0));
                Ok(vec![self.sketched_weights(0, width)?, none.collect()])
            }
            Some(width) => sides.map(|side| self.sketched_weights(side, width)).collect(),
            None => {
                let roots: Vec<_> =
                    sides.clone().map(|side| self.gram_roots(side, tolerance)).collect();
                let other = |side: usize| &roots[roots.len() - 1 - side];
                let weights =
                    |side: usize| self.weights(side, [&roots[side], other(side)], tolerance, floor);
                sides.map(weights).collect()
            }
        }
    }

    /// Whether a loose basis for the rows serves the columns too, although they differ. Faces of
    /// very different sizes spoil that, since a row sees a face's centre and a column all of it.
    fn has_like_sides(&self, truncation: Truncation) -> Result<bool> {
        if self.has_mirrored_far_field() || self.scaling.area_ratio() >= LIKE_AREAS {
            return Ok(false);
        }
        // A complex basis would have to span its own conjugate, as a real one does.
        let is_measured = || Ok(self.asymmetry(TUNING.check.rows)? <= 2.0 * truncation.tolerance);
        if truncation.symmetric || T::IS_COMPLEX { Ok(truncation.symmetric) } else { is_measured() }
    }

    /// `diag(parts of the children) E`, where a leaf has the identity in place of the parts.
    pub(super) fn through_children<'a>(
        &self,
        side: usize,
        t: usize,
        part: impl Fn(usize) -> &'a Matrix<T>,
    ) -> Matrix<T> {
        let transfer = self.scaled_transfer(side, t);
        if self.tree.is_leaf(t) {
            return transfer;
        }
        let (children, columns) = (self.tree.children(t), 0..transfer.columns());
        let mut result =
            Matrix::zeros(children.clone().map(|c| part(c).rows()).sum(), columns.len());
        let (mut from, mut to) = (0, 0);
        for part in children.map(part) {
            let rows = transfer.part(advance(&mut from, part.columns()), columns.clone());
            gemm(
                1.0,
                part,
                rows,
                0.0,
                result.part_mut(advance(&mut to, part.rows()), columns.clone()),
            );
        }
        result
    }

    /// For each cluster, `Gᵀ` with `G Gᴴ = Uᵀ conj(U)`.
    fn gram_roots(&self, side: usize, tolerance: f64) -> PerCluster<T> {
        let mut roots = vec![Matrix::default(); self.tree.clusters.len()];
        for level in self.tree.levels.iter().rev() {
            let (own, below) = roots[level.start..].split_at_mut(level.len());
            parallel::map(own.iter_mut().zip(level.clone()), |(root, t)| {
                let basis = self.through_children(side, t, |child| &below[child - level.end]);
                *root = Skeleton::by_rows(Wide::Transposed(basis.view()), 0.1 * tolerance, &[])
                    .factor
                    .transposed();
            });
        }
        roots
    }

    /// For each cluster, the weight `Y` of its basis on one side, given its roots and the other side's.
    fn weights(
        &self,
        side: usize,
        [own_roots, roots]: [&PerCluster<T>; 2],
        tolerance: f64,
        floor: f64,
    ) -> Result<PerCluster<T>> {
        let (tree, basis) = (&self.tree, &self.bases[side]);
        let mut weights = vec![Matrix::default()];
        for pair in tree.levels.windows(2) {
            let inherited = parallel::map(pair[0].clone(), |parent| {
                product(&basis.transfers[parent].to_matrix(), &weights[parent])
            });
            weights.extend(parallel::try_map(pair[1].clone(), |scratch, t| {
                let (partners, rows) = (self.partition.far.of(t), 0..basis.rank(t));
                let couplings: Matrix<T> = self.couplings.row(t, side == 1, scratch)?;
                let inherited = &inherited[tree.clusters[t].parent - pair[0].start];
                let width =
                    inherited.columns() + partners.iter().map(|&s| roots[s].rows()).sum::<usize>();
                let mut field = Matrix::zeros(rows.len(), width);
                field.set_at(
                    0,
                    0,
                    inherited.part(basis.rows_in_parent(tree, t), 0..inherited.columns()),
                );
                let (mut from, mut to) = (0, inherited.columns());
                for root in partners.iter().map(|&s| &roots[s]) {
                    let block = couplings.part(rows.clone(), advance(&mut from, root.columns()));
                    gemm(
                        1.0,
                        block,
                        root.view().t(),
                        0.0,
                        field.part_mut(rows.clone(), advance(&mut to, root.rows())),
                    );
                }
                // A relative error in each row of the field is about as much of the whole far field.
                let size =
                    norm(own_roots[t].values()) * norm(field.values()) / (rows.len() as f64).sqrt();
                let cut = (0.1 * tolerance).max(floor / size.max(f64::MIN_POSITIVE));
                Ok(Skeleton::by_rows(Wide::Plain(field.view()), cut, &[]).factor)
            })?);
        }
        Ok(weights)
    }

    /// Weights from the far field's product with random vectors: each cluster's coefficients on
    /// the way down are its whole far field applied to them.
    fn sketched_weights(&self, side: usize, width: usize) -> Result<PerCluster<T>> {
        let own = self.tree.own_places();
        let mut x: Vec<T> = zeroed(own.len() * width, "recompression")?;
        // The random matrix times its adjoint is the identity on average.
        let deviation = (3.0 / (width * size_of::<T>() / 8) as f64).sqrt();
        let parts =
            x.chunks_mut(1024 * width).zip(self.scaling.0[1 - side][own.clone()].chunks(1024));
        parallel::map(parts.zip(own.start as u64..), |((rows, scales), seed)| {
            let mut random = Random::new(2 * seed + side as u64);
            for (row, &scale) in rows.chunks_exact_mut(width).zip(scales) {
                row.fill_with(|| random.next::<T>().times(scale * deviation));
            }
        });
        let (coefficients, basis) =
            (self.far_coefficients(side == 1, x, width)?, &self.bases[side]);
        let weight = |t: usize| {
            let rank = if self.tree.owns(t) { basis.rank(t) } else { 0 };
            Block::new(&coefficients[basis.starts[t] * width..], width, rank)
                .transposed_if(true)
                .to_matrix()
        };
        Ok(parallel::map(0..self.tree.clusters.len(), weight))
    }
}
