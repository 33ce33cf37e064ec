//! The library's options, from dictionaries with the Python names.

use crate::runner::resources;
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Compression {
    tol: f64,
    leaf_size: Option<usize>,
    low_memory: bool,
    checked_rows: Option<usize>,
    max_memory: Option<usize>,
}

impl Compression {
    pub fn native(&self) -> h2se::Compression {
        let mut options = h2se::Compression::with_tolerance(self.tol);
        options.leaf_size = self.leaf_size;
        options.low_memory = self.low_memory;
        options.checked_rows = self.checked_rows;
        options.resources = resources(self.max_memory);
        options
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Method {
    method: String,
    tol: f64,
    max_iterations: usize,
    svd_tol: Option<f64>,
    drop_tol: Option<f64>,
    schur_steps: Option<usize>,
    fill_tol: Option<f64>,
    blr_tol: Option<f64>,
    form: Option<String>,
}

impl Method {
    pub fn native(&self, compression: h2se::Compression) -> h2se::Result<h2se::Options> {
        let mut options = h2se::Options::with_method(self.method.parse()?);
        options.tolerance = self.tol;
        options.max_iterations = self.max_iterations;
        options.svd_tolerance = self.svd_tol;
        options.drop_tolerance = self.drop_tol;
        options.schur_steps = self.schur_steps;
        options.fill_tolerance = self.fill_tol;
        options.blr_tolerance = self.blr_tol;
        options.form = self.form.as_deref().map(str::parse).transpose()?;
        options.compression = compression;
        Ok(options)
    }
}
