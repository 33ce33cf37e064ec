//! The incident wave and the far field, on a mesh's own faces.

use crate::arrays::{self, Input, Output};
use crate::runner::run;
use crate::sites::Sites;
use h2se::Complex64;
use h2se::geometry::Point;
use pyo3::prelude::*;

#[pyfunction]
pub fn plane_wave(
    py: Python<'_>,
    sites: Sites,
    wavenumber: f64,
    direction: Point,
) -> PyResult<Output<'_>> {
    let wave = move || h2se::kernel::plane_wave(sites.mesh()?, wavenumber, direction);
    Ok(arrays::write(py, run(py, None, wave)?))
}

#[pyfunction]
pub fn far_field<'py>(
    sites: Sites,
    wavenumber: f64,
    density: Input<'py>,
    directions: Input<'py>,
) -> PyResult<Output<'py>> {
    let (py, directions) = (density.py(), arrays::points(&directions)?);
    let density: Vec<Complex64> = arrays::read(&density)?;
    let amplitudes = run(py, None, move || {
        let repaired = sites.repaired()?;
        let density = repaired.input.row_map().restrict(&density)?;
        h2se::kernel::far_field(repaired.mesh()?, wavenumber, &density, &directions)
    })?;
    Ok(arrays::write(py, amplitudes))
}
