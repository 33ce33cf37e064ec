//! Options as text, `name=value` with the names of the command's flags, so that adding one changes
//! no signature and no struct.

use crate::arguments::{Text, invalid};
use h2se::{Options, Result};
use std::str::FromStr;

pub const RESOURCES: &[&str] = &["threads", "max-memory"];
pub const COMPRESSION: &[&str] = &["compression-tol", "leaf-size", "low-memory", "checked-rows"];
pub const METHOD: &[&str] = &[
    "method",
    "tol",
    "max-iterations",
    "svd-tol",
    "drop-tol",
    "schur-steps",
    "fill-tol",
    "blr-tol",
    "form",
];

/// `options` with the changes in `text`, which may name those in `known`, and the threads if it
/// sets them.
pub fn parse(
    text: &Text,
    mut options: Options,
    known: &[&[&str]],
) -> Result<(Options, Option<usize>)> {
    let (known, mut threads) = (known.concat(), None);
    for word in text.or_empty().split_whitespace() {
        let Some((name, _)) = word.split_once('=').filter(|(name, _)| known.contains(name)) else {
            let names = known.join(", ");
            return invalid(format!("`{word}` is not name=value with one of the names {names}"));
        };
        let compression = &mut options.compression;
        match (name, &word[name.len() + 1..]) {
            ("threads", _) => threads = Some(count(word)?),
            ("max-memory", _) => compression.resources.max_memory = Some(count(word)?),
            ("compression-tol", _) => compression.tolerance = number(word)?,
            ("leaf-size", _) => compression.leaf_size = Some(count(word)?),
            ("checked-rows", _) => compression.checked_rows = Some(count(word)?),
            ("low-memory", flag @ ("0" | "1")) => compression.low_memory = flag == "1",
            ("low-memory", _) => return invalid(format!("`{word}` needs 0 or 1")),
            ("method", method) => options.method = method.parse()?,
            ("tol", _) => options.tolerance = number(word)?,
            ("max-iterations", _) => options.max_iterations = count(word)?,
            ("svd-tol", _) => options.svd_tolerance = Some(number(word)?),
            ("drop-tol", _) => options.drop_tolerance = Some(number(word)?),
            ("schur-steps", _) => options.schur_steps = Some(count(word)?),
            ("fill-tol", _) => options.fill_tolerance = Some(number(word)?),
            ("blr-tol", _) => options.blr_tolerance = Some(number(word)?),
            ("form", form) => options.form = Some(form.parse()?),
            _ => unreachable!("`known` holds only the names above"),
        }
    }
    Ok((options, threads))
}

fn number(word: &str) -> Result<f64> {
    let value = word.split_once('=').and_then(|(_, value)| f64::from_str(value).ok());
    value.map_or_else(|| invalid(format!("`{word}` needs a number")), Ok)
}

fn count(word: &str) -> Result<usize> {
    match number(word) {
        Ok(value) if value >= 1.0 && value.fract() == 0.0 => Ok(value as usize),
        _ => invalid(format!("`{word}` needs a whole number, at least 1")),
    }
}
