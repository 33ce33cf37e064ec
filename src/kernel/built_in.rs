//! What the built-in kernels tell the rest of the crate, beyond their entries.

use super::{Description, FloatingParts, Kernel};
use crate::{Result, Scalar};
use std::sync::Arc;

/// The key to [`Kernel::built_in`].
#[derive(Debug)]
pub struct Inside(());

/// The trait cannot be named outside the crate.
pub trait BuiltIn<T: Scalar>: Kernel<T> {
    /// All that a saved solver needs to make the kernel again, if it can be saved.
    fn description(&self) -> Option<Description>;

    /// Whether the entries are integrals of a Green's function over faces. They then peak on the
    /// diagonal.
    fn is_layer_potential(&self) -> bool {
        false
    }

    /// Whether the entries vary so slowly with the distance that a sample misses no feature.
    fn varies_slowly(&self) -> bool {
        self.is_layer_potential()
    }

    /// The kernel without a constant that it adds to its diagonal, and that constant.
    fn split_shift(&self) -> Option<(Arc<dyn Kernel<T>>, T)> {
        None
    }

    /// As [`Kernel::fill_within`], but a column may be replaced by that of a similar source, since
    /// only the span of the columns is needed.
    fn fill_span(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [T],
    ) -> Result<()> {
        self.fill_within(tolerance, rows, columns, block)
    }

    /// Whether, on an even mesh, far blocks are symmetric to a few digits.
    fn is_nearly_symmetric(&self) -> bool {
        false
    }

    /// The closed parts on which the entries include a term that makes the matrix regular.
    fn floating_parts(&self) -> Option<&FloatingParts> {
        None
    }

    /// Whether the matrix is positive semidefinite, after a scaling of its rows and columns.
    fn is_semidefinite(&self) -> bool {
        false
    }

    /// In words, two rows that are equal unless the diagonal is shifted, and what to do about it.
    fn equal_rows(&self) -> Option<String> {
        None
    }

    /// How "the matrix is singular" would go on, with `shift` on its diagonal: the likely cause,
    /// and its cure.
    fn why_singular(&self, shift: f64) -> Option<String> {
        let _ = shift;
        None
    }
}

impl<T: Scalar> dyn Kernel<T> {
    pub(crate) fn as_built_in(&self) -> Option<&dyn BuiltIn<T>> {
        self.built_in(Inside(()))
    }
}
