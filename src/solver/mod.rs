//! The methods: set up once, then solve for any right-hand sides.
//!
//! Each method leaves an approximate inverse `M`, and flexible GMRES solves `Ã M y = b`, `x = M y`.
//! A direct method is the case in which `M b` already meets the tolerance, or nearly does. A solve
//! costs one product and one application of `M` for each iteration, and then a check on exact rows.

mod dense;
mod inverse;
mod multilevel;
mod nugget;
mod options;
mod paper;
mod ranks;
mod setup;
mod solve;
mod stored;
mod verdict;

pub use options::{Form, Options};
pub(crate) use stored::Factors;

use crate::dense::Scalar;
use crate::h2::{H2Matrix, Sites};
use crate::kernel::Kernel;
use crate::parallel::{in_pool, lock};
use crate::precompiled::precompiled;
use crate::sparse::{Backend, FactorStats, LogDeterminant};
use crate::{Method, Report, Result, Solution};
use setup::Prepared;
use std::sync::{Arc, Mutex};

/// A matrix with the factors of one method. Threads may share it and solve at once.
///
/// ```
/// use h2se::{Options, Solver, geometry::Mesh, kernel::Laplace};
///
/// // The charge that holds the unit square at potential one is 0.3668, less on a coarse mesh.
/// let plate = Mesh::plate(44)?;
/// let solver = Solver::build(&plate, Laplace::new(&plate)?, &Options::default())?;
/// let density = solver.solve(&vec![1.0; plate.face_count()])?.x;
/// let charge: f64 = density.iter().zip(plate.areas()).map(|(q, area)| q * area).sum();
/// assert!((charge - 0.3646297).abs() < 1e-6);
/// # Ok::<(), h2se::Error>(())
/// ```
pub struct Solver<T: Scalar> {
    matrix: H2Matrix<T>,
    options: Options,
    /// `auto` replaces this when it factorises again.
    prepared: Mutex<Arc<Prepared<T>>>,
}

impl<T: Scalar> std::fmt::Debug for Solver<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("matrix", &self.matrix).field("method", &self.method()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Solver<T> {
    /// Compresses the matrix of `kernel` in the way that suits the method, and sets the method up.
    /// [`Method::Dense`] works on the exact entries. A kernel matrix with a small nugget is
    /// compressed more tightly than asked, since its solution would otherwise be noise.
    ///
    /// Fails as [`H2Matrix::new`] and [`Solver::new`] do.
    pub fn build<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Options,
    ) -> Result<Self> {
        Self::build_shared(sites.into(), Arc::new(kernel), options)
    }

    pub(crate) fn build_shared(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Options,
    ) -> Result<Self> {
        options.check()?;
        if let Some(radial) = kernel.radial() {
            nugget::check_kernel(radial, &options.compression.resources)?;
        }
        let team = &options.compression.resources.team;
        let compression = team.together(|| setup::compression_for::<T>(sites.count(), options))?;
        let matrix = team.together(|| H2Matrix::shared_for_solving(sites, kernel, &compression))?;
        Self::prepare(&matrix, options, None)
    }

    /// Sets the method up on a matrix that is already compressed, and shares its storage.
    ///
    /// Fails if an option is out of range, if the matrix is singular, or if the factors do not
    /// fit in memory.
    pub fn new(matrix: &H2Matrix<T>, options: &Options) -> Result<Self> {
        Self::prepare(matrix, &options.for_matrix(matrix), None)
    }

    /// As [`Solver::new`], with `backend` in place of UMFPACK or ILUT in the paper's methods.
    pub fn with_backend(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: &dyn Backend<T>,
    ) -> Result<Self> {
        Self::prepare(matrix, &options.for_matrix(matrix), Some(backend))
    }

    fn prepare(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: Option<&dyn Backend<T>>,
    ) -> Result<Self> {
        options.check()?;
        let prepare = precompiled!(
            Prepared::checked
                as fn(&H2Matrix<T>, &Options, Option<&dyn Backend<T>>) -> Result<Prepared<T>>
        );
        let prepared = Mutex::new(Arc::new(in_pool(|| {
            team_of(matrix, options).together(|| prepare(matrix, options, backend))
        })?));
        let options = Options { has_backend: backend.is_some(), ..options.clone() };
        Ok(Self { matrix: matrix.clone(), options, prepared })
    }

    fn prepared(&self) -> Arc<Prepared<T>> {
        lock(&self.prepared).clone()
    }

    /// The compressed matrix.
    pub fn matrix(&self) -> &H2Matrix<T> {
        &self.matrix
    }

    /// The method in use, which is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.prepared().method
    }

    /// The size of the factors; under MPI, of this rank's.
    pub fn factor_stats(&self) -> FactorStats {
        self.prepared().inverse.stats()
    }

    /// The determinant of the compressed matrix, from the direct methods. The hypersingular operator
    /// on a closed surface is singular, and has none.
    pub fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        self.prepared().inverse.log_determinant().filter(|_| !self.matrix.is_regularised())
    }
}

/// The ranks that take part: those that share the matrix, or that each hold a small one whole.
fn team_of<'a, T: Scalar>(matrix: &'a H2Matrix<T>, options: &'a Options) -> &'a crate::team::Team {
    if matrix.tree.team().is_alone() {
        &options.compression.resources.team
    } else {
        matrix.tree.team()
    }
}
