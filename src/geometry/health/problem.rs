//! What can be wrong with a mesh, and the words for it.

use std::fmt;

use super::contact::Contact;
use super::faces::{LENGTHS, Verdict};
use super::overlap::Overlaps;
use crate::geometry::Mesh;
use crate::geometry::topology::Topology;
use crate::geometry::vector::Bounds;

/// A message names this many faces or groups, and counts the rest.
const MOST_NAMED: usize = 4;

/// One thing that is wrong with a mesh, with all the faces that it concerns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// What is wrong.
    pub kind: ProblemKind,
    /// What follows from it.
    pub severity: Severity,
    /// The faces of the input, counted from 0, in ascending order. Of a heap, in which hundreds of
    /// faces all overlap or touch, only some may be listed.
    pub faces: Vec<usize>,
    /// One line with the cause, any repair, and the first few faces with their positions.
    pub message: String,
}

impl Problem {
    /// The problem of `faces`, unless there are none. `cause` is given their number in words.
    pub(crate) fn of(
        mesh: &Mesh,
        (kind, severity): (ProblemKind, Severity),
        faces: impl IntoIterator<Item = usize>,
        cause: impl FnOnce(String) -> String,
    ) -> Option<Self> {
        let mut faces = Vec::from_iter(faces);
        faces.sort_unstable();
        faces.dedup();
        (!faces.is_empty()).then(|| {
            let cause = cause(count(faces.len(), "face"));
            let message = format!("{cause}: {}", locate(mesh, &faces));
            Self { kind, severity, faces, message }
        })
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

/// The kinds of [`Problem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProblemKind {
    /// Coordinates are too large or too small for areas to be computed.
    OutOfRange,
    /// Faces have no area.
    Degenerate,
    /// Faces have the same corner twice in a row.
    RepeatedCorner,
    /// The outlines of faces cross themselves.
    SelfCrossing,
    /// Faces have the same corners as earlier ones.
    Duplicate,
    /// Faces cover the same area, or have the same collocation point.
    Overlap,
    /// Faces are oriented against most of their surface.
    MixedOrientation,
    /// A surface has only one side, like a Möbius strip.
    NonOrientable,
    /// Edges have more than two faces.
    NonManifold,
    /// T-junctions join parts or close a surface, which the counts by whole edges do not show.
    TJunction,
    /// Different groups touch or cross.
    TouchingGroups,
    /// The sides of a dielectric interface are unclear or wrong, as when its reference point lies
    /// on the wrong side.
    InterfaceSide,
    /// Faces lie on a dielectric interface, or pass through one.
    OnInterface,
}

impl ProblemKind {
    /// Whether the problem matters only to equations that use normals, like the hypersingular one.
    pub fn concerns_orientation(self) -> bool {
        matches!(self, Self::MixedOrientation | Self::NonOrientable)
    }
}

/// What follows from a [`Problem`], in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The faces are left as they are, and a solve can go ahead.
    Remark,
    /// The repaired mesh does not have the problem.
    Repaired,
    /// There is no single right repair, and no solve.
    Fatal,
}

/// Names the first few of `faces` with their positions, and counts the rest.
pub(crate) fn locate(mesh: &Mesh, faces: &[usize]) -> String {
    let noun = if faces.len() == 1 { "face" } else { "faces" };
    let list = abridge(faces, |&face| format!("{face} at {}", position(mesh, face)));
    format!("{noun} {list} (counted from 0)")
}

pub(crate) fn abridge<T>(items: &[T], name: impl Fn(&T) -> String) -> String {
    let named = Vec::from_iter(items.iter().take(MOST_NAMED).map(name)).join(", ");
    match items.len().saturating_sub(MOST_NAMED) {
        0 => named,
        rest => format!("{named} and {rest} more"),
    }
}

/// The face's centre, with enough digits to tell it from its neighbours at any offset.
fn position(mesh: &Mesh, face: usize) -> String {
    let (panel, bounds) = (mesh.panel(face), Bounds::around(mesh.corners(face)));
    let centre = if panel.area.is_normal() { panel.centre } else { bounds.centre() };
    let size = (0..3).map(|k| bounds.high[k] - bounds.low[k]).fold(0.0, f64::max);
    let coordinate = |x: f64| {
        let digits = if size > 0.0 { (x.abs() / size).log10().ceil() + 2.0 } else { 6.0 };
        let rounded = format!("{x:.*e}", digits.clamp(3.0, 16.0) as usize).parse().unwrap_or(x);
        match x.abs() {
            tiny if tiny <= 1e-9 * size => "0".into(),
            1e-4..1e9 => format!("{rounded}"),
            _ => format!("{rounded:e}"),
        }
    };
    format!("({})", centre.map(coordinate).join(", "))
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Turns the results of the tests into problems. Where a method takes `kept`, the results number
/// the faces of the repaired mesh, and `kept` gives their numbers in the input.
pub(super) struct Findings<'a> {
    pub mesh: &'a Mesh,
    /// The mesh from which `mesh` was selected, and the numbers of the faces there.
    pub whole: Option<(&'a Mesh, &'a [usize])>,
    pub problems: Vec<Problem>,
}

impl<'a> Findings<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, whole: None, problems: Vec::new() }
    }

    fn number(&self, face: usize) -> usize {
        self.whole.map_or(face, |(_, numbers)| numbers[face])
    }

    /// Adds a problem unless it has no faces.
    fn add(
        &mut self,
        (kind, severity): (ProblemKind, Severity),
        faces: impl IntoIterator<Item = usize>,
        cause: impl FnOnce(String) -> String,
    ) {
        let mesh = self.whole.map_or(self.mesh, |(whole, _)| whole);
        let faces = faces.into_iter().map(|face| self.number(face));
        self.problems.extend(Problem::of(mesh, (kind, severity), faces, cause));
    }

    /// Whether there are any such faces.
    pub fn out_of_range(&mut self, faces: Vec<usize>) -> bool {
        let ([least, most], any) = (LENGTHS, !faces.is_empty());
        self.add((ProblemKind::OutOfRange, Severity::Fatal), faces, |n| {
            format!("{n} with coordinates outside {least:e} to {most:e} in size; rescale the mesh")
        });
        any
    }

    pub fn faces(&mut self, verdicts: &[Verdict], none_left: bool) {
        use {ProblemKind as Kind, Severity::*};
        let judged = |verdict| (0..verdicts.len()).filter(move |&face| verdicts[face] == verdict);
        self.add((Kind::SelfCrossing, Fatal), judged(Verdict::SelfCrossing), |n| {
            format!("{n} with an outline that crosses itself; corners must go round the edge")
        });
        if none_left {
            self.add((Kind::Degenerate, Fatal), judged(Verdict::Degenerate), |n| {
                format!("{n} degenerate (zero area), which leaves nothing to solve on")
            });
        } else {
            self.add((Kind::Degenerate, Repaired), judged(Verdict::Degenerate), |n| {
                format!("dropped {n} as degenerate (zero area)")
            });
        }
        self.add((Kind::RepeatedCorner, Repaired), judged(Verdict::RepeatedCorner), |n| {
            format!("dropped a repeated corner from {n}")
        });

        let mesh = self.mesh;
        let copies = verdicts.iter().zip(0..).filter_map(|(verdict, copy)| match *verdict {
            Verdict::CopyOf(original) => Some([original, copy]),
            _ => None,
        });
        let (within, across): (Vec<_>, Vec<_>) =
            copies.partition(|&[a, b]| mesh.groups().get(a) == mesh.groups().get(b));
        let originals = abridge(&within, |pair| self.number(pair[0]).to_string());
        self.add((Kind::Duplicate, Repaired), within.iter().map(|pair| pair[1]), |n| {
            format!("dropped {n} as duplicate (of {originals})")
        });
        self.add((Kind::Duplicate, Fatal), across.iter().flatten().copied(), |_| {
            let mut groups =
                Vec::from_iter(across.iter().map(|pair| pair.map(|f| mesh.groups()[f])));
            groups.sort_unstable();
            groups.dedup();
            let groups = abridge(&groups, |&pair| name_groups(mesh, pair));
            format!("duplicate faces in different groups ({groups}); keep each in only one")
        });
    }

    pub fn overlaps(&mut self, overlaps: &Overlaps, kept: &[usize]) {
        let (fatal, remark) =
            ((ProblemKind::Overlap, Severity::Fatal), (ProblemKind::Overlap, Severity::Remark));
        self.add(fatal, renumber(&overlaps.heaped, kept), |n| {
            format!("at least {n} overlap in a heap, too often to tell if the matrix is singular")
        });
        self.add(fatal, renumber(&overlaps.same_centre, kept), |n| {
            format!("{n} overlap with the same centre, which makes the matrix singular")
        });
        self.add(fatal, renumber(&overlaps.meshed_twice, kept), |n| {
            format!("{n} overlap and mesh one region twice, which makes the matrix singular")
        });
        self.add(remark, renumber(&overlaps.partial, kept), |n| {
            format!("{n} with a coplanar overlap, where the density is unreliable")
        });
    }

    pub fn topology(&mut self, topology: &Topology, kept: &[usize]) {
        use {ProblemKind as Kind, Severity::*};
        self.add((Kind::MixedOrientation, Repaired), renumber(&topology.misoriented, kept), |n| {
            format!("mixed orientation; reversed {n} to agree with the majority")
        });
        self.add((Kind::NonOrientable, Remark), renumber(&topology.one_sided, kept), |_| {
            "a surface is non-orientable: no choice of orientation agrees along a seam".into()
        });
        let at_edges = topology.non_manifold.iter().flat_map(|faces| renumber(faces, kept));
        self.add((Kind::NonManifold, Remark), at_edges, |_| {
            let edges = count(topology.non_manifold.len(), "non-manifold edge");
            format!("{edges}, where more than two faces meet")
        });
        let parts = topology.closed.len();
        let closes = topology.watertight && topology.closed.contains(&false);
        if closes || parts != topology.conforming_parts {
            self.add((Kind::TJunction, Remark), renumber(&topology.at_junctions, kept), |_| {
                let state = if topology.watertight { "closed" } else { "open" };
                format!(
                    "joined across its T-junctions, the mesh is {state} and has {}",
                    count(parts, "part")
                )
            });
        }
    }

    pub fn contacts(&mut self, contacts: &[Contact], kept: &[usize]) {
        let mesh = self.mesh;
        let faces = contacts.iter().flat_map(|contact| renumber(&contact.faces, kept));
        self.add((ProblemKind::TouchingGroups, Severity::Remark), faces, |_| {
            let groups = abridge(contacts, |contact| name_groups(mesh, contact.labels));
            format!("groups touch or cross ({groups}), so they cannot be separate conductors")
        });
    }
}

fn renumber(faces: &[usize], kept: &[usize]) -> impl Iterator<Item = usize> {
    faces.iter().map(|&face| kept[face])
}

/// Quoting escapes the control characters that a name from a file may hold.
fn name_groups(mesh: &Mesh, [a, b]: [usize; 2]) -> String {
    format!("{:?} with {:?}", mesh.group_names()[a], mesh.group_names()[b])
}
