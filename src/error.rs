//! The one error type of the library.

use std::path::PathBuf;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Each message names the cause and the place.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or option is out of range, or sizes disagree.
    #[error("{0}")]
    InvalidInput(String),

    /// The system could not read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },

    /// A file's content is malformed, ambiguous or unsupported.
    #[error("{}{}: {cause}", path.display(), line.map_or(String::new(), |line| format!(", line {line}")))]
    #[non_exhaustive]
    Format {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1, where the file has lines.
        line: Option<usize>,
        /// What is wrong there.
        cause: String,
    },

    /// A mesh has a fault with no single right repair.
    #[error("{cause}")]
    #[non_exhaustive]
    Mesh {
        /// The faces at fault, counted from 0.
        faces: Vec<usize>,
        /// What is wrong, and where.
        cause: String,
    },

    /// A matrix or a right-hand side holds a NaN or an infinity.
    #[error("{what} is not finite at row {row}, column {column} (counted from 0)")]
    #[non_exhaustive]
    NotFinite {
        /// The array that holds the value.
        what: &'static str,
        /// Its row, counted from 0.
        row: usize,
        /// Its column, counted from 0.
        column: usize,
    },

    /// The matrix is singular to working precision: dense LU finds it so after equilibration.
    #[error("the matrix is singular: {0}")]
    Singular(String),

    /// The method broke down on the compressed matrix, and the exact one is not known to be singular.
    #[error("the matrix is too ill-conditioned for the method: {0}")]
    IllConditioned(String),

    /// The iteration ended short of its tolerance. The report says why, and how far it came.
    #[error("{} ended by {} after {} iterations, at a residual of {:.1e}", .0.method, .0.reason.name(), .0.iterations, .0.residual)]
    NotConverged(Box<crate::Report>),

    /// The compressed matrix failed its check against exact entries.
    #[error(
        "compression reached an error of {reached:.1e}, not {tolerance:.1e}; the kernel may be noisy at that level, or not as symmetric as it claims"
    )]
    #[non_exhaustive]
    Compression {
        /// The relative error of a product in the last attempt.
        reached: f64,
        /// What was asked for.
        tolerance: f64,
    },

    /// The observer asked to stop.
    #[error("the computation was cancelled")]
    Cancelled,

    /// A phase does not fit in memory.
    #[error("not enough memory for {phase}: {detail}")]
    #[non_exhaustive]
    OutOfMemory {
        /// The phase that did not fit.
        phase: String,
        /// The sizes involved, and what to try.
        detail: String,
    },

    /// A native library failed for a reason that no other variant covers.
    #[error("{library} failed: {cause}")]
    #[non_exhaustive]
    Backend {
        /// The library's name.
        library: &'static str,
        /// Its status, in words.
        cause: String,
    },

    /// Code that the caller supplied failed or panicked.
    #[error("a callback failed: {0}")]
    Callback(#[source] Box<dyn std::error::Error + Send + Sync>),
}
