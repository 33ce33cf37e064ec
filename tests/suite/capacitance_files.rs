//! Capacitance from FastCap files, their faults, and the outputs of the command.

use crate::capacitance::{Faces, UNIT, ball, cuboid, error, extract, mesh, model, sheet};
use crate::command::Desk;
use h2se::Error;
use h2se::capacitance::{Materials, Model};

pub fn panels(name: &str, faces: &Faces) -> String {
    let line = |face: &Vec<[f64; 3]>| {
        let numbers = String::from_iter(face.as_flattened().iter().map(|x| format!(" {x}")));
        format!("{} {name}{numbers}\n", if face.len() == 3 { 'T' } else { 'Q' })
    };
    faces.iter().map(line).collect()
}

/// A folder with `model.lst` and the panel files that lists use.
fn folder(list: &str) -> Desk {
    let (desk, twins) = (Desk::new(), [ball(3, 2.0, 0.0), ball(3, 2.0, 9.0)].concat());
    let flat = sheet([-5.0; 2], [5.0; 2], 3.0);
    let files = [
        ("core", ball(3, 1.0, 0.0)),
        ("coat", ball(3, 2.0, 0.0)),
        ("twins", twins),
        ("flat", flat),
    ];
    for (name, faces) in files {
        desk.write(name, &format!("0 title\n{}", panels("1", &faces)));
    }
    desk.write("model.lst", list);
    desk
}

fn read(list: &str) -> h2se::Result<Model> {
    Model::read(folder(list).path("model.lst"), &Materials::default())
}

#[test]
fn a_reference_point_on_the_wrong_side_of_some_panels_is_repaired() {
    let coated = |line: &str| read(&format!("C core 4 0 0 0\n{line}\n")).unwrap();
    let sound = coated("D coat 1 4 0 0 0 0 0 0 -");
    assert!(sound.warnings().is_empty());
    let expected = extract(&sound, None).matrix()[0][0] / UNIT;
    assert!((expected / 1.6 - 1.0).norm() < 0.03);
    for line in ["D coat 1 4 0 0 0 0 0 7", "D twins 1 4 0 0 0 0 0 0 -"] {
        let model = coated(line);
        assert!(
            matches!(model.warnings(), [only] if only.contains("wrong side") && only.contains("line"))
        );
        assert!(error(&extract(&model, None), [0, 0], expected) < 2e-3, "{line}");
    }
}

#[test]
fn a_reversed_interface_is_named_and_an_undecided_one_refused() {
    let list = "C core 4 0 0 0\nD coat 1 4 0 0 0 0 0 0\n";
    assert!(read(list).unwrap().warnings()[0].contains("medium of its other side"));
    let checked = folder(list).json("check model.lst", 0);
    assert!(checked["problems"][0].as_str().unwrap().contains("wrong side"));

    let refusal = read("C core 4 0 0 0\nD flat 1 4 0 0 0 1 1 3\n").unwrap_err();
    assert!(
        matches!(refusal, Error::Mesh { faces, cause, .. } if faces == [180] && cause.contains("plane"))
    );
}

#[test]
fn a_repair_that_could_go_either_way_is_refused() {
    let desk = folder("");
    let slab = cuboid([0.0; 3], [1.0, 1.0, 0.1]);
    for (name, faces) in [("walls", &slab[..4]), ("box", &slab[..])] {
        desk.write(name, &format!("0 title\n{}", panels("1", &faces.to_vec())));
    }
    for (interface, is_clear) in [
        ("walls 1 4 0 0 0 0.5 0.5 0.05 -", true),
        // Each of these points lies in the planes of two walls.
        ("walls 1 4 0 0 0 0 0 1000", false),
        ("box 1 4 0 0 0 0 0 0.05", false),
        ("box 1 4 0 0 0 0 0 1000", true),
    ] {
        desk.write("model.lst", &format!("C flat 1 0 0 0\nD {interface}\n"));
        match Model::read(desk.path("model.lst"), &Materials::default()) {
            Ok(_) => assert!(is_clear, "{interface}"),
            Err(error) => assert!(!is_clear && error.to_string().contains("plane"), "{interface}"),
        }
    }
}

#[test]
fn conductors_that_touch_are_refused_unless_taken_by_parts() {
    let blocks = mesh(&[("a", cuboid([0.0; 3], [1.0; 3])), ("b", cuboid([0.4; 3], [2.0; 3]))]);
    let mut materials = Materials::default();
    let refusal = Model::new(blocks.clone(), &materials).unwrap_err();
    assert!(refusal.to_string().contains(r#""a" with "b""#));
    materials.by_parts = true;
    assert_eq!(Model::new(blocks, &materials).unwrap().conductors(), ["part1"]);

    let folder = folder("C core 1 0 0 0\nC core 1 1 0 0\n");
    folder.json("capacitance model.lst", 2);
    let checked = folder.json("check model.lst", 0);
    assert!(checked["problems"][0].as_str().unwrap().starts_with("conductors touch"));
}

#[test]
fn densities_follow_the_input_through_repairs_cuts_and_refinement() {
    let mut faces = cuboid([0.0; 3], [1.0; 3]);
    faces.insert(2, faces[0].clone());
    faces.push(vec![[3.0, 0.0, 0.0], [4.0, 0.0, 0.0], [4.0, 1.0, 0.3], [3.0, 1.0, 0.0]]);
    let groups = [("a", faces)];
    let (areas, model) = (mesh(&groups).areas(), model(&groups, &[]));
    assert_eq!(extract(&model, None).report().size, 8);
    for refine in [None, Some(0.05)] {
        let found = extract(&model, refine);
        let densities = found.densities();
        let charge: f64 = densities.iter().zip(&areas).map(|(q, area)| q.re * area).sum();
        assert!(error(&found, [0, 0], charge / UNIT) < 1e-12);
        assert!((0..8).all(|face| (densities[face].re > 0.0) == (face != 2)));
    }
}

#[test]
fn signs_that_cannot_be_physical_draw_a_warning() {
    // The list puts two neighbours in different media, with no interface between them.
    let found = extract(&read("C core 1 0 0 0\nC core 50 2.5 0 0\n").unwrap(), None);
    let warnings = found.report().warnings.join("\n");
    assert!(
        warnings.contains("negative capacitance to infinity") && warnings.contains("asymmetry")
    );
    assert!(read("C core -2 0 0 0\n").is_err());
}

#[test]
fn names_stay_plain_text_in_every_output() {
    let names = ["=1+1", "a,\"b\"", "0", "x\n.end\u{1b}", "<&>", "<&)"];
    let groups = Vec::from_iter(
        names.iter().zip(0..).map(|(&name, z)| (name, sheet([0.0; 2], [1.0; 2], z.into()))),
    );
    let (found, folder) = (extract(&model(&groups, &[]), None), Desk::new());
    let [csv, spice, vtu] = ["c.csv", "c.cir", "c.vtu"].map(|name| folder.path(name));
    found.write_csv(&csv).and(found.write_spice(&spice)).and(found.write_vtu(&vtu)).unwrap();
    assert_eq!(h2se::io::read_mesh(&vtu).unwrap().face_count(), 6);
    let [csv, spice, vtu] = [csv, spice, vtu].map(|path| std::fs::read_to_string(path).unwrap());
    assert_eq!(csv.lines().next(), Some(r#"conductor,'=1+1,"a,""b""",0,"x .end ",<&>,<&)"#));
    assert_eq!(csv.lines().count(), 7);
    assert!(
        !vtu.contains("<&") && ![&csv, &spice, &vtu].iter().any(|text| text.contains('\u{1b}'))
    );

    // The capacitors at a node add up to its diagonal entry.
    let ports = Vec::from_iter(spice.lines().filter_map(|line| line.strip_prefix("+ ")));
    assert_eq!((ports.len(), spice.lines().filter(|line| line.starts_with('.')).count()), (7, 2));
    for (k, port) in ports[..6].iter().enumerate() {
        let parts = spice
            .lines()
            .filter(|line| line.starts_with('C'))
            .map(|line| Vec::from_iter(line.split(' ')));
        let sum: f64 = parts
            .filter(|words| words.contains(port))
            .map(|words| words[3].parse::<f64>().unwrap())
            .sum();
        assert!(error(&found, [k, k], sum / UNIT) < 1e-12);
    }
}

#[test]
fn the_command_reports_in_farads_and_fails_when_the_budget_stops_it() {
    let folder = folder("C core 3-j0.3 0 0 0\nD coat 1 3-j0.3 0 0 0 0 0 0 -\n");
    let lossy = folder.json("capacitance model.lst --unit mm -o c.csv -o c.vtu", 0);
    let [real, imaginary] =
        ["matrix", "matrix_imag"].map(|key| lossy[key][0][0].as_f64().unwrap() / (1e-3 * UNIT));
    assert!((real / 1.503 - 1.0).abs() < 0.03 && (imaginary / -0.0373 - 1.0).abs() < 0.03);
    assert_eq!((&lossy["conductors"][0], &lossy["n"]), (&"1%GROUP1".into(), &360.into()));
    assert!(["c.csv", "c.vtu"].iter().all(|name| folder.path(name).exists()));

    let short = folder.json("capacitance cube:1 --refine 1e-4 --max-panels 200", 1);
    assert_eq!(short["refinement_stopped_by"], "panels");
    assert!(short["matrix"][0][0].is_f64() && short["converged"] == false);
    for flags in
        ["--unit parsec", "--unit 0", "--drive x9", "--dielectric x9=2", "--medium 0", "-o c.png"]
    {
        folder.json(&format!("capacitance bus:1 {flags}"), 2);
    }
}
