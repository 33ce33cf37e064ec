//! What a parser reports. Parsers see only bytes, so the file's name is added by their caller.

use crate::Error;
use std::path::Path;

pub(super) type Parsed<T> = Result<T, Fault>;

#[derive(Debug)]
pub(super) enum Fault {
    /// The content is malformed, ambiguous or unsupported.
    Content { line: Option<usize>, cause: String },
    /// An array could not grow to this many bytes.
    Memory(usize),
}

impl Fault {
    #[cold]
    pub fn new(cause: String) -> Self {
        Self::Content { line: None, cause }
    }

    /// Places the fault on a line, unless it has one already.
    pub fn on_line(self, number: usize) -> Self {
        match self {
            Self::Content { line: None, cause } => Self::Content { line: Some(number), cause },
            placed => placed,
        }
    }

    /// Places the fault in a part of a file that has no lines.
    pub fn within(self, part: impl std::fmt::Display) -> Self {
        match self {
            Self::Content { line, cause } => {
                Self::Content { line, cause: format!("{part}: {cause}") }
            }
            other => other,
        }
    }

    pub fn in_file(self, path: &Path) -> Error {
        match self {
            Self::Content { line, cause } => Error::Format { path: path.into(), line, cause },
            Self::Memory(bytes) => Error::OutOfMemory {
                phase: format!("reading {}", path.display()),
                detail: format!("the system refused an array of {bytes} bytes"),
            },
        }
    }
}

/// Returns a [`Fault`] with a formatted cause.
macro_rules! refuse {
    ($($cause:tt)*) => {
        return Err($crate::io::fault::Fault::new(format!($($cause)*)))
    };
}
pub(super) use refuse;

/// Makes room for more items, and reports a lack of memory where `Vec` would abort.
#[inline]
pub(super) fn reserve<T>(list: &mut Vec<T>, more: usize) -> Parsed<()> {
    let bytes = list.len().saturating_add(more).saturating_mul(size_of::<T>());
    list.try_reserve(more).map_err(|_| Fault::Memory(bytes))
}

/// `Vec::push` through [`reserve`].
#[inline]
pub(super) fn push<T>(list: &mut Vec<T>, item: T) -> Parsed<()> {
    reserve(list, 1)?;
    list.push(item);
    Ok(())
}

/// `vec![item; count]` through [`reserve`].
pub(super) fn filled<T: Clone>(item: T, count: usize) -> Parsed<Vec<T>> {
    let mut list = Vec::new();
    reserve(&mut list, count)?;
    list.resize(count, item);
    Ok(list)
}
