//! The single layer of the Helmholtz equation: `A[i, j] = ∫ e^{ik|xᵢ − y|} / |xᵢ − y| dy` over face `j`.
//!
//! Within four radii of a patch, the singular part `1/r` is taken in closed form and the rest as a
//! series. Farther out, the cheapest rule that meets the tolerance takes over, so no entry jumps by
//! more than the tolerance where one way ends and the next begins.

mod derivatives;
#[cfg(test)]
mod layer_tests;
mod layers;
mod own_face;
mod public;
mod resonance;
mod rules;
mod scattering;
mod series;
#[cfg(test)]
mod tests;

pub(crate) use layers::{Columns, Layers, Mix, Row};
pub use public::{HelmholtzLayer, Layer};
pub(crate) use scattering::unit_direction;
pub use scattering::{far_field, plane_wave};

use super::built_in::{BuiltIn, Inside, Probe, View};
use super::faces::{Faces, Table};
use super::patch::{Node, Patch};
use super::targets::{BATCH, Targets, Triple};
use super::{Description, Geometry, Hints, Kernel, Request};
use crate::dense::simd::math::{series_terms, sin_cos_by_series, sin_cos_of_turns};
use crate::dense::simd::{Lanes, Level, MAX_LANES, Task};
use crate::geometry::vector::{Bounds, length, sub};
use crate::geometry::{Mesh, Point};
use crate::{Complex64, Error, Result};
use rules::{Ladder, pieces};
use std::f64::consts::TAU;

/// The distance from a patch's centre, in radii, within which the series serves.
const NEAR: f64 = 4.0;
/// With fewer edges than this to a wavelength, a constant density is a poor fit.
const EDGES_PER_WAVELENGTH: f64 = 6.0;
/// The longest edge, in wavelengths. The cost of an entry grows with its square.
const LONGEST_EDGE: f64 = 20.0;

/// The acoustic field at each face's centre of a unit source density on each face, for the time
/// factor `e^{−iωt}`.
///
/// A solver's report warns if an edge is longer than a sixth of the wavelength. On a closed surface
/// the operator is singular where `k²` is a Dirichlet eigenvalue of the inside, and the report warns near
/// one. [`acoustics`](crate::acoustics) has no such resonances.
///
/// ```
/// use h2se::kernel::{Helmholtz, far_field, plane_wave};
/// use h2se::{Complex64, Options, Solver, geometry::Mesh};
///
/// let (sphere, k, forward) = (Mesh::sphere(6)?, 1.0, [0.0, 0.0, 1.0]);
/// let solver = Solver::build(&sphere, Helmholtz::new(&sphere, k)?, &Options::default())?;
/// let density = solver.solve(&plane_wave(&sphere, k, forward)?)?.x;
/// let amplitude = far_field(&sphere, k, &density, &[forward])?[0];
/// // The Mie series for a sound-soft sphere.
/// assert!((amplitude - Complex64::new(-1.168753, 0.845609)).norm() < 0.03);
/// # Ok::<(), h2se::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Helmholtz {
    faces: Faces,
    wavenumber: f64,
    warning: Option<String>,
}

impl Helmholtz {
    /// The kernel on `mesh`. The wavenumber is 2π over the wavelength, in the mesh's unit.
    ///
    /// Fails if the wavenumber is not from 0 to 1e100, if a face has no area, or if an edge is
    /// longer than twenty wavelengths.
    pub fn new(mesh: &Mesh, wavenumber: f64) -> Result<Self> {
        let faces = Faces::new(mesh)?;
        check_size(mesh, wavenumber)?;
        Ok(Self { faces, wavenumber, warning: coarseness(mesh, wavenumber) })
    }

    fn fill_at(&self, level: Level, tolerance: f64, request: Request<Complex64>) {
        self.run(level, tolerance, request, false);
    }

    /// With `is_span`, patches that are well away from all the targets stand as point sources.
    fn run(&self, level: Level, tolerance: f64, request: Request<Complex64>, is_span: bool) {
        request.block.fill(Complex64::ZERO);
        self.faces.with_table(request, |table, request| {
            let ladder = Ladder::new(tolerance, self.wavenumber);
            let targets = request.rows.iter().map(|&row| table.targets[row]);
            let points_beyond = is_span.then(|| Bounds::around(targets));
            level.run(Fill { table, ladder, request, points_beyond });
        });
    }
}

fn check_wavenumber(wavenumber: f64) -> Result<()> {
    match (0.0..=1e100).contains(&wavenumber) {
        true => Ok(()),
        false => Err(Error::InvalidInput(format!(
            "the wavenumber must be from 0 to 1e100, not {wavenumber:e}"
        ))),
    }
}

/// The faces with an edge over `limit` wavelengths, and a sentence on them.
fn long_faces(mesh: &Mesh, wavenumber: f64, limit: f64) -> Option<(Vec<usize>, String)> {
    let wavelengths = |face| {
        let ends = mesh.corners(face).zip(mesh.corners(face).skip(1).chain(mesh.corners(face)));
        ends.map(|(from, to)| length(sub(to, from))).fold(0.0, f64::max) * wavenumber / TAU
    };
    let faces = Vec::from_iter((0..mesh.face_count()).filter(|&face| wavelengths(face) > limit));
    let &worst = faces.iter().max_by(|&&a, &&b| wavelengths(a).total_cmp(&wavelengths(b)))?;
    let sentence = format!(
        "{} of the {} faces are too large for the wavelength of {:.3e}: face {worst} (counted \
         from 0) has an edge of {:.2} wavelengths, and none should pass 1/{EDGES_PER_WAVELENGTH}",
        faces.len(),
        mesh.face_count(),
        TAU / wavenumber,
        wavelengths(worst),
    );
    Some((faces, sentence))
}

/// The warning for a mesh that has too few faces to a wavelength.
pub(crate) fn coarseness(mesh: &Mesh, wavenumber: f64) -> Option<String> {
    let (_, fault) = long_faces(mesh, wavenumber, 1.0 / EDGES_PER_WAVELENGTH)?;
    Some(format!("{fault}; refine the mesh, or the answer may be far from the true field"))
}

pub(crate) fn check_size(mesh: &Mesh, wavenumber: f64) -> Result<()> {
    check_wavenumber(wavenumber)?;
    let Some((faces, sentence)) = long_faces(mesh, wavenumber, LONGEST_EDGE) else { return Ok(()) };
    let cause = format!("{sentence}; check that the wavenumber is in the mesh's unit");
    Err(Error::Mesh { faces, cause })
}

impl Kernel<Complex64> for Helmholtz {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [Complex64]) -> Result<()> {
        self.fill_within(0.0, rows, columns, block)
    }

    /// The tolerance is relative to the entry at wavenumber zero, which bounds the modulus.
    fn fill_within(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [Complex64],
    ) -> Result<()> {
        let request = Request::between(self.faces.shape(), rows, columns, block)?;
        self.fill_at(Level::current(), tolerance, request);
        Ok(())
    }

    fn fill_span(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [Complex64],
    ) -> Result<()> {
        let request = Request::between(self.faces.shape(), rows, columns, block)?;
        self.run(Level::current(), tolerance, request, true);
        Ok(())
    }

    fn size(&self) -> Option<usize> {
        Some(self.faces.mesh.face_count())
    }

    fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    fn hints(&self) -> Hints {
        Hints::LAYER_POTENTIAL
    }

    fn built_in(&self, _: Inside) -> Option<&dyn BuiltIn<Complex64>> {
        Some(self)
    }
}

impl BuiltIn<Complex64> for Helmholtz {
    fn description(&self) -> Option<Description> {
        let geometry = Geometry::Mesh(self.faces.mesh.clone());
        Some(Description::new("helmholtz", geometry, &[self.wavenumber]))
    }

    fn view_from(&self, points: &[Point]) -> Option<View<Complex64>> {
        let kernel = Self {
            faces: self.faces.seen_from(points),
            wavenumber: self.wavenumber,
            warning: None,
        };
        Some(View::of_mesh(kernel, points.into(), &self.faces.mesh))
    }

    fn probe(&self) -> Option<Probe<Complex64>> {
        resonance::probe(self)
    }

    fn do_without_tables(&self) {
        self.faces.do_without_table();
    }
}

/// Real and imaginary parts.
type Parts<V> = [V; 2];

/// Adds `factor` times the lanes of `parts` to as many values as `sums` has.
#[inline(always)]
fn add_lanes<V: Lanes>(sums: &mut [Complex64], factor: Complex64, [real, imaginary]: Parts<V>) {
    let (mut re, mut im) = ([0.0; MAX_LANES], [0.0; MAX_LANES]);
    let (a, b) = (V::splat(factor.re), V::splat(factor.im));
    (real * a - imaginary * b).store(&mut re);
    (real * b + imaginary * a).store(&mut im);
    for (sum, (re, im)) in sums.iter_mut().zip(re.into_iter().zip(im)) {
        *sum += Complex64::new(re, im);
    }
}

struct Fill<'a> {
    table: &'a Table,
    ladder: Ladder,
    request: Request<'a, Complex64>,
    /// The box around the targets, if patches well away from it may stand as point sources.
    points_beyond: Option<Bounds>,
}

impl Task for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (Request { rows, columns, block }, patches) = (self.request, &self.table.patches);
        for (batch, some) in rows.chunks(BATCH).enumerate() {
            let targets = Targets::gather(&self.table.targets, some);
            for (j, column) in block.chunks_exact_mut(rows.len()).enumerate() {
                patches.prefetch(columns[(j + 4).min(columns.len() - 1)]);
                let column = &mut column[batch * BATCH..][..some.len()];
                for patch in patches.of(columns[j]) {
                    if self.points_beyond.as_ref().is_some_and(|targets| patch.is_remote(targets)) {
                        add_point_source::<V>(patch, self.ladder.wavenumber, &targets, column);
                        continue;
                    }
                    for piece in pieces(patch, self.ladder.wavenumber) {
                        add_field::<V>(&piece, &self.ladder, &targets, column);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add_field<V: Lanes>(patch: &Patch, ladder: &Ladder, targets: &Targets, sums: &mut [Complex64]) {
    let (near, mut outline) = (V::splat(NEAR * NEAR * patch.radius_squared), None);
    let widest = ladder.wavenumber * ladder.wavenumber * patch.radius_squared;
    let terms = series_terms(widest, 0.1 * ladder.tolerance);
    for (vector, out) in sums.chunks_mut(V::WIDTH).enumerate() {
        let offset = targets.at::<V>(vector * V::WIDTH).minus(Triple::splat(patch.centre));
        let square = offset.dot(offset);
        let mut parts = [V::splat(0.0); 2];
        if (near * V::splat(0.999)).any_less(square) {
            let nodes = ladder.rule(patch, square.max(near));
            parts = by_rule(patch, nodes, (ladder.wavenumber, terms), offset, square);
        }
        // Each way gives nonsense in the lanes that belong to the other.
        if square.any_less(near) {
            let outline = outline.get_or_insert_with(|| patch.outline());
            let mut sums = [V::splat(0.0); 2];
            match patch.is_parallelogram {
                true => series::add_terms::<V, 4>(patch, outline, ladder, offset, &mut sums),
                false => series::add_terms::<V, 3>(patch, outline, ladder, offset, &mut sums),
            };
            let [re, im] = sums;
            parts = [square.if_less(near, re, parts[0]), square.if_less(near, im, parts[1])];
        }
        add_lanes(out, Complex64::ONE, parts);
    }
}

/// The nodes' phases are within `ka ≤ 1` of the centre's, so a short series gives their differences.
#[inline(always)]
fn by_rule<V: Lanes>(
    patch: &Patch,
    nodes: &[Node],
    (wavenumber, terms): (f64, usize),
    offset: Triple<V>,
    square: V,
) -> Parts<V> {
    // |x − y|² is a quadratic in the node's coordinates.
    let (a, b) = (Triple::<V>::splat(patch.sides[0]), Triple::splat(patch.sides[1]));
    let (along, across) = (offset.dot(a) * V::splat(-2.0), offset.dot(b) * V::splat(-2.0));
    let (aa, ab, bb) = (a.dot(a), a.dot(b) * V::splat(2.0), b.dot(b));
    let k = V::splat(wavenumber);
    let phase = k * square.quick_sqrt();
    let (mut re, mut im) = (V::splat(0.0), V::splat(0.0));
    for &[u, v, weight] in nodes {
        let (u, v) = (V::splat(u), V::splat(v));
        let square = u.mul_add(u.mul_add(aa, v.mul_add(ab, along)), square);
        let square = v.mul_add(v.mul_add(bb, across), square);
        let inverse = square.inverse_sqrt();
        let [sin, cos] = sin_cos_by_series(square * k * inverse - phase, terms);
        let size = inverse * V::splat(weight);
        (re, im) = (cos.mul_add(size, re), sin.mul_add(size, im));
    }
    rotated([re * V::splat(patch.area), im * V::splat(patch.area)], phase)
}

/// The field of a point source as strong as the patch.
#[inline(always)]
fn add_point_source<V: Lanes>(patch: &Patch, k: f64, targets: &Targets, sums: &mut [Complex64]) {
    for (vector, out) in sums.chunks_mut(V::WIDTH).enumerate() {
        let offset = targets.at::<V>(vector * V::WIDTH).minus(Triple::splat(patch.centre));
        let square = offset.dot(offset);
        let inverse = square.inverse_sqrt();
        let parts = [inverse * V::splat(patch.area), V::splat(0.0)];
        add_lanes(out, Complex64::ONE, rotated(parts, square * V::splat(k) * inverse));
    }
}

/// `parts` times `e^{i phase}`.
#[inline(always)]
fn rotated<V: Lanes>([re, im]: Parts<V>, phase: V) -> Parts<V> {
    let [sin, cos] = sin_cos_of_turns(phase * V::splat(1.0 / TAU));
    [re * cos - im * sin, re.mul_add(sin, im * cos)]
}
