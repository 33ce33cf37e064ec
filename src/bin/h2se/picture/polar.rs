//! Levels in decibels against the angle, around a full turn.

use super::chart::{GRID, stroke, with_legend};
use super::svg::{Anchor, INK, Svg, text_width};
use std::f64::consts::TAU;

const SIZE: [f64; 2] = [520.0, 470.0];
const CENTRE: [f64; 2] = [260.0, 250.0];
const RADIUS: f64 = 185.0;
/// The circles, and the decibels between two. Lower levels lie at the centre.
const RINGS: usize = 4;
const STEP: f64 = 10.0;
const SPOKES: usize = 12;

/// Each named line has levels at equal steps of the angle, which starts to the right and turns anticlockwise.
pub fn polar(title: &str, lines: &[(String, Vec<f64>)]) -> String {
    let levels = lines.iter().flat_map(|(_, levels)| levels).filter(|level| level.is_finite());
    let rim = 5.0 * (levels.copied().reduce(f64::max).unwrap_or(0.0) / 5.0).ceil();
    let middle = rim - STEP * RINGS as f64;
    let at = |radius: f64, turns: f64| {
        let (sin, cos) = (TAU * turns).sin_cos();
        [CENTRE[0] + radius * cos, CENTRE[1] - radius * sin]
    };

    let mut svg = Svg::default();
    svg.text([CENTRE[0], 20.0], Anchor::Middle, 14.0, title);
    for spoke in 0..SPOKES {
        let turns = spoke as f64 / SPOKES as f64;
        svg.line(CENTRE, at(RADIUS, turns), GRID);
        svg.text(
            at(RADIUS + 18.0, turns),
            Anchor::Middle,
            11.0,
            &format!("{}°", 360 * spoke / SPOKES),
        );
    }
    let radius_of = |ring: usize| RADIUS * ring as f64 / RINGS as f64;
    for ring in 1..=RINGS {
        let ([x, y], radius, colour) =
            (CENTRE, radius_of(ring), if ring == RINGS { INK } else { GRID });
        svg.push(&format!(
            r#"<circle cx="{x}" cy="{y}" r="{radius:.1}" fill="none" stroke="{colour}"/>"#
        ));
    }
    for (style, (_, levels)) in lines.iter().enumerate() {
        let place = |k: usize| {
            let radius = RADIUS * ((levels[k % levels.len()] - middle) / (rim - middle)).max(0.0);
            at(radius, k as f64 / levels.len() as f64)
        };
        let curve = Vec::from_iter((0..=levels.len()).map(place));
        let marked = Vec::from_iter((0..SPOKES).map(|spoke| curve[spoke * levels.len() / SPOKES]));
        stroke(&mut svg, style, &curve, &marked);
    }
    for ring in 1..=RINGS {
        let label = (middle + STEP * ring as f64).to_string();
        let [x, y] = at(radius_of(ring) - 9.0, 0.29);
        // A white patch keeps the curves out of the label.
        let width = text_width(&label, 11.0) + 4.0;
        let left = x - width / 2.0;
        let top = y - 6.0;
        svg.push(&format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="12" fill="white"/>"#
        ));
        svg.text([x, y], Anchor::Middle, 11.0, &label);
    }
    with_legend(svg, SIZE, &Vec::from_iter(lines.iter().map(|(name, _)| name.as_str())))
}
