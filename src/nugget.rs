//! A covariance's nugget on a compressed matrix, where it is a shift of the diagonal.

use crate::kernel::check_nugget;
use crate::{H2Matrix, Result, Scalar};

impl<T: Scalar> H2Matrix<T> {
    /// This matrix with `nugget` on its diagonal, in place of a [`Radial`](crate::kernel::Radial)
    /// kernel's own and of earlier shifts. Nothing is compressed again.
    ///
    /// Fails unless the nugget is from 0 to 1e12.
    pub fn with_nugget(&self, nugget: f64) -> Result<Self> {
        check_nugget(nugget)?;
        // Two steps, so that a large old nugget does not round a small new one.
        self.shifted(-self.shift)?.shifted(T::from_real(nugget))
    }
}
