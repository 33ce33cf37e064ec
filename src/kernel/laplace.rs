//! The single layer of the Laplace equation: `A[i, j] = ∫ dy / |xᵢ − y|` over face `j`.
//!
//! An entry costs 1 to 3 ns by quadrature and about 8 ns in closed form, with AVX-512.

use super::patch::{Patch, Patches, Reach};
use super::targets::{BATCH, Targets, Triple};
use super::{Kernel, Request};
use crate::dense::simd::{Lanes, Level, Task};
use crate::geometry::polygon::Panel;
use crate::geometry::{Mesh, Point};
use crate::{Error, Result};

/// The electrostatic potential at each face's centre of a unit charge density on each face.
#[derive(Clone, Debug)]
pub struct Laplace {
    centres: Vec<Point>,
    patches: Patches,
}

impl Laplace {
    /// The kernel on `mesh`. Fails if a face has no area.
    pub fn new(mesh: &Mesh) -> Result<Self> {
        let centres = panels(mesh)?.iter().map(|panel| panel.centre).collect();
        Ok(Self { centres, patches: Patches::new(mesh) })
    }

    pub(super) fn fill_at(&self, level: Level, tolerance: f64, request: Request<f64>) {
        level.run(Fill { kernel: self, reach: Reach::new(tolerance), request });
    }
}

/// The panels of a mesh, each with an area on which the kernels neither overflow nor underflow.
pub(super) fn panels(mesh: &Mesh) -> Result<Vec<Panel>> {
    let panels: Vec<Panel> = (0..mesh.face_count()).map(|face| mesh.panel(face)).collect();
    let faces: Vec<usize> =
        (0..panels.len()).filter(|&face| !(1e-100..1e100).contains(&panels[face].area)).collect();
    let Some(&first) = faces.first() else { return Ok(panels) };
    let Panel { area, centre, .. } = panels[first];
    let cause = format!(
        "{} of the faces have no area, or one outside 1e-100 to 1e100; the first is face {first} \
         (counted from 0) at {centre:?}, with area {area:e}",
        faces.len()
    );
    Err(Error::Mesh { faces, cause })
}

impl Kernel<f64> for Laplace {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [f64]) -> Result<()> {
        self.fill_within(0.0, rows, columns, block)
    }

    fn fill_within(
        &self,
        tolerance: f64,
        rows: &[usize],
        columns: &[usize],
        block: &mut [f64],
    ) -> Result<()> {
        self.fill_at(
            Level::current(),
            tolerance,
            Request::new(self.centres.len(), rows, columns, block)?,
        );
        Ok(())
    }

    fn size(&self) -> Option<usize> {
        Some(self.centres.len())
    }
}

struct Fill<'a> {
    kernel: &'a Laplace,
    reach: Reach,
    request: Request<'a, f64>,
}

impl Task for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Request { rows, columns, block } = self.request;
        for (batch, some) in rows.chunks(BATCH).enumerate() {
            let targets = Targets::gather(&self.kernel.centres, some);
            for (column, &face) in block.chunks_exact_mut(rows.len()).zip(columns) {
                let column = &mut column[batch * BATCH..][..some.len()];
                for (piece, patch) in self.kernel.patches.of(face).iter().enumerate() {
                    potential::<V>(patch, &self.reach, &targets, column, piece > 0);
                }
            }
        }
    }
}

/// Writes the patch's potential at the targets to `column`, or adds it.
#[inline(always)]
fn potential<V: Lanes>(
    patch: &Patch,
    reach: &Reach,
    targets: &Targets,
    column: &mut [f64],
    add: bool,
) {
    let ([cubic_from, quintic_from], rules) = (patch.limits(reach), patch.rules());
    let (cubic, quintic) =
        (patch.node_distances(&rules.cubic), patch.node_distances(&rules.quintic));
    let mut outline = None;
    for (vector, out) in column.chunks_mut(V::WIDTH).enumerate() {
        let offset = targets.at::<V>(vector * V::WIDTH).minus(Triple::splat(patch.centre));
        let square = offset.dot(offset);
        let value = if !square.any_less(V::splat(cubic_from)) {
            by_rule(patch, &rules.cubic, &cubic, offset, square)
        } else if !square.any_less(V::splat(quintic_from)) {
            by_rule(patch, &rules.quintic, &quintic, offset, square)
        } else {
            outline.get_or_insert_with(|| patch.outline()).single_layer(offset)
        };
        if add { V::load(out) + value } else { value }.store(out);
    }
}

#[inline(always)]
fn by_rule<V: Lanes, const N: usize>(
    patch: &Patch,
    nodes: &[[f64; 3]; N],
    node_distances: &[f64; N],
    offset: Triple<V>,
    square: V,
) -> V {
    // |x − y|² = |x|² − 2 x·y + |y|², and x·y is linear in the node's coordinates.
    let along = V::splat(-2.0) * offset.dot(Triple::splat(patch.sides[0]));
    let across = V::splat(-2.0) * offset.dot(Triple::splat(patch.sides[1]));
    let mut sum = V::splat(0.0);
    for (&[u, v, weight], &distance) in nodes.iter().zip(node_distances) {
        let square =
            along.mul_add(V::splat(u), across.mul_add(V::splat(v), square + V::splat(distance)));
        sum = square.inverse_sqrt().mul_add(V::splat(weight), sum);
    }
    sum * V::splat(patch.area)
}
