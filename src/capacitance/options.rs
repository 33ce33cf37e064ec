//! What to extract, and how well.

use super::Extraction;
use crate::geometry::health::problem::abridge;
use crate::runtime::contain;
use crate::{Error, Result};
use std::collections::BTreeSet;
use std::sync::Arc;

/// How to extract the matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The model's unit of length in metres; 1 by default.
    pub unit: f64,
    /// The conductors whose columns are wanted; all if this is empty. The `%GROUP` ending of a name
    /// can be left out where the rest is unique.
    pub drive: Vec<String>,
    /// The conductors that carry no net charge. They have no row or column, and each costs as much as
    /// a driven one.
    pub floating: Vec<String>,
    /// Refine until no entry's estimated error is above this part of its column's diagonal entry.
    /// By default the mesh is used as given.
    pub refine: Option<f64>,
    /// The most panels that refinement may make; 500,000 by default.
    pub max_panels: usize,
    /// The wall time after which refinement gives its best answer so far. The first solve is always
    /// finished.
    pub max_seconds: Option<f64>,
    /// How to solve. Refinement chooses the two tolerances, if they are left at their defaults.
    pub solver: crate::Options,
    observer: Option<Observer>,
}

#[derive(Clone)]
struct Observer(Arc<dyn Fn(&Extraction) + Send + Sync>);

impl std::fmt::Debug for Observer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Observer")
    }
}

impl Default for Options {
    fn default() -> Self {
        let solver = crate::Options::default();
        Self {
            unit: 1.0,
            drive: Vec::new(),
            floating: Vec::new(),
            refine: None,
            max_panels: 500_000,
            max_seconds: None,
            solver,
            observer: None,
        }
    }
}

impl Options {
    /// Has `observer` called with the answer of a refinement's first solve, and with that of each round.
    pub fn observe_rounds(&mut self, observer: impl Fn(&Extraction) + Send + Sync + 'static) {
        self.observer = Some(Observer(Arc::new(observer)));
    }

    pub(super) fn show_round(&self, answer: &Extraction) -> Result<()> {
        contain(|| {
            self.observer.iter().for_each(|observer| observer.0(answer));
            Ok(())
        })
    }

    pub(super) fn check(&self) -> Result<()> {
        self.solver.check()?;
        let refuse = |cause| Err(Error::InvalidInput(cause));
        match self.refine {
            _ if !(1e-30..=1e30).contains(&self.unit) => {
                refuse(format!("the unit must be from 1e-30 to 1e30 metres, not {:e}", self.unit))
            }
            _ if self.max_seconds.is_some_and(|seconds| seconds.is_nan() || seconds <= 0.0) => {
                refuse("the time for refinement must be more than zero seconds".into())
            }
            Some(tolerance) if !(tolerance > 0.0 && tolerance < 1.0) => refuse(format!(
                "the tolerance of refinement must be between 0 and 1, not {tolerance:e}"
            )),
            _ => Ok(()),
        }
    }

    /// The driven ones among `conductors` and the floating ones, each in ascending order.
    pub(super) fn roles(&self, conductors: &[String]) -> Result<(Vec<usize>, Vec<usize>)> {
        let places = |names: &[String]| {
            let found = names.iter().map(|name| find(conductors, name, "conductor"));
            found.collect::<Result<BTreeSet<usize>>>()
        };
        let (mut driven, floating) = (places(&self.drive)?, places(&self.floating)?);
        if self.drive.is_empty() {
            driven.extend((0..conductors.len()).filter(|conductor| !floating.contains(conductor)));
        }
        if let Some(&both) = driven.intersection(&floating).next() {
            let name = &conductors[both];
            return Err(Error::InvalidInput(format!("{name:?} cannot both float and be driven")));
        } else if driven.is_empty() {
            return Err(Error::InvalidInput(
                "every conductor floats, so there is no matrix".into(),
            ));
        }
        Ok((Vec::from_iter(driven), Vec::from_iter(floating)))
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
