//! A compressed matrix, with the sites that its rows belong to.

use crate::arrays::{self, Input, Output};
use crate::errors::exception;
use crate::options::Compression;
use crate::runner::{Callback, resources, run};
use crate::sites::{Checked, Sites};
use crate::{Either, either};
use h2se::geometry::RowMap;
use h2se::kernel::{Helmholtz, Hypersingular, Laplace, Radial};
use h2se::{Complex64, Error, H2Matrix, Scalar};
use numpy::PyArray1;
use pyo3::prelude::*;

/// The function that computes the entries, if Python does.
pub type Block<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

#[pyclass(frozen, from_py_object, module = "h2se._h2se")]
#[derive(Clone)]
pub struct Matrix {
    pub inner: Either<H2Matrix<f64>, H2Matrix<Complex64>>,
    pub sites: Option<Sites>,
    pub map: RowMap,
    pub options: h2se::Compression,
}

#[pymethods]
impl Matrix {
    #[staticmethod]
    fn from_entries(
        sites: Sites,
        block: &Bound<'_, PyAny>,
        is_complex: bool,
        symmetric: bool,
        options: Compression,
    ) -> PyResult<Self> {
        run(block.py(), Some(block), move || {
            let (kernel, options) = (Callback { symmetric }, options.native());
            let inner = match is_complex {
                false => Either::Real(H2Matrix::new(sites.native(), kernel, &options)?),
                true => Either::Complex(H2Matrix::new(sites.native(), kernel, &options)?),
            };
            Ok(Self { inner, map: sites.identity(), sites: Some(sites), options })
        })
    }

    #[staticmethod]
    fn from_points(
        py: Python<'_>,
        sites: Sites,
        kernel: String,
        length_scale: f64,
        nugget: f64,
        options: Compression,
    ) -> PyResult<Self> {
        run(py, None, move || {
            let kernel = Radial::new(sites.points(), kernel.parse()?, length_scale)?;
            let (kernel, options) = (kernel.with_nugget(nugget)?, options.native());
            let inner = Either::Real(H2Matrix::new(sites.native(), kernel, &options)?);
            Ok(Self { inner, map: sites.identity(), sites: Some(sites), options })
        })
    }

    /// The matrix, and what the check of the mesh found.
    #[staticmethod]
    fn from_mesh(
        py: Python<'_>,
        sites: Sites,
        kernel: String,
        wavenumber: Option<f64>,
        options: Compression,
    ) -> PyResult<(Self, Vec<String>)> {
        run(py, None, move || {
            let Checked { mesh, map, warnings } = sites.checked(kernel == "hypersingular")?;
            let (mesh, options) = (&mesh, &options.native());
            let inner = match (kernel.as_str(), wavenumber) {
                ("laplace", None) => {
                    Either::Real(H2Matrix::new(mesh, Laplace::new(mesh)?, options)?)
                }
                ("hypersingular", None) => {
                    Either::Real(H2Matrix::new(mesh, Hypersingular::new(mesh)?, options)?)
                }
                ("helmholtz", Some(k)) => {
                    Either::Complex(H2Matrix::new(mesh, Helmholtz::new(mesh, k)?, options)?)
                }
                _ => {
                    let choices = "laplace, hypersingular, or helmholtz with a wavenumber";
                    let with = wavenumber.map_or("without", |_| "with");
                    return Err(Error::InvalidInput(format!(
                        "the kernel on a mesh must be {choices}, not `{kernel}` {with} one"
                    )));
                }
            };
            Ok((Self { inner, sites: Some(sites), map, options: options.clone() }, warnings))
        })
    }

    /// The rows that the caller sees.
    #[getter]
    fn rows(&self) -> usize {
        self.map.rows()
    }

    #[getter]
    fn kept<'py>(&self, py: Python<'py>) -> Option<Output<'py, isize>> {
        self.map.kept().map(|kept| arrays::indices(py, kept))
    }

    #[getter]
    fn is_complex(&self) -> bool {
        matches!(self.inner, Either::Complex(_))
    }

    #[getter]
    fn bytes(&self) -> usize {
        either!(&self.inner, matrix => matrix.bytes())
    }

    #[getter]
    fn max_rank(&self) -> usize {
        either!(&self.inner, matrix => matrix.max_rank())
    }

    #[getter]
    fn compression_error(&self) -> Option<f64> {
        either!(&self.inner, matrix => matrix.compression_error())
    }

    fn apply<'py>(&self, x: Input<'py>, adjoint: bool, block: Block) -> PyResult<Output<'py>> {
        let py = x.py();
        either!(self.inner.clone(), matrix => {
            let x = arrays::read(&x)?;
            let product = move || if adjoint { matrix.apply_adjoint(&x) } else { matrix.apply(&x) };
            Ok(arrays::write(py, run(py, block, product)?))
        })
    }

    fn shifted(&self, py: Python<'_>, real: f64, imaginary: f64) -> PyResult<Self> {
        let fail = |error| exception(py, error);
        let inner = match &self.inner {
            Either::Real(matrix) => Either::Real(matrix.shifted(real).map_err(fail)?),
            Either::Complex(matrix) => {
                Either::Complex(matrix.shifted(Complex64::new(real, imaginary)).map_err(fail)?)
            }
        };
        Ok(Self { inner, ..self.clone() })
    }

    /// The values, their rows, and the offsets of the columns.
    fn se_form<'py>(
        &self,
        py: Python<'py>,
        max_memory: Option<usize>,
        block: Block,
    ) -> PyResult<Sparse<'py>> {
        either!(&self.inner, matrix => se_form(py, matrix.clone(), max_memory, block))
    }
}

type Sparse<'py> = (Output<'py>, Output<'py, i64>, Output<'py, i64>);

fn se_form<'py, T: Scalar + bytemuck::Pod>(
    py: Python<'py>,
    matrix: H2Matrix<T>,
    max_memory: Option<usize>,
    block: Block,
) -> PyResult<Sparse<'py>> {
    let form = run(py, block, move || matrix.se_form_within(&resources(max_memory)))?;
    let indices = |indices| arrays::copy(indices).map(|copy| PyArray1::from_vec(py, copy));
    let values = arrays::write(py, arrays::copy(form.values())?);
    Ok((values, indices(form.rows())?, indices(form.offsets())?))
}
