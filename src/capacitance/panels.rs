//! The flat panels that carry the unknowns, and what each one is.

use crate::Complex64;
use crate::geometry::Mesh;
use crate::geometry::vector::Bounds;

/// What a panel is. The pieces of a split panel inherit it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Role {
    /// The face of the input that holds the panel.
    pub face: usize,
    pub owner: Owner,
    /// The permittivities in front, where the normal points, and behind.
    pub media: [Complex64; 2],
    /// Which of them are known without a look at the surroundings.
    pub given: [bool; 2],
    /// Where two surfaces coincide, a tiny shift along the normal that says which is on which side.
    pub lift: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Owner {
    /// By its place among the conductors.
    Conductor(usize),
    /// By its group in the input.
    Interface(usize),
}

impl Role {
    pub fn conductor(&self) -> Option<usize> {
        match self.owner {
            Owner::Conductor(index) => Some(index),
            Owner::Interface(_) => None,
        }
    }

    pub fn is_interface(&self) -> bool {
        self.conductor().is_none()
    }

    pub fn parts_media(&self) -> bool {
        self.media[0] != self.media[1]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Panels {
    pub mesh: Mesh,
    pub roles: Vec<Role>,
}

impl Panels {
    pub fn len(&self) -> usize {
        self.roles.len()
    }

    /// The panels whose roles pass `test`.
    pub fn those(&self, test: impl Fn(&Role) -> bool) -> Vec<usize> {
        (0..self.len()).filter(|&panel| test(&self.roles[panel])).collect()
    }
}

/// About the shortest way across a face.
pub(super) fn width(mesh: &Mesh, face: usize) -> f64 {
    mesh.panel(face).area / Bounds::around(mesh.corners(face)).diameter()
}
