//! SVD recompression: the same blocks in smaller, orthonormal bases.
//!
//! It works on the scaled matrix, in three sweeps that cost O(N k²):
//!
//! 1. Upward, a square root `G` of each basis's Gram matrix: `U = Q Gᵀ` with orthonormal `Q`.
//! 2. Downward, a weight `Y` for each cluster, such that `U Y` has the same singular values and left
//!    vectors as the cluster's whole far field, its ancestors' blocks included.
//! 3. Upward, the truncated SVD of `U Y` in the children's new bases gives the new transfer matrix.
//!
//! At loose tolerances a product with a few random vectors replaces the first two sweeps.
//! The couplings are then projected. The near field is shared with the original.

use super::H2Matrix;
use super::basis::{Basis, Transfer, complete_level};
use super::blocks::Source;
use super::build::{check_tolerance, coupling_blocks};
use crate::Result;
use crate::dense::{
    BlasThreads, Block, Matrix, Random, Scalar, Skeleton, Store, ViewMut, Wide, advance, borrow,
    gemm, left_singular, norm, product, zeroed,
};
use crate::parallel;
use crate::precompiled::precompiled;
use crate::runtime::Resources;
use std::sync::Arc;

/// How to recompress.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Truncation {
    /// A cluster drops the singular values of its far field under this part of the largest.
    pub tolerance: f64,
    /// One basis spans rows and columns, so that `V = conj(U)` in the scaled matrix.
    pub shared: bool,
}

/// From these tolerances up, ranks are small enough for so many random vectors to find the weights.
const SKETCHES: [(f64, usize); 2] = [(5e-3, 16), (1e-3, 32)];

/// One matrix for each cluster.
type PerCluster<T> = Vec<Matrix<T>>;

/// A cluster's new transfer matrix, and for each side that it serves the projection of the old
/// basis on the new one.
type Truncated<T> = (Matrix<T>, Vec<Matrix<T>>);

impl<T: Scalar> H2Matrix<T> {
    /// A smaller matrix that differs from this one by about `tolerance`, relative to each cluster's
    /// far field. It shares this one's near field.
    ///
    /// Fails if the tolerance is not from 1e-13 to 0.5, or if the kernel fails.
    pub fn recompress(&self, tolerance: f64) -> Result<Self> {
        check_tolerance("the recompression tolerance", tolerance)?;
        let recompress = precompiled!(
            H2Matrix::recompress_and_measure as fn(&H2Matrix<T>, f64) -> Result<H2Matrix<T>>
        );
        parallel::in_pool(|| self.tree.team().together(|| recompress(self, tolerance)))
    }

    fn recompress_and_measure(&self, tolerance: f64) -> Result<Self> {
        let mut smaller = self.truncated(
            Truncation { tolerance: 0.3 * tolerance, shared: false },
            &Resources::default(),
        )?;
        smaller.error = smaller.measure_error()?;
        Ok(Self { tolerance: tolerance.max(self.tolerance), ..smaller })
    }

    /// The recompressed matrix. Its scaled bases are orthonormal.
    pub(crate) fn truncated(&self, truncation: Truncation, resources: &Resources) -> Result<Self> {
        self.truncated_above(0.0, truncation, resources)
    }

    /// As [`H2Matrix::truncated`], and drops every singular value under `floor` too.
    pub(crate) fn truncated_above(
        &self,
        floor: f64,
        truncation: Truncation,
        resources: &Resources,
    ) -> Result<Self> {
        let _serial = BlasThreads::serial();
        let Truncation { tolerance, shared } = truncation;
        let symmetric = self.couplings.symmetric;
        let sides = if symmetric { 0..1 } else { 0..2 };
        // A transposed block row is spread over the ranks, but a product with it is at hand.
        let wide = (!self.tree.team().is_alone())
            .then(|| (3 * self.max_rank() / 2 + 8).next_multiple_of(8));
        let narrow = SKETCHES.iter().find(|sketch| tolerance >= sketch.0).map(|sketch| sketch.1);
        let weights = match narrow.or(wide) {
            Some(width) if shared && narrow.is_some() && !symmetric && self.has_like_sides() => {
                let none =
                    (0..self.tree.clusters.len()).map(|t| Matrix::zeros(self.bases[1].rank(t), 0));
                self.sketched_weights(0, width).map(|rows| vec![rows, none.collect()])
            }
            Some(width) => sides.map(|side| self.sketched_weights(side, width)).collect(),
            None => {
                let roots: Vec<_> =
                    sides.clone().map(|side| self.gram_roots(side, tolerance)).collect();
                sides
                    .map(|side| self.weights(side, &roots[roots.len() - 1 - side], tolerance))
                    .collect::<Result<Vec<_>>>()
            }
        }?;
        resources.advance("recompression", 3, 4)?;

        // Each run gives one new basis. A real symmetric matrix has the same far field on both sides.
        let runs: &[&[usize]] = match (shared, symmetric) {
            (true, _) if T::IS_COMPLEX || !symmetric => &[&[0, 1]],
            (false, false) => &[&[0], &[1]],
            _ => &[&[0]],
        };
        let conjugate = runs[0].len() == 2;
        let runs = runs
            .iter()
            .map(|sides| self.truncate(sides, &weights, [tolerance, floor]))
            .collect::<Result<Vec<_>>>()?;
        drop(weights);
        let (rows, columns) = (&runs[0], &runs[runs.len() - 1]);

        let conjugate_if = |matrix: &Matrix<T>| {
            if conjugate { matrix.clone().conjugated() } else { matrix.clone() }
        };
        let bases = [
            self.unscaled_basis(0, |t| rows[t].0.clone())?,
            self.unscaled_basis(1, |t| conjugate_if(&columns[t].0))?,
        ];
        let mut right: PerCluster<T> = columns
            .iter()
            .map(|(_, all)| all.last().map(conjugate_if).unwrap_or_default())
            .collect();
        for depth in 0..self.tree.levels.len() {
            let mail = self
                .tree
                .team()
                .send(self.tree.share.far(depth), |t, parcel| parcel.put_matrices([&right[t]]));
            mail.open(|t, message| right[t] = message.matrices().remove(0));
        }

        let symmetric = symmetric && !conjugate;
        let mut couplings = coupling_blocks(
            &self.tree,
            &self.partition,
            &bases,
            symmetric,
            Source::Stored(Store::Double(Vec::new())),
        );
        let store = couplings.fill(false, "recompression", resources, |t, partners, scratch| {
            let old = self.couplings.some_of_row(t, partners, false, scratch)?;
            let reduced = product(&rows[t].1[0], &old);
            let width = partners.iter().map(|&s| right[s].rows()).sum::<usize>();
            let new = borrow(&mut scratch.entries, reduced.rows() * width);
            let (mut from, mut to) = (0, 0);
            for projection in partners.iter().map(|&s| &right[s]) {
                let block =
                    reduced.part(0..reduced.rows(), advance(&mut from, projection.columns()));
                let place = ViewMut::new(new, reduced.rows(), width)
                    .part(0..reduced.rows(), advance(&mut to, projection.rows()));
                gemm(1.0, block, projection.view().t(), 0.0, place);
            }
            Ok(new)
        })?;
        couplings.source = Source::Stored(store);
        Ok(Self { couplings: Arc::new(couplings), bases, error: None, ..self.clone() })
    }

    /// Whether a loose basis for the rows serves the columns too. Faces of very different sizes
    /// spoil that, since a row sees a face's centre and a column all of it.
    fn has_like_sides(&self) -> bool {
        let areas =
            self.scaling.0[0].iter().zip(&self.scaling.0[1]).map(|(row, column)| row / column);
        let [least, most] = areas
            .fold([f64::INFINITY, 0.0], |[least, most], area| [area.min(least), area.max(most)]);
        most < 10.0 * least && self.built_in().is_some_and(|kernel| kernel.is_nearly_symmetric())
    }

    /// `diag(parts of the children) E`, where a leaf has the identity in place of the parts.
    fn through_children<'a>(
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

    /// For each cluster, the weight `Y` of its basis on one side, given the other side's roots.
    fn weights(&self, side: usize, roots: &PerCluster<T>, tolerance: f64) -> Result<PerCluster<T>> {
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
                Ok(Skeleton::by_rows(Wide::Plain(field.view()), 0.1 * tolerance, &[]).factor)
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

    /// One new basis for the given sides. If there are two, the columns' side enters conjugated.
    fn truncate(
        &self,
        sides: &[usize],
        weights: &[PerCluster<T>],
        [tolerance, floor]: [f64; 2],
    ) -> Result<Vec<Truncated<T>>> {
        let mut done = vec![Truncated::default(); self.tree.clusters.len()];
        for (depth, level) in self.tree.levels.iter().enumerate().rev() {
            let ((above, below), own) = (done.split_at_mut(level.end), self.tree.own(level));
            parallel::try_map(
                above[own.clone()].iter_mut().zip(own),
                |(): &mut (), (result, t)| {
                    let (mut old, mut fields) = (Vec::new(), Vec::new());
                    for (k, &side) in sides.iter().enumerate() {
                        let conjugate_if =
                            |matrix: Matrix<T>| if k == 1 { matrix.conjugated() } else { matrix };
                        let parts: PerCluster<T> = self
                            .tree
                            .children(t)
                            .map(|c| conjugate_if(below[c - level.end].1[k].clone()))
                            .collect();
                        let basis = self.through_children(side, t, |child| {
                            &parts[child - self.tree.children(t).start]
                        });
                        fields.push(conjugate_if(product(
                            &basis,
                            &weights[side.min(weights.len() - 1)][t],
                        )));
                        old.push(conjugate_if(basis));
                    }
                    let field = Matrix::beside(old[0].rows(), &fields);
                    let cut = tolerance.max(floor / norm(field.values()).max(f64::MIN_POSITIVE));
                    let (vectors, values) =
                        left_singular(Skeleton::new(Wide::Plain(field.view()), 0.3 * cut).factor)?;
                    let rank = values
                        .iter()
                        .take_while(|&&value| value > floor.max(tolerance * values[0]))
                        .count();
                    // The elimination need not rotate a cluster that keeps everything.
                    let vectors =
                        if rank == vectors.rows() { Matrix::identity(rank) } else { vectors };
                    let transfer = vectors.part(0..vectors.rows(), 0..rank);
                    *result = (
                        transfer.to_matrix(),
                        old.iter().map(|old| product(transfer.h(), old)).collect(),
                    );
                    Ok(())
                },
            )?;
            self.tree.team().check()?;
            let mail = self
                .tree
                .team()
                .send(self.tree.share.up(depth), |t, parcel| parcel.put_matrices(&done[t].1));
            mail.open(|t, message| done[t].1 = message.matrices());
        }
        Ok(done)
    }

    /// The basis whose scaled transfers, on this rank's clusters, are `scaled`.
    fn unscaled_basis(
        &self,
        side: usize,
        scaled: impl Fn(usize) -> Matrix<T>,
    ) -> Result<Arc<Basis<T>>> {
        let (tree, mut transfers) = (&self.tree, Vec::new());
        for level in &tree.levels {
            let own = tree.own(level).map(|t| {
                let mut transfer = scaled(t);
                if tree.is_leaf(t) {
                    let scales = self.scaling.0[side][tree.places(t)].iter();
                    transfer.scale_rows(&scales.map(|scale| 1.0 / scale).collect::<Vec<_>>());
                }
                Transfer::dense(transfer)
            });
            transfers.extend(complete_level(tree, level, own.collect())?);
        }
        Ok(Arc::new(Basis::new(transfers, Vec::new())))
    }
}
