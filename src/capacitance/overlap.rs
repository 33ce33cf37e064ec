//! How the panels of a solve lie on the faces of the input.

use super::panels::Panels;
use crate::geometry::Point;
use crate::geometry::box_tree::BoxTree;
use crate::geometry::vector::{Bounds, cross, dot, sub};
use crate::parallel;

/// For each of `solved`, the faces of the input that it lies on, with the area on each. `given` are
/// the model's own panels, with their facets.
pub(super) fn shares(solved: &Panels, given: &Panels) -> Vec<Vec<(usize, f64)>> {
    let merged = given.those(|role| role.facet.is_some());
    let tree = BoxTree::new(&Vec::from_iter(
        merged.iter().map(|&panel| Bounds::around(given.mesh.corners(panel))),
    ));
    parallel::map(solved.roles.iter().enumerate(), |(panel, role)| {
        let shape = solved.mesh.panel(panel);
        if role.facet.is_none() {
            return vec![(role.face, shape.area)];
        }
        let ring = Vec::from_iter(solved.mesh.corners(panel));
        let bounds = Bounds::around(ring.iter().copied());
        let mut shares = Vec::new();
        tree.search(
            |other| other.distance(&bounds) <= bounds.diameter(),
            |item| {
                let other = &given.roles[merged[item]];
                if other.facet == role.facet {
                    let triangles = given.mesh.triangles(merged[item]).into_iter();
                    let area = triangles.map(|triangle| area_within(triangle, &ring, shape.normal));
                    shares.push((other.face, area.sum::<f64>()));
                }
            },
        );
        shares.retain(|share| share.1 > 0.0);
        shares
    })
}

/// The area of `triangle` within a convex `ring` that turns about `normal`, after Sutherland and Hodgman.
pub(super) fn area_within(triangle: [Point; 3], ring: &[Point], normal: Point) -> f64 {
    let mut part = triangle.to_vec();
    for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let inward = cross(normal, sub(to, from));
        let mut inside = Vec::with_capacity(part.len() + 1);
        for (&a, &b) in part.iter().zip(part.iter().cycle().skip(1)) {
            let [p, q] = [a, b].map(|at| dot(sub(at, from), inward));
            inside.extend((p >= 0.0).then_some(a));
            inside.extend((p * q < 0.0).then(|| super::cell::between(a, b, p / (p - q))));
        }
        part = inside;
    }
    let fan = (2..part.len()).map(|k| cross(sub(part[k - 1], part[0]), sub(part[k], part[0])));
    0.5 * fan.map(|twice| dot(twice, normal)).sum::<f64>().abs()
}
