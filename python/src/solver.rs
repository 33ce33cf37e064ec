//! A matrix with the factors of one method.

use crate::arrays::{self, Input, Output};
use crate::matrix::{Block, Matrix};
use crate::options::Named;
use crate::runner::{resources, run};
use crate::{Either, either};
use h2se::{Complex64, SavedSolver, problem};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, module = "h2se._h2se")]
#[derive(Clone)]
pub struct Solver {
    inner: Either<Arc<h2se::Solver<f64>>, Arc<h2se::Solver<Complex64>>>,
    #[pyo3(get)]
    matrix: Matrix,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python<'_>, matrix: Matrix, options: Named, block: Block) -> PyResult<Self> {
        run(py, block, move || {
            let options = options.over(matrix.options.clone())?;
            let inner = either!(map &matrix.inner, a => Arc::new(h2se::Solver::new(a, &options)?));
            Ok(Self { inner, matrix })
        })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, max_memory: Option<usize>) -> PyResult<Self> {
        run(py, None, move || {
            let saved = SavedSolver::open(path)?;
            let mut options = saved.options();
            options.compression.resources = resources(max_memory);
            let inner = match saved.is_complex() {
                false => Either::Real(Arc::new(saved.load(&options)?)),
                true => Either::Complex(Arc::new(saved.load(&options)?)),
            };
            let matrix = Matrix {
                inner: either!(map &inner, solver => solver.matrix().clone()),
                input: problem::Input::from_saved(&saved),
                options: options.compression,
            };
            Ok(Self { inner, matrix })
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf, block: Block) -> PyResult<()> {
        let Self { inner, matrix } = self.clone();
        run(py, block, move || either!(inner, solver => matrix.input.save(&solver, path)))
    }

    /// The solution and its report, which has an exact residual only if `check` is set.
    fn solve<'py>(
        &self,
        b: Input<'py>,
        adjoint: bool,
        check: bool,
        block: Block,
    ) -> PyResult<(Output<'py>, String)> {
        let py = b.py();
        either!(self.inner.clone(), solver => {
            let b = arrays::read(&b)?;
            let solution = run(py, block, move || match (adjoint, check) {
                (false, true) => solver.solve(&b),
                (true, true) => solver.solve_adjoint(&b),
                (false, false) => solver.solve_compressed(&b),
                (true, false) => solver.solve_compressed_adjoint(&b),
            })?;
            Ok((arrays::write(py, solution.x), solution.report.to_json()))
        })
    }

    #[getter]
    fn method(&self) -> &'static str {
        either!(&self.inner, solver => solver.method().name())
    }

    /// The parts of the determinant's sign, and the logarithm of its modulus.
    fn log_determinant(&self) -> Option<(f64, f64, f64)> {
        either!(&self.inner, solver => solver.log_determinant().map(|determinant| {
            let sign = Complex64::from(determinant.sign);
            (sign.re, sign.im, determinant.log_modulus)
        }))
    }
}
