//! The conductors' surfaces and the interfaces of a mesh of named volumes.
//!
//! Each side of a volume knows the volume that it faces, so its media need no search.

use super::materials::{Kind, Materials};
use crate::geometry::Mesh;
use crate::geometry::health::problem::locate;
use crate::{Complex64, Error, Result};
use std::collections::HashSet;

/// The faces of `mesh` that part two materials, once each, and what they are. `kinds` are those of the
/// faces' groups, and `beyond` is as in [`Bodies`](crate::io::Bodies).
pub(super) fn surfaces(
    mesh: &Mesh,
    kinds: &[Kind],
    beyond: &[Option<usize>],
    materials: &Materials,
) -> Result<Vec<(usize, Kind)>> {
    let (first, names) = (mesh.face_count() - beyond.len(), mesh.group_names());
    let mut insides = vec![None; names.len()];
    for (&group, kind) in mesh.groups().iter().zip(kinds).skip(first) {
        insides[group] = match *kind {
            Kind::Body(inside) => Some(inside),
            Kind::Conductor(_) => None,
            _ => {
                let name = &names[group];
                return Err(Error::InvalidInput(format!(
                    "{name:?} is a volume, and so no interface"
                )));
            }
        };
    }
    let key = |face: usize| {
        let mut corners = mesh.face(face).to_vec();
        corners.sort_unstable();
        corners
    };
    let covered: HashSet<_> = (0..first).map(key).collect();
    let mut kept = Vec::from_iter(kinds[..first].iter().copied().enumerate());
    for (face, &other) in (first..).zip(beyond) {
        let outside: Option<Complex64> =
            other.map_or(Some(materials.medium), |group| insides[group]);
        let kind = match (kinds[face], outside) {
            _ if covered.contains(&key(face)) => continue,
            (Kind::Conductor(given), Some(medium)) => Kind::Conductor(given.or(Some(medium))),
            (Kind::Conductor(_), None) if !materials.by_parts => {
                return Err(touching(mesh, face, other.expect("only a volume can conduct")));
            }
            (Kind::Body(inside), Some(medium))
                if other.is_none_or(|group| mesh.groups()[face] < group) =>
            {
                Kind::Sheet([medium, inside])
            }
            _ => continue,
        };
        kept.push((face, kind));
    }
    Ok(kept)
}

fn touching(mesh: &Mesh, face: usize, other: usize) -> Error {
    let [own, other] = [mesh.groups()[face], other].map(|group| &mesh.group_names()[group]);
    let cause = format!(
        "conductors touch (the volumes {own:?} and {other:?}), so no capacitance between them is finite; \
         mark any dielectric, air too (--dielectric, dielectrics), or take the conductors from connected \
         parts (--parts, by_parts): {}",
        locate(mesh, &[face])
    );
    Error::Mesh { faces: vec![face], cause }
}
