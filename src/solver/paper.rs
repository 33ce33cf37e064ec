//! The methods of the paper.

use super::Options;
use super::inverse::Inverse;
use crate::dense::Scalar;
use crate::h2::{Compression, H2Matrix};
use crate::runtime::Phase;
use crate::sparse::Backend;
use crate::{Error, Result};

pub(super) fn compression_for(options: &Options) -> Compression {
    options.compression.clone()
}

pub(super) fn prepare<T: Scalar>(
    _: &H2Matrix<T>,
    options: &Options,
    _: Option<&dyn Backend<T>>,
    _: &mut Vec<Phase>,
) -> Result<Box<dyn Inverse<T>>> {
    Err(Error::InvalidInput(format!("the method {} is not available", options.method)))
}
