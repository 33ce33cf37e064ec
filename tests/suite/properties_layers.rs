//! Seeded wires among layers and over narrow gaps: each estimate against a tolerance ten times tighter.

use crate::capacitance::{Faces, body, cuboid, extract, mesh, model, sheet};
use crate::capacitance_refinement::{in_slivers, understatement};
use crate::dice::{Dice, count_from, run_cases};
use h2se::capacitance::{Extraction, Material, Materials, Model, Options};
use h2se::geometry::Point;
use std::sync::mpsc::channel;

/// An estimate may be under the true error by a third.
const MOST_UNDERSTATEMENT: f64 = 1.5;

/// Open layers are sheets that end in the air, so no dielectric has these charges.
fn stack(dice: &mut Dice, is_open: bool) -> Model {
    let side = dice.between(3.0, 12.0);
    let mut heights = vec![0.0];
    for _ in 0..1 + dice.below(3) {
        heights.push(heights[heights.len() - 1] + dice.between(0.05, 1.0));
    }
    let mut media = Vec::from_iter(heights[1..].iter().map(|_| dice.between(1.5, 8.0)));
    media.push(1.0);

    let mut groups: Vec<(String, Faces)> =
        vec![("ground".into(), cuboid([0.0, 0.0, -0.2], [side, side, 0.0]))];
    let mut materials = Vec::new();
    for (layer, ends) in heights.windows(2).enumerate() {
        let name = format!("layer{layer}");
        if is_open {
            materials.push((
                name.clone(),
                Material::Interface(media[layer + 1].into(), media[layer].into()),
            ));
            groups.push((name, sheet([0.0; 2], [side; 2], ends[1])));
        } else {
            materials.push((name.clone(), body(media[layer])));
            groups.push((name, cuboid([0.0, 0.0, ends[0]], [side, side, ends[1]])));
        }
    }
    // Wires lie side by side within one layer. In closed layers they may rest on one, or pass through.
    // The first may be in the very middle, where halving is blind to it.
    let is_centred = dice.one_in(2);
    let mut x = 0.3 * side;
    for wire in 0..1 + dice.below(2) {
        let layer = dice.below(heights.len() - 1);
        let thickness = heights[layer + 1] - heights[layer];
        let rests = !is_open && layer > 0 && dice.one_in(2);
        let low = heights[layer] + if rests { 0.0 } else { dice.between(0.1, 0.5) * thickness };
        let high = low + thickness * if !is_open && dice.one_in(3) { 1.3 } else { 0.4 };
        let (width, length) = (dice.between(0.1, 0.6), dice.between(0.1, 0.5) * side);
        let y = if is_centred { 0.5 * (side - length) } else { 0.3 * side };
        if is_centred && wire == 0 {
            x = 0.5 * (side - width);
        }
        let name = format!("wire{wire}");
        materials
            .extend(is_open.then(|| (name.clone(), Material::ConductorIn(media[layer].into()))));
        groups.push((name, cuboid([x, y, low], [x + width, y + length, high])));
        x += width + dice.between(0.05, 0.5);
    }
    materials.extend(is_open.then(|| ("ground".into(), Material::ConductorIn(media[0].into()))));
    if dice.one_in(2) {
        groups.iter_mut().for_each(|group| group.1 = in_slivers(&group.1, 1 + dice.below(12)));
    }
    let groups = Vec::from_iter(groups.iter().map(|(name, faces)| (name.as_str(), faces.clone())));
    model(&groups, &Vec::from_iter(materials.iter().map(|(name, kind)| (name.as_str(), *kind))))
}

/// A box, or a sheet if it has no height.
fn plate(low: Point, high: Point) -> Faces {
    if low[2] == high[2] {
        sheet([low[0], low[1]], [high[0], high[1]], low[2])
    } else {
        cuboid(low, high)
    }
}

/// A wire somewhere over the square from the origin to `(side, side)`.
struct Wire {
    x: f64,
    y: f64,
    width: f64,
    length: f64,
    /// Zero for a sheet.
    thickness: f64,
    side: f64,
}

impl Wire {
    fn new(dice: &mut Dice) -> Self {
        let width = dice.between(0.3, 2.0);
        let length = width * dice.between(1.0, 8.0);
        let thickness = if dice.one_in(4) { 0.0 } else { width * dice.between(0.01, 1.0) };
        let side = length * dice.between(1.3, 4.0);
        let x = dice.between(0.1, 0.9) * (side - width);
        let y = dice.between(0.1, 0.9) * (side - length);
        Self { x, y, width, length, thickness, side }
    }

    /// Its faces after a move by `shift` across it, with the underside at `height`.
    fn faces(&self, shift: f64, height: f64) -> Faces {
        let x = self.x + shift;
        plate([x, self.y, height], [x + self.width, self.y + self.length, height + self.thickness])
    }

    /// The square between two heights.
    fn layer(&self, low: f64, high: f64) -> Faces {
        plate([0.0, 0.0, low], [self.side, self.side, high])
    }
}

/// A wire that is 10 to 500 times as wide as its gap to what lies below, often with another one close by.
fn narrow_gaps(dice: &mut Dice) -> Model {
    let wire = Wire::new(dice);
    let Wire { x, y, width, length, thickness, .. } = wire;
    let gap = width * dice.between(0.002, 0.1);
    let mut groups = vec![("wire", wire.faces(0.0, gap))];
    let mut materials = Materials::default();
    match dice.below(4) {
        0 => groups.push(("block", wire.layer(-0.2, 0.0))),
        1 => groups.push(("sheet", wire.layer(0.0, 0.0))),
        2 => groups.push(("twin", wire.faces(0.0, -thickness))),
        _ => materials.ground_plane = Some(0.0),
    }
    let space = width * dice.between(0.005, 0.5);
    match dice.below(4) {
        0 => groups.push(("beside", wire.faces(width + space, gap))),
        1 => {
            let low = [x - width, y + 0.3 * length, gap + thickness + space];
            let high = [x + 2.0 * width, y + 0.6 * length, low[2] + thickness];
            groups.push(("across", plate(low, high)));
        }
        2 if materials.ground_plane.is_none() => {
            let top = (gap + thickness) * dice.between(1.2, 4.0);
            groups.push(("oxide", wire.layer(0.0, top)));
            materials.groups.push(("oxide".into(), body(dice.between(1.5, 8.0))));
        }
        _ => {}
    }
    Model::new(mesh(&groups), &materials).unwrap()
}

/// A wire with an interface just below it and another just above, at 0.005 to 0.3 of its width.
fn close_films(dice: &mut Dice, is_open: bool) -> Model {
    let wire = Wire::new(dice);
    let height = wire.width * dice.between(0.1, 2.0);
    let below = height - (wire.width * dice.between(0.005, 0.3)).min(0.8 * height);
    let above = height + wire.thickness + wire.width * dice.between(0.005, 0.3);
    let oxide = dice.between(1.5, 8.0);
    let film = dice.between(1.5, 8.0);
    let mut groups = vec![("wire", wire.faces(0.0, height)), ("ground", wire.layer(-0.2, 0.0))];
    if !is_open {
        groups.extend([("oxide", wire.layer(0.0, below)), ("film", wire.layer(below, above))]);
        return model(&groups, &[("oxide", body(oxide)), ("film", body(film))]);
    }
    groups.extend([("oxide", wire.layer(below, below)), ("film", wire.layer(above, above))]);
    let materials = [
        ("wire", Material::ConductorIn(film.into())),
        ("ground", Material::ConductorIn(oxide.into())),
        ("oxide", Material::Interface(film.into(), oxide.into())),
        ("film", Material::Interface(1.0.into(), film.into())),
    ];
    model(&groups, &materials)
}

/// The answer of each round. A budget or a looser tolerance can make any of them the last.
fn rounds(model: &Model, tolerance: f64) -> Vec<Extraction> {
    let (sender, answers) = channel();
    let mut options = Options::default();
    options.refine = Some(tolerance);
    options.observe_rounds(move |answer| sender.send(answer.clone()).unwrap());
    assert!(model.extract(&options).unwrap().shortfall().is_none());
    answers.try_iter().filter(|answer| answer.errors().is_some()).collect()
}

/// The largest ratio of an error to its estimate, for the matrix or for any entry.
fn worst_understatement(rough: &Extraction, fine: &Extraction) -> f64 {
    let found = rough.matrix().concat();
    let truth = fine.matrix().concat();
    let estimates = rough.errors().unwrap().concat();
    let of_entries = (0..found.len()).map(|k| (found[k] - truth[k]).norm() / estimates[k]);
    of_entries.fold(understatement(rough, fine), f64::max)
}

fn assert_honest_estimates(model: &Model, is_open: bool, dice: &mut Dice) {
    let tolerance = dice.pick(&[5e-2, 3e-2, 2e-2]);
    let fine = extract(model, Some(0.1 * tolerance));
    assert!(fine.shortfall().is_none());
    if !is_open {
        // Reciprocity is a check that no tolerance shares.
        assert!(fine.asymmetry() < 0.1 * tolerance);
        assert!(fine.report().warnings.iter().all(|warning| !warning.contains("physical")));
    }
    let rounds = rounds(model, tolerance);
    let ratios = Vec::from_iter(rounds.iter().map(|rough| worst_understatement(rough, &fine)));
    println!("seed {}: errors over estimates, by round: {ratios:.2?}", dice.seed);
    assert!(!ratios.is_empty() && ratios.iter().all(|&ratio| ratio < MOST_UNDERSTATEMENT));
}

fn check_stack(dice: &mut Dice) {
    let is_open = dice.seed.is_multiple_of(3);
    assert_honest_estimates(&stack(dice, is_open), is_open, dice);
}

fn seeds() -> std::ops::Range<u64> {
    let first = count_from("H2SE_FIRST_STACK", 0);
    first..first + count_from("H2SE_STACKS", 6)
}

#[test]
fn no_estimate_is_under_the_error_by_more_than_a_third() {
    run_cases(seeds(), check_stack);
}

#[test]
fn narrow_gaps_do_not_hide_the_error() {
    run_cases(seeds(), |dice| assert_honest_estimates(&narrow_gaps(dice), false, dice));
}

#[test]
fn close_films_do_not_hide_the_error() {
    run_cases(seeds(), |dice| {
        let is_open = dice.one_in(2);
        assert_honest_estimates(&close_films(dice, is_open), is_open, dice);
    });
}

/// In the first stack a wire passes through an interface, and a few large changes cancel. In the others a
/// wide wire lies close over the ground, and the panels around it miss its fringe field.
#[test]
fn cancelling_changes_and_unresolved_fringes_do_not_hide_the_error() {
    for seed in [95, 93, 500, 967] {
        check_stack(&mut Dice::new(seed));
    }
}

/// Two sheets lie side by side, with a slot between them that is far narrower than the panels.
#[test]
fn a_slot_does_not_hide_the_error() {
    for seed in [1057, 1099, 1194] {
        let dice = &mut Dice::new(seed);
        assert_honest_estimates(&narrow_gaps(dice), false, dice);
    }
}
