//! Telling when a kernel matrix is singular for want of a nugget.
//!
//! Its eigenvalues are at least the nugget, so a nugget above the noise in the entries needs no
//! check. Otherwise the smallest eigenvalue is at most that of any principal block, and blocks of
//! neighbouring points show a hopeless matrix in O(N), before a factorisation grows without bound.
//! The blocks can miss one; the method's own failure then gets the same explanation.

use super::Options;
use super::setup::Prepared;
use crate::dense::{BlasThreads, Lu, Matrix, Random, Scalar, norm};
use crate::geometry::Point;
use crate::h2::{H2Matrix, Sites, Tree};
use crate::kernel::{Kernel, Radial};
use crate::sparse::Backend;
use crate::{Error, Resources, Result, parallel};

/// The points in one principal block.
const BLOCK: usize = 256;
/// A block with an eigenvalue under `SUSPECT` is tried again with more points, up to so many.
const LARGEST_BLOCK: usize = 2600;
const SUSPECT: f64 = 1e-7;
/// The eigenvalue that rounding in double precision hides.
const ROUNDING: f64 = 1e-15;
const VERDICT: &str = "so it is singular for want of a nugget";

impl<T: Scalar> Prepared<T> {
    /// As [`Prepared::new`], but names a missing nugget as the cause of a failure.
    pub fn checked(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: Option<&dyn Backend<T>>,
    ) -> Result<Self> {
        check(matrix, &options.compression.resources)?;
        Self::new(matrix, options, backend).map_err(|error| explain(matrix, error))
    }
}

fn radial_of<T: Scalar>(matrix: &H2Matrix<T>) -> Option<&Radial> {
    matrix.entries.as_ref()?.kernel.radial()
}

/// Fails if two points coincide and `nugget` does not tell them apart.
fn check_repeats(points: &[Point], nugget: f64) -> Result<()> {
    if nugget.abs() > ROUNDING {
        return Ok(());
    }
    // Adding zero gives both zeros the same bits.
    let keys = points.iter().map(|point| point.map(|x| (x + 0.0).to_bits()));
    let mut sorted = Vec::from_iter(keys.zip(0usize..));
    sorted.sort_unstable();
    let repeats = sorted.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    match repeats.map(|pair| [pair[0].1, pair[1].1]).min() {
        Some([i, j]) => Err(Error::Singular(format!(
            "points {i} and {j} (counted from 0) coincide, {VERDICT}; add one, or drop the repeats"
        ))),
        None => Ok(()),
    }
}

/// Fails if `matrix` is a radial kernel's, and has an eigenvalue that the errors of its entries hide.
fn check<T: Scalar>(matrix: &H2Matrix<T>, resources: &Resources) -> Result<()> {
    let Some(kernel) = radial_of(matrix) else { return Ok(()) };
    let is_exact = matrix.entries.as_ref().is_some_and(|entries| entries.tolerance == 0.0);
    // At the default tolerance, this is about the rounding of an entry to single precision.
    let noise = if is_exact { ROUNDING } else { 0.05 * matrix.tolerance };
    check_above(noise, kernel, matrix.shift.real(), resources)
}

/// Fails if no compression, however tight, could make the matrix of `kernel` regular.
pub(super) fn check_kernel(kernel: &Radial, resources: &Resources) -> Result<()> {
    if kernel.nugget > ROUNDING {
        return Ok(());
    }
    parallel::in_pool(|| check_above(ROUNDING, kernel, 0.0, resources))
}

/// Fails if `kernel`, with `nugget` added, shows an eigenvalue under `noise`.
fn check_above(noise: f64, kernel: &Radial, nugget: f64, resources: &Resources) -> Result<()> {
    if nugget.abs() > noise {
        return Ok(());
    }
    check_repeats(&kernel.points, nugget)?;
    let (tree, _serial) =
        (Tree::new(&Sites::Points(&kernel.points), BLOCK, false), BlasThreads::serial()?);
    let probe = |cluster: usize| {
        resources.advance("check", cluster, tree.clusters.len())?;
        let (smallest, norm) = smallest_eigenvalue(kernel, tree.sites(cluster), nugget)?;
        let rounding = ROUNDING.max(f64::EPSILON * norm);
        let (limit, advice) = match smallest {
            _ if smallest > noise.max(rounding) => return Ok((smallest, cluster)),
            _ if smallest > rounding => {
                ("the compression", ", or tighten the compression tolerance")
            }
            _ => ("double precision", ""),
        };
        Err(Error::Singular(format!(
            "it has an eigenvalue under {:.0e}, which {limit} cannot tell from zero, {VERDICT}; \
             {}{advice}",
            (2.0 * smallest).max(ROUNDING),
            remedy(nugget)
        )))
    };
    let leaves = parallel::try_map(tree.leaves(), |(): &mut (), leaf| probe(leaf))?;
    let (mut smallest, mut cluster) =
        leaves.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    // In three dimensions a block is only a few points across, so the worst one grows.
    let most = LARGEST_BLOCK.min((resources.available() / (2 * size_of::<f64>())).isqrt());
    let is_affordable = |cluster: usize| tree.places(cluster).len() <= most;
    while smallest < SUSPECT && cluster > 0 && is_affordable(tree.clusters[cluster].parent) {
        (smallest, cluster) = probe(tree.clusters[cluster].parent)?;
    }
    Ok(())
}

/// An upper bound on the smallest eigenvalue of the block on `sites`, by inverse iteration, and
/// its mean row sum, which is a lower bound on the largest.
fn smallest_eigenvalue(kernel: &Radial, sites: &[usize], nugget: f64) -> Result<(f64, f64)> {
    let mut block = Matrix::zeros(sites.len(), sites.len());
    kernel.fill_within(ROUNDING, sites, sites, block.values_mut())?;
    (0..sites.len()).for_each(|i| block[(i, i)] += nugget);
    let mean = block.values().iter().sum::<f64>() / sites.len() as f64;
    let Some(lu) = Lu::new(block) else { return Ok((0.0, mean)) };
    let (mut x, mut bound) = (Random::new(1).vector::<f64>(sites.len()), 0.0);
    for _ in 0..3 {
        let before = norm(&x);
        lu.solve(&mut x, false);
        bound = before / norm(&x);
    }
    Ok((bound, mean))
}

fn remedy(nugget: f64) -> String {
    if nugget == 0.0 { "add one".into() } else { format!("raise it well above {nugget:.0e}") }
}

/// Adds the likely cause to a method's failure on a radial kernel's matrix.
pub(super) fn explain<T: Scalar>(matrix: &H2Matrix<T>, error: Error) -> Error {
    let nugget = matrix.shift.real();
    // The errors of compression, which grow with the norm, cannot reach a nugget beyond this.
    let is_ample = nugget > 100.0 * matrix.tolerance * (matrix.size() as f64).sqrt();
    match error {
        error if radial_of(matrix).is_none() || nugget < 0.0 || is_ample => error,
        Error::Singular(cause) => Error::Singular(format!(
            "{cause}. It is a kernel matrix, {VERDICT} at the compression tolerance {:.0e}; {}, or compress it anew from its points",
            matrix.tolerance,
            remedy(nugget)
        )),
        Error::NotConverged(mut report) => {
            let remedy = remedy(nugget);
            let warning = format!("the matrix may be singular for want of a nugget; {remedy}");
            report.warnings.push(warning);
            Error::NotConverged(report)
        }
        error => error,
    }
}
