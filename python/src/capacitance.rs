//! Capacitance extraction.

use crate::arrays::{self, Input, Output};
use crate::options::Named;
use crate::runner::{resources, run};
use crate::sites::Sites;
use h2se::Complex64;
use h2se::capacitance::{Material, Materials, Model, Options, run_as_fastercap};
use h2se::geometry::Mesh;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(FromPyObject)]
enum Source {
    Mesh(Sites),
    Name(PathBuf),
}

/// Each permittivity is its real and its imaginary part.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Request {
    unit: f64,
    drive: Vec<String>,
    floating: Vec<String>,
    refine: Option<f64>,
    max_panels: usize,
    max_seconds: Option<f64>,
    ground_plane: Option<f64>,
    by_parts: bool,
    medium: [f64; 2],
    dielectrics: Vec<(String, [f64; 2])>,
    interfaces: Vec<(String, [f64; 2], [f64; 2])>,
    conductors_in: Vec<(String, [f64; 2])>,
}

impl Request {
    fn materials(&self) -> Materials {
        let number = |&[real, imaginary]: &[f64; 2]| Complex64::new(real, imaginary);
        let mut materials = Materials::default();
        (materials.medium, materials.by_parts) = (number(&self.medium), self.by_parts);
        materials.ground_plane = self.ground_plane;
        let mut add = |name: &String, material| materials.groups.push((name.clone(), material));
        for (name, inside) in &self.dielectrics {
            add(name, Material::Dielectric(number(inside)));
        }
        for (name, front, back) in &self.interfaces {
            add(name, Material::Interface(number(front), number(back)));
        }
        for (name, around) in &self.conductors_in {
            add(name, Material::ConductorIn(number(around)));
        }
        materials
    }
}

#[pyclass(frozen, module = "h2se._h2se")]
pub struct Extraction {
    inner: Arc<h2se::capacitance::Extraction>,
    /// The fields of `h2se capacitance --json`.
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    model_warnings: Vec<String>,
}

#[pymethods]
impl Extraction {
    #[new]
    fn new(py: Python<'_>, source: Source, request: Request, options: Named) -> PyResult<Self> {
        run(py, None, move || {
            let solver = options.native()?;
            let materials = request.materials();
            let mut options = Options::default();
            (options.unit, options.drive) = (request.unit, request.drive);
            (options.refine, options.max_panels) = (request.refine, request.max_panels);
            options.floating = request.floating;
            options.max_seconds = request.max_seconds;
            options.solver = solver;
            let model = match source {
                Source::Mesh(sites) => Model::new(sites.mesh()?.clone(), &materials)?,
                Source::Name(name) => match name.to_str().and_then(Mesh::from_shape) {
                    Some(shape) => Model::new(shape?, &materials)?,
                    None => Model::read(name, &materials)?,
                },
            };
            let inner = Arc::new(model.extract(&options)?);
            let json = inner.to_json();
            Ok(Self { inner, json, model_warnings: model.warnings_for(&options) })
        })
    }

    fn densities<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        let inner = self.inner.clone();
        Ok(arrays::write(py, run(py, None, move || Ok(inner.densities()))?))
    }

    fn potentials<'py>(&self, points: Input<'py>) -> PyResult<Output<'py>> {
        let (py, points, inner) = (points.py(), arrays::points(&points)?, self.inner.clone());
        Ok(arrays::write(py, run(py, None, move || inner.potentials(&points))?))
    }

    /// The electric field if `is_field` is set, or else the potential.
    fn evaluate<'py>(
        &self,
        voltages: Vec<f64>,
        points: Input<'py>,
        is_field: bool,
    ) -> PyResult<Output<'py>> {
        let (py, points, inner) = (points.py(), arrays::points(&points)?, self.inner.clone());
        let values = run(py, None, move || match is_field {
            true => Ok(inner.field(&voltages, &points)?.into_flattened()),
            false => inner.potential(&voltages, &points),
        })?;
        Ok(arrays::write(py, values))
    }
}

/// Does what FasterCap does with `arguments`, on this process's stdout, and gives its exit code.
#[pyfunction]
pub fn fastercap(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
    let print = |text: &str| {
        let mut stdout = std::io::stdout().lock();
        stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).ok();
    };
    run(py, None, move || Ok(run_as_fastercap(&arguments, &resources(None), print)))
}
