//! Kernel matrices on points: `A[i, j] = k(|xᵢ − xⱼ| / ℓ) + nuggetᵢ δᵢⱼ`.
//!
//! An entry costs at most one exponential or logarithm, and one square root.

use super::built_in::{BuiltIn, Inside, View};
use super::targets::{BATCH, Targets, Triple};
use super::{Description, Geometry, Hints, Kernel, Nugget, Profile, Request};
use crate::dense::simd::math::{LEAST_EXPONENT, ROUGH_EXP_ERROR, exp, ln, rough_exp};
use crate::dense::simd::{Lanes, Level, Task, prefetch};
use crate::geometry::{Point, check_points};
use crate::{Error, Result};
use std::sync::Arc;

/// A covariance or a spline's matrix on points, with a nugget on its diagonal.
///
/// The nugget belongs to an index and not to a place, so points may repeat. Compression leaves it
/// out of the blocks and keeps it in double precision, where
/// [`H2Matrix::with_nugget`](crate::H2Matrix::with_nugget) can change it.
///
/// ```
/// use h2se::kernel::{Profile, Radial};
/// use h2se::{Compression, H2Matrix, Method, Options, Solver};
///
/// let points: Vec<_> = (0..1000).map(|k| [0.01 * f64::from(k), 0.0, 0.0]).collect();
/// let kernel = Radial::new(&points, Profile::Exponential, 0.5)?;
/// let matrix = H2Matrix::new(&points, kernel, &Compression::default())?;
///
/// let options = Options::with_method(Method::MultilevelDirect);
/// let mut logarithms = Vec::new();
/// for nugget in [0.0, 0.01, 0.1] {
///     let solver = Solver::new(&matrix.with_nugget(nugget)?, &options)?;
///     logarithms.extend(solver.log_determinant().map(|value| value.log_modulus));
/// }
/// // Without a nugget this is a Markov chain, whose determinant is known.
/// assert!((logarithms[0] - 999.0 * (1.0 - (-0.04f64).exp()).ln()).abs() < 0.01);
/// assert!(logarithms.is_sorted());
/// # Ok::<(), h2se::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Radial {
    /// As the caller gave them, with the unit of distance along each axis.
    given: Arc<[Point]>,
    scales: Point,
    /// The points of the columns and of the rows, in coordinates in which `length_scale` is that unit.
    sources: Arc<[Point]>,
    targets: Arc<[Point]>,
    length_scale: f64,
    profile: Profile,
    nugget: Nugget,
}

/// `points` in units of `scales`, unless those are all the same.
fn scaled(points: &[Point], scales: Point) -> Option<Arc<[Point]>> {
    let in_units = |point: &Point| [0, 1, 2].map(|axis| point[axis] / scales[axis]);
    (scales != [scales[0]; 3]).then(|| points.iter().map(in_units).collect())
}

impl Radial {
    /// The kernel on `points`, without a nugget. In fewer than three dimensions, leave the other
    /// coordinates zero.
    ///
    /// Fails if a coordinate is not finite, or the length scale is not from 1e-100 to 1e100.
    pub fn new(points: &[Point], profile: Profile, length_scale: f64) -> Result<Self> {
        Self::with_length_scales(points, profile, [length_scale; 3])
    }

    /// As [`Radial::new`], with a length scale for each axis.
    pub fn with_length_scales(
        points: &[Point],
        profile: Profile,
        scales: [f64; 3],
    ) -> Result<Self> {
        if let Some(scale) = scales.iter().find(|scale| !(1e-100..=1e100).contains(*scale)) {
            return Err(Error::InvalidInput(format!(
                "the length scale must be from 1e-100 to 1e100, not {scale:e}"
            )));
        }
        let given: Arc<[Point]> = points.into();
        let (sources, length_scale) = match scaled(points, scales) {
            Some(scaled) => (scaled, 1.0),
            None => (given.clone(), scales[0]),
        };
        check_points(&sources)?;
        let targets = sources.clone();
        Ok(Self {
            given,
            scales,
            sources,
            targets,
            length_scale,
            profile,
            nugget: Nugget::Same(0.0),
        })
    }

    /// The same kernel with `nugget` added to its diagonal.
    ///
    /// Fails unless the nugget is from 0 to 1e12.
    pub fn with_nugget(self, nugget: f64) -> Result<Self> {
        Ok(Self { nugget: Nugget::same(nugget)?, ..self })
    }

    /// As [`Radial::with_nugget`], with one for each point. It also fails if their number is wrong.
    pub fn with_nuggets(self, nuggets: &[f64]) -> Result<Self> {
        Ok(Self { nugget: Nugget::each(nuggets, self.given.len())?, ..self })
    }

    pub(crate) fn points(&self) -> &[Point] {
        &self.given
    }

    pub(crate) fn profile(&self) -> Profile {
        self.profile
    }

    /// Whether some points coincide, with no nugget to tell them apart.
    pub(crate) fn has_equal_rows(&self) -> bool {
        self.nugget.largest() == 0.0 && self.equal_rows().is_some()
    }

    fn without_nugget(&self) -> Self {
        Self { nugget: Nugget::Same(0.0), ..self.clone() }
    }

    fn fill_at(&self, level: Level, tolerance: f64, request: Request<f64>) {
        let Request { rows, columns, block } = request;
        // The product of two entries under 1e-19 is denormal in single precision, and slow. The
        // tolerance lets 1e12 such entries in a row go, beside a diagonal of one.
        let has_diagonal = Arc::ptr_eq(&self.targets, &self.sources);
        let negligible =
            if has_diagonal { (1e-12 * tolerance).clamp(1e-300, 1e-19) } else { 1e-300 };
        let request = Request { rows, columns, block };
        // Its error must stay far under the finest cut of a basis, or that would take it for rank.
        match tolerance >= 40.0 * ROUGH_EXP_ERROR {
            true => level.run(Fill::<true> { kernel: self, negligible, request }),
            false => level.run(Fill::<false> { kernel: self, negligible, request }),
        }
        if !matches!(self.nugget, Nugget::Same(0.0)) {
            for (column, index) in block.chunks_exact_mut(rows.len().max(1)).zip(columns) {
                let diagonal = column.iter_mut().zip(rows).filter(|(_, row)| *row == index);
                diagonal.for_each(|(entry, _)| *entry += self.nugget.at(*index));
            }
        }
    }
}

impl Kernel<f64> for Radial {
    /// Entries under 1e-300 are zero.
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [f64]) -> Result<()> {
        self.fill_within(0.0, rows, columns, block)
    }

    /// The tolerance is relative to the diagonal: entries under both 1e-19 and 1e-12 times the
    /// tolerance are zero, and the others keep their full accuracy.
    fn fill_within(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [f64],
    ) -> Result<()> {
        let shape = (self.targets.len(), self.sources.len());
        let request = Request::between(shape, rows, columns, block)?;
        self.fill_at(Level::current(), tolerance, request);
        Ok(())
    }

    fn size(&self) -> Option<usize> {
        Some(self.targets.len())
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn hints(&self) -> Hints {
        // A Gaussian falls so steeply that its support is as good as bounded.
        let smooth = !matches!(self.profile, Profile::Gaussian | Profile::Spherical);
        let semidefinite = self.profile.is_covariance();
        Hints { smooth, uniform: true, cheap: true, layer_potential: false, semidefinite }
    }

    fn built_in(&self, _: Inside) -> Option<&dyn BuiltIn<f64>> {
        Some(self)
    }
}

impl BuiltIn<f64> for Radial {
    /// Without the nugget, which a compressed matrix holds by itself.
    fn description(&self) -> Option<Description> {
        let geometry = Geometry::Points(self.given.to_vec());
        let axes = if self.scaled_points().is_some() { 3 } else { 1 };
        Some(Description::new(self.profile.name(), geometry, &self.scales[..axes]))
    }

    fn view_from(&self, points: &[Point]) -> Option<View<f64>> {
        let points = scaled(points, self.scales).unwrap_or_else(|| points.into());
        Some(View {
            kernel: Arc::new(Self { targets: points.clone(), ..self.without_nugget() }),
            points,
            components: 1,
            sources: Geometry::Points(self.sources.to_vec()),
            support: (self.profile == Profile::Spherical).then_some(self.length_scale),
        })
    }

    fn scaled_points(&self) -> Option<&[Point]> {
        (!Arc::ptr_eq(&self.given, &self.sources)).then_some(&self.sources)
    }

    fn is_as_fast_as_memory(&self) -> bool {
        Level::current().is_wide()
    }

    fn is_spline(&self) -> bool {
        !self.profile.is_covariance()
    }

    fn has_nugget(&self) -> bool {
        true
    }

    fn split_nugget(&self) -> Option<(Arc<dyn Kernel<f64>>, Nugget)> {
        Some((Arc::new(self.without_nugget()), self.nugget.clone()))
    }

    fn equal_rows(&self) -> Option<String> {
        // Adding zero gives both zeros the same bits.
        let keys = self.given.iter().map(|point| point.map(|x| (x + 0.0).to_bits()));
        let mut sorted = Vec::from_iter(keys.zip(0usize..));
        sorted.sort_unstable();
        let repeats = sorted.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        let [i, j] = repeats.map(|pair| [pair[0].1, pair[1].1]).min()?;
        Some(format!(
            "points {i} and {j} (counted from 0) coincide, so it is singular for want of a nugget; \
             add one, or drop the repeats"
        ))
    }

    fn why_singular(&self, nugget: f64) -> Option<String> {
        Some(match nugget {
            0.0 => "for want of a nugget; add one".into(),
            _ => format!("for want of a nugget; raise it well above {nugget:.0e}"),
        })
    }
}

/// `ROUGH` allows [`rough_exp`].
struct Fill<'a, const ROUGH: bool> {
    kernel: &'a Radial,
    negligible: f64,
    request: Request<'a, f64>,
}

impl<const ROUGH: bool> Task for Fill<'_, ROUGH> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        self.write_square_distances::<V>();
        match self.kernel.profile {
            Profile::Gaussian => self.decay::<V, false>(0.5, &[]),
            Profile::Exponential => self.decay::<V, true>(1.0, &[]),
            Profile::Matern32 => self.decay::<V, true>(3.0, &[1.0]),
            Profile::Matern52 => self.decay::<V, true>(5.0, &[1.0, 1.0 / 3.0]),
            profile @ (Profile::Spherical | Profile::ThinPlate) => {
                let factor = V::splat(self.kernel.length_scale.powi(-2));
                for values in self.request.block.chunks_mut(V::WIDTH) {
                    let square = V::load(values) * factor;
                    match profile {
                        Profile::Spherical => spherical(square).store(values),
                        _ => thin_plate(square).store(values),
                    }
                }
            }
        }
    }
}

impl<const ROUGH: bool> Fill<'_, ROUGH> {
    #[inline(always)]
    fn write_square_distances<V: Lanes>(&mut self) {
        let (Request { rows, columns, block }, sources) = (&mut self.request, &self.kernel.sources);
        columns.iter().for_each(|&index| prefetch(&sources[index]));
        for (batch, some) in rows.chunks(BATCH).enumerate() {
            let targets = Targets::gather(&self.kernel.targets, some);
            for (column, &index) in block.chunks_exact_mut(rows.len()).zip(*columns) {
                let source = Triple::splat(sources[index]);
                let column = &mut column[batch * BATCH..][..some.len()];
                for (vector, out) in column.chunks_mut(V::WIDTH).enumerate() {
                    let offset = targets.at::<V>(vector * V::WIDTH).minus(source);
                    offset.dot(offset).store(out);
                }
            }
        }
    }

    /// Turns square distances into `(1 + a s + b s²) exp(−s)`, where `s` is `factor d²` or, with `ROOT`,
    /// its square root. `polynomial` holds `a` and `b`, unless they are zero.
    #[inline(always)]
    fn decay<V: Lanes, const ROOT: bool>(self, factor: f64, polynomial: &[f64]) {
        let block = self.request.block;
        let factor = V::splat(factor / self.kernel.length_scale.powi(2));
        // One loop would be a single long chain of steps. In several, the processor overlaps many vectors.
        let (whole, rest) = block.split_at_mut(block.len() / V::WIDTH * V::WIDTH);
        for values in whole.chunks_exact_mut(V::WIDTH) {
            argument::<V, ROOT>(V::load(values) * factor).store(values);
        }
        for values in whole.chunks_exact_mut(V::WIDTH) {
            entry::<V, ROUGH>(V::load(values), polynomial, self.negligible).store(values);
        }
        let last = argument::<V, ROOT>(V::load(rest) * factor);
        entry::<V, ROUGH>(last, polynomial, self.negligible).store(rest);
    }
}

/// As `(1 − d)² (1 + d/2)`, which does not cancel near the edge.
#[inline(always)]
fn spherical<V: Lanes>(square: V) -> V {
    let one = V::splat(1.0);
    let within = square.max(V::splat(1e-100)).min(one);
    let d = within.quick_sqrt();
    square.if_less(one, (one - d) * (one - d) * d.mul_add(V::splat(0.5), one), V::splat(0.0))
}

#[inline(always)]
fn thin_plate<V: Lanes>(square: V) -> V {
    square * V::splat(0.5) * ln(square.max(V::splat(1e-300)).min(V::splat(1e300)))
}

#[inline(always)]
fn argument<V: Lanes, const ROOT: bool>(square: V) -> V {
    // The entry at this limit is already negligible.
    let most = if ROOT { LEAST_EXPONENT * LEAST_EXPONENT } else { -LEAST_EXPONENT };
    let square = square.max(V::splat(1e-100)).min(V::splat(most));
    if ROOT { square.quick_sqrt() } else { square }
}

#[inline(always)]
fn entry<V: Lanes, const ROUGH: bool>(s: V, polynomial: &[f64], negligible: f64) -> V {
    let (zero, one) = (V::splat(0.0), V::splat(1.0));
    let decay = if ROUGH { rough_exp(zero - s) } else { exp(zero - s) };
    let value = match *polynomial {
        [] => decay,
        [a] => s.mul_add(V::splat(a), one) * decay,
        [a, b, ..] => s.mul_add(V::splat(b), V::splat(a)).mul_add(s, one) * decay,
    };
    value.if_less(V::splat(negligible), zero, value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(profile: Profile, d: f64) -> f64 {
        let (three, five) = (3f64.sqrt() * d, 5f64.sqrt() * d);
        match profile {
            Profile::Gaussian => (-0.5 * d * d).exp(),
            Profile::Exponential => (-d).exp(),
            Profile::Matern32 => (1.0 + three) * (-three).exp(),
            Profile::Matern52 => (1.0 + five + 5.0 * d * d / 3.0) * (-five).exp(),
            Profile::Spherical if d < 1.0 => 1.0 - 1.5 * d + 0.5 * d.powi(3),
            Profile::ThinPlate if d > 0.0 => d * d * d.ln(),
            Profile::Spherical | Profile::ThinPlate => 0.0,
        }
    }

    fn first_column(kernel: &Radial, level: Level, tolerance: f64) -> Vec<f64> {
        let size = kernel.given.len();
        let (rows, mut column) = (Vec::from_iter(0..size), vec![f64::NAN; size]);
        kernel.fill_at(level, tolerance, Request::new(size, &rows, &[0], &mut column).unwrap());
        column
    }

    #[test]
    fn every_level_follows_the_definitions_and_drops_only_negligible_entries() {
        let distances = Vec::from_iter((0..301).map(|k| 1e-9 * (1.1f64.powi(k) - 1.0)));
        let points = Vec::from_iter(distances.iter().map(|d| [2.0 * d, -3.0 * d, 6.0 * d]));
        for (level, profile) in
            Level::available().into_iter().flat_map(|l| Profile::all().map(move |p| (l, p)))
        {
            let kernel = Radial::new(&points, profile, 7.0).unwrap();
            let [exact, rough] = [0.0, 1e-6].map(|within| first_column(&kernel, level, within));
            assert_eq!([exact[0], rough[0]], [by_definition(profile, 0.0); 2]);
            for ((&d, exact), rough) in distances.iter().zip(exact).zip(rough) {
                let expected = by_definition(profile, d);
                if matches!(profile, Profile::Spherical | Profile::ThinPlate) {
                    let size =
                        if profile == Profile::Spherical { 1.0 } else { d * d + expected.abs() };
                    assert!(
                        (exact - expected).abs() <= 2e-15 * size && rough == exact,
                        "{level:?} at {d}"
                    );
                    continue;
                }
                // The exponential amplifies the rounding of its argument.
                let allowed = 2e-15 * expected * (1.0 - expected.max(1e-300).ln()) + 1e-300;
                assert!((exact - expected).abs() <= allowed, "{level:?} {profile:?} at {d}");
                let kept = if exact < 1e-19 { 0.0 } else { exact };
                assert!(
                    (rough - kept).abs() <= ROUGH_EXP_ERROR * kept,
                    "{level:?} {profile:?} at {d}"
                );
            }
        }
    }

    #[test]
    fn the_nugget_goes_by_index_and_huge_distances_give_zero() {
        let points = [[-1e308, 0.0, 0.0], [-1e308, 0.0, 0.0], [1e308, 0.0, 0.0]];
        for profile in Profile::all().filter(|profile| profile.is_covariance()) {
            let kernel = Radial::new(&points, profile, 1e-100).unwrap().with_nugget(0.25).unwrap();
            for level in Level::available() {
                assert_eq!(first_column(&kernel, level, 0.0), [1.25, 1.0, 0.0]);
            }
        }
    }
}
