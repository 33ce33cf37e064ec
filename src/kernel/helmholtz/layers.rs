//! Any mix of the four layer operators, which may differ from row to row and from column to column.
//!
//! A column is a density of sources and of dipoles on a face. A row takes the value of their field at a point,
//! and its slope along a normal:
//!
//! ```text
//! A[i, j] = plainᵢ (plainⱼ S + derivativeⱼ D) + derivativeᵢ (plainⱼ D' + derivativeⱼ N) + δᵢⱼ localᵢ
//! ```

use super::derivatives::{Integrals, Seen, by_rule, by_series};
use super::rules::{Ladder, pieces};
use super::scattering::radiate;
use super::{NEAR, Parts, add_lanes, own_face, rotated};
use crate::dense::simd::math::series_terms;
use crate::dense::simd::{Lanes, Level, Task};
use crate::geometry::vector::{Bounds, dot, length, sub};
use crate::geometry::{Mesh, Point};
use crate::kernel::patch::{Node, Patch, Patches};
use crate::kernel::targets::{BATCH, Targets, Triple};
use crate::kernel::{Hints, Kernel, Request, View};
use crate::{Complex64, Result};
use std::sync::Arc;

/// The angle under which a target lies in a patch's plane, to rounding.
const FLAT: f64 = 1e-14;
/// The rule for a patch that stands as a point.
const CENTRE: &[Node] = &[[0.0, 0.0, 1.0]];

/// The factors of a function and of its derivative along a normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mix {
    pub plain: Complex64,
    pub derivative: Complex64,
}

impl Mix {
    pub const PLAIN: Self = Self { plain: Complex64::ONE, derivative: Complex64::ZERO };
    pub const DERIVATIVE: Self = Self { plain: Complex64::ZERO, derivative: Complex64::ONE };

    pub fn of(self, value: Complex64, slope: Complex64) -> Complex64 {
        self.plain * value + self.derivative * slope
    }
}

/// What one row takes of the field, and where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub point: Point,
    pub normal: Point,
    pub mix: Mix,
    /// The face whose centre the point is.
    pub face: Option<usize>,
    /// What it adds to its diagonal entry.
    pub local: Complex64,
}

impl Row {
    pub fn value_at(point: Point) -> Self {
        Self { point, normal: [0.0; 3], mix: Mix::PLAIN, face: None, local: Complex64::ZERO }
    }

    pub fn on(mesh: &Mesh, face: usize, mix: Mix) -> Self {
        let panel = mesh.panel(face);
        Self { normal: panel.normal, mix, face: Some(face), ..Self::value_at(panel.centre) }
    }
}

/// Densities on some faces of a surface. A face may have several.
#[derive(Debug)]
pub(crate) struct Columns {
    /// It has a face for each column.
    pub mesh: Mesh,
    /// Their numbers in the surface.
    faces: Vec<usize>,
    mixes: Vec<Mix>,
    patches: Patches,
    pub wavenumber: f64,
}

impl Columns {
    /// There is at least one of `columns`.
    pub fn new(
        surface: &Mesh,
        wavenumber: f64,
        columns: impl Iterator<Item = (usize, Mix)>,
    ) -> Self {
        let (faces, mixes): (Vec<usize>, Vec<Mix>) = columns.unzip();
        let mesh = surface.select(&faces, |face, corners| corners.extend(surface.face(face)));
        Self { patches: Patches::new(&mesh), mesh, faces, mixes, wavenumber }
    }

    pub fn count(&self) -> usize {
        self.faces.len()
    }

    /// Whether these are dipoles on one plane. Their field is opposite on its two sides, so its mean there is zero.
    pub fn are_dipoles_on_a_plane(&self) -> bool {
        let plane = self.mesh.panel(0);
        let is_on_it = |corner: Point| {
            let arm = sub(corner, plane.centre);
            dot(arm, plane.normal).abs() <= FLAT * length(arm)
        };
        self.mixes.iter().all(|mix| mix.plain == Complex64::ZERO)
            && (0..self.count()).flat_map(|face| self.mesh.corners(face)).all(is_on_it)
    }

    /// The amplitude of `e^{ikr}/r` in each of `directions`, for one column of `strengths` after another.
    pub fn far_field(
        &self,
        strengths: &[Complex64],
        directions: &[Point],
    ) -> Result<Vec<Complex64>> {
        radiate(&self.patches, &self.mixes, self.wavenumber, strengths, directions)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layers {
    rows: Arc<[Row]>,
    pub columns: Arc<Columns>,
    /// Whether any row takes a derivative.
    has_slopes: bool,
}

impl Layers {
    pub fn new(rows: impl Iterator<Item = Row>, columns: Arc<Columns>) -> Self {
        let rows: Arc<[Row]> = rows.collect();
        let has_slopes = rows.iter().any(|row| row.mix.derivative != Complex64::ZERO);
        Self { rows, columns, has_slopes }
    }

    pub fn into_view(self) -> View<Complex64> {
        let (points, mesh) =
            (self.rows.iter().map(|row| row.point).collect(), self.columns.mesh.clone());
        View::of_mesh(self, points, &mesh)
    }

    /// With `is_span`, patches that are well away from all the targets stand as points.
    pub(super) fn run(
        &self,
        level: Level,
        tolerance: f64,
        is_span: bool,
        Request { rows, columns, block }: Request<Complex64>,
    ) -> Result<()> {
        let shape = (self.rows.len(), self.columns.count());
        let request = Request::between(shape, rows, columns, block)?;
        request.block.fill(Complex64::ZERO);
        let ladder =
            Ladder::new(tolerance, self.columns.wavenumber).for_derivatives(self.has_slopes);
        let points_beyond =
            is_span.then(|| Bounds::around(rows.iter().map(|&i| self.rows[i].point)));
        level.run(Fill { layers: self, ladder, request, points_beyond });
        Ok(())
    }

    /// Completes the entries of `column` in those of `rows` that lie on its own face.
    fn mend_own(&self, rows: &[usize], column: usize, entries: &mut [Complex64]) {
        let Columns { mesh, faces, mixes, patches, wavenumber } = &*self.columns;
        for (&index, entry) in rows.iter().zip(entries) {
            let row = &self.rows[index];
            if row.face != Some(faces[column]) {
                continue;
            }
            let mut all = patches.of(column).iter().flat_map(|patch| pieces(patch, *wavenumber));
            if all.nth(1).is_some() {
                let [single, hyper] = own_face::integrals(mesh, column, *wavenumber);
                *entry = row.mix.of(mixes[column].plain * single, mixes[column].derivative * hyper);
            }
            if index == column {
                *entry += row.local;
            }
        }
    }
}

impl Kernel<Complex64> for Layers {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [Complex64]) -> Result<()> {
        self.fill_within(0.0, rows, columns, block)
    }

    fn fill_within(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [Complex64],
    ) -> Result<()> {
        self.run(Level::current(), tolerance, false, Request { rows, columns, block })
    }

    fn fill_span(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [Complex64],
    ) -> Result<()> {
        self.run(Level::current(), tolerance, true, Request { rows, columns, block })
    }

    fn hints(&self) -> Hints {
        Hints::LAYER_POTENTIAL
    }
}

/// Up to [`BATCH`] rows. A complex number is a point in the plane here.
struct Batch {
    points: Targets,
    normals: Targets,
    plain: Targets,
    derivative: Targets,
}

struct Fill<'a> {
    layers: &'a Layers,
    ladder: Ladder,
    request: Request<'a, Complex64>,
    /// The box around the targets, if patches well away from it may stand as points.
    points_beyond: Option<Bounds>,
}

impl Task for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { layers, ladder, request: Request { rows, columns, block }, points_beyond } =
            self;
        let Columns { patches, mixes, .. } = &*layers.columns;
        for (number, some) in rows.chunks(BATCH).enumerate() {
            let in_plane = |z: Complex64| [z.re, z.im, 0.0];
            let batch = Batch {
                points: Targets::from_fn(some, |i| layers.rows[i].point),
                normals: Targets::from_fn(some, |i| layers.rows[i].normal),
                plain: Targets::from_fn(some, |i| in_plane(layers.rows[i].mix.plain)),
                derivative: Targets::from_fn(some, |i| in_plane(layers.rows[i].mix.derivative)),
            };
            for (j, entries) in block.chunks_exact_mut(rows.len()).enumerate() {
                patches.prefetch(columns[(j + 4).min(columns.len() - 1)]);
                let entries = &mut entries[number * BATCH..][..some.len()];
                let (mix, mut is_near) = (mixes[columns[j]], false);
                for whole in patches.of(columns[j]) {
                    let is_point = points_beyond.as_ref().is_some_and(|box_| whole.is_remote(box_));
                    for patch in pieces(whole, if is_point { 0.0 } else { ladder.wavenumber }) {
                        let piece = Piece { patch, mix, is_point, ladder: &ladder };
                        is_near |= match (mix.plain != Complex64::ZERO, layers.has_slopes) {
                            (_, false) => piece.add_to::<V, true, false>(&batch, entries),
                            (false, true) => piece.add_to::<V, false, true>(&batch, entries),
                            (true, true) => piece.add_to::<V, true, true>(&batch, entries),
                        };
                    }
                }
                if is_near {
                    layers.mend_own(some, columns[j], entries);
                }
            }
        }
    }
}

/// A part of a column's face.
struct Piece<'a> {
    patch: Patch,
    mix: Mix,
    is_point: bool,
    ladder: &'a Ladder,
}

impl Piece<'_> {
    /// Adds its part to the `entries`, and tells whether any of the rows is near. The flags are those of [`by_rule`].
    #[inline(always)]
    fn add_to<V: Lanes, const SOURCES: bool, const SLOPES: bool>(
        &self,
        batch: &Batch,
        entries: &mut [Complex64],
    ) -> bool {
        let Self { patch, ladder, .. } = self;
        let k = ladder.wavenumber;
        let (near, mut outline) = (V::splat(NEAR * NEAR * patch.radius_squared), None);
        let widest = if self.is_point { 0.0 } else { k * k * patch.radius_squared };
        let terms = series_terms(widest, 0.1 * ladder.tolerance);
        for (vector, out) in entries.chunks_mut(V::WIDTH).enumerate() {
            let first = vector * V::WIDTH;
            let offset = batch.points.at::<V>(first).minus(Triple::splat(patch.centre));
            let square = offset.dot(offset);
            let seen = Seen { offset, square, normal: batch.normals.at(first) };
            let mut parts = [V::splat(0.0); 2];
            if (near * V::splat(0.999)).any_less(square) {
                let nodes = match self.is_point {
                    true => CENTRE,
                    false => ladder.rule(patch, square.max(near)),
                };
                let phase = V::splat(k) * square.quick_sqrt();
                // In the plane of dipoles, as on a flat sheet, their slope needs no sum of its own.
                let height = offset.dot(Triple::splat(patch.normal()));
                let is_in_plane = !(square * V::splat(FLAT * FLAT)).any_less(height * height);
                let found = match SLOPES && !SOURCES && is_in_plane {
                    true => by_rule::<V, false, false>(patch, nodes, (k, terms), seen, phase),
                    false => by_rule::<V, SOURCES, SLOPES>(patch, nodes, (k, terms), seen, phase),
                };
                parts = rotated(self.mixed::<V, SOURCES, SLOPES>(found, batch, first), phase);
            }
            // Each way gives nonsense in the lanes that belong to the other.
            if square.any_less(near) {
                let outline = outline.get_or_insert_with(|| patch.outline());
                let found = match patch.is_parallelogram {
                    true => by_series::<V, 4>(patch, outline, ladder, seen),
                    false => by_series::<V, 3>(patch, outline, ladder, seen),
                };
                let [re, im] = self.mixed::<V, SOURCES, SLOPES>(found, batch, first);
                parts = [square.if_less(near, re, parts[0]), square.if_less(near, im, parts[1])];
            }
            add_lanes(out, Complex64::ONE, parts);
        }
        outline.is_some()
    }

    /// The entries of the vector of rows from `first`.
    #[inline(always)]
    fn mixed<V: Lanes, const SOURCES: bool, const SLOPES: bool>(
        &self,
        found: Integrals<V>,
        batch: &Batch,
        first: usize,
    ) -> Parts<V> {
        let zero = [V::splat(0.0); 2];
        let source = [V::splat(self.mix.plain.re), V::splat(self.mix.plain.im)];
        let dipole = [V::splat(self.mix.derivative.re), V::splat(self.mix.derivative.im)];
        let mut value = with_product(zero, dipole, found.double);
        let mut slope = with_product(zero, dipole, found.hyper);
        if SOURCES {
            value = with_product(value, source, found.single);
            slope = with_product(slope, source, found.adjoint);
        }
        let entry = with_product(zero, batch.plain.at::<V>(first).in_plane(), value);
        match SLOPES {
            true => with_product(entry, batch.derivative.at::<V>(first).in_plane(), slope),
            false => entry,
        }
    }
}

/// `sum + a b`.
#[inline(always)]
fn with_product<V: Lanes>(sum: Parts<V>, a: Parts<V>, b: Parts<V>) -> Parts<V> {
    [a[0].mul_add(b[0], sum[0]) - a[1] * b[1], a[0].mul_add(b[1], a[1].mul_add(b[0], sum[1]))]
}
