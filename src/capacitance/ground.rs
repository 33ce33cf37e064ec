//! An infinite conductor at zero volts, in a level plane beside the model.

use super::model::Notes;
use super::panels::{Panels, Role};
use super::rays::Ray;
use crate::Result;
use crate::geometry::polygon::rounding;
use crate::geometry::vector::{Bounds, add, scale};
use crate::geometry::{Mesh, Point, ProblemKind, Severity};

/// A corner lies in the plane within this part of the model's height: a rounding in single precision.
const FLUSH: f64 = 2e-7;

#[derive(Clone, Copy, Debug)]
pub(super) struct Ground {
    height: f64,
    /// One if the model is above the plane, and else minus one.
    side: f64,
}

impl Ground {
    /// The plane at `height`, on whichever side of it most of `panels` are. Takes away the interfaces
    /// that lie in it, and notes what touches or crosses it.
    pub fn under(height: f64, panels: &mut Panels, notes: &mut Notes) -> Self {
        let Panels { mesh, roles } = &*panels;
        let corners = (0..roles.len()).flat_map(|panel| mesh.corners(panel));
        let Bounds { low, high } = Bounds::around(corners);
        let ground =
            Self { height, side: if low[2] + high[2] < 2.0 * height { -1.0 } else { 1.0 } };
        let slack = FLUSH * (high[2] - low[2]).max(height.abs()) + 4.0 * rounding([low, high]);
        let heights = |panel: usize| mesh.corners(panel).map(|corner| ground.over(corner));
        let is_wrong = |&panel: &usize| {
            let least = if roles[panel].is_interface() { -slack } else { slack };
            heights(panel).any(|over| over <= least)
        };
        let wrong = (0..roles.len()).filter(is_wrong).map(|panel| roles[panel].face);
        notes.add((ProblemKind::TouchingGroups, Severity::Fatal), wrong, |n| {
            format!(
                "the ground plane at z = {height} touches a conductor or cuts through the model, at {n}; \
                 keep the model on one side, with only dielectrics resting on the plane"
            )
        });
        let is_kept = |&panel: &usize| {
            !roles[panel].is_interface() || heights(panel).any(|over| over > slack)
        };
        *panels = panels.select(&Vec::from_iter((0..roles.len()).filter(is_kept)));
        ground
    }

    /// How far `point` is from the plane on the model's side.
    pub fn over(&self, point: Point) -> f64 {
        self.side * (point[2] - self.height)
    }

    pub fn mirror(&self, [x, y, z]: Point) -> Point {
        [x, y, 2.0 * self.height - z]
    }

    /// How `ray` goes on from the plane as from a mirror, if it gets there.
    pub fn reflect(&self, ray: Ray) -> Option<Ray> {
        let [x, y, z] = ray.direction;
        let way = self.over(ray.from) / (-self.side * z);
        let from = add(ray.from, scale(ray.direction, way));
        (way > 0.0 && way.is_finite()).then_some(Ray { from, direction: [x, y, -z], ..ray })
    }

    /// `panels`, and then their mirror images.
    pub fn doubled(&self, panels: &Panels) -> Result<Panels> {
        let given = panels.mesh.vertices();
        let vertices = given.iter().copied().chain(given.iter().map(|&at| self.mirror(at)));
        let shifted = |shift: usize| {
            panels.mesh.faces().map(move |face| Vec::from_iter(face.iter().map(|k| k + shift)))
        };
        let mesh = Mesh::new(vertices.collect(), shifted(0).chain(shifted(given.len())))?;
        // An image turns the other way round.
        let images = panels.roles.iter().map(|role| Role { lift: -role.lift, ..*role });
        Ok(Panels { mesh, roles: panels.roles.iter().copied().chain(images).collect() })
    }
}
