//! The methods: set up once, then solve for any right-hand sides.
//!
//! Each method leaves an approximate inverse `M` of the compressed matrix `Ã`. Flexible GMRES then
//! solves `Ã M y = b`, `x = M y`, at one product and one application of `M` for each iteration. A direct
//! method is the case in which `M b` already meets the tolerance, or nearly does.
//!
//! # A set-up
//!
//! | Step | Files |
//! |---|---|
//! | Check the options, and refuse a matrix that is singular or a method that cannot fit | `options`, `singular`, `memory_trial` |
//! | Compress in the way that suits the method | `setup` |
//! | Choose the method of `auto`, and the plan of a multilevel method | `choice`, with the numbers in `tuning` |
//! | Factorise, which gives `M` behind the trait in `inverse` | `dense`, `multilevel`, `paper` |
//! | After a breakdown, tighten and try again, or say why it failed | `auto`, `singular` |
//!
//! # A solve
//!
//! | Step | Files |
//! |---|---|
//! | Check the right-hand sides, and cut them into batches | `solve` |
//! | Run GMRES on one batch | `batch`, `inverse` |
//! | Compute the residual on exact rows, and estimate the error of `x` | `accuracy` |
//! | If that falls short, iterate further or let `auto` tighten | `batch`, `choice`, `auto` |
//! | Write the report and its warnings, or fail | `verdict`, `processes`, `kernel_probe` |
//!
//! `bordered` adds dense rows and columns to a solver, `preconditioner` uses its factors for another
//! matrix, and `stored` takes it apart for saving.

mod accuracy;
mod auto;
mod batch;
mod bordered;
mod choice;
mod dense;
mod inverse;
mod kernel_probe;
mod memory_trial;
mod multilevel;
mod options;
mod paper;
mod preconditioner;
mod processes;
mod setup;
mod singular;
mod solve;
mod stored;
mod tuning;
mod verdict;

pub(crate) use bordered::BorderedSolution;
pub use bordered::{Border, Bordered};
pub(crate) use inverse::Tolerances;
pub use options::{Form, IlutLibrary, Options};
pub use preconditioner::Preconditioner;
pub(crate) use stored::SavedFactors;

use crate::dense::Scalar;
use crate::h2::{H2Matrix, Sites};
use crate::kernel::Kernel;
use crate::parallel::{in_pool, lock};
use crate::precompiled::precompiled;
use crate::sparse::{Backend, FactorStats, LogDeterminant};
use crate::team::Team;
use crate::{Error, Method, Report, Resources, Result, Solution};
use setup::Prepared;
use std::sync::{Arc, Mutex, OnceLock};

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
    pub(crate) options: Options,
    /// `auto` replaces this when it factorises again.
    prepared: Mutex<Arc<Prepared<T>>>,
    /// The outcome of the kernel's probe, once a solve has run it.
    probe_warning: OnceLock<Option<String>>,
}

/// Clones share the matrix, and the factors as they are at that time.
impl<T: Scalar> Clone for Solver<T> {
    fn clone(&self) -> Self {
        let fresh = Self::with_prepared(self.matrix.clone(), self.options.clone(), self.prepared());
        Self { probe_warning: self.probe_warning.clone(), ..fresh }
    }
}

impl<T: Scalar> std::fmt::Debug for Solver<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("matrix", &self.matrix).field("method", &self.method()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Solver<T> {
    /// Compresses the matrix of `kernel` in the way that suits the method, and sets the method up.
    /// [`Method::Dense`] works on the exact entries. A matrix that is nearly singular may be
    /// compressed more tightly than asked, as by [`H2Matrix::for_solving`].
    ///
    /// Fails as [`H2Matrix::new`] and [`Solver::new`] do. Where memory is short, a named method is first
    /// tried on small parts of the matrix, so that one which cannot fit fails before the compression.
    pub fn build<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Options,
    ) -> Result<Self> {
        Self::build_shared(sites.into(), Arc::new(kernel), options)
    }

    /// As [`Solver::build`], for a kernel that the caller keeps too.
    pub(crate) fn build_shared(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Options,
    ) -> Result<Self> {
        options.check()?;
        let resources = &options.compression.resources;
        let team = &resources.team;
        kernel.suit_to_processes(team.size());

        let check_kernel = precompiled!(
            singular::check_kernel as fn(Sites, Arc<dyn Kernel<T>>, &Resources) -> Result<()>
        );
        in_pool(|| team.together(|| check_kernel(sites, kernel.clone(), resources)))?;
        let mut compression =
            team.together(|| setup::compression_for::<T>(sites.count(), options))?;
        compression.for_solving = true;
        let check_room = precompiled!(
            memory_trial::check_room as fn(Sites, Arc<dyn Kernel<T>>, &Options) -> Result<()>
        );
        in_pool(|| team.together(|| check_room(sites, kernel.clone(), options)))?;

        let compressed =
            team.together(|| H2Matrix::from_shared(sites, kernel.clone(), &compression));
        let may_take_dense_lu = options.method == Method::Auto && team.is_alone();
        let matrix = match compressed {
            // Dense LU needs no compression. If it cannot run either, the first failure says more.
            Err(error @ Error::Compression { .. }) if may_take_dense_lu => {
                match dense::uncompressed::<T>(sites.count(), &options.compression) {
                    Ok(exact) => H2Matrix::from_shared(sites, kernel.clone(), &exact)?,
                    Err(_) => return Err(error),
                }
            }
            result => result?,
        };
        let solver = Self::prepare(&matrix, options, None);
        // The build has kept its samples of the far field for the first factorisation only.
        matrix.sampled_weights.discard();
        solver
    }

    /// Sets the method up on a matrix that is already compressed, and shares its storage.
    ///
    /// Fails if an option is out of range, if the matrix is singular, or if the factors do not
    /// fit in memory.
    pub fn new(matrix: &H2Matrix<T>, options: &Options) -> Result<Self> {
        Self::refuse_singular(matrix, options)?;
        Self::prepare(matrix, &options.for_matrix(matrix), None)
    }

    /// As [`Solver::new`], with `backend` in place of UMFPACK or ILUT in the paper's methods.
    pub fn with_backend(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: &dyn Backend<T>,
    ) -> Result<Self> {
        Self::refuse_singular(matrix, options)?;
        Self::prepare(matrix, &options.for_matrix(matrix), Some(backend))
    }

    fn refuse_singular(matrix: &H2Matrix<T>, options: &Options) -> Result<()> {
        let check =
            precompiled!(singular::check_matrix as fn(&H2Matrix<T>, &Resources) -> Result<()>);
        let resources = &options.compression.resources;
        in_pool(|| team_of(matrix, options).together(|| check(matrix, resources)))
    }

    fn prepare(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: Option<&dyn Backend<T>>,
    ) -> Result<Self> {
        options.check()?;
        let prepare = precompiled!(
            Prepared::new
                as fn(&H2Matrix<T>, &Options, Option<&dyn Backend<T>>) -> Result<Prepared<T>>
        );
        let prepared =
            in_pool(|| team_of(matrix, options).together(|| prepare(matrix, options, backend)))?;
        let options = Options { has_backend: backend.is_some(), ..options.clone() };
        Ok(Self::with_prepared(matrix.clone(), options, Arc::new(prepared)))
    }

    fn with_prepared(matrix: H2Matrix<T>, options: Options, prepared: Arc<Prepared<T>>) -> Self {
        Self { matrix, options, prepared: Mutex::new(prepared), probe_warning: OnceLock::new() }
    }

    /// The processes that take part in its solves.
    pub(crate) fn team(&self) -> &Team {
        team_of(&self.matrix, &self.options)
    }

    fn prepared(&self) -> Arc<Prepared<T>> {
        lock(&self.prepared).clone()
    }

    /// The compressed matrix on which the solver was set up. If `auto` goes on to a tighter one,
    /// the report's [`plan`](Report::plan) says so, and this one stays as it is.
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
        if self.matrix.is_regularised() {
            return None;
        }
        self.prepared().inverse.log_determinant()
    }
}

/// The processes that take part: those that share the matrix, or those that each hold a small one whole.
fn team_of<'a, T: Scalar>(matrix: &'a H2Matrix<T>, options: &'a Options) -> &'a Team {
    if matrix.tree.team().is_alone() {
        &options.compression.resources.team
    } else {
        matrix.tree.team()
    }
}
