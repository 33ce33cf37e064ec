//! The tolerances that a contrast of permittivities needs.
//!
//! Inside a body of permittivity `ε`, a conductor's total charge is `1/ε` of its free charge, and
//! is what remains when larger charges cancel. So the errors of compression and of the iteration
//! reach the capacitances times the largest permittivity over the smallest.

use super::panels::{Panels, Role};
use super::system::Job;
use crate::Options;

/// The error in the capacitances that a contrast may raise a tolerance to, and by what factor.
pub(super) const HARMLESS: f64 = 1e-4;
const MOST_GROWTH: f64 = 100.0;
/// What double precision reaches on these systems.
const TIGHTEST: f64 = 1e-12;
/// The solver's tolerances are this part of a refinement's, within these bounds.
const OF_REFINEMENT: f64 = 1e-2;
const IN_REFINEMENT: [f64; 2] = [1e-10, 1e-4];
/// Rows of potentials and of fluxes together have high ranks, so refinement takes leaves this large.
const LEAF_SIZE: usize = 48;

/// Keeps the solver's errors far below the `tolerance` of a refinement. The default tolerances, which are
/// meant for any purpose, are loosened too.
pub(super) fn fit_to_refinement(job: &mut Job, panels: &Panels, tolerance: f64) {
    let usual = Options::default();
    let wanted = (OF_REFINEMENT * tolerance).clamp(IN_REFINEMENT[0], IN_REFINEMENT[1]);
    let fit = |given: &mut f64, usual: f64| {
        *given = if *given == usual { wanted } else { given.min(wanted) }
    };
    fit(&mut job.solver.tolerance, usual.tolerance);
    fit(&mut job.solver.compression.tolerance, usual.compression.tolerance);
    job.harmless = 10.0 * wanted;
    if panels.roles.iter().any(Role::is_interface) {
        job.solver.compression.leaf_size.get_or_insert(LEAF_SIZE);
    }
}

/// The solver's options with tolerances that make up for the contrast, and a warning if none can.
pub(super) fn tightened(job: &Job, panels: &Panels) -> (Options, Option<String>) {
    let mut options = job.solver.clone();
    if !panels.roles.iter().any(Role::is_interface) {
        return (options, None);
    }
    let sizes = || panels.roles.iter().flat_map(|role| role.media).map(|medium| medium.norm());
    let contrast = sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min);
    for tolerance in [&mut options.tolerance, &mut options.compression.tolerance] {
        let allowed = (MOST_GROWTH * *tolerance).min(job.harmless.max(*tolerance));
        *tolerance = tolerance.min((allowed / contrast).max(TIGHTEST));
    }
    let warning = (contrast * TIGHTEST > HARMLESS).then(|| {
        format!(
            "the permittivities differ by a factor of {contrast:.0e}, so rounding may put the \
             capacitances off by {:.0e} of the largest; model such a body as a conductor",
            contrast * TIGHTEST
        )
    });
    (options, warning)
}
