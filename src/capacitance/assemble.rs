//! From the faces of the input to sound, flat panels with their roles.
//!
//! The conductors, the interfaces and each dielectric body are checked and repaired as separate
//! layers, since one may rightly lie on another.

use super::materials::{Kind, Materials};
use super::model::Notes;
use super::panels::{Owner, Panels, Role, is_warped};
use super::sides;
use crate::geometry::health::problem::abridge;
use crate::geometry::sets::Sets;
use crate::geometry::topology::Topology;
use crate::geometry::{Mesh, ProblemKind, Severity};
use crate::{Error, Result};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Layer {
    Conductors,
    Interfaces,
    Body(usize),
}

/// The panels and the conductors' names. Media that are not given are left as the outer one.
pub(super) fn assemble(
    kinds: &[Kind],
    materials: &Materials,
    notes: &mut Notes,
) -> Result<(Panels, Vec<String>)> {
    let input = notes.mesh;
    let mut layers: BTreeMap<Layer, Vec<usize>> = BTreeMap::new();
    for (face, kind) in kinds.iter().enumerate() {
        let layer = match kind {
            Kind::Conductor(_) => Layer::Conductors,
            Kind::Body(_) => Layer::Body(input.groups()[face]),
            // No charge gathers between equal media.
            Kind::Sheet([a, b]) | Kind::Referenced([a, b], ..) if a == b => continue,
            _ => Layer::Interfaces,
        };
        layers.entry(layer).or_default().push(face);
    }
    if !layers.contains_key(&Layer::Conductors) {
        return Err(Error::InvalidInput("the model has only dielectrics, and no conductor".into()));
    }

    let (mut vertices, mut corners) = (input.vertices().to_vec(), Vec::new());
    let (mut ends, mut roles, mut names) = (vec![0], Vec::new(), Vec::new());
    for (layer, faces) in layers {
        let by_parts =
            layer == Layer::Conductors && (materials.by_parts || input.groups().is_empty());
        let health = input.check_some(&faces, !by_parts);
        let touching = health.problems.iter().any(|p| p.kind == ProblemKind::TouchingGroups);
        let repaired = health.repaired();
        notes.problems.extend(health.problems.into_iter().filter(|problem| {
            let is_idle = match problem.kind {
                ProblemKind::TJunction | ProblemKind::TouchingGroups => true,
                // Three media meet along every edge of a stack of layers.
                ProblemKind::NonManifold => layer != Layer::Conductors,
                _ => false,
            };
            !is_idle
                && (!problem.kind.concerns_orientation()
                    || matches!(kinds[problem.faces[0]], Kind::Sheet(_)))
        }));
        let repaired = repaired?;
        let (mesh, numbers) =
            (repaired.mesh(), Vec::from_iter(repaired.kept().iter().map(|&k| faces[k])));
        let kinds = Vec::from_iter(numbers.iter().map(|&face| kinds[face]));
        // For each face, its conductor, or the side of its first permittivity.
        let labels;
        match layer {
            Layer::Conductors if by_parts => (labels, names) = parts(mesh, &numbers, notes),
            Layer::Conductors => (labels, names) = groups(mesh, &numbers, touching, notes),
            _ => labels = sides::find(mesh, &kinds, &numbers, notes),
        }
        for (face, (kind, label)) in kinds.iter().zip(labels).enumerate() {
            if is_warped(mesh, face) {
                for triangle in mesh.triangles(face) {
                    corners.extend(vertices.len()..vertices.len() + 3);
                    vertices.extend(triangle);
                    ends.push(corners.len());
                }
            } else {
                corners.extend(mesh.face(face));
                ends.push(corners.len());
            }
            roles.resize(ends.len() - 1, role(input, numbers[face], kind, label, materials));
        }
    }
    let mesh = Mesh::new(vertices, ends.windows(2).map(|end| &corners[end[0]..end[1]]))?;
    Ok((Panels { mesh, roles }, names))
}

fn role(input: &Mesh, face: usize, kind: &Kind, label: usize, materials: &Materials) -> Role {
    let (owner, mut media) = match *kind {
        Kind::Conductor(medium) => (Owner::Conductor(label), [medium; 2]),
        _ => {
            let media = [0, 1].map(|k| kind.permittivities().get(k).copied());
            (Owner::Interface(input.groups()[face]), media)
        }
    };
    if label == 1 {
        media.reverse();
    }
    let given = media.map(|medium| medium.is_some());
    Role {
        face,
        facet: None,
        owner,
        media: media.map(|e| e.unwrap_or(materials.medium)),
        given,
        lift: 0.0,
    }
}

/// Each face's conductor, and their names, from the groups in order of first appearance.
fn groups(
    mesh: &Mesh,
    numbers: &[usize],
    touching: bool,
    notes: &mut Notes,
) -> (Vec<usize>, Vec<String>) {
    let (mut places, mut names) = (vec![None; mesh.group_names().len()], Vec::new());
    let labels = Vec::from_iter(mesh.groups().iter().map(|&group| {
        *places[group].get_or_insert_with(|| {
            names.push(mesh.group_names()[group].clone());
            names.len() - 1
        })
    }));
    let contacts = if touching { mesh.contacts(|face| Some(labels[face])) } else { Vec::new() };
    let faces = contacts.iter().flat_map(|contact| contact.faces.iter().map(|&k| numbers[k]));
    notes.add((ProblemKind::TouchingGroups, Severity::Fatal), faces, |_| {
        let pair = |[a, b]: [usize; 2]| format!("{:?} with {:?}", names[a], names[b]);
        format!(
            "conductors touch or cross ({}), so no capacitance between them is finite; part them, \
             mark any dielectric, or take the conductors from connected parts (--parts, by_parts)",
            abridge(&contacts, |contact| pair(contact.labels))
        )
    });
    (labels, names)
}

/// Each face's conductor, and their names, from the connected parts. Parts that touch are one.
fn parts(mesh: &Mesh, numbers: &[usize], notes: &mut Notes) -> (Vec<usize>, Vec<String>) {
    let Topology { part_of, closed, .. } = Topology::of(mesh);
    let (contacts, mut sets) = (mesh.contacts(|face| Some(part_of[face])), Sets::new(closed.len()));
    contacts.iter().for_each(|contact| sets.join(contact.labels[0], contact.labels[1]));
    let faces = contacts.iter().flat_map(|contact| contact.faces.iter().map(|&k| numbers[k]));
    notes.add((ProblemKind::TouchingGroups, Severity::Repaired), faces, |_| {
        "parts that touch or cross are taken as one conductor".into()
    });
    let (labels, count) = sets.labels();
    let names = (1..=count).map(|number| format!("part{number}")).collect();
    (part_of.into_iter().map(|part| labels[part]).collect(), names)
}
