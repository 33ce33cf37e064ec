//! The library's options, from a dictionary with the names of the command's flags.

use crate::runner::resources;
use h2se::{Compression, Options};
use pyo3::prelude::*;
use std::collections::BTreeMap;

/// Each value as text.
#[derive(FromPyObject)]
pub struct Named(BTreeMap<String, String>);

impl Named {
    /// These options, and otherwise the defaults.
    pub fn native(&self) -> h2se::Result<Options> {
        self.over(Compression::default())
    }

    /// As [`Named::native`], but starting from `compression`, whose resources are replaced.
    pub fn over(&self, compression: Compression) -> h2se::Result<Options> {
        let mut options = Options::default();
        options.compression = compression;
        options.compression.resources = resources(None);
        for (name, value) in &self.0 {
            options.set(name, value)?;
        }
        Ok(options)
    }
}
