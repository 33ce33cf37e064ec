//! The command on points.

use crate::command::{Desk, mentions};
use crate::common::{Dense, relative_error};
use crate::radial::{Model, cloud};
use h2se::geometry::Point;
use h2se::io::{read_table, write_table};
use h2se::kernel::Profile;

pub fn write_points(desk: &Desk, name: &str, points: &[Point], dimension: usize) {
    let columns = (0..dimension).flat_map(|axis| points.iter().map(move |point| point[axis]));
    write_table(desk.path(name), &Vec::from_iter(columns), dimension).unwrap();
}

pub fn column(desk: &Desk, name: &str) -> Vec<f64> {
    read_table(desk.path(name)).unwrap().to_vec().unwrap()
}

#[test]
fn points_are_solved_in_each_dimension_and_format() {
    let desk = Desk::new();
    let inputs = [(1, "p.npy"), (2, "p.csv"), (3, "p.npy"), (2, "p.npy")];
    for ((dimension, name), profile) in inputs.into_iter().zip(Profile::all()) {
        let (points, kernel) = (cloud(200, dimension), profile.name());
        write_points(&desk, name, &points, dimension);
        let line = format!("solve {name} --kernel {kernel} --length-scale 0.3 --nugget 0.1");
        let report = desk.json(&format!("{line} --output x.npy"), 0);
        let (x, logarithm) =
            Model { profile, length: 0.3, nugget: 0.1 }.cholesky(&points, &[1.0; 200]);
        assert!(relative_error(&column(&desk, "x.npy"), &x) < 1e-9);
        assert!((report["log_determinant"].as_f64().unwrap() - logarithm).abs() < 1e-8);
        assert!(report.get("total_charge").is_none());
    }
    desk.json("solve p.csv --kernel matern32 --nugget 1 --output x.vtu", 0);
    assert!(desk.read("x.vtu").contains("PointData"));
    let runs =
        desk.json("compare p.csv --kernel matern32 --nugget 1 --methods multilevel,dense", 0);
    assert!([0, 1].iter().all(|&k| runs["runs"][k]["converged"] == true), "{runs}");
}

#[test]
fn the_exported_form_holds_the_nugget() {
    let (desk, points) = (Desk::new(), cloud(100, 1));
    write_points(&desk, "p.csv", &points, 1);
    let line = "export p.csv --kernel exponential --nugget 0.5 --leaf-size 8 --output H.mtx";
    let size = desk.json(line, 0)["size"].as_u64().unwrap() as usize;
    let b = Vec::from_iter((0..size).map(|row| f64::from(row < 100)));
    let found = Dense { size, values: column(&desk, "H.mtx") }.lu().unwrap().solve(&b);
    let model = Model { profile: Profile::Exponential, length: 1.0, nugget: 0.5 };
    assert!(relative_error(&found[..100], &model.cholesky(&points, &b).0) < 1e-4);
}

#[test]
fn a_kernel_and_an_input_that_do_not_fit_are_explained() {
    let desk = Desk::new();
    desk.write("p.csv", "x,y\n0,0\n1,0\n0,0\n");
    desk.write("wide.csv", "1,2,3,4\n5,6,7,8\n");
    let cases = [
        ("solve p.csv", 2, "needs a mesh"),
        ("check p.csv", 2, "FasterCap mesh"),
        ("solve wide.csv --kernel gaussian", 2, "one to three columns"),
        ("solve p.csv --kernel gaussian --nugget -1", 2, "the nugget must be"),
        ("solve p.csv --kernel gaussian --length-scale 0", 2, "the length scale must be"),
        ("solve p.csv --kernel gaussian", 1, "singular for want of a nugget"),
        ("solve plate:2 --nugget 1", 0, "--nugget has no effect"),
        ("solve plate:2 --kernel exponential", 0, "log_determinant"),
    ];
    for (line, code, text) in cases {
        assert!(mentions(&desk.json(line, code), text), "{line}");
    }
}
