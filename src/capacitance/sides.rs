//! Which medium lies on which side of an interface.
//!
//! The faces come consistently oriented, so each sheet of them has one answer. For a body, lines
//! from the inside cross its surface an odd number of times. For a reference point, FastCap asks
//! each panel's plane; where the planes of one sheet disagree, the crossings on the way from the
//! point decide. A point in the plane of some panels must give one answer from all around it.

use super::materials::Kind;
use super::model::Notes;
use super::panels::{Owner, Panels};
use super::rays::{Obstacles, Ray};
use crate::geometry::polygon::rounding;
use crate::geometry::topology::Topology;
use crate::geometry::vector::{add, dot, length, sub};
use crate::geometry::{Mesh, Point, ProblemKind::InterfaceSide, Severity};
use std::collections::BTreeMap;

/// The lines that are drawn to judge one sheet.
const VOTERS: usize = 96;

/// `VOTERS` items, evenly spread and repeated if there are fewer, each with its number.
fn voters(items: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    (0..VOTERS).map(|k| (k, items[k * items.len() / VOTERS]))
}

struct Survey<'a> {
    mesh: &'a Mesh,
    kinds: &'a [Kind],
    topology: Topology,
    obstacles: Obstacles,
}

/// For each face of `mesh`, the side (0 for the front) that has the first permittivity of its kind.
/// `numbers` are the faces' numbers in the input.
pub(super) fn find(
    mesh: &Mesh,
    kinds: &[Kind],
    numbers: &[usize],
    notes: &mut Notes,
) -> Vec<usize> {
    let obstacles = Obstacles::new(mesh, 0..mesh.face_count(), |_| 0.0);
    let survey = Survey { mesh, kinds, topology: Topology::of(mesh), obstacles };
    let mut sheets: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (face, &sheet) in survey.topology.sheet_of.iter().enumerate() {
        sheets.entry((mesh.groups()[face], sheet)).or_default().push(face);
    }
    let mut sides = vec![0; mesh.face_count()];
    let [mut open, mut unclear, mut turned, mut mixed] = [const { Vec::new() }; 4];
    for faces in sheets.values() {
        let input = faces.iter().map(|&face| numbers[face]);
        let side = match kinds[faces[0]] {
            Kind::Body(_) => survey.inside(faces).or_else(|| {
                open.extend(input);
                None
            }),
            Kind::Referenced(..) => {
                let own =
                    Vec::from_iter(faces.iter().map(|&face| survey.side_of_point(face, [0.0; 3])));
                let side = survey.settled(faces, &own);
                let claims = input.zip(&own);
                match side {
                    Some(_) => turned.extend(claims.filter(|c| *c.1 != side).map(|c| c.0)),
                    None if own.contains(&None) || !survey.has_own_points(faces) => {
                        unclear.extend(claims.map(|claim| claim.0));
                    }
                    None => mixed.extend(claims.filter(|c| *c.1 != own[0]).map(|c| c.0)),
                }
                faces.iter().zip(own).for_each(|(&face, own)| sides[face] = own.unwrap_or(0));
                side
            }
            _ => None,
        };
        faces.iter().for_each(|&face| sides[face] = side.unwrap_or(sides[face]));
    }
    notes.add((InterfaceSide, Severity::Fatal), open, |n| {
        format!(
            "a dielectric of {n} encloses nothing; close it, or give both sides as an interface"
        )
    });
    notes.add((InterfaceSide, Severity::Fatal), unclear, |n| {
        format!(
            "the reference point lies in a plane of an interface of {n}, or sees both its sides; \
             put it close to the interface, clearly on one side"
        )
    });
    notes.add((InterfaceSide, Severity::Repaired), turned, |n| {
        format!(
            "the reference point is on the wrong side of {n}, or in plane; \
             turned to agree with the rest of the interface"
        )
    });
    notes.add((InterfaceSide, Severity::Remark), mixed, |n| {
        format!(
            "the reference points of {n} are on the other side of an open interface than its first"
        )
    });
    sides
}

impl Survey<'_> {
    fn inside(&self, faces: &[usize]) -> Option<usize> {
        let odd = [0, 1].map(|side| {
            let is_odd = |&(k, face): &(usize, usize)| {
                let panel = self.mesh.panel(face);
                // Steep lines find the far wall of a thin ring; slanted ones, that of a groove.
                let sine = 1.0 - 0.9 * ((k * 37 % VOTERS + 1) as f64 / VOTERS as f64).powi(6);
                let ray = Ray::leaving(panel.centre, panel.normal, side, sine, k);
                self.obstacles.is_odd(ray, |other| other != face)
            };
            voters(faces).filter(is_odd).count()
        });
        (0..2).find(|&side| odd[side] > 2 * odd[1 - side])
    }

    /// The side of a face's plane that holds its reference point, once that is moved by `shift`.
    fn side_of_point(&self, face: usize, shift: Point) -> Option<usize> {
        let point = add(self.point(face)?, shift);
        let panel = self.mesh.panel(face);
        let (offset, noise) = (sub(point, panel.centre), 4.0 * rounding([point, panel.centre]));
        let height = dot(offset, panel.normal);
        (height.abs() > 1e-9 * length(offset) + noise).then_some(usize::from(height < 0.0))
    }

    fn point(&self, face: usize) -> Option<Point> {
        if let Kind::Referenced(_, point, _) = self.kinds[face] { Some(point) } else { None }
    }

    fn has_own_points(&self, faces: &[usize]) -> bool {
        faces.iter().any(|&face| matches!(self.kinds[face], Kind::Referenced(.., true)))
    }

    /// The side of the whole sheet, if there is a clear one. `own` are those of the faces' planes.
    fn settled(&self, faces: &[usize], own: &[Option<usize>]) -> Option<usize> {
        if !own.contains(&None) || self.has_own_points(faces) {
            return self.agreed(faces, own, [0.0; 3]);
        }
        let (point, centre) = (self.point(faces[0])?, self.mesh.panel(faces[0]).centre);
        let step = 1e-7 * length(sub(point, centre)) + 64.0 * rounding([point, centre]);
        let moved = |corner: usize| {
            let shift = [0, 1, 2].map(|axis| if corner >> axis & 1 == 0 { step } else { -step });
            let own = Vec::from_iter(faces.iter().map(|&face| self.side_of_point(face, shift)));
            self.agreed(faces, &own, shift)
        };
        moved(0).filter(|&side| (1..8).all(|corner| moved(corner) == Some(side)))
    }

    /// As [`Survey::settled`], with the point moved by `shift`.
    fn agreed(&self, faces: &[usize], own: &[Option<usize>], shift: Point) -> Option<usize> {
        let mut votes = [0, 1].map(|side| own.iter().filter(|&&own| own == Some(side)).count());
        if votes.contains(&0) {
            return (0..2).find(|&side| votes[side] > 0);
        }
        if self.has_own_points(faces) {
            let is_closed = self.topology.sealed[self.topology.part_of[faces[0]]];
            return (0..2).find(|&side| is_closed && votes[side] > votes[1 - side]);
        }
        votes = [0; 2];
        for (_, place) in voters(&Vec::from_iter(0..faces.len())) {
            let (face, groups) = (faces[place], self.mesh.groups());
            if let (Some(point), Some(side)) = (self.point(face), own[place]) {
                let ray = Ray::between(self.mesh.panel(face).centre, add(point, shift));
                let counts = |other| other != face && groups[other] == groups[face];
                votes[side ^ usize::from(self.obstacles.is_odd(ray, counts))] += 1;
            }
        }
        (0..2).find(|&side| votes[side] > 4 * votes[1 - side])
    }
}

/// Notes each interface whose sides face conductors in the opposite media, as happens when its one
/// reference point is on the wrong side of all its panels. The other layers of a stack can vouch for it.
pub(super) fn compare_with_conductors(panels: &Panels, notes: &mut Notes) {
    let (mesh, roles) = (&panels.mesh, &panels.roles);
    let conductors = panels.those(|role| !role.is_interface() && role.given == [true; 2]);
    let mut interfaces: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (panel, role) in roles.iter().enumerate() {
        if let (Owner::Interface(group), true) = (role.owner, role.parts_media()) {
            interfaces.entry(group).or_default().push(panel);
        }
    }
    if conductors.is_empty() || interfaces.is_empty() {
        return;
    }
    let obstacles = Obstacles::new(mesh, 0..panels.len(), |panel| roles[panel].lift);
    let is_reversed = |own: &&Vec<usize>| {
        let (mut right, mut wrong) = (0, 0);
        for ((k, panel), (_, target)) in voters(own).zip(voters(&conductors)) {
            let (face, media) = (mesh.panel(panel), roles[panel].media);
            let aimed = Ray::between(face.centre, mesh.panel(target).centre);
            let away = [0, 1].map(|side| Ray::leaving(face.centre, face.normal, side, 0.9, k));
            for ray in away.into_iter().chain([Ray { reach: 2.0, ..aimed }]) {
                let rise = dot(ray.direction, face.normal) / length(ray.direction);
                let hit =
                    obstacles.first(ray, |other| other != panel).filter(|_| rise.abs() > 1e-3);
                let Some(hit) = hit else { continue };
                let (witness, side) = (&roles[hit.face], usize::from(rise < 0.0));
                let seen = witness.media[hit.side];
                if witness.is_interface() {
                    // One between the same two media may well be reversed too.
                    let is_independent = !media.contains(&witness.media[1 - hit.side]);
                    right += usize::from(is_independent && seen == media[side]);
                } else {
                    right += usize::from(seen == media[side]);
                    wrong += usize::from(seen == media[1 - side]);
                }
            }
        }
        wrong > 3 * right + 3
    };
    let reversed = interfaces.values().filter(is_reversed).flatten();
    notes.add((InterfaceSide, Severity::Remark), reversed.map(|&panel| roles[panel].face), |n| {
        format!(
            "an interface of {n} faces conductors in the medium of its other side; \
             its reference point may be on the wrong side, or its permittivities swapped"
        )
    });
}
