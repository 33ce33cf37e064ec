//! What no Maxwell matrix can have: a diagonal entry that is not positive, a positive entry off the
//! diagonal, or a column with a negative sum.

use super::Extraction;
use crate::geometry::health::problem::abridge;

/// A larger asymmetry draws a warning.
const MOST_ASYMMETRY: f64 = 0.05;

/// The warnings on the real parts. What is within `noise` times a column's diagonal entry, or within the
/// estimated errors, may be zero.
pub(super) fn warnings(extraction: &Extraction, noise: f64) -> Vec<String> {
    let names = extraction.conductors();
    let [mut diagonals, mut couplings, mut sums] = [const { Vec::new() }; 3];
    for (column, &own) in extraction.driven().iter().enumerate() {
        let entry = |row| extraction.entry(row, column).re;
        let error = |row| extraction.error(row, column);
        let (name, least) = (&names[own], noise * entry(own).abs());
        diagonals.extend((entry(own) <= 0.0).then(|| format!("{name:?}, {:.2e} F", entry(own))));
        let is_named = |row: &usize| *row <= own && extraction.driven().binary_search(row).is_ok();
        for row in
            (0..names.len()).filter(|row| entry(*row) > least + error(*row) && !is_named(row))
        {
            couplings.push(format!("{name:?} with {:?}, {:.2e} F", names[row], entry(row)));
        }
        let sum: f64 = (0..names.len()).map(entry).sum();
        let unsure: f64 = (0..names.len()).map(error).sum();
        sums.extend((sum < -least - unsure).then(|| format!("{name:?}, {sum:.2e} F")));
    }
    let faults = [
        ("a diagonal entry that is not positive", diagonals),
        ("a positive entry off the diagonal", couplings),
        ("a negative capacitance to infinity", sums),
    ];
    let advice = "refine the mesh, and check the permittivities";
    let warn = |(fault, cases): (&str, Vec<String>)| {
        format!("{fault} cannot be physical ({}); {advice}", abridge(&cases, String::clone))
    };
    let mut warnings = Vec::from_iter(faults.into_iter().filter(|f| !f.1.is_empty()).map(warn));
    if extraction.asymmetry() > MOST_ASYMMETRY {
        let percent = 100.0 * extraction.asymmetry();
        warnings.push(format!("the asymmetry is {percent:.0}% of the largest entry; {advice}"));
    }
    warnings
}
