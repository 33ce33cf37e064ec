//! Matrices of other fields, which the property tests and the named ones share.

use crate::common::{Entrywise, distance};
use crate::dice::Dice;
use h2se::geometry::Point;

/// A real matrix with one point for each unknown.
#[derive(Clone)]
pub struct System {
    pub points: Vec<Point>,
    pub kernel: Entrywise<f64>,
}

/// Points at random in the unit square or the unit cube.
pub fn scattered(dice: &mut Dice, count: usize, dimension: usize) -> Vec<Point> {
    let mut point = || std::array::from_fn(|axis| if axis < dimension { dice.unit() } else { 0.0 });
    (0..count).map(|_| point()).collect()
}

/// `profile(distance)` between the points, plus `nugget` on the diagonal.
pub fn radial(
    points: &[Point],
    nugget: f64,
    profile: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> System {
    let at = points.to_vec();
    let entry =
        move |i: usize, j: usize| profile(distance(at[i], at[j])) + nugget * f64::from(i == j);
    System { points: points.to_vec(), kernel: Entrywise::new(entry) }
}

pub fn thin_plate(r: f64) -> f64 {
    if r > 0.0 { r * r * r.ln() } else { 0.0 }
}

/// How two unknowns at each of several points are numbered.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// Both of the first point, then both of the second, and so on.
    Interleaved,
    /// The first field at every point, then the second.
    Blocked,
}

impl Order {
    /// The point and the field of an unknown, among `size` unknowns.
    fn locate(self, unknown: usize, size: usize) -> (usize, usize) {
        match self {
            Self::Interleaved => (unknown / 2, unknown % 2),
            Self::Blocked => (unknown % (size / 2), unknown / (size / 2)),
        }
    }

    /// For each unknown, one in the first field and `unit` in the second.
    pub fn units(self, size: usize, unit: f64) -> Vec<f64> {
        (0..size).map(|unknown| [1.0, unit][self.locate(unknown, size).1]).collect()
    }
}

/// Three operators of modest norm between two of many points in the unit square.
struct Operators {
    identity: f64,
    /// Symmetric and positive, like a single layer.
    even: f64,
    /// Antisymmetric, so that it makes no multiple of the identity singular.
    odd: f64,
}

/// The 2 × 2 block system whose entries `blocks` combines from the operators.
fn two_fields(
    points: &[Point],
    order: Order,
    blocks: impl Fn(Operators) -> [[f64; 2]; 2] + Send + Sync + 'static,
) -> System {
    let size = 2 * points.len();
    let area = 1.0 / points.len() as f64;
    let places = Vec::from_iter((0..size).map(|unknown| order.locate(unknown, size)));
    let repeated = places.iter().map(|&(point, _)| points[point]).collect();
    let at = points.to_vec();
    let kernel = Entrywise::new(move |row, column| {
        let (i, equation) = places[row];
        let (j, field) = places[column];
        let smoothed = (distance(at[i], at[j]).powi(2) + area).sqrt();
        let operators = Operators {
            identity: f64::from(i == j),
            even: area / smoothed,
            odd: 0.2 * area * (at[i][0] - at[j][0]) / smoothed.powi(3),
        };
        blocks(operators)[equation][field]
    });
    System { points: repeated, kernel }
}

/// Two fields that act on each other. The symmetric part is definite, and the condition number small.
pub fn coupled_fields(points: &[Point], order: Order) -> System {
    two_fields(points, order, |Operators { identity, even, odd }| {
        [[identity + even, odd - 0.5 * even], [0.3 * identity + 0.7 * even, identity + even - odd]]
    })
}

/// The second field acts on the first with the given strength, and nothing acts on the second.
pub fn one_way_fields(points: &[Point], order: Order, strength: f64) -> System {
    two_fields(points, order, move |Operators { identity, even, odd }| {
        [[identity + even, strength * odd], [0.0, identity + even]]
    })
}

/// `[[A, Bᵀ], [B, 0]]` with well-conditioned `A` and `B`.
pub fn saddle_point(points: &[Point], order: Order) -> System {
    two_fields(points, order, |Operators { identity, even, odd }| {
        [[0.2 * identity + even, identity - odd], [identity + odd, 0.0]]
    })
}

impl System {
    pub fn size(&self) -> usize {
        self.points.len()
    }

    /// `diag(rows) A diag(columns)`.
    pub fn in_units(&self, rows: &[f64], columns: &[f64]) -> Self {
        let kernel = self.kernel.clone();
        let rows = rows.to_vec();
        let columns = columns.to_vec();
        let entry = move |i: usize, j: usize| rows[i] * kernel.entry(i, j) * columns[j];
        Self { points: self.points.clone(), kernel: Entrywise::new(entry) }
    }
}
