//! The media that panels touch, where the input does not say, and surfaces that coincide.
//!
//! Two sides that see each other along a straight line touch the same medium, and a line that
//! meets nothing runs through the [far](Afar) one. So the known media spread from side to side. What
//! they never reach is closed off by conductors. A ground plane reflects the lines.

use super::cell::between;
use super::ground::Ground;
use super::lifts::PARALLEL;
use super::panels::{Panels, Role};
use super::rays::{Hit, Obstacles, Ray};
use crate::geometry::vector::{Bounds, add, dot, scale};
use crate::geometry::{Mesh, Point};
use crate::{Complex64, parallel};

/// The panels of sheets that are looked at from afar.
const LANDMARKS: usize = 8;
/// The sines of the lines' elevations: first a few steep ones, then ones that follow a thin gap.
const ELEVATIONS: [&[f64]; 2] = [&[0.95, 0.7, 0.5], &[0.2, 0.1, 0.03, 0.01, 0.003, 0.001, 0.001]];

/// The centre, and a point just inside each corner.
pub(super) fn probes(mesh: &Mesh, panel: usize) -> impl Iterator<Item = Point> {
    let centre = mesh.panel(panel).centre;
    [centre].into_iter().chain(mesh.corners(panel).map(move |at| between(centre, at, 0.97)))
}

/// Finds every medium that is not given. Returns the panels that pass through an interface, and
/// so have the medium at their centre.
pub(super) fn spread(panels: &mut Panels, outer: Complex64, ground: Option<Ground>) -> Vec<usize> {
    let (mesh, roles) = (&panels.mesh, &panels.roles);
    if roles.iter().all(|role| role.given == [true; 2]) {
        return Vec::new();
    }
    let obstacles = Obstacles::new(mesh, 0..roles.len(), |panel| roles[panel].lift);
    let places = parallel::map(0..roles.len(), |index| {
        let (panel, role) = (mesh.panel(index), &roles[index]);
        let is_across = |other: usize| {
            let is_tilted = || dot(mesh.panel(other).normal, panel.normal).abs() < PARALLEL;
            roles[other].is_interface() && roles[other].owner != role.owner && is_tilted()
        };
        let lifted = |point| add(point, scale(panel.normal, role.lift));
        let centre = lifted(panel.centre);
        let ends = Vec::from_iter(probes(mesh, index).skip(1).map(lifted));
        let is_cut =
            |&end: &Point| obstacles.first(Ray::between(ends[0], end), is_across).is_some();
        (centre, panel.normal, role.given != [true; 2] && ends[1..].iter().any(is_cut))
    });
    let afar = Afar::new(panels, outer);
    let given = |role: &Role| [0, 1].map(|side| role.given[side].then_some(role.media[side]));
    let mut known = Vec::from_iter(roles.iter().map(given));

    for sees_through in [false, true] {
        let unknown = (0..2 * roles.len()).filter(|k| known[k / 2][k % 2].is_none());
        let mut open = Vec::from_iter(unknown.map(|k| (k / 2, k % 2, Vec::new())));
        for sines in ELEVATIONS {
            parallel::map(open.iter_mut(), |(panel, side, seen): &mut (_, _, Vec<Seen>)| {
                let (centre, normal, _) = places[*panel];
                let counts = |other: usize| {
                    other != *panel && (!sees_through || roles[other].is_interface())
                };
                for (k, &sine) in sines.iter().enumerate() {
                    let ray = Ray::leaving(centre, normal, *side, sine, *panel + k);
                    let reflected = ground.and_then(|ground| ground.reflect(ray));
                    let beyond =
                        || obstacles.first(reflected?, |other| other == *panel || counts(other));
                    match obstacles.first(ray, counts).or_else(beyond) {
                        // A panel in two media is no witness to either.
                        Some(hit) if places[hit.face].2 && !roles[hit.face].given[hit.side] => {}
                        Some(hit) => seen.push(Seen::Side(hit)),
                        None => {
                            seen.push(Seen::Far(afar.medium(reflected.unwrap_or(ray), &obstacles)))
                        }
                    }
                }
            });
            pass_on(&mut known, &mut open);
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

/// Where a line has ended.
enum Seen {
    Side(Hit),
    Far(Complex64),
}

/// The medium far from the model. It is the outer one, unless an open sheet stands for a boundary
/// between two half-spaces. Then it is that of the sheet's side that can be seen from there.
struct Afar<'a> {
    roles: &'a [Role],
    outer: Complex64,
    distance: f64,
    /// The centres of some panels of sheets.
    landmarks: Vec<Point>,
}

impl<'a> Afar<'a> {
    fn new(panels: &'a Panels, outer: Complex64) -> Self {
        let sheets = panels.those(|role| role.is_interface() && role.given == [true; 2]);
        let chosen = sheets.iter().step_by(sheets.len().div_ceil(LANDMARKS).max(1));
        let mut landmarks = Vec::new();
        for &panel in chosen {
            // A conductor may well cover the middle of a sheet.
            landmarks.extend(probes(&panels.mesh, panel).take(2));
        }
        let distance = Bounds::around(panels.mesh.vertices().iter().copied()).diameter();
        Self { roles: &panels.roles, outer, distance, landmarks }
    }

    /// The medium at the end of a `ray` that has met none of the `obstacles`.
    fn medium(&self, ray: Ray, obstacles: &Obstacles) -> Complex64 {
        let end = add(ray.from, scale(ray.direction, self.distance));
        let seen = |&landmark: &Point| {
            let hit =
                obstacles.first(Ray { reach: 2.0, ..Ray::between(end, landmark) }, |_| true)?;
            let role = &self.roles[hit.face];
            (role.is_interface() && role.given == [true; 2]).then_some(role.media[hit.side])
        };
        self.landmarks.iter().find_map(seen).unwrap_or(self.outer)
    }
}

/// Gives each open side the commonest medium among those it sees, wave after wave.
fn pass_on(known: &mut [[Option<Complex64>; 2]], open: &mut Vec<(usize, usize, Vec<Seen>)>) {
    loop {
        let mut found = Vec::new();
        open.retain(|(panel, side, seen)| {
            let medium = |seen: &Seen| match *seen {
                Seen::Side(hit) => known[hit.face][hit.side],
                Seen::Far(medium) => Some(medium),
            };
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
