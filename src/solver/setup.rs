//! From options to a method's factors.

use super::dense::{self, DenseLu};
use super::inverse::{Identity, Inverse};
use super::multilevel::Plan;
use super::{Method, Options, paper};
use crate::dense::Scalar;
use crate::h2::{Compression, H2Matrix};
use crate::runtime::Phase;
use crate::sparse::Backend;
use crate::team::Team;
use crate::{Error, Result};

/// The size up to which dense LU is faster than compression and multilevel elimination.
const DENSE_UP_TO: usize = 400;

/// A method that is ready to solve.
pub(super) struct Prepared<T: Scalar> {
    pub method: Method,
    pub inverse: Box<dyn Inverse<T>>,
    /// What `auto` would try if this stalls.
    pub fallback: Option<Plan>,
    pub refactorisations: usize,
    pub phases: Vec<Phase>,
}

fn resolve<T>(size: usize, options: &Options) -> Method {
    let fits = || {
        !options.compression.resources.team.is_alone()
            || dense::bytes::<T>(size).saturating_mul(2)
                <= options.compression.resources.available()
    };
    match options.method {
        Method::Auto if size <= DENSE_UP_TO && fits() => Method::Dense,
        method => method,
    }
}

fn refuse_serial_method(method: Method, team: &Team) -> Result<()> {
    use Method::*;
    if team.is_alone() || !matches!(method, Direct | SeBlock | SeIlut | SchurIlut | SvdSe | Dense) {
        return Ok(());
    }
    Err(Error::InvalidInput(format!(
        "the method {method} runs on one rank only, not on {}; try auto, multilevel-direct or mumps",
        team.size()
    )))
}

/// The compression that suits the method.
pub(super) fn compression_for<T>(size: usize, options: &Options) -> Result<Compression> {
    refuse_serial_method(options.method, &options.compression.resources.team)?;
    match resolve::<T>(size, options) {
        Method::Dense => {
            // Each rank solves so small a problem for itself.
            let mut compression = dense::uncompressed::<T>(size, &options.compression)?;
            compression.resources.team = Team::default();
            Ok(compression)
        }
        Method::Auto => Ok(Compression { fit_memory: true, ..options.compression.clone() }),
        Method::Multilevel | Method::MultilevelDirect | Method::Gmres => {
            Ok(options.compression.clone())
        }
        _ => Ok(paper::compression_for(options)),
    }
}

impl<T: Scalar> Prepared<T> {
    pub fn new(
        matrix: &H2Matrix<T>,
        options: &Options,
        backend: Option<&dyn Backend<T>>,
    ) -> Result<Self> {
        let (team, resources) = (matrix.tree.team(), &options.compression.resources);
        refuse_serial_method(options.method, team)?;
        let method =
            if team.is_alone() { resolve::<T>(matrix.size(), options) } else { options.method };
        let mut phases = Vec::new();
        let inverse: Box<dyn Inverse<T>> =
            match method {
                Method::Auto => {
                    return Self::climb(
                        matrix,
                        options,
                        Plan::preconditioner(matrix, None, None)?,
                        (0, phases),
                    );
                }
                Method::Gmres => Box::new(Identity),
                Method::Dense => Box::new(
                    resources.phase(&mut phases, "dense LU", || DenseLu::new(matrix, resources))?,
                ),
                Method::Multilevel => Box::new(
                    Plan::preconditioner(matrix, options.svd_tolerance, options.fill_tolerance)?
                        .run(matrix, resources, &mut phases)?,
                ),
                Method::MultilevelDirect => Box::new(
                    Plan::direct(matrix, options.svd_tolerance, options.fill_tolerance)?.run(
                        matrix,
                        resources,
                        &mut phases,
                    )?,
                ),
                _ => paper::prepare(matrix, options, backend, &mut phases)?,
            };
        Ok(Self { method, inverse, fallback: None, refactorisations: 0, phases })
    }

    /// The first of `plan` and its tighter successors with which the elimination succeeds.
    pub fn climb(
        matrix: &H2Matrix<T>,
        options: &Options,
        mut plan: Plan,
        (mut refactorisations, mut phases): (usize, Vec<Phase>),
    ) -> Result<Self> {
        loop {
            let run = || plan.run(matrix, &options.compression.resources, &mut phases);
            match (matrix.tree.team().together(run), plan.tighter()) {
                (Err(Error::Singular(_)), Some(tighter)) => {
                    (plan, refactorisations) = (tighter, refactorisations + 1)
                }
                (result, fallback) => {
                    let inverse = Box::new(result?);
                    return Ok(Self {
                        method: Method::Multilevel,
                        inverse,
                        fallback,
                        refactorisations,
                        phases,
                    });
                }
            }
        }
    }
}
