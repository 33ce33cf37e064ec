//! Pictures as SVG text: a matrix's blocks, a sparse pattern, and line charts.
//!
//! The size of a picture is bounded however large the matrix is. Write one to a file with
//! [`write_text`](crate::io::write_text).
//!
//! ```
//! use h2se::{Compression, H2Matrix, geometry::Mesh, kernel::Laplace, picture};
//!
//! let plate = Mesh::plate(16)?;
//! let matrix = H2Matrix::new(&plate, Laplace::new(&plate)?, &Compression::default())?;
//! assert!(picture::blocks(&matrix).contains("N = 512"));
//! # Ok::<(), h2se::Error>(())
//! ```

mod axis;
mod blocks;
mod chart;
mod pattern;
mod svg;

pub use blocks::blocks;
pub use chart::{Chart, charts};
pub use pattern::pattern;
