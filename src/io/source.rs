//! The bytes of an input file, within the limit on size.

use super::fault::reserve;
use super::limits::FILE_BYTES;
use crate::{Error, Result};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Reads a whole file or pipe.
pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let system = |source| Error::Io { path: path.into(), source };
    let mut file = File::open(path).map_err(system)?;
    let size = file.metadata().map_err(system)?.len();
    // A pipe states no size, so it is read in growing steps. The extra byte reveals the end.
    let mut step = usize::try_from(size).unwrap_or(usize::MAX);
    let mut bytes = Vec::new();
    loop {
        FILE_BYTES
            .check(bytes.len() + step)
            .and_then(|_| reserve(&mut bytes, step + 1))
            .map_err(|fault| fault.in_file(path))?;
        if file.by_ref().take(step as u64 + 1).read_to_end(&mut bytes).map_err(system)? <= step {
            return Ok(bytes);
        }
        step = bytes.len().min(FILE_BYTES.most.saturating_sub(bytes.len()));
    }
}

/// The extension in lower case; empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
