//! The solver's tolerances for a refinement, and for a large ratio of permittivities.
//!
//! Inside a body of permittivity `ε`, a conductor's total charge is `1/ε` of its free charge, and
//! is what remains when larger charges cancel. So the errors of compression and of the iteration
//! reach the capacitances times the ratio `max |ε| / min |ε|`.

use super::job::Job;
use crate::Options;
use crate::capacitance::surface::Panels;

/// Without refinement, the ratio may magnify a tolerance up to this error in the capacitances.
pub(crate) const HARMLESS_ERROR: f64 = 1e-4;
/// The ratio may never magnify a tolerance by more than this factor.
const MOST_MAGNIFICATION: f64 = 100.0;
/// What double precision reaches on these systems.
const TIGHTEST: f64 = 1e-12;
/// In a refinement, the solver's tolerances are this part of the refinement's, within these bounds.
const PART_OF_REFINEMENT: f64 = 1e-2;
const TIGHTEST_IN_REFINEMENT: f64 = 1e-10;
const LOOSEST_IN_REFINEMENT: f64 = 1e-4;
/// There the ratio may magnify them by this factor, which leaves a tenth of the refinement's tolerance.
const HARMLESS_MAGNIFICATION: f64 = 10.0;
/// Across a narrow gap, the potentials of large opposite charges cancel, but their errors do not. Those
/// would pass for errors of the mesh. So from a gap this many times as deep as it is wide, the tolerances
/// fall in proportion.
const HARMLESS_DEPTH: f64 = 32.0;
/// Rows of potentials and of fluxes together have high ranks, so refinement takes leaves this large.
const LEAF_SIZE_WITH_INTERFACES: usize = 48;

/// Keeps the solver's errors far below the `tolerance` of a refinement. A default tolerance, which is
/// meant for any purpose, may also be loosened. The caller's own is only ever tightened.
/// `deepest_gap` is in units of that gap's width.
pub(crate) fn fit_to_refinement(job: &mut Job, panels: &Panels, tolerance: f64, deepest_gap: f64) {
    let for_gaps = (HARMLESS_DEPTH / deepest_gap).min(1.0);
    let wanted = (for_gaps * PART_OF_REFINEMENT * tolerance)
        .clamp(TIGHTEST_IN_REFINEMENT, LOOSEST_IN_REFINEMENT);
    let fitted =
        |given: f64, default: f64| if given == default { wanted } else { given.min(wanted) };
    let defaults = Options::default();
    let solver = &mut job.solver;
    solver.tolerance = fitted(solver.tolerance, defaults.tolerance);
    solver.compression.tolerance =
        fitted(solver.compression.tolerance, defaults.compression.tolerance);
    if panels.has_interfaces() {
        solver.compression.leaf_size.get_or_insert(LEAF_SIZE_WITH_INTERFACES);
    }
    job.harmless_error = HARMLESS_MAGNIFICATION * wanted;
}

/// The solver's options, with tolerances that make up for the ratio of the permittivities.
pub(super) struct Tightened {
    pub options: Options,
    /// Says that the ratio is too large for any tolerance.
    pub warning: Option<String>,
}

impl Tightened {
    pub fn new(job: &Job, panels: &Panels) -> Self {
        let mut options = job.solver.clone();
        if !panels.has_interfaces() {
            return Self { options, warning: None };
        }
        let largest = panels.media().map(|medium| medium.norm()).fold(0.0, f64::max);
        let smallest = panels.media().map(|medium| medium.norm()).fold(f64::INFINITY, f64::min);
        let ratio = largest / smallest;
        for tolerance in [&mut options.tolerance, &mut options.compression.tolerance] {
            *tolerance = tighten(*tolerance, ratio, job.harmless_error);
        }
        let least_error = ratio * TIGHTEST;
        let warning = (least_error > HARMLESS_ERROR).then(|| {
            format!(
                "the permittivities differ by a factor of {ratio:.0e}, so rounding may put the \
                 capacitances off by {least_error:.0e} of the largest; model such a body as a conductor"
            )
        });
        Self { options, warning }
    }
}

fn tighten(tolerance: f64, ratio: f64, harmless_error: f64) -> f64 {
    let allowed_error = (MOST_MAGNIFICATION * tolerance).min(harmless_error.max(tolerance));
    tolerance.min((allowed_error / ratio).max(TIGHTEST))
}
