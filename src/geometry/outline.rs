//! An outline in the plane: whether it crosses itself, and the triangles that tile it.
//!
//! Ear clipping takes quadratic time. So a long outline is first cut along diagonals into parts of
//! like size, each found in linear time, which makes the whole O(n log n).

use super::pairs::{Meeting, Piece, search};
use super::polygon::{sides, turn};

type Flat = [f64; 2];

/// Outlines with up to this many corners go to ear clipping as they are.
const MOST_CLIPPED: usize = 128;
/// The number of corners from which a diagonal is sought.
const TRIES: usize = 24;

/// Whether two sides each have the other's ends on opposite sides, by more than `margin`.
pub(super) fn crosses_itself(corners: &[Flat], margin: f64) -> bool {
    let outline = Vec::from_iter(sides(corners));
    let length = |[a, b]: [Flat; 2]| (b[0] - a[0]).hypot(b[1] - a[1]);
    let separates = |side: usize, other: usize| {
        let [a, b] = outline[side];
        let [p, q] = outline[other].map(|end| turn(a, b, end));
        let least = 4.0 * margin * length([a, b]);
        p.min(q) < -least && p.max(q) > least
    };
    // Each side stands for an upright triangle, so that the search for pairs of those applies.
    let wall = |(side, &[a, b]): (usize, &[Flat; 2])| {
        let corners = [[a[0], a[1], 0.0], [b[0], b[1], 0.0], [b[0], b[1], length([a, b])]];
        Piece::new(corners, 0.0, (side, side))
    };
    let walls = Vec::from_iter(outline.iter().enumerate().filter_map(wall));
    let cross = |pair: [usize; 2]| {
        let [a, b] = pair.map(|wall| walls[wall].face);
        (separates(a, b) && separates(b, a)).then_some(())
    };
    !search(&walls, Meeting::Touch, 0, cross).findings.is_empty()
}

/// Triangles, by their corners and in either direction, that tile a counter-clockwise outline.
/// They mean nothing if it crosses itself.
pub(super) fn tile(corners: &[Flat]) -> Vec<[usize; 3]> {
    let (mut triangles, mut parts) = (Vec::new(), vec![Vec::from_iter(0..corners.len())]);
    let (mut clipper, mut indices) = (earcut::Earcut::new(), Vec::<usize>::new());
    while let Some(part) = parts.pop() {
        let ring = Vec::from_iter(part.iter().map(|&corner| corners[corner]));
        if ring.len() > MOST_CLIPPED {
            if let Some([i, j]) = diagonal(&ring) {
                parts.extend([part[i..=j].to_vec(), [&part[j..], &part[..=i]].concat()]);
                continue;
            }
            // Ear clipping would take cubic time to give up.
            let extent = ring.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
            if crosses_itself(&ring, 1e-9 * extent) {
                triangles.extend(part[1..].windows(2).map(|pair| [part[0], pair[0], pair[1]]));
                continue;
            }
        }
        clipper.earcut(ring, &[], &mut indices);
        triangles.extend(indices.as_chunks().0.iter().map(|three| three.map(|at| part[at])));
    }
    triangles
}

/// Two corners, in ascending order, that see each other and share out the rest fairly.
fn diagonal(ring: &[Flat]) -> Option<[usize; 2]> {
    let count = ring.len();
    let smaller_part = |[i, j]: [usize; 2]| (j - i).min(count - (j - i));
    let (mut best, mut share) = (None, count / 32);
    for attempt in 1..=TRIES {
        // Steps by the golden ratio, which no period in the outline can follow.
        let from = ((attempt as f64 * 0.618_033_988_75).fract() * count as f64) as usize;
        for to in side_ahead(ring, from).into_iter().flat_map(|side| [side, (side + 1) % count]) {
            let ends = [from.min(to), from.max(to)];
            if smaller_part(ends) > share && is_diagonal(ring, ends) {
                (best, share) = (Some(ends), smaller_part(ends));
            }
        }
        if share >= count / 4 {
            break;
        }
    }
    best
}

/// The corner at `index`, between its neighbours.
fn around(ring: &[Flat], index: usize) -> [Flat; 3] {
    [ring.len() - 1, 0, 1].map(|step| ring[(index + step) % ring.len()])
}

/// The side that is hit first by the ray that halves the inner angle at corner `from`.
fn side_ahead(ring: &[Flat], from: usize) -> Option<usize> {
    let [before, at, after] = around(ring, from);
    let inward = |a: Flat, b: Flat| {
        let (x, y) = (b[0] - a[0], b[1] - a[1]);
        [-y, x].map(|part| part / x.hypot(y))
    };
    let (first, second) = (inward(before, at), inward(at, after));
    let ray = [first[0] + second[0], first[1] + second[1]];
    let left_of_ray = |point: Flat| ray[0] * (point[1] - at[1]) - ray[1] * (point[0] - at[0]);
    let hits = sides(ring).enumerate().filter_map(|(side, [a, b])| {
        // Seen from inside, a side runs from right to left.
        let (start, end, facing) = (left_of_ray(a), left_of_ray(b), turn(at, a, b));
        (start <= 0.0 && end > 0.0 && facing > 0.0).then(|| (facing / (end - start), side))
    });
    hits.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, side)| side)
}

/// Whether the line between two corners runs inside, and is clear of all but their own sides.
fn is_diagonal(ring: &[Flat], [i, j]: [usize; 2]) -> bool {
    let (p, q) = (ring[i], ring[j]);
    let along = |x: Flat| (x[0] - p[0]) * (q[0] - p[0]) + (x[1] - p[1]) * (q[1] - p[1]);
    // What is nearly on the line counts as on it, so rounding decides nothing.
    let slack = 1e-10 * along(q);
    let leaves_inward = |from: usize, to: Flat| {
        let [before, at, after] = around(ring, from);
        let (past_next, short_of_last) = (turn(at, after, to) > 0.0, turn(at, to, before) > 0.0);
        match turn(before, at, after) > 0.0 {
            true => past_next && short_of_last,
            false => past_next || short_of_last,
        }
    };
    let is_clear = |(side, [a, b]): (usize, [Flat; 2])| {
        let (at_a, at_b) = (turn(p, q, a), turn(p, q, b));
        at_a.min(at_b) > slack
            || at_a.max(at_b) < -slack
            || along(a).max(along(b)) < -slack
            || along(a).min(along(b)) > along(q) + slack
            || [side, (side + 1) % ring.len()].iter().any(|&end| end == i || end == j)
            || at_a.abs().min(at_b.abs()) > slack
                && turn(a, b, p).signum() == turn(a, b, q).signum()
    };
    leaves_inward(i, q) && leaves_inward(j, p) && sides(ring).enumerate().all(is_clear)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    fn round(count: usize, radius: impl Fn(usize) -> f64) -> Vec<Flat> {
        let corner = |k: usize| {
            let (sine, cosine) = (TAU * k as f64 / count as f64).sin_cos();
            [radius(k) * cosine, radius(k) * sine]
        };
        (0..count).map(corner).collect()
    }

    fn long_outlines() -> [Vec<Flat>; 5] {
        let tooth = |k| [[1., 1.], [1., 9.], [0., 9.], [0., 1.]].map(|[x, y]| [x + 2. * k, y]);
        let teeth = (0..500).rev().map(f64::from).flat_map(tooth);
        let comb = [[0., 0.], [999., 0.]].into_iter().chain(teeth).collect();
        let coil = |k: i32, gap: f64| {
            let angle = 0.05 * f64::from(k);
            [angle.cos(), angle.sin()].map(|x| x * (5.0 + angle + gap))
        };
        let spiral = (0..1000).map(|k| coil(k, 3.0)).chain((0..1000).rev().map(|k| coil(k, 0.0)));
        let (rim, mut hole) = (round(1000, |_| 2.0), round(1000, |_| 1.0));
        hole.push(hole[0]);
        hole.reverse();
        [
            round(2000, |k| 1.0 + (k % 2) as f64),
            round(2000, |k| 1.0 + 0.004 * (k % 2) as f64),
            comb,
            spiral.collect(),
            [&rim[..], &rim[..1], &hole].concat(),
        ]
    }

    #[test]
    fn long_outlines_are_halved_and_tiled_exactly() {
        for ring in long_outlines() {
            let [i, j] = diagonal(&ring).unwrap();
            assert!((200..1800).contains(&(j - i)) && !crosses_itself(&ring, 1e-12));
            let enclosed: f64 = sides(&ring).map(|[a, b]| turn([0.0; 2], a, b)).sum();
            let area = |[a, b, c]: [usize; 3]| turn(ring[a], ring[b], ring[c]).abs();
            let tiled: f64 = tile(&ring).into_iter().map(area).sum();
            assert!((tiled / enclosed - 1.0).abs() < 1e-11, "{tiled} {enclosed}");
        }
    }

    #[test]
    fn one_crossing_in_a_long_outline_is_found() {
        for mut ring in long_outlines() {
            ring.swap(300, 307);
            assert!(crosses_itself(&ring, 1e-12));
        }
    }
}
