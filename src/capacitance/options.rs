//! What to extract, and how well.

use crate::geometry::health::problem::abridge;
use crate::{Error, Result};

/// How to extract the matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The model's unit of length in metres; 1 by default.
    pub unit: f64,
    /// The conductors whose columns are wanted; all if this is empty. The `%GROUP` ending of a name
    /// can be left out where the rest is unique.
    pub drive: Vec<String>,
    /// Refine until no entry's estimated error is above this part of its column's diagonal entry.
    /// By default the mesh is used as given.
    pub refine: Option<f64>,
    /// The most panels that refinement may make; 500,000 by default.
    pub max_panels: usize,
    /// How to solve.
    pub solver: crate::Options,
}

impl Default for Options {
    fn default() -> Self {
        let solver = crate::Options::default();
        Self { unit: 1.0, drive: Vec::new(), refine: None, max_panels: 500_000, solver }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        self.solver.check()?;
        let refuse = |cause| Err(Error::InvalidInput(cause));
        match self.refine {
            _ if !(1e-30..=1e30).contains(&self.unit) => {
                refuse(format!("the unit must be from 1e-30 to 1e30 metres, not {:e}", self.unit))
            }
            Some(tolerance) if !(tolerance > 0.0 && tolerance < 1.0) => refuse(format!(
                "the tolerance of refinement must be between 0 and 1, not {tolerance:e}"
            )),
            _ => Ok(()),
        }
    }

    /// The driven ones among `conductors`, in ascending order.
    pub(super) fn driven(&self, conductors: &[String]) -> Result<Vec<usize>> {
        if self.drive.is_empty() {
            return Ok((0..conductors.len()).collect());
        }
        let driven = self.drive.iter().map(|name| find(conductors, name, "conductor"));
        let mut driven = driven.collect::<Result<Vec<_>>>()?;
        driven.sort_unstable();
        driven.dedup();
        Ok(driven)
    }
}

/// The place of `name` among `names`, or of the only one that is `name` and a `%` ending.
pub(super) fn find(names: &[String], name: &str, noun: &str) -> Result<usize> {
    if let Some(place) = names.iter().position(|known| known == name) {
        return Ok(place);
    }
    let is_short = |known: &str| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('%'));
    let matches = Vec::from_iter((0..names.len()).filter(|&place| is_short(&names[place])));
    Err(Error::InvalidInput(match matches[..] {
        [place] => return Ok(place),
        [] if names.is_empty() => format!("there is no {noun} {name:?}: the mesh has no {noun}s"),
        [] => format!(
            "there is no {noun} {name:?}; there are {}",
            abridge(names, |known| format!("{known:?}"))
        ),
        _ => format!("{name:?} could be {}", abridge(&matches, |&k| format!("{:?}", names[k]))),
    }))
}
