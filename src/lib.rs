//! Solvers for the dense systems of boundary integral equations and kernel matrices.

pub mod capacitance;

mod dense;

mod error;

pub mod geometry;

mod h2;

pub mod io;

pub mod kernel;

mod krylov;

mod parallel;

pub mod picture;

mod precompiled;

mod runtime;

mod saved;

mod se;

mod solver;

mod team;

pub mod sparse;

pub use dense::Scalar;
pub use error::{Error, Result};
pub use h2::{Compression, H2Matrix, Sites};
pub use krylov::StopReason;
pub use num_complex::Complex64;
pub use runtime::{Phase, Progress, Resources};
pub use saved::SavedSolver;
pub use solver::{Form, Method, Options, RankStats, Report, Solution, Solver};
