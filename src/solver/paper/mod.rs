//! The five methods of Sushnikova and Oseledets: a sparse form, a backend's factors of it, and a
//! way to iterate. `docs/methods.md` has the measurements behind the defaults.

mod factored;
mod iteration;

use super::inverse::Inverse;
use super::{Form, Method, Options};
use crate::Result;
use crate::dense::{BlasThreads, Scalar};
use crate::h2::{Admissibility, Compression, H2Matrix, Truncation};
use crate::runtime::{Phase, Resources};
use crate::se::{Condensed, Extended, Layout, SparseForm};
use crate::sparse::{Backend, Csc, FactorStats, Ilut, IlutOrdering, Strategy, Umfpack};
use factored::Factored;
use iteration::{Direct, Iterated, Preconditioned, ReverseSchur};
use std::sync::Arc;

const SVD_TOLERANCE: f64 = 1e-2;
const SCHUR_STEPS: usize = 1;

fn form(options: &Options) -> Form {
    match options.method {
        Method::SeBlock => Form::Extended,
        Method::Direct => options.form.unwrap_or(Form::Extended),
        _ => options.form.unwrap_or(Form::Condensed),
    }
}

/// δ_ILUT, which is zero for the direct method.
fn drop_tolerance(options: &Options) -> f64 {
    match (options.method, form(options)) {
        (Method::Direct | Method::SeBlock, _) => 0.0,
        (_, Form::Condensed) => options.drop_tolerance.unwrap_or(3e-3),
        _ => options.drop_tolerance.unwrap_or(1e-4),
    }
}

/// Under the usual partition, the exact factors of the SE form are nearly dense.
pub(super) fn compression_for(options: &Options) -> Compression {
    let mut compression = options.compression.clone();
    if options.method == Method::Direct && form(options) != Form::Paper {
        compression.admissibility = Admissibility::Weak;
    }
    compression
}

pub(super) fn prepare<T: Scalar>(
    matrix: &H2Matrix<T>,
    options: &Options,
    backend: Option<&dyn Backend<T>>,
    phases: &mut Vec<Phase>,
) -> Result<Box<dyn Inverse<T>>> {
    let resources = &options.compression.resources;
    if options.method == Method::SeBlock && backend.is_none() {
        let form =
            resources.phase(phases, "sparse form", || Ok(Arc::new(Extended::new(matrix))))?;
        let (stats, sweeps) = (FactorStats::new(0, form.bytes() as u64), form.clone());
        let solve = Box::new(move |adjoint, f: &[T], z: &mut [T], width| {
            sweeps.solve_far_field(adjoint, f, z, width)
        });
        let sparse = Preconditioned { form, solve, stats };
        return Ok(Box::new(Iterated { sparse, resources: resources.clone() }));
    }

    let steps = options.schur_steps.unwrap_or(SCHUR_STEPS);
    let smaller = recompress(matrix, options, phases)?;
    // Products use the recompressed matrix only in the inner steps of `svd-se`.
    let is_kept =
        options.method == Method::SvdSe && (steps > 1 || form(options) != Form::Condensed);
    let kept_bytes = smaller.iter().filter(|_| is_kept).map(|smaller| {
        smaller.couplings.bytes() + smaller.bases[0].bytes() + smaller.bases[1].bytes()
    });
    let kept_bytes: usize = kept_bytes.sum();
    let (form, sparse, exchanged) = resources.phase(phases, "sparse form", || {
        let source = smaller.unwrap_or_else(|| matrix.clone());
        let layout = match form(options) {
            Form::Condensed => {
                let threshold = drop_tolerance(options) / 3.0;
                let (mut form, sparse) = Condensed::new(&source, threshold, resources)?;
                if !is_kept {
                    form.matrix = matrix.clone();
                }
                return Ok((Arc::new(form) as Arc<dyn SparseForm<T>>, sparse, None));
            }
            _ if options.method == Method::SeBlock => Layout::FarField,
            Form::Extended => Layout::Whole,
            Form::Paper => Layout::Paper,
        };
        let form = Extended::new(&source);
        let sparse = form.assemble(layout, resources)?;
        let exchanged = (layout == Layout::Paper).then(|| form.coefficients());
        Ok((Arc::new(form), sparse, exchanged))
    })?;
    let factored = resources.phase(phases, "factorisation", || {
        let _threads = if options.method == Method::Direct {
            BlasThreads::parallel()
        } else {
            BlasThreads::serial()
        };
        match backend {
            Some(backend) => Factored::new(backend, &sparse, exchanged),
            None => Factored::new(&*built_in(&sparse, options, resources)?, &sparse, exchanged),
        }
    })?;

    let mut stats = factored.stats;
    stats.bytes = stats.bytes.saturating_add((form.bytes() + kept_bytes) as u64);
    stats.peak_bytes = stats.peak_bytes.max(stats.bytes);
    let determinant = factored.determinant.map(|sparse| form.log_determinant(sparse));
    let solve =
        Box::new(move |adjoint, f: &[T], z: &mut [T], width| factored.solve(adjoint, f, z, width));
    let sparse = Preconditioned { form, solve, stats };
    Ok(match options.method {
        Method::Direct => Box::new(Direct { sparse, determinant }),
        Method::SchurIlut | Method::SvdSe => Box::new(ReverseSchur { sparse, steps }),
        _ => Box::new(Iterated { sparse, resources: resources.clone() }),
    })
}

/// The matrix in orthonormal bases, for `svd-se` and for the condensed form.
fn recompress<T: Scalar>(
    matrix: &H2Matrix<T>,
    options: &Options,
    phases: &mut Vec<Phase>,
) -> Result<Option<H2Matrix<T>>> {
    let (shared, resources) = (form(options) == Form::Condensed, &options.compression.resources);
    let tolerance = match options.method {
        Method::SvdSe => options.svd_tolerance.unwrap_or(SVD_TOLERANCE),
        _ if shared => matrix.tolerance,
        _ => return Ok(None),
    };
    let truncation = Truncation { tolerance, shared };
    resources.phase(phases, "recompression", || matrix.truncated(truncation, resources).map(Some))
}

/// UMFPACK or ILUT, with the settings that suit the form, and held to the memory budget.
fn built_in<T: Scalar>(
    sparse: &Csc<T>,
    options: &Options,
    resources: &Resources,
) -> Result<Box<dyn Backend<T>>> {
    let max_bytes = resources.available() as u64;
    if options.method == Method::Direct {
        let strategy =
            if form(options) == Form::Paper { Strategy::Unsymmetric } else { Strategy::Symmetric };
        let umfpack = Umfpack::default().strategy(strategy).max_bytes(Some(max_bytes));
        return Ok(Box::new(umfpack));
    }
    let bytes = sparse.values().len() * (size_of::<T>() + 8);
    resources.reserve("ILUT", bytes, "try a larger drop tolerance, or the method auto")?;
    let mut ilut = Ilut::new(drop_tolerance(options));
    ilut.max_bytes = max_bytes;
    if form(options) == Form::Condensed {
        (ilut.ordering, ilut.symmetric_mode) = (IlutOrdering::MinimumDegreeOfSum, true);
    }
    Ok(Box::new(ilut))
}
