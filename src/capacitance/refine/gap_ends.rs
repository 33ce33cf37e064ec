//! The lines where a narrow gap between two conductors ends, found by rays in the first mesh.
//!
//! ```text
//!      overhang                  flush                  slot
//!      ━━━━━━━━━●                ━━━━━━━━━●             ━━━━━━━━━●  ━━━━━━━━━     ● the line, seen
//!      ━━━━━━━━━━━━━━━━━━━       ━━━━━━━━━━                                         from its end
//!          inward ← → outward
//! ```
//!
//! Each part of each edge of a conductor's panel is tried, on both sides of the panel. It is an end if its
//! own conductor stops there, and another one or the ground plane lies close by.

use crate::capacitance::surface::{
    Ground, Obstacles, PanelSide, Panels, Ray, Role, Segment, between, edges, has_one_owner,
    middle, width,
};
use crate::geometry::Point;
use crate::geometry::polygon::unit;
use crate::geometry::vector::{add, cross, scale};
use crate::parallel;

/// An edge is tried in so many parts, since it may face another conductor along only some of its length.
const PARTS_OF_EDGE: usize = 4;
/// A ray from an edge starts this part of the way from there to the panel's centre.
const INSET: f64 = 1e-3;
/// A gap goes on as long as both its walls are within this many of its widths from its middle plane.
const WALL_REACH: f64 = 2.0;
/// The widths at which a slot is looked for, as parts of the panel's width. Each is twice the one before.
const NARROWEST_SLOT: f64 = 1.0 / 1024.0;
const WIDEST_SLOT: f64 = 0.5;

/// What bounds a gap on one side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wall {
    Conductor(usize),
    GroundPlane,
}

/// As in the picture above. Where it is flush or a slot, the other wall has a [`GapEnd`] too.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EndKind {
    Overhang,
    Flush,
    Slot,
}

/// A straight stretch of the end of a gap.
pub(super) struct GapEnd {
    /// On an edge of `conductor`.
    pub line: Segment,
    pub conductor: usize,
    pub other: Wall,
    pub kind: EndKind,
    /// The distance between the walls.
    pub gap: f64,
    /// How far from the line both walls go on, with free space for the field between them.
    pub depth: f64,
}

pub(super) fn find_gap_ends(first_mesh: &Panels, ground: Option<Ground>) -> Vec<GapEnd> {
    let panels = first_mesh.matching(Role::is_conductor);
    if ground.is_none() && has_one_owner(panels.iter().map(|&panel| &first_mesh.roles[panel])) {
        return Vec::new();
    }
    let conductors = Obstacles::new(&first_mesh.mesh, panels.iter().copied());
    let walls = Walls { first_mesh, conductors, ground };
    parallel::map(&panels, |&panel| walls.ends_around(panel)).into_iter().flatten().collect()
}

struct Walls<'a> {
    first_mesh: &'a Panels,
    conductors: Obstacles,
    ground: Option<Ground>,
}

/// The first wall on a ray.
struct WallHit {
    wall: Wall,
    distance: f64,
}

/// A stretch of a panel's edge, on one side of the panel.
struct Stretch {
    panel: usize,
    line: Segment,
    /// The panel's normal on that side.
    across: Point,
    /// The unit vector in the panel's plane that leads away from the panel.
    outward: Point,
}

impl Stretch {
    /// The point at these distances from the middle of the stretch.
    fn at(&self, outward: f64, across: f64) -> Point {
        let shift = add(scale(self.outward, outward), scale(self.across, across));
        add(middle(self.line.from, self.line.to), shift)
    }
}

impl Walls<'_> {
    fn ends_around(&self, panel: usize) -> Vec<GapEnd> {
        let mesh = &self.first_mesh.mesh;
        let corners = Vec::from_iter(mesh.corners(panel));
        let normal = mesh.panel(panel).normal;
        let mut ends = Vec::new();
        for edge in edges(&corners) {
            let Some(outward) = unit(cross(edge.vector(), normal)) else { continue };
            let at = |part: usize| between(edge.from, edge.to, part as f64 / PARTS_OF_EDGE as f64);
            for part in 0..PARTS_OF_EDGE {
                let line = Segment { from: at(part), to: at(part + 1) };
                if self.goes_on_beyond(&Stretch { panel, line, across: normal, outward }) {
                    continue;
                }
                for side in PanelSide::BOTH {
                    let across = scale(normal, side.height(1.0));
                    ends.extend(self.ends_along(&Stretch { panel, line, across, outward }));
                }
            }
        }
        ends.retain(|end| end.depth > end.gap);
        ends
    }

    /// Whether the conductor's surface goes on just beyond `stretch`. One short ray so settles most edges.
    fn goes_on_beyond(&self, stretch: &Stretch) -> bool {
        let step = NARROWEST_SLOT * width(&self.first_mesh.mesh, stretch.panel);
        let probe = Ray::between(stretch.at(step, step), stretch.at(step, -step));
        let hit = self.conductors.first_hit(probe, |_| true);
        hit.is_some_and(|hit| self.conductor_of(hit.panel) == self.conductor_of(stretch.panel))
    }

    /// The end of the gap to the wall that `stretch` faces, and that of a slot beside it.
    fn ends_along(&self, stretch: &Stretch) -> Vec<GapEnd> {
        let &Stretch { panel, across, .. } = stretch;
        let from = between(stretch.at(0.0, 0.0), self.first_mesh.mesh.panel(panel).centre, INSET);
        let ray = Ray { from, direction: across, reach: f64::INFINITY };
        match self.first_wall(ray, Some(panel)) {
            None => Vec::from_iter(self.slot(stretch, f64::INFINITY)),
            // This side is the conductor's inside, or faces the conductor itself.
            Some(hit) if hit.wall == Wall::Conductor(self.conductor_of(panel)) => Vec::new(),
            Some(hit) => {
                let slot = self.slot(stretch, hit.distance);
                self.end_of_gap(stretch, hit).into_iter().chain(slot).collect()
            }
        }
    }

    /// The end of the gap to the wall that the stretch is `facing`, unless its own wall goes on.
    fn end_of_gap(&self, stretch: &Stretch, facing: WallHit) -> Option<GapEnd> {
        let WallHit { wall: other, distance: gap } = facing;
        let conductor = self.conductor_of(stretch.panel);
        let wall_toward = |outward: f64, sign: f64| {
            let direction = scale(stretch.across, sign);
            self.wall_on(Ray {
                from: stretch.at(outward, 0.5 * gap),
                direction,
                reach: WALL_REACH * gap,
            })
        };
        let has_own_wall = |outward| wall_toward(outward, -1.0) == Some(Wall::Conductor(conductor));
        let has_other_wall = |outward| wall_toward(outward, 1.0) == Some(other);
        if has_own_wall(gap) {
            return None;
        }

        let mut depth = gap;
        while has_own_wall(-2.0 * depth) && has_other_wall(-2.0 * depth) {
            depth *= 2.0;
        }
        let from = stretch.at(-INSET * gap, 0.5 * gap);
        if let Some(hit) =
            self.first_wall(Ray { from, direction: stretch.outward, reach: depth }, None)
        {
            depth = hit.distance;
        }
        let kind = if has_other_wall(gap) { EndKind::Overhang } else { EndKind::Flush };
        Some(GapEnd { line: stretch.line, conductor, other, kind, gap, depth })
    }

    /// The slot to a conductor that begins beyond the stretch, in about the same plane. The free space on
    /// the stretch's side has the given `height`.
    fn slot(&self, stretch: &Stretch, height: f64) -> Option<GapEnd> {
        let conductor = self.conductor_of(stretch.panel);
        let own = Wall::Conductor(conductor);
        // The wall that is within `slack` of the panel's plane.
        let wall_at = |outward: f64, slack: f64| {
            let from = stretch.at(outward, slack.min(0.5 * height));
            self.wall_on(Ray { from, direction: scale(stretch.across, -1.0), reach: 2.0 * slack })
        };
        let panel_width = width(&self.first_mesh.mesh, stretch.panel);
        let narrowest = NARROWEST_SLOT * panel_width;
        let mut gap = narrowest;
        let other = loop {
            match wall_at(gap, gap) {
                Some(wall) if wall == own => return None,
                // A wall that reaches under the edge makes an overhang, and no slot.
                Some(wall) if wall_at(0.1 * narrowest, gap) != Some(wall) => break wall,
                _ if gap >= WIDEST_SLOT * panel_width => return None,
                _ => gap *= 2.0,
            }
        };

        let mut depth = gap;
        while wall_at(-2.0 * depth, gap) == Some(own) && wall_at(2.0 * depth, gap) == Some(other) {
            depth *= 2.0;
        }
        let depth = depth.min(height);
        Some(GapEnd { line: stretch.line, conductor, other, kind: EndKind::Slot, gap, depth })
    }

    fn wall_on(&self, ray: Ray) -> Option<Wall> {
        self.first_wall(ray, None).map(|hit| hit.wall)
    }

    /// The `ray`'s direction must be a unit vector. The panel `source` does not stop it.
    fn first_wall(&self, ray: Ray, source: Option<usize>) -> Option<WallHit> {
        if let Some(hit) = self.conductors.first_hit(ray, |panel| Some(panel) != source) {
            let wall = Wall::Conductor(self.conductor_of(hit.panel));
            return Some(WallHit { wall, distance: hit.t });
        }
        let distance = self.ground?.parameter_on(ray)?;
        (distance < ray.reach).then_some(WallHit { wall: Wall::GroundPlane, distance })
    }

    fn conductor_of(&self, panel: usize) -> usize {
        self.first_mesh.roles[panel].conductor().expect("only conductors' panels are walls")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capacitance::surface::{Cell, Owner, Piece, panels_of};
    use crate::geometry::vector::length;

    const GAP: f64 = 0.01;

    /// A level rectangle of one conductor, which is one unit long in y.
    fn sheet(conductor: usize, [left, right]: [f64; 2], z: f64) -> Piece {
        let role = Role::in_vacuum(Owner::Conductor(conductor));
        let corners = [[left, 0.0, z], [right, 0.0, z], [right, 1.0, z], [left, 1.0, z]];
        Piece::new(Cell::Quad(corners), role)
    }

    fn total_length<'a>(ends: impl Iterator<Item = &'a GapEnd>) -> f64 {
        ends.map(|end| length(end.line.vector())).sum()
    }

    #[test]
    fn a_gap_ends_along_the_outline_and_not_between_a_conductor_s_panels() {
        let halves = panels_of(&[sheet(0, [0.0, 1.0], GAP), sheet(0, [1.0, 2.0], GAP)]).unwrap();
        let ends = find_gap_ends(&halves, Some(Ground::new(0.0, false)));
        assert_eq!(total_length(ends.iter()), 6.0);
        for end in ends {
            assert!(end.other == Wall::GroundPlane && end.kind == EndKind::Overhang);
            assert!((end.gap - GAP).abs() < 1e-12 && (0.5..=2.0).contains(&end.depth));
        }
        assert!(find_gap_ends(&halves, None).is_empty());
    }

    #[test]
    fn an_end_is_flush_where_both_conductors_stop() {
        // The two overlap in a unit square. Each goes on beyond one of its sides.
        let sheets = panels_of(&[sheet(0, [0.0, 2.0], GAP), sheet(1, [1.0, 3.0], 0.0)]).unwrap();
        let ends = find_gap_ends(&sheets, None);
        assert_eq!(total_length(ends.iter().filter(|end| end.kind == EndKind::Overhang)), 2.0);
        assert_eq!(total_length(ends.iter().filter(|end| end.kind == EndKind::Flush)), 4.0);
    }

    #[test]
    fn sheets_side_by_side_have_a_slot_on_both_sides_of_both_edges() {
        let sheets = [sheet(0, [0.0, 1.0], 0.0), sheet(1, [1.0 + GAP, 2.0], 0.0)];
        let ends = find_gap_ends(&panels_of(&sheets).unwrap(), None);
        assert_eq!(total_length(ends.iter()), 4.0);
        for end in ends {
            assert!(end.kind == EndKind::Slot && end.other == Wall::Conductor(1 - end.conductor));
            assert!((GAP..=2.0 * GAP).contains(&end.gap) && (0.5..=1.0).contains(&end.depth));
        }
    }
}
