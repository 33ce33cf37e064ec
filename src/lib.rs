//! Solvers for the dense systems of boundary integral equations and kernel matrices.

mod dense;

mod error;

pub mod geometry;

pub mod io;

pub mod sparse;

pub use dense::Scalar;
pub use error::{Error, Result};
pub use num_complex::Complex64;
