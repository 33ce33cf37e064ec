//! An infinite conductor at zero volts, in a level plane beside the model.
//!
//! The plane has no panels. Each charge `q` has the image `−q` behind it instead.

use super::panels::{Panels, Role};
use super::rays::Ray;
use crate::Result;
use crate::geometry::{Mesh, Point};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ground {
    /// The plane is `z = height`.
    height: f64,
    /// The z component of the normal that points to the model: 1 or −1.
    toward_model: f64,
}

impl Ground {
    pub fn new(height: f64, is_model_below: bool) -> Self {
        Self { height, toward_model: if is_model_below { -1.0 } else { 1.0 } }
    }

    /// How far `point` is from the plane. It is positive on the model's side.
    pub fn signed_distance(&self, point: Point) -> f64 {
        self.toward_model * (point[2] - self.height)
    }

    pub fn mirror(&self, [x, y, z]: Point) -> Point {
        [x, y, 2.0 * self.height - z]
    }

    /// The parameter at which `ray` meets the plane, whatever its reach.
    pub fn parameter_on(&self, ray: Ray) -> Option<f64> {
        let t = self.signed_distance(ray.from) / (-self.toward_model * ray.direction[2]);
        (t > 0.0 && t.is_finite()).then_some(t)
    }

    /// The ray that goes on from the plane as from a mirror, if `ray` gets there.
    pub fn reflect(&self, ray: Ray) -> Option<Ray> {
        let [x, y, z] = ray.direction;
        Some(Ray { from: ray.at(self.parameter_on(ray)?), direction: [x, y, -z], reach: ray.reach })
    }

    /// `panels`, and then their mirror images in the same order.
    pub fn with_images(&self, panels: &Panels) -> Result<Panels> {
        let vertices = panels.mesh.vertices();
        let mirrored = vertices.iter().map(|&vertex| self.mirror(vertex));
        let all_vertices = vertices.iter().copied().chain(mirrored).collect();
        let polygons_from = |first_vertex: usize| {
            let renumber = move |vertex: &usize| first_vertex + vertex;
            panels.mesh.faces().map(move |polygon| Vec::from_iter(polygon.iter().map(renumber)))
        };
        let mesh = Mesh::new(all_vertices, polygons_from(0).chain(polygons_from(vertices.len())))?;
        // An image keeps the order of its corners, so its normal is minus the mirrored normal.
        let images = panels.roles.iter().map(|role| Role { offset: -role.offset, ..*role });
        Ok(Panels::new(mesh, panels.roles.iter().copied().chain(images).collect()))
    }
}
