//! The built-in kernels as data, from which a saved solver makes its kernel again.
//!
//! To make one more kernel storable, implement `BuiltIn` for it, give it an arm in
//! [`Description::kernel`], and list it in `docs/saved-solvers.md`. Files keep the name and the
//! parameters, so neither may change its meaning.

use super::{Helmholtz, Hypersingular, Kernel, Laplace, Radial};
use crate::geometry::{Mesh, Point};
use crate::{Error, Result, Scalar};
use std::any::Any;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Geometry {
    Points(Vec<Point>),
    Mesh(Mesh),
}

/// All that defines a built-in kernel. The type cannot be named outside the crate.
#[derive(Clone, Debug)]
pub struct Description {
    pub(crate) name: String,
    pub(crate) geometry: Geometry,
    pub(crate) parameters: Vec<f64>,
}

impl Description {
    pub(super) fn new(name: &str, geometry: Geometry, parameters: &[f64]) -> Self {
        Self { name: name.into(), geometry, parameters: parameters.to_vec() }
    }

    /// Fails if there is no such kernel with entries of type `T`, or if it refuses its arguments.
    pub(crate) fn kernel<T: Scalar>(&self) -> Result<Arc<dyn Kernel<T>>> {
        let kernel = match (self.name.as_str(), &self.geometry, &self.parameters[..]) {
            ("laplace", Geometry::Mesh(mesh), []) => shared(Laplace::new(mesh)?),
            ("hypersingular", Geometry::Mesh(mesh), []) => shared(Hypersingular::new(mesh)?),
            ("helmholtz", Geometry::Mesh(mesh), &[k]) => shared(Helmholtz::new(mesh, k)?),
            (name, Geometry::Points(points), &[length_scale]) => {
                shared(Radial::new(points, name.parse()?, length_scale)?)
            }
            _ => None,
        };
        kernel.ok_or_else(|| {
            let name = self.name.escape_debug();
            Error::InvalidInput(format!("this release has no kernel `{name}` of that kind"))
        })
    }
}

/// `kernel` behind a pointer, if its entries are of type `T`.
fn shared<S: Scalar, T: Scalar>(kernel: impl Kernel<S> + 'static) -> Option<Arc<dyn Kernel<T>>> {
    let kernel: Arc<dyn Kernel<S>> = Arc::new(kernel);
    (&kernel as &dyn Any).downcast_ref().cloned()
}
