//! The five methods of Sushnikova and Oseledets: a sparse form, a backend's factors of it, and a
//! way to iterate.
//!
//! | Method | Factors of the sparse form | Iteration |
//! |---|---|---|
//! | `direct`, and `mumps` across processes | Exact | Method 1: [`Direct`] |
//! | `se-block` | None: two sweeps invert its far field | Method 2: [`SparseGmres`] |
//! | `se-ilut` | Incomplete | Method 2 |
//! | `schur-ilut` | Incomplete | Method 3: [`ReverseSchur`] |
//! | `svd-se` | Incomplete, after recompression to δ_SVD | Method 3 |

mod factored;
mod ilut;
mod iteration;
mod mumps;
mod settings;

use super::inverse::Inverse;
use super::tuning::TUNING;
use super::{Form, Method, Options};
use crate::Result;
use crate::dense::{BlasThreads, Scalar};
use crate::h2::{Admissibility, Compression, H2Matrix, Side};
use crate::runtime::{Phase, Resources};
use crate::se::{Condensed, Dropping, Extended, Layout, SparseForm};
use crate::sparse::{self, Backend, Csc, FactorStats, Strategy, Umfpack};
use factored::{ExchangedRows, Factored};
use ilut::Incomplete;
use iteration::{Direct, ReverseSchur, SparseGmres, SparseInverse, SparseSystem};
use mumps::MumpsInverse;
use settings::{DropMeasurements, Settings};
use std::sync::Arc;

/// A sparse form, and what its factorisation needs.
struct Assembled<T> {
    form: Arc<dyn SparseForm<T>>,
    /// The matrix to factorise.
    entries: Csc<T>,
    exchanged: ExchangedRows,
    /// The order of elimination that the tree gives, for exact factors under weak admissibility.
    plan: Option<sparse::Plan>,
}

/// The direct methods take weak admissibility. Under the usual partition, the exact factors of the SE
/// form are nearly dense.
pub(super) fn compression_for(options: &Options) -> Compression {
    let mut compression = options.compression.clone();
    let is_direct = options.method == Method::Direct && options.form != Some(Form::Paper);
    if is_direct || options.method == Method::Mumps {
        compression.admissibility = Admissibility::Weak;
        compression.leaf_size.get_or_insert(TUNING.paper.direct_leaf_size);
    }
    compression
}

/// The δ_SVD to which the method recompresses `matrix`, if it does.
pub(super) fn svd_tolerance<T: Scalar>(matrix: &H2Matrix<T>, options: &Options) -> Option<f64> {
    Some(Settings::new(options).truncation(matrix.tolerance)?.tolerance)
}

/// Recompresses, assembles and factorises. The caller's `backend` replaces UMFPACK or ILUT.
pub(super) fn prepare<T: Scalar>(
    matrix: &H2Matrix<T>,
    options: &Options,
    backend: Option<&dyn Backend<T>>,
    phases: &mut Vec<Phase>,
) -> Result<Box<dyn Inverse<T>>> {
    let method = options.method;
    let resources = &options.compression.resources;
    if method == Method::SeBlock && backend.is_none() {
        let sparse = resources.phase(phases, "sparse form", || with_far_field_sweeps(matrix))?;
        return Ok(Box::new(SparseGmres { sparse, resources: resources.clone() }));
    }
    let mut settings = Settings::new(options);
    if settings.drops_in_assembly() {
        settings.suit_dropping(DropMeasurements::of(matrix)?, options, backend.is_some());
    }

    let mut recompressed = None;
    let mut kept_bytes = 0;
    if let Some(truncation) = settings.truncation(matrix.tolerance) {
        let truncate = || matrix.truncated(truncation, resources);
        let truncated = resources.phase(phases, "recompression", truncate)?;
        if settings.keeps_recompressed_matrix() {
            let bases = &truncated.bases;
            kept_bytes = truncated.couplings.bytes() + bases.rows.bytes() + bases.columns.bytes();
        }
        recompressed = Some(truncated);
    }

    let assembled = resources
        .phase(phases, "sparse form", || assemble(matrix, recompressed, &settings, resources))?;
    let Assembled { form, entries, exchanged, plan } = assembled;

    let mut factored = resources.phase(phases, "factorisation", || {
        // The supernodes of incomplete factors are too small to share among threads.
        let is_exact = matches!(method, Method::Direct | Method::Mumps);
        let _threads = if is_exact { BlasThreads::parallel()? } else { BlasThreads::serial()? };
        if method == Method::Mumps {
            let mumps = mumps::backend(&matrix.tree, resources, options.blr_tolerance, plan)?;
            Factored::new(&*mumps, &entries, exchanged)
        } else if let Some(backend) = backend {
            Factored::new(backend, &entries, exchanged)
        } else {
            Factored::new(&*default_backend(&settings, options, plan), &entries, exchanged)
        }
    })?;
    factored.is_collective = method == Method::Mumps;

    let mut stats = factored.stats;
    stats.bytes = stats.bytes.saturating_add((form.bytes() + kept_bytes) as u64);
    let determinant = factored.determinant.map(|of_form| form.log_determinant(of_form));
    let sparse = SparseSystem { form, inverse: Arc::new(factored), stats };
    Ok(match method {
        Method::Direct => Box::new(Direct { sparse, determinant }),
        Method::Mumps => Box::new(MumpsInverse {
            whole: Direct { sparse, determinant },
            tree: matrix.tree.clone(),
        }),
        Method::SeBlock | Method::SeIlut => {
            Box::new(SparseGmres { sparse, resources: resources.clone() })
        }
        Method::SchurIlut | Method::SvdSe => {
            Box::new(ReverseSchur { sparse, steps: settings.schur_steps })
        }
        _ => unreachable!("{method} is none of the paper's methods"),
    })
}

/// The preconditioner of `se-block`: the SE form with `[I 0 0]` as its first block row. It is
/// triangular, and so needs no factors.
struct FarFieldSweeps<T: Scalar> {
    form: Arc<Extended<T>>,
}

impl<T: Scalar> SparseInverse<T> for FarFieldSweeps<T> {
    fn solve(&self, adjoint: bool, f: &[T], z: &mut [T], width: usize) -> Result<()> {
        self.form.solve_far_field(adjoint, f, z, width)
    }
}

fn with_far_field_sweeps<T: Scalar>(matrix: &H2Matrix<T>) -> Result<SparseSystem<T>> {
    let form = Arc::new(Extended::new(matrix)?);
    let stats = FactorStats::new(0, form.bytes() as u64);
    let inverse = Arc::new(FarFieldSweeps { form: form.clone() });
    Ok(SparseSystem { form, inverse, stats })
}

/// The form of the `recompressed` matrix if there is one, and otherwise that of `matrix`. The recompressed
/// matrix is freed here unless the form keeps it.
fn assemble<T: Scalar>(
    matrix: &H2Matrix<T>,
    recompressed: Option<H2Matrix<T>>,
    settings: &Settings,
    resources: &Resources,
) -> Result<Assembled<T>> {
    let source = recompressed.as_ref().unwrap_or(matrix);
    if settings.form != Form::Condensed {
        return assemble_extended(source, settings, resources);
    }
    let dropping = Dropping {
        threshold: settings.assembly_threshold(),
        is_hermitian: settings.is_hermitian,
        is_single: settings.is_single,
    };
    let (mut form, entries) = Condensed::new(source, dropping, resources)?;
    if !settings.keeps_recompressed_matrix() {
        form.matrix = matrix.clone();
    }
    Ok(Assembled { form: Arc::new(form), entries, exchanged: ExchangedRows::default(), plan: None })
}

fn assemble_extended<T: Scalar>(
    matrix: &H2Matrix<T>,
    settings: &Settings,
    resources: &Resources,
) -> Result<Assembled<T>> {
    let form = Arc::new(Extended::new(matrix)?);
    let layout = match settings.method {
        Method::SeBlock => Layout::FarField,
        Method::Mumps => Layout::OwnRows,
        _ if settings.form == Form::Paper => Layout::Paper,
        _ => Layout::Whole,
    };
    let is_direct = settings.method == Method::Direct && layout == Layout::Whole;
    let plan = if is_direct || settings.method == Method::Mumps { form.plan() } else { None };
    if is_direct && let Some(plan) = &plan {
        let bytes = form.assembled_bytes() + plan.peak_bytes as usize;
        let advice = "try the method multilevel-direct or auto, or a looser compression tolerance";
        resources.reserve("the sparse LU", bytes, advice)?;
    }
    let entries = form.assemble(layout, resources)?;
    let mut exchanged = ExchangedRows::default();
    if layout == Layout::Paper {
        let x_hat = form.coefficients_of(Side::Columns);
        let y_hat = form.coefficients_of(Side::Rows);
        exchanged = ExchangedRows::new(x_hat, y_hat);
    }
    Ok(Assembled { form, entries, exchanged, plan })
}

/// UMFPACK or ILUT, set up for the form and held to the memory budget.
fn default_backend<'a, T: Scalar>(
    settings: &Settings,
    options: &'a Options,
    plan: Option<sparse::Plan>,
) -> Box<dyn Backend<T> + 'a> {
    let Settings { method, form, drop_tolerance, .. } = *settings;
    let resources = &options.compression.resources;
    if method != Method::Direct {
        return Box::new(Incomplete { library: options.ilut, form, drop_tolerance, resources });
    }
    // The paper's form has zeros on its diagonal, for which UMFPACK itself would choose this strategy.
    let strategy = if form == Form::Paper { Strategy::Unsymmetric } else { Strategy::Symmetric };
    let umfpack = Umfpack::default().strategy(strategy).plan(plan);
    Box::new(umfpack.max_bytes(Some(resources.available() as u64)))
}
