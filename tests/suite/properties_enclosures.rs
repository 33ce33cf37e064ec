//! Seeded models of small bodies in an enclosure 4 to 500 times their size, with the defaults.
//!
//! Each has too many panels to be read whole. `H2SE_ENCLOSURES=200` runs more of them.

use crate::capacitance::{Faces, UNIT, model};
use crate::common::relative_error;
use crate::dice::{Dice, count_from, run_cases};
use h2se::Method;
use h2se::capacitance::{Extraction, Material, Options};
use h2se::geometry::{Mesh, Point};
use std::f64::consts::TAU;

/// The least number of panels in a model.
const PANELS: usize = 2100;

fn placed(mesh: &Mesh, place: impl Fn(Point) -> Point) -> Faces {
    mesh.faces().map(|face| face.iter().map(|&k| place(mesh.vertices()[k])).collect()).collect()
}

/// A sphere of at least so many panels.
fn ball(panels: usize, centre: Point, radius: f64) -> Faces {
    let sphere = Mesh::sphere((panels as f64 / 20.0).sqrt().ceil() as usize).unwrap();
    placed(&sphere, |point| [0, 1, 2].map(|axis| centre[axis] + radius * point[axis]))
}

/// A box of at least so many panels.
fn brick(panels: usize, centre: Point, sides: [f64; 3]) -> Faces {
    let cube = Mesh::cube((panels as f64 / 12.0).sqrt().ceil() as usize).unwrap();
    placed(&cube, |point| [0, 1, 2].map(|axis| centre[axis] + sides[axis] * (point[axis] - 0.5)))
}

/// One to three bodies that each fit in a unit ball, and a wall at least `radius` from the origin.
fn bodies_and_wall(dice: &mut Dice, radius: f64) -> Vec<(&'static str, Faces)> {
    let wall_panels = dice.pick(&[100, 300, 700, 1200]);
    let wall = if dice.one_in(2) {
        ball(wall_panels, [0.0; 3], radius)
    } else {
        brick(wall_panels, [0.0; 3], [0; 3].map(|_| radius * dice.between(2.0, 3.0)))
    };

    // The bodies stand on a circle, and reach no further than 2.3 from its centre.
    let offset = dice.pick(&[0.0, 0.4]) * (radius - 2.3);
    let [x, y, z] = [0; 3].map(|_| offset * (2.0 * dice.unit() - 1.0));
    let count = 1 + dice.below(3);
    let panels = (PANELS - wall.len()).div_ceil(count);
    let mut groups = Vec::new();
    for (k, &name) in ["first", "second", "third"][..count].iter().enumerate() {
        let (sine, cosine) = (TAU * k as f64 / 3.0).sin_cos();
        let centre = [x + 1.3 * cosine, y + 1.3 * sine, z];
        let body = if dice.one_in(2) {
            ball(panels, centre, dice.between(0.5, 1.0))
        } else {
            brick(panels, centre, [0; 3].map(|_| dice.between(0.4, 1.15)))
        };
        groups.push((name, body));
    }
    groups.push(("wall", wall));
    groups
}

/// The largest difference of an entry, over the smaller diagonal entry of its row and its column.
/// The wall's own capacitance would otherwise hide the bodies'.
fn matrix_error(found: &Extraction, expected: &Extraction) -> f64 {
    let found = found.matrix();
    let expected = expected.matrix();
    let mut largest = 0.0;
    for i in 0..expected.len() {
        for j in 0..expected.len() {
            let diagonal = expected[i][i].re.min(expected[j][j].re);
            let error = (found[i][j] - expected[i][j]).norm() / diagonal;
            assert!(error >= 0.0, "entry {i}, {j} is {} beside {diagonal:e}", found[i][j]);
            largest = error.max(largest);
        }
    }
    largest
}

/// The largest relative error of the panels' charges in one column.
fn charge_error(found: &Extraction, expected: &Extraction, areas: &[f64]) -> f64 {
    let charges = |extraction: &Extraction| {
        let densities = extraction.densities().into_iter();
        Vec::from_iter(densities.zip(areas.iter().cycle()).map(|(density, area)| density * area))
    };
    let found = charges(found);
    let expected = charges(expected);
    let columns = found.chunks(areas.len()).zip(expected.chunks(areas.len()));
    columns.map(|(found, expected)| relative_error(found, expected)).fold(0.0, f64::max)
}

/// Returns the error of the capacitance matrix against dense LU.
fn enclosure(dice: &mut Dice) -> f64 {
    let radius = dice.between(4.0, 500.0);
    let is_concentric = dice.seed.is_multiple_of(6);
    let is_dielectric = dice.seed % 6 == 3;
    let groups = if is_concentric {
        vec![("core", ball(1200, [0.0; 3], 1.0)), ("wall", ball(900, [0.0; 3], radius))]
    } else {
        bodies_and_wall(dice, radius)
    };
    let mut dielectrics = Vec::new();
    if is_dielectric {
        dielectrics.push(("wall", Material::Dielectric(dice.between(2.0, 12.0).into())));
    }
    let sizes = Vec::from_iter(groups.iter().map(|(_, faces)| faces.len()));
    let name = format!("seed {}, radius {radius:.1}, panels {sizes:?}, {dielectrics:?}", dice.seed);

    let model = model(&groups, &dielectrics);
    let mut options = Options::default();
    let found = model.extract(&options).unwrap_or_else(|error| panic!("{name}: {error}"));
    options.solver.method = Method::Dense;
    let expected = model.extract(&options).unwrap();
    let error = matrix_error(&found, &expected);
    assert!(error <= 1e-4, "{name}: an entry is off by {error:e}");

    // In a dielectric, the densities are free charges and the estimate is for total ones.
    if !is_dielectric {
        let areas = crate::capacitance::mesh(&groups).areas();
        let charges = charge_error(&found, &expected, &areas);
        let claimed = found.report().solution_error.unwrap();
        assert!(charges <= 10.0 * claimed, "{name}: off by {charges:e}, reported as {claimed:e}");
    }
    if is_concentric {
        // Flat panels make each sphere about 0.3% smaller.
        let between = radius / (radius - 1.0);
        let exact = [[between, -between], [-between, between + radius]];
        for (entry, exact) in found.matrix().concat().into_iter().zip(exact.concat()) {
            let entry = entry.re / UNIT;
            assert!((entry / exact - 1.0).abs() < 0.01, "{name}: {entry}, not {exact}");
        }
    }
    error
}

#[test]
fn small_bodies_in_an_enclosure_have_the_capacitances_of_dense_lu() {
    let errors = run_cases(0..count_from("H2SE_ENCLOSURES", 6), enclosure);
    let largest = errors.iter().copied().fold(0.0, f64::max);
    println!("the largest error among {} enclosures is {largest:.1e}", errors.len());
}
