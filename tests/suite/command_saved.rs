//! `--save`, and the command on a saved solver.

use crate::command::{Desk, mentions};
use crate::command_points::{column, write_points};
use crate::common::{complex_kernel, relative_error, sheet};
use crate::radial::{Model, cloud};
use h2se::kernel::Profile;
use h2se::{Options, Solver};

#[test]
fn a_saved_solver_builds_nothing_and_gives_the_same_outputs() {
    let desk = Desk::new();
    let first = desk.json("solve plate:20 --method multilevel-direct --save s.h2se -o a.vtu", 0);
    let second = desk.json("solve s.h2se -o b.vtu", 0);
    assert_eq!(desk.read("a.vtu"), desk.read("b.vtu"));
    for field in ["n", "method", "exact_residual", "total_charge", "log_determinant"] {
        assert_eq!(first[field], second[field], "{field}");
    }
    assert_eq!(second["seconds"]["build"], 0.0);
    assert!(mentions(&second["phases"], "load") && !mentions(&second["phases"], "elimination"));

    let third = desk.json("solve s.h2se --method svd-se --rhs random --leaf-size 9", 0);
    assert!(third["method"] == "svd-se" && mentions(&third["warnings"], "--leaf-size"));
    assert_eq!(desk.json("export s.h2se --draw-pattern H.svg", 0)["n"], 800);
    for flag in ["--kernel hypersingular", "--nugget 1", "--length-scale 2"] {
        assert!(mentions(&desk.json(&format!("solve s.h2se {flag}"), 2), "cannot change"));
    }
    let bytes = std::fs::read(desk.path("s.h2se")).unwrap();
    std::fs::write(desk.path("cut.h2se"), &bytes[..bytes.len() / 2]).unwrap();
    assert!(mentions(&desk.json("solve cut.h2se", 2), "cut.h2se: the file is truncated"));
}

#[test]
fn a_dropped_face_keeps_its_row_through_a_saved_solver() {
    let desk = Desk::new();
    desk.write("m.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 2 0\nf 1 2 3\nf 1 2 3\nf 1 3 4\n");
    desk.write("b.csv", "1.0,4.0\n2.0,5.0\n3.0,6.0\n");
    desk.json("solve m.obj --rhs b.csv --save s.h2se -o a.npy", 0);
    desk.json("solve s.h2se --save again.h2se", 0);
    assert_eq!(desk.json("solve again.h2se --rhs b.csv -o b.npy", 0)["n"], 2);
    let x = column(&desk, "b.npy");
    assert_eq!(x, column(&desk, "a.npy"));
    assert_eq!(Vec::from_iter(x.iter().map(|&value| value == 0.0)), [false, true, false].repeat(2));
}

#[test]
fn a_saved_kernel_matrix_takes_a_new_nugget() {
    let (desk, points) = (Desk::new(), cloud(800, 2));
    write_points(&desk, "p.npy", &points, 2);
    let flags = "--kernel matern32 --length-scale 0.1 --compression-tol 1e-10";
    desk.json(&format!("solve p.npy {flags} --nugget 1 --save s.h2se"), 0);
    for (flag, nugget) in [("", 1.0), (" --nugget 0.02", 0.02)] {
        let report = desk.json(&format!("solve s.h2se -o x.npy{flag}"), 0);
        let model = Model { profile: Profile::Matern32, length: 0.1, nugget };
        let error =
            relative_error(&column(&desk, "x.npy"), &model.cholesky(&points, &[1.0; 800]).0);
        assert!(error < 1e-4 && !mentions(&report["phases"], "bases"), "{error:e}");
    }
}

#[test]
fn the_command_takes_a_complex_solver_from_the_library() {
    let (desk, points) = (Desk::new(), sheet(50));
    let solver = Solver::build(&points, complex_kernel(&points), &Options::default()).unwrap();
    solver.save(desk.path("bare.h2se")).unwrap();
    solver.save_with_sites(desk.path("placed.h2se"), &points, None).unwrap();
    assert!(solver.save_with_sites(desk.path("wrong.h2se"), &points[1..], None).is_err());
    assert!(desk.json("solve placed.h2se -o x.vtu", 0)["exact_residual"].is_null());
    assert!(desk.read("x.vtu").contains("solution_imag"));
    assert!(mentions(&desk.json("solve bare.h2se -o y.vtu", 2), "without its mesh or points"));
}
