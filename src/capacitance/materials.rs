//! What each face of the input is made of, from a file's own lines or from the caller.

use super::options::find;
use crate::geometry::{Mesh, Point};
use crate::io::{PanelModel, PanelRole};
use crate::{Complex64, Error, Result};

/// What a group of a mesh is. Permittivities are relative, and loss is a negative imaginary part.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Material {
    /// A conductor that touches this medium, whatever the dielectrics around it say.
    ConductorIn(Complex64),
    /// The surface of one or more dielectric bodies. It may have holes that conductors close.
    Dielectric(Complex64),
    /// A sheet between two media: first the one that its normals point to, then the one behind.
    Interface(Complex64, Complex64),
}

/// The materials of a model. By default each group is a conductor in vacuum.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Materials {
    /// The permittivity outside all dielectric bodies. In a FastCap or FasterCap list, which has
    /// its own permittivities, it multiplies them all.
    pub medium: Complex64,
    /// Groups by name. Any other group is a conductor, and touches the media that surround it.
    pub groups: Vec<(String, Material)>,
    /// Makes each connected part of the conducting faces a conductor, whatever its groups.
    pub by_parts: bool,
    /// The height `z` of an infinite conductor at zero volts, in the model's unit. The model lies on one
    /// side of it. Dielectrics may rest on it, but conductors may not.
    pub ground_plane: Option<f64>,
}

impl Default for Materials {
    fn default() -> Self {
        Self { medium: Complex64::ONE, groups: Vec::new(), by_parts: false, ground_plane: None }
    }
}

/// What one face is, before its sides are known.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Conductor(Option<Complex64>),
    Body(Complex64),
    /// The media in front and behind.
    Sheet([Complex64; 2]),
    /// The media on the side of the point and on the other, and whether the point is its own.
    Referenced([Complex64; 2], Point, bool),
}

impl Kind {
    pub fn permittivities(&self) -> &[Complex64] {
        match self {
            Self::Conductor(medium) => medium.as_slice(),
            Self::Body(inside) => std::slice::from_ref(inside),
            Self::Sheet(media) | Self::Referenced(media, ..) => media,
        }
    }
}

impl Materials {
    pub(super) fn check(&self) -> Result<()> {
        if let Some(height) = self.ground_plane.filter(|height| !(-1e30..1e30).contains(height)) {
            let cause = format!("the ground plane's height must be within ±1e30, not {height}");
            return Err(Error::InvalidInput(cause));
        }
        check(&[self.medium], || "the medium".into())
    }

    pub(super) fn of_mesh(&self, mesh: &Mesh) -> Result<Vec<Kind>> {
        self.check()?;
        let mut kinds = vec![None; mesh.group_names().len()];
        for (name, material) in &self.groups {
            let kind = match *material {
                Material::ConductorIn(medium) => Kind::Conductor(Some(medium)),
                Material::Dielectric(inside) => Kind::Body(inside),
                Material::Interface(front, back) => Kind::Sheet([front, back]),
            };
            check(kind.permittivities(), || format!("the group {name:?}"))?;
            if kinds[find(mesh.group_names(), name, "group")?].replace(kind).is_some() {
                return Err(Error::InvalidInput(format!("the group {name:?} has two materials")));
            }
        }
        let plain = Kind::Conductor(self.groups.is_empty().then_some(self.medium));
        let kind = |face| mesh.groups().get(face).and_then(|&group| kinds[group]).unwrap_or(plain);
        Ok((0..mesh.face_count()).map(kind).collect())
    }

    pub(super) fn of_panels(&self, model: &PanelModel) -> Result<Vec<Kind>> {
        let in_vacuum = |role: &PanelRole| match *role {
            PanelRole::Conductor { outer, .. } => outer == Complex64::ONE,
            PanelRole::Interface { .. } => false,
        };
        if model.roles.iter().all(in_vacuum) {
            return self.of_mesh(&model.mesh);
        }
        if let Some((name, _)) = self.groups.first() {
            return Err(Error::InvalidInput(format!(
                "the list has its own permittivities, so {name:?} cannot be given another"
            )));
        }
        self.check()?;
        let kind = |(face, role): (usize, &PanelRole)| {
            let kind = match *role {
                PanelRole::Conductor { outer, .. } => Kind::Conductor(Some(outer * self.medium)),
                PanelRole::Interface { outer, inner, reference, per_panel } => {
                    Kind::Referenced([outer, inner].map(|e| e * self.medium), reference, per_panel)
                }
            };
            check(kind.permittivities(), || model.origin(face).0.display().to_string())?;
            Ok(kind)
        };
        model.roles.iter().enumerate().map(kind).collect()
    }
}

fn check(permittivities: &[Complex64], owner: impl FnOnce() -> String) -> Result<()> {
    let is_sound = |e: &&Complex64| (1e-30..1e30).contains(&e.re) && e.im.abs() < 1e30;
    permittivities.iter().find(|e| !is_sound(e)).map_or(Ok(()), |wrong| {
        Err(Error::InvalidInput(format!(
            "the permittivity of {} is {:e}{:+e}j; its real part must be from 1e-30 to 1e30, and \
             its imaginary part within ±1e30",
            owner(),
            wrong.re,
            wrong.im
        )))
    })
}
