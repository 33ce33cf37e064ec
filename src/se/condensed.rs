//! The condensed form `T = W Qᴴ B Q W` of the scaled matrix `B`: sparse, and no larger than `B`.
//!
//! `Q` is the [`Rotation`] of one orthonormal basis for rows and columns, which eliminates the SE
//! form's `x̂` and `ŷ` exactly. The diagonal `W` brings the diagonal of `T` near one. A cluster's
//! details meet only those of its near clusters and of their ancestors, so `T` has O(N k log N)
//! entries, most of which are tiny.
//!
//! A first pass up the tree finds the near blocks `M` of each level, on the clusters' candidates,
//! and with them `W`. A second turns them into entries, and drops the small ones as it goes.

use super::assembly::{ADVICE, Columns, PHASE};
use super::rotation::Rotation;
use super::{SparseForm, conjugate_if, near_row, scale, scaled};
use crate::Result;
use crate::dense::{BlasThreads, Matrix, Scalar, advance, product};
use crate::h2::basis::Scratch;
use crate::h2::{H2Matrix, Product};
use crate::krylov::Operator;
use crate::runtime::Resources;
use crate::sparse::{Csc, LogDeterminant};
use rayon::prelude::*;

pub(crate) struct Condensed<T: Scalar> {
    /// The matrix that products use. It has the tree and the scaling of the one that was condensed.
    pub matrix: H2Matrix<T>,
    rotation: Rotation<T>,
    /// The diagonal of `W`.
    scales: Vec<f64>,
}

impl<T: Scalar> Condensed<T> {
    /// The form of a matrix whose scaled bases are orthonormal and shared, and `T` without the
    /// entries up to `threshold` off its diagonal.
    pub fn new(
        matrix: &H2Matrix<T>,
        threshold: f64,
        resources: &Resources,
    ) -> Result<(Self, Csc<T>)> {
        let _serial = BlasThreads::serial()?;
        let (basis, near) = (&matrix.bases[0], &matrix.partition.near);
        let dense_entries = basis.transfers.iter().enumerate().map(|(t, transfer)| {
            let width: usize = near.of(t).iter().map(|&s| basis.rank(s)).sum();
            transfer.candidates.pow(2) + transfer.rank * width
        });
        let bytes = dense_entries.sum::<usize>() * size_of::<T>();
        resources.reserve(PHASE, bytes, ADVICE)?;

        let rotation = Rotation::new(matrix);
        let (kept, scales) = (vec![Vec::new(); basis.transfers.len()], vec![1.0; matrix.size()]);
        let mut levels = Levels { matrix, rotation: &rotation, kept, scales, threshold };
        levels.project(resources)?;
        let [mut lower, mut upper] = [Columns::new(), Columns::new()];
        for (done, half) in [(0, &mut lower), (matrix.size(), &mut upper)] {
            half.append(&rotation.order, (done, 2 * matrix.size()), resources, |t, scratch| {
                levels.columns(t, done > 0, scratch)
            })?;
        }
        let scales = levels.scales;
        let sparse = join(lower, &upper, resources)?;
        Ok((Self { matrix: matrix.clone(), rotation, scales }, sparse))
    }
}

/// The work of both passes.
struct Levels<'a, T: Scalar> {
    matrix: &'a H2Matrix<T>,
    rotation: &'a Rotation<T>,
    /// For each cluster `t` and each `s` near it, `U[t]ᴴ M[t, s] U[s]`.
    kept: Vec<Vec<Matrix<T>>>,
    scales: Vec<f64>,
    threshold: f64,
}

impl<T: Scalar> Levels<'_, T> {
    /// The near blocks in row `t` of `M` or of `Mᴴ`, side by side.
    fn row(&self, t: usize, adjoint: bool, scratch: &mut Scratch<T>) -> Result<Matrix<T>> {
        let (matrix, tree, near) = (self.matrix, &self.matrix.tree, &self.matrix.partition.near);
        if tree.is_leaf(t) {
            let [own, other] = [adjoint, !adjoint].map(|side| &matrix.scaling.0[usize::from(side)]);
            let mut row = near_row(matrix, t, adjoint, scratch)?;
            let places = near.of(t).iter().flat_map(|&s| tree.places(s));
            row.scale_rows(&own[tree.places(t)]);
            row.scale_columns(&places.map(|place| other[place]).collect::<Vec<_>>());
            conjugate_if(adjoint, row.values_mut());
            return Ok(row);
        }
        let (basis, turns) = (&matrix.bases[0], &self.rotation.turns);
        let width = near.of(t).iter().map(|&s| turns[s].candidates()).sum();
        let mut row = Matrix::zeros(turns[t].candidates(), width);
        for child in tree.children(t) {
            let mut far: Matrix<T> = matrix.couplings.row(child, adjoint, scratch)?;
            conjugate_if(adjoint, far.values_mut());
            let (top, mut from, mut to) = (basis.rows_in_parent(tree, child).start, 0, 0);
            for s in near.of(t).iter().flat_map(|&uncle| tree.children(uncle)) {
                let left = advance(&mut to, basis.rank(s)).start;
                let [p, q] = if adjoint { [s, child] } else { [child, s] };
                let Ok(k) = near.of(p).binary_search(&q) else {
                    let columns = advance(&mut from, basis.rank(s));
                    row.set_at(top, left, far.part(0..far.rows(), columns));
                    continue;
                };
                match &self.kept[p][k] {
                    block if adjoint => {
                        row.set_at(top, left, block.transposed().conjugated().view())
                    }
                    block => row.set_at(top, left, block.view()),
                }
            }
        }
        Ok(row)
    }

    /// The first pass, which fills `kept` and `scales`.
    fn project(&mut self, resources: &Resources) -> Result<()> {
        for level in self.matrix.tree.levels.iter().rev() {
            resources.advance(PHASE, 0, 1)?;
            let clusters = level.clone().into_par_iter();
            let found =
                clusters.map_init(Scratch::default, |scratch, t| self.project_row(t, scratch));
            for (t, (kept, scales)) in level.clone().zip(found.collect::<Result<Vec<_>>>()?) {
                self.kept[t] = kept;
                self.scales[self.rotation.turns[t].details.clone()].copy_from_slice(&scales);
            }
        }
        Ok(())
    }

    fn project_row(
        &self,
        t: usize,
        scratch: &mut Scratch<T>,
    ) -> Result<(Vec<Matrix<T>>, Vec<f64>)> {
        let (turns, row) = (&self.rotation.turns, self.row(t, false, scratch)?);
        let along = product(turns[t].basis().h(), &row);
        let (mut kept, mut own, mut from) = (Vec::new(), Matrix::default(), 0);
        for &s in self.matrix.partition.near.of(t) {
            let columns = advance(&mut from, turns[s].candidates());
            kept.push(product(along.part(0..along.rows(), columns.clone()), turns[s].basis()));
            if s == t {
                let across = product(row.part(0..row.rows(), columns), turns[t].complement());
                own = product(turns[t].complement().h(), &across);
            }
        }
        // An indefinite matrix may have a diagonal entry near zero, which says nothing of its column.
        let scales = (0..own.columns()).map(|j| {
            let size = own[(j, j)].modulus().max(0.1 * crate::dense::largest_part(own.column(j)));
            if size.is_normal() { size.sqrt().recip() } else { 1.0 }
        });
        Ok((kept, scales.collect()))
    }

    /// The columns of a cluster's details in `T`, from its own level down to the root's. With
    /// `adjoint`, those in `Tᴴ`, from the level of its parent on.
    fn columns(&self, t: usize, adjoint: bool, scratch: &mut Scratch<T>) -> Result<Columns<T>> {
        let (tree, turns, scales) = (&self.matrix.tree, &self.rotation.turns, &self.scales);
        let (own, all) = (turns[t].details.clone(), 0..turns[t].details.len());
        let mut stack = product(self.row(t, !adjoint, scratch)?.view().h(), turns[t].complement());
        stack.scale_columns(&scales[own.clone()]);
        let (mut clusters, mut blocks) = (self.matrix.partition.near.of(t).to_vec(), Vec::new());
        let mut needs_details = !adjoint;
        // `stack` holds the columns on the candidates of `clusters`, which climb to the root.
        while !clusters.is_empty() {
            let mut parents: Vec<usize> =
                clusters.iter().filter(|&&s| s > 0).map(|&s| tree.clusters[s].parent).collect();
            parents.dedup();
            let height = parents.iter().map(|&parent| turns[parent].candidates()).sum();
            let (mut above, mut from, mut to) = (Matrix::zeros(height, own.len()), 0, 0);
            for siblings in
                clusters.chunk_by(|&a, &b| tree.clusters[a].parent == tree.clusters[b].parent)
            {
                let top = advance(&mut to, turns[tree.clusters[siblings[0]].parent].candidates());
                for &s in siblings {
                    let turn = &turns[s];
                    let onto = if needs_details { turn.unitary.view() } else { turn.basis() };
                    let rows = advance(&mut from, turn.candidates());
                    let turned = product(onto.h(), stack.part(rows, all.clone()));
                    if s > 0 {
                        let row = top.start + self.matrix.bases[0].rows_in_parent(tree, s).start;
                        above.set_at(row, 0, turned.part(0..turn.rank, all.clone()));
                    }
                    blocks.push((turn, turned));
                }
            }
            (stack, clusters, needs_details) = (above, parents, true);
        }
        blocks.sort_by_key(|(turn, _)| turn.details.start);
        let pieces = blocks.iter().map(|(turn, turned)| {
            (turn.details.start, turned.part(turn.rank..turned.rows(), all.clone()))
        });
        let least = self.threshold * self.threshold;
        Ok(Columns::of_pieces(own, &pieces.collect::<Vec<_>>(), |row, column, value| {
            let value = value.times(scales[row]);
            if value.modulus_squared() <= least && row != column { T::zero() } else { value }
        }))
    }
}

/// `lower + upperᴴ`, where each column of `upperᴴ` ends above the first entry of `lower`'s.
fn join<T: Scalar>(
    mut lower: Columns<T>,
    upper: &Columns<T>,
    resources: &Resources,
) -> Result<Csc<T>> {
    let (size, entries) = (lower.offsets.len() - 1, lower.rows.len() + upper.rows.len());
    lower.reserve(upper.rows.len(), resources)?;
    lower.rows.resize(entries, 0);
    lower.values.resize(entries, T::zero());
    let mut next = vec![0; size];
    upper.rows.iter().for_each(|&column| next[column as usize] += 1);
    let mut end = entries;
    for column in (0..size).rev() {
        let span = lower.span(column);
        lower.offsets[column + 1] = end as i64;
        lower.rows.copy_within(span.clone(), end - span.len());
        lower.values.copy_within(span.clone(), end - span.len());
        end -= span.len() + next[column];
        next[column] = end;
    }
    for row in 0..size {
        for k in upper.span(row) {
            let place = advance(&mut next[upper.rows[k] as usize], 1).start;
            (lower.rows[place], lower.values[place]) = (row as i64, upper.values[k].conjugate());
        }
    }
    Ok(lower.finish())
}

impl<T: Scalar> SparseForm<T> for Condensed<T> {
    fn size(&self) -> usize {
        self.scales.len()
    }

    fn extend(&self, adjoint: bool, b: &[T], width: usize) -> Vec<T> {
        let b = scaled(b, &self.matrix.scaling.0[usize::from(adjoint)], width);
        let mut f = self.rotation.to_details(b, width);
        scale(&mut f, &self.scales, width);
        f
    }

    fn extract(&self, adjoint: bool, z: &[T], width: usize) -> Vec<T> {
        let mut x = self.rotation.to_sites(scaled(z, &self.scales, width), width);
        scale(&mut x, &self.matrix.scaling.0[usize::from(!adjoint)], width);
        x
    }

    /// Goes through the H² product, which is faster than `T` and has lost nothing to dropping.
    fn apply(&self, adjoint: bool, z: &[T], f: &mut [T], width: usize) -> Result<()> {
        Product::new(&self.matrix, adjoint).apply(&self.extract(adjoint, z, width), f, width)?;
        f.copy_from_slice(&self.extend(adjoint, f, width));
        Ok(())
    }

    fn log_determinant(&self, sparse: LogDeterminant<T>) -> LogDeterminant<T> {
        let scales = 2.0 * self.scales.iter().map(|scale| scale.ln()).sum::<f64>();
        let log_modulus = sparse.log_modulus - scales - self.matrix.scaling.log_determinant();
        LogDeterminant::new(log_modulus, sparse.sign)
    }

    fn bytes(&self) -> usize {
        self.rotation.bytes() + size_of_val(&self.scales[..])
    }
}
