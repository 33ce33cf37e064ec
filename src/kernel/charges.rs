//! The point charges that stand for a unit density on each face, and fewer that do so from afar.
//!
//! A face's charges lie in nested groups. From far enough, a smaller rule has the field of a whole
//! group: at distance `d` they differ by about `Σ (k + 1) |Eₖ| / dᵏ` of that field, where `Eₖ` is the
//! difference of their k-th moments. So each stand-in has a reach, which those moments give.

use crate::geometry::Point;
use crate::geometry::vector::{Bounds, add, dot, length, scale, sub};
use std::ops::Range;

/// A point and its charge.
pub(crate) type Charge = (Point, f64);

/// The moments that are compared. Those beyond are smaller wherever a stand-in serves.
const MOMENTS: usize = 6;
/// The most by which a small group may be rougher than its whole face, of which it is a small part.
const MOST_LENIENCE: f64 = 30.0;

/// The bound over the root mean square error of an entry. It takes the worst direction, from the
/// nearest corner of the box, and a face's groups err with different signs.
const PESSIMISM: f64 = 16.0;

/// Fewer charges with the field of a group.
#[derive(Clone, Debug)]
pub(super) struct StandIn {
    pub charges: Range<usize>,
    /// The square of the distance from the group's box beyond which it serves.
    pub reach_squared: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub bounds: Bounds,
    /// Its true charges, which are those of the groups within it if there are any.
    pub charges: Range<usize>,
    /// The cheapest first.
    pub stand_ins: Vec<StandIn>,
    /// The number of groups within it. They follow it at once.
    pub within: usize,
}

/// The charges of one face, whose weights add up to its area.
#[derive(Clone, Debug, Default)]
pub(crate) struct Source {
    pub(super) charges: Vec<Charge>,
    pub(super) stand_ins: Vec<Charge>,
    /// Each before those within it.
    pub(super) groups: Vec<Group>,
}

/// Where a group has begun.
pub(crate) struct Opened {
    group: usize,
}

impl Source {
    /// Adds a group of true charges.
    pub fn push(&mut self, charges: impl IntoIterator<Item = Charge>) {
        let opened = self.open();
        self.charges.extend(charges);
        self.groups[opened.group].charges.end = self.charges.len();
    }

    /// Gives back the room for further charges.
    pub fn shrink_to_fit(&mut self) {
        self.charges.shrink_to_fit();
        self.stand_ins.shrink_to_fit();
        self.groups.shrink_to_fit();
    }

    /// Begins a group of all those that are added until it is closed.
    pub fn open(&mut self) -> Opened {
        let charges = self.charges.len()..self.charges.len();
        self.groups.push(Group {
            bounds: Bounds::EMPTY,
            charges,
            stand_ins: Vec::new(),
            within: 0,
        });
        Opened { group: self.groups.len() - 1 }
    }

    /// Ends a group. Each of `rules`, from the cheapest on, stands in for it wherever the field of
    /// the face, of `area`, stays within the relative `tolerance`. `spans` are two ways across it.
    pub fn close(
        &mut self,
        opened: Opened,
        rules: &[Vec<Charge>],
        spans: [Point; 2],
        area: f64,
        tolerance: f64,
    ) {
        let first = self.groups[opened.group].charges.start;
        let charges = &self.charges[first..];
        let bounds = Bounds::around(charges.iter().map(|charge| charge.0));
        let total: f64 = charges.iter().map(|charge| charge.1).sum();
        let allowed = PESSIMISM * tolerance * total * (area / total).sqrt().min(MOST_LENIENCE);
        let [u, v] = spans.map(|span| scale(span, 1.0 / length(span)));
        let directions = [u, v, add(u, v), sub(u, v)].map(|way| scale(way, 1.0 / length(way)));
        let moments = |charges: &[Charge]| {
            directions.map(|direction| moments(charges, bounds.centre(), direction))
        };
        let wanted = moments(charges);

        let mut stand_ins = Vec::new();
        for rule in rules.iter().filter(|rule| rule.len() < charges.len()) {
            let found = moments(rule);
            let reach_for = |k: usize| {
                let errors = wanted.iter().zip(&found).map(|(a, b)| (a[k] - b[k]).abs());
                let order = (k + 1) as f64;
                ((order + 1.0) * errors.fold(0.0, f64::max) / allowed).powf(1.0 / order)
            };
            // Closer than the group is wide, no series of moments converges.
            let reach = (0..MOMENTS).map(reach_for).fold(bounds.diameter(), f64::max);
            let start = self.stand_ins.len();
            self.stand_ins.extend_from_slice(rule);
            let charges = start..self.stand_ins.len();
            stand_ins.push(StandIn { charges, reach_squared: reach * reach });
        }
        if self.groups[opened.group + 1..].iter().all(|group| group.stand_ins.is_empty()) {
            self.groups.truncate(opened.group + 1);
        }
        let within = self.groups.len() - opened.group - 1;
        self.groups[opened.group] =
            Group { bounds, charges: first..self.charges.len(), stand_ins, within };
    }
}

/// The moments of the orders 1 to [`MOMENTS`] along a direction.
fn moments(charges: &[Charge], centre: Point, direction: Point) -> [f64; MOMENTS] {
    let mut sums = [0.0; MOMENTS];
    for &(point, weight) in charges {
        let along = dot(sub(point, centre), direction);
        let mut term = weight;
        for sum in &mut sums {
            term *= along;
            *sum += term;
        }
    }
    sums
}
