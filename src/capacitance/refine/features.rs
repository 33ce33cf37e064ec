//! The panels of conductors in the first mesh, as features that the pieces of other surfaces must resolve.
//!
//! Halving does not show what a piece misses of a small conductor over its middle, since both halves miss
//! it alike. So the mesh is graded toward the features before the first solve, and the estimate allows for
//! what a piece may still hide. [`NearbyPanels`] says when a piece is too long for a feature.
//!
//! The sides of a thick conductor are features, so the mesh near its edges starts out fine. A thin conductor
//! has no sides, or only rims that are too narrow to grade toward. An interface near it is therefore graded
//! more strictly toward its wide faces.

use crate::capacitance::surface::{
    ByDirection, NearbyPanels, Obstacles, Owner, PanelSide, Panels, Piece, RIM_RATIO, Ray, Role,
    has_one_owner, split_all, width,
};
use crate::geometry::Point;
use crate::geometry::vector::{dot, scale, sub};
use crate::parallel;

/// After grading, no piece is more than this many times as long as the scale of a feature.
const GRADING_RATIO: f64 = 8.0;
/// The same ratio for a piece of an interface, and a face of a thin conductor.
const GRADING_RATIO_IF_THIN: f64 = 1.0;
/// A piece can hide a feature if it is this many times as long as the feature's scale, and if the
/// distance between their centres is within the second part of its length.
const HIDING_RATIO: f64 = 1.5;
const CENTRAL: f64 = 0.2;
/// The error that halving may not show, as a part of the piece's charge times its adjoint potential: on a
/// whole face, and under a feature.
const HIDDEN_ON_WHOLE_FACE: f64 = 0.05;
const HIDDEN_UNDER_FEATURE: f64 = 0.1;

pub(super) struct Features {
    conductors: NearbyPanels,
    /// For each panel of the first mesh, its conductor if it is a feature. The narrow rim of a wide
    /// conductor is none.
    owners: Vec<Option<Owner>>,
    /// The faces of thin conductors, if the model has interfaces.
    thin_faces: NearbyPanels,
    centres: Vec<Point>,
    has_one_owner: bool,
}

impl Features {
    pub fn new(first_mesh: &Panels) -> Self {
        let Panels { mesh, roles } = first_mesh;
        let conductors = NearbyPanels::new(mesh, first_mesh.matching(Role::is_conductor));
        let owner_of_feature = |(panel, role): (usize, &Role)| {
            let is_own = |other: usize| roles[other].owner == role.owner;
            (role.is_conductor() && !conductors.is_rim(panel, is_own)).then_some(role.owner)
        };
        let owners = roles.iter().enumerate().map(owner_of_feature).collect();
        let thin = if first_mesh.has_interfaces() { thin_faces(first_mesh) } else { Vec::new() };
        Self {
            conductors,
            owners,
            thin_faces: NearbyPanels::new(mesh, thin),
            centres: mesh.centres(),
            has_one_owner: has_one_owner(roles),
        }
    }

    /// Splits `pieces` until none is too long for a feature, as long as there are at most `most_pieces`.
    pub fn grade(&self, mut pieces: Vec<Piece>, most_pieces: usize) -> Vec<Piece> {
        loop {
            let directions = parallel::map(&pieces, |piece| self.needs_grading(piece));
            let next = split_all(&pieces, &directions);
            if next.len() == pieces.len() || next.len() > most_pieces {
                return pieces;
            }
            pieces = next;
        }
    }

    fn needs_grading(&self, piece: &Piece) -> ByDirection<bool> {
        let for_features = self.too_long(piece, GRADING_RATIO, |_, _| true);
        if piece.role.is_conductor() {
            return for_features;
        }
        let for_thin = self.thin_faces.too_long(&piece.cell, GRADING_RATIO_IF_THIN, |_, _| true);
        for_features.or(for_thin.and(piece.can_split()))
    }

    /// For each direction, the part of a piece's effect that may be an error which halving does not show.
    ///
    /// The rows of an interface are means. So its halves are alike if the density is even about the
    /// middle, however much it varies. That is likely on a whole face, and under a central feature.
    pub fn hidden_shares(&self, piece: &Piece) -> ByDirection<f64> {
        if piece.role.is_conductor() {
            return ByDirection::both(0.0);
        }
        let centre = piece.cell.centre();
        let is_central = |feature: usize, span: Point| {
            dot(sub(self.centres[feature], centre), span).abs() < CENTRAL * dot(span, span)
        };
        let hides_feature = self.too_long(piece, HIDING_RATIO, is_central);
        let is_whole = piece.is_whole.and(piece.can_split());
        ByDirection::from_fn(|direction| {
            if hides_feature[direction] {
                HIDDEN_UNDER_FEATURE
            } else if is_whole[direction] {
                HIDDEN_ON_WHOLE_FACE
            } else {
                0.0
            }
        })
    }

    /// The directions in which `piece` can be split, and is longer than `ratio` times the scale of a
    /// feature of another surface. Only features count for which `counts(feature, span)` holds.
    fn too_long(
        &self,
        piece: &Piece,
        ratio: f64,
        counts: impl Fn(usize, Point) -> bool,
    ) -> ByDirection<bool> {
        if self.has_one_owner {
            return ByDirection::both(false);
        }
        let too_long = self.conductors.too_long(&piece.cell, ratio, |panel, span| {
            self.owners[panel].is_some_and(|owner| owner != piece.role.owner) && counts(panel, span)
        });
        too_long.and(piece.can_split())
    }
}

/// The panels of conductors that are sheets, or so thin that their sides are rims.
fn thin_faces(first_mesh: &Panels) -> Vec<usize> {
    let Panels { mesh, roles } = first_mesh;
    let mut panels = first_mesh.matching(Role::is_conductor);
    let conductors = Obstacles::new(mesh, panels.iter().copied());
    panels.retain(|&panel| {
        let shape = mesh.panel(panel);
        let is_own = |other: usize| other != panel && roles[other].owner == roles[panel].owner;
        let distance_to_own = |side: PanelSide| {
            let direction = scale(shape.normal, side.height(1.0));
            let ray = Ray { from: shape.centre, direction, reach: f64::INFINITY };
            conductors.first_hit(ray, is_own).map(|hit| hit.t)
        };
        let thickness = PanelSide::BOTH.into_iter().filter_map(distance_to_own).reduce(f64::min);
        thickness.is_none_or(|thickness| RIM_RATIO * thickness < width(mesh, panel))
    });
    panels
}
