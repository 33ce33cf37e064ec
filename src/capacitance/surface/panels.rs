//! The panels that carry the unknowns, and what each one is.

use super::points::between;
use super::side::{BySide, PanelSide};
use crate::Complex64;
use crate::geometry::vector::{Bounds, dot, length, sub};
use crate::geometry::{Mesh, Point};

/// Two surfaces lie on each other if their distance is within this part of a panel's width.
pub(crate) const COINCIDENT: f64 = 1e-5;
/// Two panels are parallel if the cosine of their angle is above this, which is about 2.5°.
pub(crate) const PARALLEL: f64 = 0.999;
/// FastCap's limit on a corner's height over a quad's mean plane, as a part of the shorter diagonal.
const MOST_WARP: f64 = 1e-5;
/// A sample point near a corner lies this part of the way from the centre to that corner.
const NEAR_CORNER: f64 = 0.97;

/// What a panel is, apart from its shape. The parts of a split panel inherit its role.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Role {
    /// The face of the input that holds the panel. For a panel of a facet, it is any face of that facet.
    pub face: usize,
    /// The number of the panel's facet, if refinement has merged the faces there and cut them anew.
    pub facet: Option<usize>,
    pub owner: Owner,
    /// The permittivity on each side.
    pub media: BySide<Complex64>,
    /// Whether the input gives a side's medium. The other media are found from the surroundings.
    pub is_given: BySide<bool>,
    /// Where two surfaces lie on each other, a tiny shift along the normal that says which of them is
    /// on which side. It is zero elsewhere.
    pub offset: f64,
}

/// The surface that a panel is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Owner {
    /// A conductor, by its number.
    Conductor(usize),
    /// An interface, by its group in the input.
    Interface(usize),
}

impl Role {
    /// The role of a panel of the first face, with vacuum on both sides.
    #[cfg(test)]
    pub fn in_vacuum(owner: Owner) -> Self {
        let media = BySide::both(Complex64::ONE);
        Self { face: 0, facet: None, owner, media, is_given: BySide::both(true), offset: 0.0 }
    }

    pub fn conductor(&self) -> Option<usize> {
        match self.owner {
            Owner::Conductor(conductor) => Some(conductor),
            Owner::Interface(_) => None,
        }
    }

    pub fn is_conductor(&self) -> bool {
        self.conductor().is_some()
    }

    pub fn is_interface(&self) -> bool {
        self.conductor().is_none()
    }

    pub fn are_both_media_given(&self) -> bool {
        self.is_given.front && self.is_given.back
    }

    /// Whether this is an interface for which the input gives both media.
    pub fn is_sheet(&self) -> bool {
        self.is_interface() && self.are_both_media_given()
    }

    /// On the surface of a dielectric body, the side that faces inward. Only its medium is given.
    pub fn inside_of_body(&self) -> Option<PanelSide> {
        if self.is_conductor() || self.are_both_media_given() {
            return None;
        }
        PanelSide::BOTH.into_iter().find(|&side| self.is_given[side])
    }

    pub fn given_media(&self) -> BySide<Option<Complex64>> {
        BySide::from_fn(|side| self.is_given[side].then_some(self.media[side]))
    }

    pub fn has_two_media(&self) -> bool {
        self.media.front != self.media.back
    }

    /// The same role for a panel whose normal points the other way.
    pub fn flipped(self) -> Self {
        Self {
            media: self.media.swapped(),
            is_given: self.is_given.swapped(),
            offset: -self.offset,
            ..self
        }
    }
}

/// Whether all `roles` are part of one surface, which then has no other surface to meet or to face.
pub(crate) fn has_one_owner<'a>(roles: impl IntoIterator<Item = &'a Role>) -> bool {
    let mut owners = roles.into_iter().map(|role| role.owner);
    let first = owners.next();
    owners.all(|owner| Some(owner) == first)
}

/// Polygon `k` of the mesh is the panel with the role `k`.
#[derive(Clone, Debug)]
pub(crate) struct Panels {
    pub mesh: Mesh,
    pub roles: Vec<Role>,
}

impl Panels {
    pub fn new(mesh: Mesh, roles: Vec<Role>) -> Self {
        assert_eq!(mesh.face_count(), roles.len(), "each panel has one role");
        Self { mesh, roles }
    }

    pub fn len(&self) -> usize {
        self.roles.len()
    }

    pub fn has_interfaces(&self) -> bool {
        self.roles.iter().any(Role::is_interface)
    }

    /// The permittivity on each side of each panel.
    pub fn media(&self) -> impl Iterator<Item = Complex64> {
        self.roles.iter().flat_map(|role| role.media.values())
    }

    /// Whether some permittivity has an imaginary part.
    pub fn is_lossy(&self) -> bool {
        self.media().any(|medium| medium.im != 0.0)
    }

    /// The numbers of the panels whose roles pass `test`, in ascending order.
    pub fn matching(&self, test: impl Fn(&Role) -> bool) -> Vec<usize> {
        (0..self.len()).filter(|&panel| test(&self.roles[panel])).collect()
    }

    /// Only these panels, of which there must be at least one.
    pub fn select(&self, panels: &[usize]) -> Self {
        let mesh = self.mesh.select(panels, |panel, corners| corners.extend(self.mesh.face(panel)));
        Self::new(mesh, panels.iter().map(|&panel| self.roles[panel]).collect())
    }

    /// The face of the input for each of these panels.
    pub fn faces_of(&self, panels: &[usize]) -> Vec<usize> {
        panels.iter().map(|&panel| self.roles[panel].face).collect()
    }
}

/// About the shortest way across a panel: its area over its diameter.
pub(crate) fn width(mesh: &Mesh, panel: usize) -> f64 {
    mesh.panel(panel).area / Bounds::around(mesh.corners(panel)).diameter()
}

/// Whether a polygon is too far from flat to be integrated as one panel.
pub(crate) fn is_warped(mesh: &Mesh, polygon: usize) -> bool {
    let shape = mesh.panel(polygon);
    if shape.flat_convex {
        return false;
    }
    let size = if let [a, b, c, d] = *mesh.face(polygon) {
        let distance =
            |from: usize, to: usize| length(sub(mesh.vertices()[to], mesh.vertices()[from]));
        distance(a, c).min(distance(b, d))
    } else {
        shape.area.sqrt()
    };
    let height = |corner| dot(sub(corner, shape.centre), shape.normal);
    mesh.corners(polygon).any(|corner| height(corner).abs() > MOST_WARP * size)
}

/// The points at which a panel's surroundings are examined: first its centre, and then a point just
/// inside each corner.
pub(crate) fn sample_points(mesh: &Mesh, panel: usize) -> impl Iterator<Item = Point> {
    let centre = mesh.panel(panel).centre;
    let near_corners = mesh.corners(panel).map(move |corner| between(centre, corner, NEAR_CORNER));
    std::iter::once(centre).chain(near_corners)
}
