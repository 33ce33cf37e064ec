//! Panels as one FasterCap list, with a `File` section for each C and D line.

use super::super::panels::Panels;
use crate::Complex64;
use crate::geometry::Point;
use crate::geometry::vector::{add, scale};
use std::collections::BTreeMap;

/// The list of `panels`, whose conductors have these `names`. `ending` gives the rest of a panel's line.
pub(super) fn text(panels: &Panels, names: &[String], ending: impl Fn(usize) -> String) -> String {
    let mut sections: BTreeMap<_, String> = BTreeMap::new();
    for (panel, role) in panels.roles.iter().enumerate() {
        let (conductor, shape) = (role.conductor(), panels.mesh.panel(panel));
        let media = role.media.map(permittivity);
        let mut points = Vec::from_iter(panels.mesh.corners(panel));
        let letter = if points.len() == 3 { 'T' } else { 'Q' };
        points.extend(
            role.is_interface().then(|| add(shape.centre, scale(shape.normal, shape.area.sqrt()))),
        );
        let name = conductor.map_or("interface", |own| names[own].as_str());
        let numbers = String::from_iter(
            points.iter().map(|[x, y, z]: &Point| format!("  {x:e} {y:e} {z:e}")),
        );
        *sections.entry((conductor.is_none(), conductor, media)).or_default() +=
            &format!("{letter} {name}{numbers}{}\n", ending(panel));
    }
    let mut text = String::from("* Panels from h2se\n");
    for (number, (is_interface, _, [front, back])) in sections.keys().enumerate() {
        text += &match is_interface {
            true => format!("D part{number} {front} {back} 0 0 0 0 0 0\n"),
            false => format!("C part{number} {front} 0 0 0 +\n"),
        };
    }
    text += "End\n";
    for (number, lines) in sections.values().enumerate() {
        text += &format!("File part{number}\n0 part{number}\n{lines}End\n");
    }
    text
}

fn permittivity(value: Complex64) -> String {
    match value.im {
        0.0 => format!("{:e}", value.re),
        ..0.0 => format!("{:e}-j{:e}", value.re, -value.im),
        _ => format!("{:e}+j{:e}", value.re, value.im),
    }
}
