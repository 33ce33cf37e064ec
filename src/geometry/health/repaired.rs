//! A repaired mesh, and the map between its faces and the rows that the caller sees.

use crate::geometry::Mesh;
use crate::{Error, Result, Scalar};

/// A mesh fit to solve on, whose faces are some of the input's, in the same order.
#[derive(Clone, Debug)]
pub struct Repaired {
    mesh: Mesh,
    kept: Vec<usize>,
    input_faces: usize,
}

impl Repaired {
    pub(super) fn new(mesh: Mesh, kept: Vec<usize>, input_faces: usize) -> Self {
        Self { mesh, kept, input_faces }
    }

    /// The repaired mesh, with the input's vertices and groups.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// For each face of the repaired mesh, its index in the input.
    pub fn kept(&self) -> &[usize] {
        &self.kept
    }

    /// Takes a column-major block with one row for each input face, such as right-hand sides,
    /// and leaves out the rows of dropped faces.
    ///
    /// Fails unless the block is a whole number of columns.
    pub fn restrict<T: Scalar>(&self, block: &[T]) -> Result<Vec<T>> {
        let columns = columns(block, self.input_faces, "input")?;
        Ok(columns.flat_map(|column| self.kept.iter().map(|&face| column[face])).collect())
    }

    /// Takes a column-major block with one row for each repaired face, such as solutions, and
    /// gives one with a row for each input face. A dropped face gets zero, so the sum of density
    /// times area is unchanged.
    ///
    /// Fails unless the block is a whole number of columns.
    pub fn expand<T: Scalar>(&self, block: &[T]) -> Result<Vec<T>> {
        let columns = columns(block, self.kept.len(), "repaired")?;
        let mut expanded = vec![T::zero(); columns.len() * self.input_faces];
        for (from, to) in columns.zip(expanded.chunks_exact_mut(self.input_faces)) {
            self.kept.iter().zip(from).for_each(|(&face, &value)| to[face] = value);
        }
        Ok(expanded)
    }
}

fn columns<'a, T>(
    block: &'a [T],
    rows: usize,
    which: &str,
) -> Result<impl ExactSizeIterator<Item = &'a [T]> + use<'a, T>> {
    if !block.len().is_multiple_of(rows) {
        return Err(Error::InvalidInput(format!(
            "{} values do not make whole columns for the {rows} faces of the {which} mesh",
            block.len()
        )));
    }
    Ok(block.chunks_exact(rows))
}
