//! Dense linear algebra: number types, and safe BLAS and LAPACK.

extern crate openblas_src as _;

mod scalar;

pub use scalar::Scalar;
pub(crate) use scalar::{Field, as_reals, as_reals_mut};
