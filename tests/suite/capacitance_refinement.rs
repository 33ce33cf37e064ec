//! Refinement: its estimates, its budgets, and the warning that asks for it.

use crate::capacitance::{
    CUBE, Faces, PLATE, UNIT, ball, between, body, cuboid, error, extract, faces_of, frame, model,
    outward, sheet,
};
use h2se::capacitance::{Budget, Extraction, Material, Model, Options};
use h2se::geometry::Mesh;
use std::sync::{Arc, Mutex};

fn cube() -> Model {
    model(&[("it", cuboid([0.0; 3], [1.0; 3]))], &[])
}

/// Each quad as `count` strips of two triangles.
pub fn in_slivers(faces: &Faces, count: usize) -> Faces {
    let strips = |face: &Vec<[f64; 3]>| {
        let at = |[from, to]: [usize; 2], k: usize| {
            let part = k as f64 / count as f64;
            [0, 1, 2].map(|axis| face[from][axis] + part * (face[to][axis] - face[from][axis]))
        };
        let strip = |k: usize| {
            let [a, b, c, d] = [at([0, 1], k), at([0, 1], k + 1), at([3, 2], k + 1), at([3, 2], k)];
            [vec![a, b, c], vec![a, c, d]]
        };
        Vec::from_iter((0..count).flat_map(strip))
    };
    faces.iter().flat_map(strips).collect()
}

#[test]
fn refinement_reaches_the_cube_and_the_plate_and_does_not_understate_its_error() {
    let cases = [
        (cuboid([0.0; 3], [1.0; 3]), CUBE),
        (sheet([0.0; 2], [1.0; 2], 0.0), PLATE),
        (faces_of(&Mesh::plate(1).unwrap(), |[x, y, _]| [1e3 + 0.6 * x, y, 0.8 * x]), PLATE),
    ];
    for (faces, exact) in cases {
        let model = model(&[("it", faces)], &[]);
        for tolerance in [0.1, 1e-2, 1e-3] {
            let found = extract(&model, Some(tolerance));
            let estimate = found.refinement().unwrap().error.unwrap();
            assert!(error(&found, [0, 0], exact) <= estimate && estimate <= tolerance);
            assert!(found.report().size < 5000 && found.shortfall().is_none());
        }
    }
}

#[test]
fn the_estimate_holds_across_a_thin_gap_and_over_a_vast_ground() {
    let square = |z| sheet([0.0; 2], [1.0; 2], z);
    let cases = [
        [("a", square(0.0)), ("b", square(0.01))],
        [("a", square(0.2)), ("b", sheet([-300.0; 2], [500.0; 2], 0.0))],
    ];
    for groups in cases {
        let model = model(&groups, &[]);
        let [rough, fine] = [2e-2, 2e-3].map(|tolerance| extract(&model, Some(tolerance)));
        let estimate = rough.refinement().unwrap().error.unwrap();
        assert!(error(&rough, [0, 0], fine.matrix()[0][0] / UNIT) <= estimate && estimate <= 2e-2);
    }
}

#[test]
fn a_budget_ends_the_refinement_and_says_so() {
    let (cube, mut options) =
        (model(&[("it", cuboid([0.0; 3], [1.0; 3]))], &[]), Options::default());
    options.refine = Some(1e-9);
    for (most, has_estimate) in [(1, false), (400, true)] {
        options.max_panels = most;
        let found = cube.extract(&options).unwrap();
        let ending = found.refinement().unwrap();
        assert_eq!(
            (ending.stopped_by, ending.error.is_some()),
            (Some(Budget::Panels), has_estimate)
        );
        assert!(found.report().size <= most.max(6) && error(&found, [0, 0], CUBE) < 0.1);
        assert!(found.report().warnings.iter().any(|warning| warning.contains("budget of panels")));
    }
}

#[test]
fn the_input_s_triangles_do_not_matter() {
    let [wire, ground] =
        [cuboid([1.0, 1.0, 0.5], [4.0, 1.3, 0.8]), sheet([0.0; 2], [5.0; 2], -0.1)];
    let film = cuboid([0.0, 0.0, 0.2], [5.0, 5.0, 0.25]);
    let [plain, slivers] = [None, Some(40)].map(|count| {
        let drawn = |faces: &Faces| count.map_or(faces.clone(), |count| in_slivers(faces, count));
        let groups = [("wire", drawn(&wire)), ("ground", drawn(&ground)), ("film", drawn(&film))];
        extract(&model(&groups, &[("film", body(7.0))]), Some(1e-2))
    });
    let growth = slivers.report().size as f64 / plain.report().size as f64;
    assert!((0.9..1.1).contains(&growth), "{growth}");
    assert!(error(&slivers, [0, 0], plain.matrix()[0][0] / UNIT) < 1e-3);

    // The densities still come back on the faces of the input.
    let areas = crate::capacitance::mesh(&[("wire", in_slivers(&wire, 40))]).areas();
    let charge: f64 = slivers.densities().iter().zip(areas).map(|(q, area)| q.re * area).sum();
    assert!(error(&slivers, [0, 0], charge / UNIT) < 1e-9);
}

/// Halving an interface shows nothing of a density that is even about its middle. The reference is a
/// fine mesh without refinement.
#[test]
fn a_conductor_in_the_very_middle_of_a_dielectric_is_not_overlooked() {
    let centred = |size: [f64; 3]| cuboid(size.map(|x| -0.5 * x), size.map(|x| 0.5 * x));
    for (conductor, coat) in
        [([1.0, 1.0, 0.6], [3.0, 3.0, 1.2]), ([1.0, 1.0, 6.0], [1.4, 1.4, 6.4])]
    {
        let groups = [("core", centred(conductor)), ("coat", centred(coat))];
        let found = extract(&model(&groups, &[("coat", body(10.0))]), Some(1e-2));

        let stretched = |point: [f64; 3]| [0, 1, 2].map(|axis| (point[axis] - 0.5) * coat[axis]);
        let core = faces_of(&Mesh::cube(24).unwrap(), |point| {
            let graded = point.map(|x| -0.5 * (std::f64::consts::PI * x).cos());
            [0, 1, 2].map(|axis| graded[axis] * conductor[axis])
        });
        let even = [("core", core), ("coat", faces_of(&Mesh::cube(24).unwrap(), stretched))];
        let expected = extract(&model(&even, &[("coat", body(10.0))]), None).matrix()[0][0] / UNIT;
        let estimate = found.refinement().unwrap().error.unwrap();
        assert!(
            error(&found, [0, 0], expected) < 1.5 * estimate,
            "{}",
            error(&found, [0, 0], expected)
        );
    }
}

/// The field between plates this close is that of infinite ones, but for a fringe.
#[test]
fn the_estimate_holds_with_an_open_sheet_between_close_plates() {
    let square = |z| sheet([0.0; 2], [1.0; 2], z);
    let materials = [
        ("low", Material::ConductorIn(1.0.into())),
        ("high", Material::ConductorIn(2.0.into())),
        ("sheet", Material::Interface(2.0.into(), 1.0.into())),
    ];
    let model =
        model(&[("low", square(0.0)), ("high", square(1e-3)), ("sheet", square(5e-4))], &materials);
    let [rough, fine] = [2e-3, 2e-4].map(|tolerance| extract(&model, Some(tolerance)));
    let parallel = 1.0 / (4.0 * std::f64::consts::PI * (5e-4 + 2.5e-4));
    assert!(error(&fine, [0, 1], -parallel) < 0.01);
    // Errors of compression that pass for those of the mesh would make several times as many panels.
    assert!(fine.report().size < 10_000, "{}", fine.report().size);
    assert!(understatement(&rough, &fine) < 1.5, "{}", understatement(&rough, &fine));
}

#[test]
fn a_wide_plate_just_over_a_wider_one_needs_few_panels() {
    let groups = [
        ("plate", cuboid([0.0, 0.0, 0.3], [100.0, 100.0, 0.6])),
        ("ground", cuboid([-7.0, -9.0, -0.4], [108.0, 111.0, 0.0])),
    ];
    let found = extract(&model(&groups, &[]), Some(1e-2));
    // The fringe widens the plate by about (1/π) ln(π width / gap) gaps on each side, which is 2.7% in all.
    let parallel = 1e4 / (4.0 * std::f64::consts::PI * 0.3);
    assert!(error(&found, [0, 1], -1.027 * parallel) < 0.012);
    assert!(found.report().size < 1500, "{}", found.report().size);
}

/// Its faces lie in two media with no interface between them, as in OpenROAD's patterns. By symmetry,
/// each half of the slab holds half of the total charge.
#[test]
fn a_wide_slab_in_two_media_needs_no_panels_as_narrow_as_it_is_thick() {
    let half = |low: f64| cuboid([0.0, 0.0, low], [40.0, 40.0, low + 0.05]);
    let (lower, upper) = (half(-0.05), half(0.0));
    // Strips of different widths keep the two faces' panels out of step.
    let top = [sheet([0.0; 2], [13.0, 40.0], 0.05), sheet([13.0, 0.0], [40.0; 2], 0.05)];
    let parts = [
        (1.0, lower[..5].to_vec()),
        (4.0, [&upper[..4], &top[0]].concat()),
        (4.0001, top[1].clone()),
    ];
    let desk = crate::command::Desk::new();
    let mut list = String::from("* a slab\n");
    for (number, (medium, faces)) in parts.iter().enumerate() {
        desk.write(
            &format!("part{number}"),
            &format!("0\n{}", crate::capacitance_files::panels("slab", faces)),
        );
        list += &format!("C part{number} {medium} 0 0 0 +\n");
    }
    desk.write("slab.lst", &list);
    let found =
        extract(&Model::read(desk.path("slab.lst"), &Default::default()).unwrap(), Some(1e-2));
    let whole = [("slab", cuboid([0.0, 0.0, -0.05], [40.0, 40.0, 0.05]))];
    let expected = 2.5 * extract(&model(&whole, &[]), Some(1e-3)).matrix()[0][0] / UNIT;
    assert!(
        error(&found, [0, 0], expected) < 1e-2 && found.report().size < 1500,
        "{}",
        found.report().size
    );
}

/// The largest error of `rough` over its estimate, with `fine` for the truth.
pub fn understatement(rough: &Extraction, fine: &Extraction) -> f64 {
    let (found, truth) = (rough.matrix(), fine.matrix());
    let relative = |i: usize, j: usize| (found[i][j] - truth[i][j]).norm() / truth[j][j].norm();
    let errors = (0..found.len()).flat_map(|i| (0..found.len()).map(move |j| relative(i, j)));
    errors.fold(0.0, f64::max) / rough.refinement().unwrap().error.unwrap()
}

#[test]
fn the_observer_sees_each_round_and_the_panels_are_used_in_full() {
    let (mut options, seen) = (Options::default(), Arc::new(Mutex::new(Vec::new())));
    let log = seen.clone();
    options.observe_rounds(move |answer| {
        assert_eq!(answer.refinement().unwrap().stopped_by, Some(Budget::Interruption));
        log.lock().unwrap().push(answer.report().size);
    });
    options.refine = Some(1e-9);
    options.max_panels = 3000;
    let found = cube().extract(&options).unwrap();
    let history = &found.refinement().unwrap().history;
    let panels = [6].into_iter().chain(history.iter().map(|round| round.panels));
    assert_eq!(*seen.lock().unwrap(), Vec::from_iter(panels));
    assert!((2700..=3000).contains(&found.report().size), "{}", found.report().size);
    assert!(error(&found, [0, 0], CUBE) * CUBE * UNIT <= found.errors().unwrap()[0][0]);
}

#[test]
fn a_lack_of_time_gives_the_best_answer_so_far() {
    let mut options = Options::default();
    options.refine = Some(1e-9);
    for seconds in [1e-9, 0.3] {
        options.max_seconds = Some(seconds);
        let found = cube().extract(&options).unwrap();
        assert_eq!(found.refinement().unwrap().stopped_by, Some(Budget::Time));
        assert!(error(&found, [0, 0], CUBE) < 0.1 && found.shortfall().unwrap().contains("time"));
    }
    options.max_seconds = Some(0.0);
    assert!(cube().extract(&options).is_err());
}

#[test]
fn only_a_coarse_mesh_draws_the_warning_that_names_the_flag() {
    let bead =
        ("bead", faces_of(&Mesh::sphere(5).unwrap(), |[x, y, z]| [x + 7.0, y + 9.0, z + 2.0]));
    let fine_cube = faces_of(&Mesh::cube(16).unwrap(), |point| point);
    let block = ("block", cuboid([-40.0, -40.0, -40.0], [40.0, 40.0, 0.0]));
    for (groups, materials, is_coarse) in [
        (vec![("plate", sheet([0.0; 2], [1.0; 2], 0.0))], vec![], true),
        (vec![bead.clone(), ("ground", sheet([-40.0; 2], [40.0; 2], 0.0))], vec![], true),
        (vec![bead.clone(), block], vec![("block", body(10.0))], true),
        (vec![("cube", fine_cube)], vec![], false),
        (vec![bead, ("ball", ball(6, 3.0, 0.0))], vec![], false),
    ] {
        let model = model(&groups, &materials);
        let (given, refined) = (extract(&model, None), extract(&model, Some(1e-2)));
        let is_off = error(&given, [0, 0], refined.matrix()[0][0] / UNIT) > 0.03;
        let has_warned = given.report().warnings.iter().any(|warning| warning.contains("--refine"));
        assert_eq!([is_off, has_warned], [is_coarse; 2], "{}", groups[groups.len() - 1].0);
        assert!(refined.report().warnings.is_empty(), "{:?}", refined.report().warnings);
    }
}

#[test]
fn a_stack_s_edges_and_a_shielded_conductor_draw_no_warning() {
    let layer = |from: f64, to: f64| cuboid([0.0, 0.0, from], [3.0, 3.0, to]);
    let (low, high) = (outward(layer(0.0, 1.0)), outward(layer(1.0, 2.0)));
    let groups = [
        ("wire", cuboid([1.0, 1.0, 0.3], [2.0, 2.0, 0.6])),
        ("low", low[..5].to_vec()),
        ("middle", low[5..].to_vec()),
        ("high", [&high[..4], &high[5..]].concat()),
    ];
    let stack = model(
        &groups,
        &[("low", between(1.0, 4.0)), ("middle", between(7.0, 4.0)), ("high", between(1.0, 7.0))],
    );
    assert!(stack.warnings().is_empty(), "{:?}", stack.warnings());

    let shield = [
        &cuboid([0.0; 3], [1.0; 3])[..5],
        &frame([0.0, 1.0], [0.4, 0.6], 1.0),
        &sheet([0.4; 2], [0.6; 2], 1.0),
    ];
    let shielded = model(&[("core", cuboid([0.2; 3], [0.5; 3])), ("shield", shield.concat())], &[]);
    for tolerance in [3e-2, 3e-3] {
        let found = extract(&shielded, Some(tolerance));
        assert!(found.report().warnings.is_empty(), "{:?}", found.report().warnings);
        let (matrix, errors) = (found.matrix(), found.errors().unwrap());
        assert!((matrix[0][0] + matrix[1][0]).norm() <= errors[0][0] + errors[1][0]);
    }
}
