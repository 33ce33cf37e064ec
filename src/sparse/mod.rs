//! Sparse matrices and the backends that factorise them.
//!
//! A [`Backend`] turns a [`Csc`] matrix into [`Factors`], which then solve on their own. Three come
//! with the crate: [`Umfpack`] is exact, and [`Ilut`] and [`EigenIlut`] are incomplete. The feature
//! `mpi` adds `Mumps`. Any other type can implement the trait and take their place.
//!
//! ```
//! use h2se::sparse::{Backend, Csc, Umfpack};
//!
//! // [ 2 1 ]
//! // [ 0 4 ]
//! let matrix = Csc::new(2, vec![0, 1, 3], vec![0, 0, 1], vec![2.0_f64, 1.0, 4.0])?;
//! let factors = Umfpack::default().factor(&matrix)?;
//! let mut x = [4.0, 8.0];
//! factors.solve(&mut x)?;
//! assert!((x[0] - 1.0).abs() < 1e-14 && (x[1] - 2.0).abs() < 1e-14);
//! # Ok::<(), h2se::Error>(())
//! ```

mod backend;
mod checks;
mod csc;
mod eigen;
#[cfg(feature = "mpi")]
mod mumps;
mod superlu;
#[cfg(test)]
mod tests;
mod umfpack;

pub use crate::report::FactorStats;
pub use backend::{Backend, Factors, LogDeterminant};
pub use csc::Csc;
pub use eigen::EigenIlut;
#[cfg(feature = "mpi")]
pub use mumps::Mumps;
pub use superlu::Ilut;
pub(crate) use superlu::IlutOrdering;
pub use umfpack::Umfpack;
pub(crate) use umfpack::{Plan, Strategy};
