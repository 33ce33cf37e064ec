//! Options as text, `name=value` with the names of the command's flags, so that adding one changes
//! no signature and no struct.

use crate::arguments::{Text, invalid};
use h2se::{Options, Result};

pub const RESOURCES: &[&str] = &["threads", "max-memory"];

/// `options` with the changes in `text`, which may name those in `known`, and the threads if it
/// sets them.
pub fn parse(
    text: &Text,
    mut options: Options,
    known: &[&[&str]],
) -> Result<(Options, Option<usize>)> {
    let known = known.concat();
    let mut threads = None;
    for word in text.or_empty().split_whitespace() {
        match word.split_once('=').filter(|(name, _)| known.contains(name)) {
            Some(("threads", value)) => threads = Some(thread_count(value)?),
            Some((name, value)) => options.set(name, value)?,
            None => {
                let names = known.join(", ");
                return invalid(format!(
                    "`{word}` is not name=value with one of the names {names}"
                ));
            }
        }
    }
    Ok((options, threads))
}

/// The library has no such option, since it works on whichever pool calls it.
fn thread_count(value: &str) -> Result<usize> {
    match value.parse::<f64>() {
        Ok(count) if count >= 1.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => invalid(format!("`threads={value}` needs a whole number, at least 1")),
    }
}
