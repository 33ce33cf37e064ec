//! Where the unknowns are.

use crate::geometry::vector::Bounds;
use crate::geometry::{Mesh, Point};
use crate::{Error, Result};
use rayon::prelude::*;

/// The places of a matrix's unknowns: row and column `i` belong to site `i`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Sites<'a> {
    /// One point each. In fewer than three dimensions, leave the other coordinates zero.
    Points(&'a [Point]),
    /// One face each.
    Faces(&'a Mesh),
}

impl<'a> From<&'a Mesh> for Sites<'a> {
    fn from(mesh: &'a Mesh) -> Self {
        Self::Faces(mesh)
    }
}

impl<'a> From<&'a [Point]> for Sites<'a> {
    fn from(points: &'a [Point]) -> Self {
        Self::Points(points)
    }
}

impl<'a> From<&'a Vec<Point>> for Sites<'a> {
    fn from(points: &'a Vec<Point>) -> Self {
        Self::Points(points)
    }
}

impl Sites<'_> {
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Points(points) => points.len(),
            Self::Faces(mesh) => mesh.face_count(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.count() == 0 {
            return Err(Error::InvalidInput("there are no points".into()));
        }
        let Self::Points(points) = self else { return Ok(()) };
        crate::geometry::check_points(points)
    }

    pub(super) fn centres(&self) -> Vec<Point> {
        match self {
            Self::Points(points) => points.to_vec(),
            Self::Faces(mesh) => {
                (0..self.count()).into_par_iter().map(|face| mesh.panel(face).centre).collect()
            }
        }
    }

    /// The box around the whole site.
    pub(super) fn bounds(&self, site: usize) -> Bounds {
        match self {
            Self::Points(points) => Bounds::at(points[site]),
            Self::Faces(mesh) => Bounds::around(mesh.corners(site)),
        }
    }

    /// The `w` for which `wᵢ A[i, j] / wⱼ` is nearly symmetric: the root of a face's area.
    pub(super) fn weight(&self, site: usize) -> f64 {
        match self {
            Self::Faces(mesh) => {
                Some(mesh.panel(site).area.sqrt()).filter(|w| w.is_normal()).unwrap_or(1.0)
            }
            Self::Points(_) => 1.0,
        }
    }
}
