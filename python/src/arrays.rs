//! Copies in and out of NumPy. Native work never reads an array that Python could change meanwhile.

use bytemuck::Pod;
use h2se::geometry::Point;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

pub type Input<'py, T = f64> = PyReadonlyArray1<'py, T>;
pub type Output<'py, T = f64> = Bound<'py, PyArray1<T>>;

pub fn copy<T: Pod>(values: &[T]) -> PyResult<Vec<T>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(values.len()).map_err(|_| {
        PyMemoryError::new_err(format!("not enough memory to copy {} numbers", values.len()))
    })?;
    copy.extend_from_slice(values);
    Ok(copy)
}

/// The doubles of `array`, grouped into real numbers, complex numbers or points.
pub fn read<T: Pod>(array: &Input) -> PyResult<Vec<T>> {
    let values = bytemuck::try_cast_slice(array.as_slice()?);
    copy(values.map_err(|_| PyValueError::new_err("the array ends within a number or a point"))?)
}

pub fn points(array: &Input) -> PyResult<Vec<Point>> {
    read(array)
}

/// The inverse of [`read`], without a copy.
pub fn write<T: Pod>(py: Python<'_>, values: Vec<T>) -> Output<'_> {
    PyArray1::from_vec(py, bytemuck::cast_vec(values))
}

pub fn indices<'py>(py: Python<'py>, indices: &[usize]) -> Output<'py, isize> {
    PyArray1::from_slice(py, bytemuck::cast_slice(indices))
}
