//! What the built-in kernels tell the rest of the crate, beyond their entries.

use super::{Description, FloatingParts, Kernel, Radial};
use crate::{Result, Scalar};

/// The key to [`Kernel::built_in`].
#[derive(Debug)]
pub struct Inside(());

/// The trait cannot be named outside the crate.
pub trait BuiltIn<T: Scalar>: Kernel<T> {
    /// All that a saved solver needs to make the kernel again, if it can be saved.
    fn description(&self) -> Option<Description>;

    /// Whether the kernel is `1/r` or a derivative of it. Its rank then comes from the nearest sites.
    fn is_static(&self) -> bool {
        false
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

    /// The kernel itself, if it is a covariance.
    fn radial(&self) -> Option<&Radial> {
        None
    }
}

impl<T: Scalar> dyn Kernel<T> {
    pub(crate) fn as_built_in(&self) -> Option<&dyn BuiltIn<T>> {
        self.built_in(Inside(()))
    }

    pub(crate) fn radial(&self) -> Option<&Radial> {
        self.as_built_in()?.radial()
    }
}
