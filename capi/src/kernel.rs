//! Kernels, each with its sites.

use crate::arguments::{Out, Text, invalid, points, required};
use crate::callback::{Callback, Entries};
use crate::mesh::{Given, MeshHandle, Rows};
use crate::status::{Status, create};
use crate::threads::in_new_pool;
use crate::{Either, free};
use h2se::geometry::{Mesh, Point, Repaired, RowMap};
use h2se::kernel::{Helmholtz, Hypersingular, Kernel, Laplace, Radial};
use h2se::{Complex64, Compression, H2Matrix, Options, Result, Scalar, Sites, Solver};
use std::ffi::{c_int, c_void};
use std::sync::Arc;

/// A kernel of any type, from which any number of matrices and solvers can be made.
pub trait Source<T: Scalar>: Send + Sync {
    fn compress(&self, sites: Sites, options: &Compression) -> Result<H2Matrix<T>>;
    fn build(&self, sites: Sites, options: &Options) -> Result<Solver<T>>;
}

impl<T: Scalar, K: Kernel<T> + Clone + 'static> Source<T> for K {
    fn compress(&self, sites: Sites, options: &Compression) -> Result<H2Matrix<T>> {
        H2Matrix::new(sites, self.clone(), options)
    }

    fn build(&self, sites: Sites, options: &Options) -> Result<Solver<T>> {
        Solver::build(sites, self.clone(), options)
    }
}

type AnySource = Either<Box<dyn Source<f64>>, Box<dyn Source<Complex64>>>;
type NewKernel<'a> = Out<'a, Option<Box<KernelHandle>>>;

pub struct KernelHandle {
    pub source: AnySource,
    pub rows: Rows,
    repaired: Option<Arc<Repaired>>,
}

impl KernelHandle {
    fn on_points(points: Vec<Point>, source: AnySource) -> Self {
        let rows =
            Rows { map: RowMap::identity(points.len()), given: Given::Points(points.into()) };
        Self { source, rows, repaired: None }
    }

    /// The sites of the unknowns.
    pub fn sites(&self) -> Sites<'_> {
        let repaired = self.repaired.as_ref().map(|repaired| repaired.mesh().into());
        repaired.or(self.rows.sites()).unwrap_or(Sites::Points(&[]))
    }
}

macro_rules! from_entries {
    ($name:ident, $scalar:ty, $side:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            n: i64,
            dimension: c_int,
            coordinates: *const f64,
            entries: Option<Entries<$scalar>>,
            user: *mut c_void,
            flags: c_int,
            kernel: NewKernel,
        ) -> Status {
            create(kernel, |_| {
                // SAFETY: the header asks for just what these two need.
                let (points, callback) = unsafe {
                    let points = points(coordinates, n, dimension, "points")?;
                    (points, Callback::new(required(entries, "the callback")?, user, flags)?)
                };
                Ok(KernelHandle::on_points(points, Either::$side(Box::new(callback))))
            })
        }
    };
}
from_entries!(h2se_kernel_from_entries, f64, Real);
from_entries!(h2se_kernel_from_entries_complex, Complex64, Complex);

#[unsafe(no_mangle)]
unsafe extern "C" fn h2se_kernel_on_points(
    n: i64,
    dimension: c_int,
    coordinates: *const f64,
    name: Text,
    length_scale: f64,
    nugget: f64,
    kernel: NewKernel,
) -> Status {
    create(kernel, |_| {
        // SAFETY: the shape is that in the header.
        let points = unsafe { points(coordinates, n, dimension, "points") }?;
        let radial = Radial::new(&points, name.name()?.parse()?, length_scale)?;
        Ok(KernelHandle::on_points(points, Either::Real(Box::new(radial.with_nugget(nugget)?))))
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_kernel_on_mesh(
    mesh: Option<&MeshHandle>,
    name: Text,
    wavenumber: f64,
    kernel: NewKernel,
) -> Status {
    create(kernel, |_| {
        let MeshHandle { repaired, rows, .. } = required(mesh, "the mesh")?;
        let name = name.name()?;
        let source = in_new_pool(|| on_mesh(repaired.mesh(), &name, wavenumber))?;
        Ok(KernelHandle { source, rows: rows.clone(), repaired: Some(repaired.clone()) })
    })
}

fn on_mesh(mesh: &Mesh, name: &str, wavenumber: f64) -> Result<AnySource> {
    match name {
        "laplace" | "hypersingular" if wavenumber != 0.0 => {
            invalid(format!("the kernel {name} needs the wavenumber 0"))
        }
        "laplace" => Ok(Either::Real(Box::new(Laplace::new(mesh)?))),
        "hypersingular" => Ok(Either::Real(Box::new(Hypersingular::new(mesh)?))),
        "helmholtz" => Ok(Either::Complex(Box::new(Helmholtz::new(mesh, wavenumber)?))),
        _ => {
            let names = "laplace, hypersingular, helmholtz";
            invalid(format!("there is no kernel `{name}` on meshes; they are {names}"))
        }
    }
}

free!(h2se_kernel_free, KernelHandle);
