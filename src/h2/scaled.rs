//! The matrix as the factorisations see it: `R A C`, with diagonal `R` and `C` that make it nearly
//! symmetric on a graded mesh and bring its diagonal near one.

use super::basis::Scratch;
use super::blocks::Blocks;
use super::{H2Matrix, Tree};
use crate::Result;
use crate::dense::{Field, Matrix, Scalar, largest_part};
use crate::krylov::Operator;
use crate::parallel;

/// The diagonals of `R` and `C`, in the tree's order.
#[derive(Debug)]
pub(crate) struct Scaling(pub [Vec<f64>; 2]);

impl Scaling {
    pub(super) fn new(weights: &[f64], magnitudes: &[f64]) -> Self {
        let scales = |scale: fn(f64, f64) -> f64| {
            weights.iter().zip(magnitudes).map(|(&w, &m)| scale(w, m.sqrt())).collect()
        };
        Self([scales(|weight, root| weight / root), scales(|weight, root| 1.0 / (weight * root))])
    }

    /// The area of the largest face over that of the smallest; one on points.
    pub fn area_ratio(&self) -> f64 {
        let areas = self.0[0].iter().zip(&self.0[1]).map(|(row, column)| row / column);
        let [least, most] = areas
            .fold([f64::INFINITY, 0.0], |[least, most], area| [area.min(least), area.max(most)]);
        most / least
    }

    /// The logarithm of `det R × det C`.
    pub fn log_determinant(&self) -> f64 {
        self.0[0].iter().zip(&self.0[1]).map(|(r, c)| (r * c).ln()).sum()
    }

    /// The inverse of `A`, or of `Aᴴ`, from `solve`, which applies that of the scaled matrix in
    /// place to whole columns, one after another.
    pub fn around<'a, T: Scalar>(
        &'a self,
        adjoint: bool,
        solve: impl FnMut(&mut [T]) -> Result<()> + 'a,
    ) -> impl Operator<T> + 'a {
        Unscaled { scales: [&self.0[usize::from(adjoint)], &self.0[usize::from(!adjoint)]], solve }
    }
}

struct Unscaled<'a, S> {
    /// For the input and for the output.
    scales: [&'a [f64]; 2],
    solve: S,
}

impl<T: Scalar, S: FnMut(&mut [T]) -> Result<()>> Operator<T> for Unscaled<'_, S> {
    fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
        let [input, output] = self.scales;
        let mut columns =
            Matrix::from_fn(input.len(), width, |i, j| x[i * width + j].times(input[i]));
        (self.solve)(columns.values_mut())?;
        for (i, row) in y.chunks_exact_mut(width).enumerate() {
            row.iter_mut().enumerate().for_each(|(j, y)| *y = columns[(i, j)].times(output[i]));
        }
        Ok(())
    }
}

/// For each place, a positive size of its row in the balanced matrix: that of the diagonal entry,
/// unless this is small beside the others near it.
pub(super) fn magnitudes<T: Scalar>(
    tree: &Tree,
    near: &Blocks<T>,
    weights: &[f64],
) -> Result<Vec<f64>> {
    let leaves = parallel::try_map(tree.own(&tree.leaves()), |scratch, t| {
        let own = tree.places(t);
        let sizes_in = |blocks: &[T], partners: &[usize]| {
            let mut sizes = vec![0.0f64; own.len()];
            let places = partners.iter().flat_map(|&s| tree.places(s));
            for (column, j) in blocks.chunks_exact(own.len()).zip(places) {
                for ((size, entry), i) in sizes.iter_mut().zip(column).zip(own.clone()) {
                    let part = entry.real().abs().max(entry.imag().abs());
                    let off_diagonal = 0.1 * part * weights[i] / weights[j];
                    *size = size.max(if i == j { entry.modulus() } else { off_diagonal });
                }
            }
            sizes
        };
        let sizes = sizes_in(near.diagonal(t, scratch)?, &[t]);
        let largest = largest_part(&sizes);
        if sizes.iter().all(|&size| size > 1e-3 * largest) {
            return Ok(sizes);
        }
        // A row that looks small may have its weight in a neighbouring leaf.
        Ok(sizes_in(near.row::<T>(t, false, scratch)?.values(), near.graph.of(t)))
    });
    let mut sizes = tree.team().concat(leaves?.concat())?;
    let smallest =
        sizes.iter().copied().filter(|size| size.is_normal()).reduce(f64::min).unwrap_or(1.0);
    sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = smallest);
    Ok(sizes)
}

impl<T: Scalar> H2Matrix<T> {
    /// The near blocks of a leaf's row in the scaled matrix, side by side, with `d` added.
    pub(crate) fn scaled_near_row(
        &self,
        leaf: usize,
        scratch: &mut Scratch<T>,
    ) -> Result<Matrix<T>> {
        let (tree, [rows, columns]) = (&self.tree, &self.scaling.0);
        let mut row: Matrix<T> = self.near.row(leaf, false, scratch)?;
        let own = tree.places(leaf);
        let places = self.near.graph.of(leaf).iter().flat_map(|&s| tree.places(s));
        for (column, place) in row.values_mut().chunks_exact_mut(own.len()).zip(places) {
            if own.contains(&place) {
                column[place - own.start] += self.diagonal[place];
            }
            for (entry, scale) in column.iter_mut().zip(&rows[own.clone()]) {
                *entry = entry.times(scale * columns[place]);
            }
        }
        Ok(row)
    }

    /// The block of a leaf with itself in the scaled matrix, with `d` added.
    pub(crate) fn scaled_diagonal_block(
        &self,
        leaf: usize,
        scratch: &mut Scratch<T>,
    ) -> Result<Matrix<T>> {
        let (own, [rows, columns]) = (self.tree.places(leaf), &self.scaling.0);
        let mut block =
            Matrix::from_vec(own.len(), own.len(), self.near.diagonal(leaf, scratch)?.to_vec());
        self.diagonal[own.clone()]
            .iter()
            .enumerate()
            .for_each(|(i, &entry)| block[(i, i)] += entry);
        block.scale_rows(&rows[own.clone()]);
        block.scale_columns(&columns[own]);
        Ok(block)
    }

    /// A cluster's transfer matrix in the scaled matrix, for the rows (side 0) or the columns.
    pub(crate) fn scaled_transfer<F: Field>(&self, side: usize, cluster: usize) -> Matrix<F> {
        let transfer = &self.bases[side].transfers[cluster];
        if !self.tree.is_leaf(cluster) {
            return transfer.to_matrix();
        }
        let mut transfer: Matrix<T> = transfer.to_matrix();
        transfer.scale_rows(&self.scaling.0[side][self.tree.places(cluster)]);
        transfer.cast()
    }
}
