//! The figures that say how good a solution is, and the norms in which they are taken.

use super::lifts::Lifts;
use crate::Result;
use crate::dense::{Scalar, scale_columns};
use crate::h2::{H2Matrix, Side};
use crate::krylov::largest;
use crate::krylov::vectors::{norms, shared_norms};

/// A relative size in the caller's units, and after equilibration.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ratio {
    pub plain: f64,
    pub equilibrated: f64,
}

impl Ratio {
    /// The larger of each, or NaN.
    pub fn max(self, other: Self) -> Self {
        Self {
            plain: largest([self.plain, other.plain].into_iter()),
            equilibrated: largest([self.equilibrated, other.equilibrated].into_iter()),
        }
    }

    /// Each less that of `other`, but not under zero.
    pub fn less(self, other: Self) -> Self {
        Self {
            plain: (self.plain - other.plain).max(0.0),
            equilibrated: (self.equilibrated - other.equilibrated).max(0.0),
        }
    }

    pub fn worse(self) -> f64 {
        largest([self.plain, self.equilibrated].into_iter())
    }
}

/// The largest figures among the columns of a solution.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Accuracy {
    /// With the compressed matrix, and with the exact one if its rows were read.
    pub residual: Ratio,
    pub exact_residual: Option<Ratio>,
    /// The two parts of the error of `x`. The second needs exact rows, or the build's own check.
    pub iteration_error: Ratio,
    pub compression_error: Option<Ratio>,
}

impl Accuracy {
    pub fn max(self, other: Self) -> Self {
        let both = |a: Option<Ratio>, b: Option<Ratio>| a.zip(b).map(|(a, b)| a.max(b));
        Self {
            residual: self.residual.max(other.residual),
            exact_residual: both(self.exact_residual, other.exact_residual),
            iteration_error: self.iteration_error.max(other.iteration_error),
            compression_error: both(self.compression_error, other.compression_error),
        }
    }

    pub fn solution_error(&self) -> Option<f64> {
        Some(self.compression_error?.max(self.iteration_error).plain)
    }
}

/// One block of solutions, interleaved and in the tree's order.
pub(super) struct Solved<'a, T: Scalar> {
    pub matrix: &'a H2Matrix<T>,
    pub adjoint: bool,
    pub b: &'a [T],
    pub x: &'a [T],
    pub width: usize,
    /// In the caller's order, the factors of the unknowns in the norm of the error.
    pub error_weights: Option<&'a [f64]>,
}

impl<T: Scalar> Solved<'_, T> {
    /// The side of the matrix on which the equations are.
    pub fn side(&self) -> Side {
        Side::of_product(self.adjoint)
    }

    /// The factors that equilibrate this rank's rows of a residual.
    pub fn equation_units(&self) -> Option<Vec<f64>> {
        self.matrix.own_units(self.side()).map(<[f64]>::to_vec)
    }

    /// The same for a solution.
    pub fn unknown_units(&self) -> Option<Vec<f64>> {
        let units = self.matrix.own_units(self.side().other())?;
        Some(units.iter().map(|unit| 1.0 / unit).collect())
    }

    /// The norms of vectors like the solutions. Each vector has its `lifts`.
    pub fn solution_sizes(&self, vectors: &[T], lifts: &[Lifts]) -> Result<Vec<Ratio>> {
        let width = lifts.len();
        let Some(weights) = self.error_weights else {
            return self.lifted_sizes(vectors, lifts, self.unknown_units());
        };
        let tree = &self.matrix.tree;
        let weights = tree.order[tree.own_places()].iter().map(|&site| weights[site]);
        let mut vectors = vectors.to_vec();
        scale_columns(&mut vectors, &Vec::from_iter(weights));
        self.sizes(&vectors, width, None)
    }

    /// The norms of interleaved vectors, as they are and with their rows times `units`.
    pub fn sizes(
        &self,
        vectors: &[T],
        width: usize,
        units: Option<Vec<f64>>,
    ) -> Result<Vec<Ratio>> {
        let team = self.matrix.tree.team();
        // A solution can be as far from one as the entries are.
        let unit = team.concat(vec![crate::dense::largest_part(vectors)])?;
        let unit = largest(unit.into_iter()).max(1e-300);
        let mut vectors = Vec::from_iter(vectors.iter().map(|value| value.times(1.0 / unit)));
        let plain = shared_norms(team, &vectors, width)?;
        let mut equilibrated = plain.clone();
        if let Some(units) = units {
            scale_columns(&mut vectors, &units);
            equilibrated = shared_norms(team, &vectors, width)?;
        }
        let ratio = |(plain, equilibrated)| Ratio {
            plain: unit * plain,
            equilibrated: unit * equilibrated,
        };
        Ok(plain.into_iter().zip(equilibrated).map(ratio).collect())
    }

    /// The same from the `rows` at `places`, each of which has a weight.
    pub fn sampled_sizes(&self, rows: &[T], places: &[usize], weights: &[f64]) -> Vec<Ratio> {
        let mut rows = rows.to_vec();
        scale_columns(&mut rows, weights);
        let plain = norms(&rows, self.width);
        if let Some(units) = &self.matrix.units {
            let units = Vec::from_iter(places.iter().map(|&place| units.of(self.side())[place]));
            scale_columns(&mut rows, &units);
        }
        let both = plain.into_iter().zip(norms(&rows, self.width));
        both.map(|(plain, equilibrated)| Ratio { plain, equilibrated }).collect()
    }
}

pub(super) fn largest_ratio(above: &[Ratio], below: &[Ratio]) -> Ratio {
    let ratio = |(above, below): (&Ratio, &Ratio)| Ratio {
        plain: above.plain / below.plain.max(f64::MIN_POSITIVE),
        equilibrated: above.equilibrated / below.equilibrated.max(f64::MIN_POSITIVE),
    };
    above.iter().zip(below).map(ratio).fold(Ratio::default(), Ratio::max)
}
