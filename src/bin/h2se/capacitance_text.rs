//! A capacitance matrix for people to read.

use crate::table;
use h2se::Complex64;
use h2se::capacitance::{Extraction, Round};

const UNITS: [&str; 9] = ["yF", "zF", "aF", "fF", "pF", "nF", "µF", "mF", "F"];

/// The matrix as a table, and what is known of its error.
pub fn describe(extraction: &Extraction) -> String {
    let part = |part: fn(&Complex64) -> f64| {
        Vec::from_iter(extraction.matrix().iter().map(|row| Vec::from_iter(row.iter().map(part))))
    };
    let (real, imaginary) = (part(|entry| entry.re), part(|entry| entry.im));
    let step = unit_for(extraction, &real);
    let mut text =
        extraction.refinement().map_or(String::new(), |refinement| rounds(&refinement.history));
    text += &matrix(extraction, "Maxwell capacitance matrix", &real, step, 6);
    if extraction.is_lossy() {
        text +=
            &matrix(extraction, "Imaginary part", &imaginary, unit_for(extraction, &imaginary), 6);
    }
    if let Some(errors) = extraction.errors() {
        text += &matrix(extraction, "Estimated error of each entry", &errors, step, 2);
    }
    let mut lines = vec![("asymmetry", format!("{:.1e}", extraction.asymmetry()))];
    if let Some(refinement) = extraction.refinement() {
        let error = refinement.error.map_or("unknown".into(), |error| format!("{error:.1e}"));
        lines.extend([("estimated error", error), ("rounds", refinement.rounds.to_string())]);
    }
    text + &table::list(lines)
}

fn rounds(history: &[Round]) -> String {
    if history.is_empty() {
        return String::new();
    }
    let mut rows = vec![["round", "panels", "estimate", "seconds"].map(String::from).into()];
    for (number, Round { panels, error, seconds, .. }) in (1..).zip(history) {
        rows.push(vec![
            format!("{number}"),
            panels.to_string(),
            format!("{error:.1e}"),
            format!("{seconds:.3}"),
        ]);
    }
    table::align(&rows, 0) + "\n"
}

/// The power of 1000 that gives the largest entry one to three digits before the point.
fn unit_for(extraction: &Extraction, entries: &[Vec<f64>]) -> f64 {
    let diagonal = extraction.driven().iter().enumerate().map(|(j, &i)| entries[i][j].abs());
    (diagonal.fold(0.0, f64::max).log10() / 3.0).floor().clamp(-8.0, 0.0)
}

/// A table in units of `1000^step` farads, to so many `digits`.
fn matrix(
    extraction: &Extraction,
    title: &str,
    entries: &[Vec<f64>],
    step: f64,
    digits: usize,
) -> String {
    let cell = |entry: &f64| match entry / 1000f64.powf(step) {
        value if (1e-3..1e6).contains(&value.abs()) => {
            format!("{value:.*}", (digits as f64 - 1.0 - value.abs().log10().floor()) as usize)
        }
        value => format!("{value:.*e}", digits.min(4) - 1),
    };
    let mut rows = vec![vec![String::new(); 2]];
    rows[0].extend(extraction.driven().iter().map(|conductor| (conductor + 1).to_string()));
    for (i, (name, row)) in extraction.conductors().iter().zip(entries).enumerate() {
        let labels = [(i + 1).to_string(), name.replace(char::is_control, "\u{fffd}")];
        rows.push(labels.into_iter().chain(row.iter().map(cell)).collect());
    }
    format!("{title}, {}\n{}\n", UNITS[(step + 8.0) as usize], table::align(&rows, 2))
}
