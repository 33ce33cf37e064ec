//! The tolerances that a contrast of permittivities needs.
//!
//! Inside a body of permittivity `ε`, a conductor's total charge is `1/ε` of its free charge, and
//! is what remains when larger charges cancel. So the errors of compression and of the iteration
//! reach the capacitances times the largest permittivity over the smallest.

use super::panels::{Panels, Role};
use crate::Options;

/// The error in the capacitances that a contrast may raise a tolerance to, and by what factor.
const HARMLESS: f64 = 1e-4;
const MOST_GROWTH: f64 = 100.0;
/// What double precision reaches on these systems.
const TIGHTEST: f64 = 1e-12;

/// `options` with tolerances that make up for the contrast, and a warning if none can.
pub(super) fn tightened(options: &Options, panels: &Panels) -> (Options, Option<String>) {
    let mut options = options.clone();
    if !panels.roles.iter().any(Role::is_interface) {
        return (options, None);
    }
    let sizes = || panels.roles.iter().flat_map(|role| role.media).map(|medium| medium.norm());
    let contrast = sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min);
    for tolerance in [&mut options.tolerance, &mut options.compression.tolerance] {
        let allowed = (MOST_GROWTH * *tolerance).min(HARMLESS.max(*tolerance));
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
