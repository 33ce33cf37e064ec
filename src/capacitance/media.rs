//! The media that panels touch, where the input does not say, and surfaces that coincide.
//!
//! Two sides that see each other along a straight line touch the same medium, and a line that
//! meets nothing runs through the outer one. So the known media spread from side to side. What
//! they never reach is closed off by conductors.

use super::cell::between;
use super::panels::{Panels, Role, width};
use super::rays::{Hit, Obstacles, Ray};
use crate::geometry::polygon::rounding;
use crate::geometry::vector::{add, dot, scale};
use crate::geometry::{Mesh, Point};
use crate::{Complex64, parallel};

/// Surfaces coincide when they are within this part of a panel's width.
const FLUSH: f64 = 1e-5;
/// The sines of the lines' elevations: first a few steep ones, then ones that follow a thin gap.
const ELEVATIONS: [&[f64]; 2] = [&[0.95, 0.7, 0.5], &[0.2, 0.1, 0.03, 0.01, 0.003, 0.001, 0.001]];

/// The centre, and a point just inside each corner.
fn probes(mesh: &Mesh, panel: usize) -> impl Iterator<Item = Point> {
    let centre = mesh.panel(panel).centre;
    [centre].into_iter().chain(mesh.corners(panel).map(move |at| between(centre, at, 0.97)))
}

/// Decides, for each panel that lies on an interface, on which side of it the panel is. A layer of
/// no thickness changes no field, so either side is right if the panel's medium is that side's.
/// Returns those panels.
pub(super) fn lift_flush_panels(panels: &mut Panels) -> Vec<usize> {
    let (mesh, roles) = (&panels.mesh, &panels.roles);
    if !roles.iter().any(Role::is_interface) {
        return Vec::new();
    }
    let obstacles = Obstacles::new(mesh, 0..roles.len(), |_| 0.0);
    let gap = |panel| FLUSH * width(mesh, panel) + 16.0 * rounding(mesh.corners(panel));
    let normals = parallel::map(0..roles.len(), |panel| mesh.panel(panel).normal);
    let beneath = parallel::map(0..roles.len(), |panel| {
        let (own, step) = (&roles[panel], scale(normals[panel], 0.5 * gap(panel)));
        let counts = |other: usize| {
            roles[other].owner != own.owner
                && (own.is_interface() || roles[other].is_interface())
                && dot(normals[panel], normals[other]).abs() > 0.999
        };
        let ray = |at| Ray::between(add(at, step), add(at, scale(step, -1.0)));
        Vec::from_iter(probes(mesh, panel).map(|at| Some(obstacles.first(ray(at), counts)?.face)))
    });
    let pairs = beneath.iter().zip(0..).flat_map(|(others, panel)| {
        others.iter().flatten().flat_map(move |&other| [[panel, other], [other, panel]])
    });
    let pairs = Vec::from_iter(pairs.filter(|&[_, other]| roles[other].is_interface()));
    let (of_interfaces, of_conductors): (Vec<[usize; 2]>, Vec<_>) =
        pairs.iter().partition(|&&[panel, _]| roles[panel].is_interface());
    let mut lifts = vec![0.0f64; roles.len()];
    for [panel, _] in of_interfaces {
        // Each of two bodies in contact draws back into itself.
        let [front, back] = roles[panel].given.map(f64::from);
        lifts[panel] = (front - back) * gap(panel);
    }
    for [panel, other] in of_conductors {
        let (own, sheet) = (&roles[panel], &roles[other]);
        let is_covered = beneath[panel].iter().all(Option::is_some);
        let merit = |side: usize| match (own.given[0], sheet.given[side]) {
            (true, true) if sheet.media[side] == own.media[0] => f64::INFINITY,
            (_, false) => 0.0,
            // In the denser medium, less of the charge cancels against the interface's.
            _ if is_covered => sheet.media[side].norm(),
            _ => -sheet.media[side].norm(),
        };
        let forward = (merit(0) > merit(1)) == (dot(normals[panel], normals[other]) > 0.0);
        // A conductor must clear the surfaces that have drawn back.
        let size = (2.0 * gap(panel).max(lifts[other].abs())).max(lifts[panel].abs());
        lifts[panel] = if forward { size } else { -size };
    }
    panels.roles.iter_mut().zip(lifts).for_each(|(role, lift)| role.lift = lift);
    pairs.into_iter().map(|[panel, _]| panel).collect()
}

/// Finds every medium that is not given. Returns the panels that pass through an interface, and
/// so have the medium at their centre.
pub(super) fn spread(panels: &mut Panels, outer: Complex64) -> Vec<usize> {
    let (mesh, roles) = (&panels.mesh, &panels.roles);
    if roles.iter().all(|role| role.given == [true; 2]) {
        return Vec::new();
    }
    let obstacles = Obstacles::new(mesh, 0..roles.len(), |panel| roles[panel].lift);
    let places = parallel::map(0..roles.len(), |index| {
        let (panel, role) = (mesh.panel(index), &roles[index]);
        let is_across = |other: usize| {
            let is_tilted = || dot(mesh.panel(other).normal, panel.normal).abs() < 0.999;
            roles[other].is_interface() && roles[other].owner != role.owner && is_tilted()
        };
        let lifted = |point| add(point, scale(panel.normal, role.lift));
        let centre = lifted(panel.centre);
        let ends = Vec::from_iter(probes(mesh, index).skip(1).map(lifted));
        let is_cut =
            |&end: &Point| obstacles.first(Ray::between(ends[0], end), is_across).is_some();
        (centre, panel.normal, role.given != [true; 2] && ends[1..].iter().any(is_cut))
    });
    let given = |role: &Role| [0, 1].map(|side| role.given[side].then_some(role.media[side]));
    let mut known = Vec::from_iter(roles.iter().map(given));

    for sees_through in [false, true] {
        let unknown = (0..2 * roles.len()).filter(|k| known[k / 2][k % 2].is_none());
        let mut open = Vec::from_iter(unknown.map(|k| (k / 2, k % 2, Vec::new())));
        for sines in ELEVATIONS {
            parallel::map(open.iter_mut(), |(panel, side, seen): &mut (_, _, Vec<Option<Hit>>)| {
                let (centre, normal, _) = places[*panel];
                let counts = |other: usize| {
                    other != *panel && (!sees_through || roles[other].is_interface())
                };
                for (k, &sine) in sines.iter().enumerate() {
                    let ray = Ray::leaving(centre, normal, *side, sine, *panel + k);
                    match obstacles.first(ray, counts) {
                        // A panel in two media is no witness to either.
                        Some(hit) if places[hit.face].2 && !roles[hit.face].given[hit.side] => {}
                        hit => seen.push(hit),
                    }
                }
            });
            pass_on(&mut known, &mut open, outer);
        }
        // The unreached side of a conductor is its inside, which has no field.
        for (media, _) in known.iter_mut().zip(roles).filter(|(_, role)| !role.is_interface()) {
            *media = [media[0].or(media[1]), media[1].or(media[0])];
        }
    }
    for (role, media) in panels.roles.iter_mut().zip(known) {
        role.media = media.map(|medium| medium.unwrap_or(outer));
    }
    (0..places.len()).filter(|&panel| places[panel].2).collect()
}

/// Gives each open side the commonest medium among those it sees, wave after wave.
fn pass_on(
    known: &mut [[Option<Complex64>; 2]],
    open: &mut Vec<(usize, usize, Vec<Option<Hit>>)>,
    outer: Complex64,
) {
    loop {
        let mut found = Vec::new();
        open.retain(|(panel, side, seen)| {
            let medium =
                |hit: &Option<Hit>| hit.map_or(Some(outer), |hit| known[hit.face][hit.side]);
            let votes = seen.iter().filter_map(medium);
            let best = votes.clone().max_by_key(|&a| votes.clone().filter(|&b| a == b).count());
            found.extend(best.map(|medium| (*panel, *side, medium)));
            best.is_none()
        });
        if found.is_empty() {
            return;
        }
        found.into_iter().for_each(|(panel, side, medium)| known[panel][side] = Some(medium));
    }
}
