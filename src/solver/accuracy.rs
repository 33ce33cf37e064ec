//! How good a solution is: its residuals, and an estimate of `‖x − A⁻¹b‖ / ‖x‖`.
//!
//! ```text
//! A⁻¹b − x = A⁻¹ (b − Ã x) + A⁻¹ (Ã − A) x
//!            iteration       compression
//! ```
//!
//! The first residual is known in every row. The second is read on an even sample of exact rows,
//! on the few where `x` is largest and on the matrix's landmarks, at N entries a row. A vector with
//! the same statistics stands in for it, and one rough solve with both gives the two errors.

use super::inverse::{Inverse, Job};
use super::tuning::TUNING;
use crate::Result;
use crate::dense::{Random, Scalar, norm, scale_columns, zeroed};
use crate::h2::{H2Matrix, Product, Side, largest_places};
use crate::krylov::vectors::{norms, scale, shared_norms, subtract_from};
use crate::krylov::{Gmres, Operator, largest};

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

/// What the residuals have shown, and the right-hand sides from which the errors follow.
pub(super) struct Residuals<T> {
    residual: Ratio,
    exact_residual: Option<Ratio>,
    /// This rank's rows of the worst column of each residual, and which column that is.
    of_iteration: (Vec<T>, usize),
    of_compression: Option<(Vec<T>, usize)>,
}

/// Some rows, and the chance that each row of the matrix had of being among them.
#[derive(Default)]
struct Draw {
    places: Vec<usize>,
    chances: Vec<f64>,
}

impl<T: Scalar> Solved<'_, T> {
    /// The side of the matrix on which the equations are.
    fn side(&self) -> Side {
        Side::of_product(self.adjoint)
    }

    /// Reads the exact rows at `sample` and a few more, if there is one and the kernel is at hand.
    pub fn residuals(&self, sample: Option<&[usize]>) -> Result<Residuals<T>> {
        let Self { matrix, adjoint, b, x, width, .. } = *self;
        let mut r = zeroed(b.len(), "the solve")?;
        Product::new(matrix, adjoint).apply(x, &mut r, width)?;
        subtract_from(b, &mut r);
        let b_sizes = self.sizes(b, width, self.equation_units())?;
        let r_sizes = self.sizes(&r, width, self.equation_units())?;
        let x_sizes = self.solution_sizes(x, width)?;
        let column = worst_column(r_sizes.iter().map(|size| size.equilibrated), &x_sizes);
        let mut residuals = Residuals {
            residual: largest_ratio(&r_sizes, &b_sizes),
            exact_residual: None,
            of_iteration: (column_of(&r, width, column), column),
            of_compression: None,
        };
        let Some(sample) = sample.filter(|_| matrix.entries.is_some()) else {
            residuals.of_compression = self.modelled_residual(column)?;
            return Ok(residuals);
        };

        let special = [self.peaks()?, matrix.landmarks.clone()].concat();
        let heavy = self.heavy_rows(sample.len());
        let mut places = [sample, &special, &heavy.places].concat();
        places.sort_unstable();
        places.dedup();
        let mut exact = matrix.exact_rows(&places, x, width, adjoint)?.unwrap_or_default();
        subtract_from(&matrix.tree.pick(&places, b, width)?, &mut exact);
        let even_chance = sample.len() as f64 / matrix.size() as f64;
        let weight = |place: &usize| {
            let chance = even_chance + heavy.chances.get(*place).unwrap_or(&0.0);
            if special.contains(place) { 1.0 } else { chance.min(1.0).powf(-0.5) }
        };
        let weights = Vec::from_iter(places.iter().map(weight));
        let exact_sizes = self.sampled_sizes(&exact, &places, &weights);
        residuals.exact_residual = Some(largest_ratio(&exact_sizes, &b_sizes));

        let mut errors = matrix.tree.pick(&places, &r, width)?;
        subtract_from(&exact, &mut errors);
        let error_sizes = self.sampled_sizes(&errors, &places, &weights);
        let column = worst_column(error_sizes.iter().map(|size| size.equilibrated), &x_sizes);
        let errors = column_of(&errors, width, column);
        residuals.of_compression = Some((self.stand_in(sample, &places, &errors), column));
        Ok(residuals)
    }

    /// The errors that the residuals leave in `x`. `iterations` is what the solve itself took.
    pub fn accuracy(
        &self,
        residuals: Residuals<T>,
        inverse: &dyn Inverse<T>,
        iterations: usize,
        restart: usize,
    ) -> Result<Accuracy> {
        let Residuals { residual, exact_residual, of_iteration, of_compression } = residuals;
        let probes = Vec::from_iter([Some(of_iteration), of_compression].into_iter().flatten());
        let count = probes.len();
        let rows = 0..self.matrix.tree.own_places().len();
        let mut b = Vec::from_iter(rows.flat_map(|i| probes.iter().map(move |probe| probe.0[i])));
        // Columns near one in size keep the squares in the norms within range.
        let sizes = shared_norms(self.matrix.tree.team(), &b, count)?;
        scale(&mut b, &Vec::from_iter(sizes.iter().map(|size| 1.0 / size.max(1e-300))));
        let mut errors = self.solve_roughly(inverse, &b, count, iterations, restart)?;
        scale(
            &mut errors,
            &Vec::from_iter(sizes.iter().map(|size| TUNING.accuracy.caution * size)),
        );

        let error_sizes = self.solution_sizes(&errors, count)?;
        let x_sizes = self.solution_sizes(self.x, self.width)?;
        let mut ratios = error_sizes
            .iter()
            .zip(&probes)
            .map(|(&error, &(_, column))| largest_ratio(&[error], &[x_sizes[column]]));
        let iteration_error = ratios.next().unwrap_or_default();
        Ok(Accuracy { residual, exact_residual, iteration_error, compression_error: ratios.next() })
    }

    fn solve_roughly(
        &self,
        inverse: &dyn Inverse<T>,
        b: &[T],
        width: usize,
        iterations: usize,
        restart: usize,
    ) -> Result<Vec<T>> {
        let Self { matrix, adjoint, .. } = *self;
        let mut x = zeroed(b.len(), "the solve")?;
        let patience = TUNING.iteration.patience;
        // Factors that converge quickly on a definite matrix have missed no small eigenvalue.
        let is_definite = matrix.built_in().is_some_and(|kernel| kernel.is_semidefinite());
        let is_trusted = inverse.is_direct() || is_definite && inverse.multilevel().is_some();
        if let Some(mut operator) =
            inverse.operator(adjoint)?.filter(|_| is_trusted && iterations <= patience)
        {
            operator.apply(b, &mut x, width)?;
            return Ok(x);
        }
        // A random vector has about 1/√N of its norm along the direction that is magnified most.
        let tolerance = 0.3 / (matrix.size() as f64).sqrt();
        let max_iterations = iterations.max(patience);
        let gmres = Gmres { tolerance, max_iterations, restart, patience: None };
        let watch = &mut |_, _| Ok(());
        inverse.iterate(Job { matrix, adjoint, gmres, b, x: &mut x, width, watch })?;
        Ok(x)
    }

    /// This rank's rows of a vector like `(Ã − A) x`, which has the given `errors` at `places`.
    ///
    /// An inverse may magnify rough vectors or smooth ones. So each row has noise of the sample's
    /// size, and also a part of the error of the sampled row nearest before it.
    fn stand_in(&self, sample: &[usize], places: &[usize], errors: &[T]) -> Vec<T> {
        let scales = &self.matrix.scaling.0[usize::from(self.adjoint)];
        let known = |place: usize| places.binary_search(&place).ok().map(|k| errors[k]);
        let scaled = sample.iter().filter_map(|&place| Some(known(place)?.times(scales[place])));
        let scaled = Vec::from_iter(scaled);
        let unit = crate::dense::largest_part(&scaled).max(1e-300);
        let mean_square = scaled.iter().map(|error| error.times(1.0 / unit).modulus_squared());
        let deviation = unit * (mean_square.sum::<f64>() / scaled.len() as f64).sqrt();
        let smooth = TUNING.accuracy.smooth_part;

        let own = self.matrix.tree.own_places();
        let mut random = Random::new(7 + own.start as u64);
        let row = |place: usize| {
            let nearest = scaled[sample.partition_point(|&other| other < place).saturating_sub(1)];
            let error = noise::<T>(&mut random).times(deviation) + nearest.times(smooth);
            known(place).unwrap_or(error.times(1.0 / scales[place]))
        };
        own.map(row).collect()
    }

    /// Without exact rows: the product with `x` under random signs, times the build's own error.
    fn modelled_residual(&self, column: usize) -> Result<Option<(Vec<T>, usize)>> {
        let Some(error) = self.matrix.error else { return Ok(None) };
        let mut random = Random::new(7 + self.matrix.tree.own_places().start as u64);
        let mut x = column_of(self.x, self.width, column);
        x.iter_mut().for_each(|value| *value *= noise::<T>(&mut random).times(error));
        let mut y = vec![T::zero(); x.len()];
        Product::new(self.matrix, self.adjoint).apply(&x, &mut y, 1)?;
        // The error of compression is rough, although the product may be smooth.
        y.iter_mut().for_each(|value| *value *= noise::<T>(&mut random));
        Ok(Some((y, column)))
    }

    /// About `count` rows, each with a chance that goes with its square in the caller's units. A few
    /// rows in large units can make up most of a residual there.
    fn heavy_rows(&self, count: usize) -> Draw {
        let Some(units) = &self.matrix.units else { return Draw::default() };
        let units = units.of(self.side());
        let least = units.iter().copied().fold(f64::INFINITY, f64::min);
        let squares = Vec::from_iter(units.iter().map(|unit| (least / unit).powi(2)));
        let factor = count as f64 / squares.iter().sum::<f64>();
        let chances = Vec::from_iter(squares.iter().map(|square| (factor * square).min(1.0)));
        let mut places = Vec::new();
        let mut sum = 0.5;
        for (place, chance) in chances.iter().enumerate() {
            sum += chance;
            if sum >= 1.0 {
                places.push(place);
                sum -= 1.0;
            }
        }
        Draw { places, chances }
    }

    /// The places of the few rows in which the solutions are largest.
    fn peaks(&self) -> Result<Vec<usize>> {
        let (tree, count) = (&self.matrix.tree, TUNING.accuracy.peaks);
        let own = tree.own_places();
        let units = self.unknown_units();
        let size = |place: usize| {
            let row = &self.x[(place - own.start) * self.width..][..self.width];
            norm(row) * units.as_ref().map_or(1.0, |units| units[place - own.start])
        };
        let here = largest_places(own.clone().map(|place| (size(place), place)), count);
        let all = here.into_iter().map(|place| [size(place), place as f64]).collect();
        let all = tree.team().concat(all)?;
        Ok(largest_places(all.into_iter().map(|[size, place]| (size, place as usize)), count))
    }

    /// The factors that equilibrate this rank's rows of a residual.
    fn equation_units(&self) -> Option<Vec<f64>> {
        self.matrix.own_units(self.side()).map(<[f64]>::to_vec)
    }

    /// The same for a solution.
    fn unknown_units(&self) -> Option<Vec<f64>> {
        let units = self.matrix.own_units(self.side().other())?;
        Some(units.iter().map(|unit| 1.0 / unit).collect())
    }

    fn solution_sizes(&self, vectors: &[T], width: usize) -> Result<Vec<Ratio>> {
        let Some(weights) = self.error_weights else {
            return self.sizes(vectors, width, self.unknown_units());
        };
        let tree = &self.matrix.tree;
        let weights = tree.order[tree.own_places()].iter().map(|&site| weights[site]);
        let mut vectors = vectors.to_vec();
        scale_columns(&mut vectors, &Vec::from_iter(weights));
        self.sizes(&vectors, width, None)
    }

    /// The norms of interleaved vectors, as they are and with their rows times `units`.
    fn sizes(&self, vectors: &[T], width: usize, units: Option<Vec<f64>>) -> Result<Vec<Ratio>> {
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
    fn sampled_sizes(&self, rows: &[T], places: &[usize], weights: &[f64]) -> Vec<Ratio> {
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

/// A random number with a mean square of one.
fn noise<T: Scalar>(random: &mut Random) -> T {
    random.next::<T>().times(if T::IS_COMPLEX { 1.5f64.sqrt() } else { 3f64.sqrt() })
}

fn column_of<T: Copy>(interleaved: &[T], width: usize, column: usize) -> Vec<T> {
    interleaved.iter().skip(column).step_by(width).copied().collect()
}

/// The column whose residual is largest beside its solution.
fn worst_column(residuals: impl Iterator<Item = f64>, solutions: &[Ratio]) -> usize {
    let ratios = residuals.zip(solutions).map(|(r, x)| r / x.equilibrated.max(f64::MIN_POSITIVE));
    largest_places(ratios.zip(0..), 1)[0]
}

fn largest_ratio(above: &[Ratio], below: &[Ratio]) -> Ratio {
    let ratio = |(above, below): (&Ratio, &Ratio)| Ratio {
        plain: above.plain / below.plain.max(f64::MIN_POSITIVE),
        equilibrated: above.equilibrated / below.equilibrated.max(f64::MIN_POSITIVE),
    };
    above.iter().zip(below).map(ratio).fold(Ratio::default(), Ratio::max)
}
