//! `h2se solve`, `export` and `check`, run as a user runs them.

use crate::common::{Dense, random, relative_error};
use h2se::Complex64;
use h2se::geometry::Mesh;
use h2se::io::{read_mesh, read_table, write_table};
use h2se::kernel::Laplace;
use serde_json::Value;
use std::io::Read;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

/// An empty folder in which to run the command.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn file_count(&self) -> usize {
        std::fs::read_dir(&self.0).unwrap().count()
    }

    /// The command with the words of `line`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_h2se"));
        command.current_dir(&self.0).args(line.split(' '));
        command
    }

    /// The one JSON object that `line` prints as it ends with `code`.
    pub fn json(&self, line: &str, code: i32) -> Value {
        object(self.command(line).arg("--json").output().unwrap(), code)
    }
}

pub fn object(output: Output, code: i32) -> Value {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    assert!(!stderr.contains("panic") && !stderr.contains('\u{1b}'), "{stderr}");
    let object: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(object["error"].is_string(), code != 0, "{object}");
    object
}

pub fn mentions(value: &Value, text: &str) -> bool {
    value.to_string().contains(text)
}

fn obj_text(mesh: &Mesh) -> String {
    let vertices = mesh.vertices().iter().map(|[x, y, z]| format!("v {x} {y} {z}\n"));
    let faces = mesh.faces().map(|f| format!("f {} {} {}\n", f[0] + 1, f[1] + 1, f[2] + 1));
    vertices.chain(faces).collect()
}

fn exact(mesh: &Mesh) -> Dense<f64> {
    Dense::from_kernel(mesh.face_count(), &Laplace::new(mesh).unwrap())
}

/// A plate with a face of no area as row 0, and a copy of a face in another group as the last row.
fn flawed_plate(desk: &Desk, n: usize) -> Mesh {
    let plate = Mesh::plate(n).unwrap();
    let text = obj_text(&plate);
    let copy = text.lines().last().unwrap();
    desk.write("flawed.obj", &format!("{}g copy\n{copy}\n", text.replacen("f ", "f 1 1 2\nf ", 1)));
    plate
}

#[test]
fn the_report_has_every_field_and_the_plate_its_known_charge() {
    let desk = Desk::new();
    let report = desk.json(
        "solve plate:44 --threads 1 --history h.csv --draw-history h.svg --draw-blocks b.svg",
        0,
    );
    let number = |path: &str| report.pointer(path).and_then(Value::as_f64).expect(path);
    assert_eq!((number("/n"), number("/threads"), number("/refactorisations")), (3872.0, 1.0, 0.0));
    assert!(
        report["converged"] == true
            && report["reason"] == "converged"
            && report["method"] != "auto"
    );
    assert!((number("/total_charge") - 0.3646297).abs() < 1e-6);
    assert!(number("/residual") <= 1e-8 && number("/exact_residual") < 1e-5);
    assert!(number("/compression_error") < 3e-6 && number("/factor_entries") > 0.0);
    let stages = ["build", "setup", "solve"].map(|stage| number(&format!("/seconds/{stage}")));
    assert!(number("/seconds/total") > stages.iter().sum());
    assert!(number("/bytes/peak") > number("/bytes/operator") + number("/bytes/factor"));
    assert!(number("/bytes/backend_peak") > 0.0 && number("/phases/0/peak_bytes") > 0.0);

    let history = read_table(desk.path("h.csv")).unwrap();
    assert_eq!(history.rows() as f64, number("/iterations") + 1.0);
    assert_eq!(desk.read("h.svg").matches("<polyline").count(), 2, "the curve and its legend");
    assert!(desk.read("b.svg").contains("N = 3,872") && desk.read("b.svg").contains("rank"));
}

#[test]
fn complex_columns_and_the_determinant_agree_with_dense_lu() {
    let (desk, mesh) = (Desk::new(), Mesh::sphere(2).unwrap());
    let (size, lu) = (mesh.face_count(), exact(&mesh).lu().unwrap());
    let b = random::<Complex64>(2 * size, 1);
    write_table(desk.path("b.npy"), &b, 2).unwrap();
    let solve = |b: &[Complex64]| {
        let parts = [|z: &Complex64| z.re, |z: &Complex64| z.im];
        let [re, im] = parts.map(|part| lu.solve(&Vec::from_iter(b.iter().map(part))));
        re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im))
    };
    let expected = Vec::from_iter(b.chunks(size).flat_map(solve));
    let charge: Complex64 = expected[size..].iter().zip(mesh.areas()).map(|(x, a)| x * a).sum();
    for name in ["x.npy", "x.csv", "x.mtx"] {
        let report = desk.json(&format!("solve sphere:2 --rhs b.npy --method dense -o {name}"), 0);
        let x = read_table(desk.path(name)).unwrap();
        assert!(x.columns() == 2 && relative_error(&x.to_vec().unwrap(), &expected) < 1e-10);
        assert!((report["total_charge_imag"][1].as_f64().unwrap() - charge.im).abs() < 1e-10);
        let determinant = lu.log_determinant();
        assert!(
            (report["log_determinant"].as_f64().unwrap() - determinant.log_modulus).abs() < 1e-8
        );
        assert_eq!(report["determinant_sign"], determinant.sign.signum());
    }
}

#[test]
fn a_random_right_hand_side_is_the_same_each_time() {
    let desk = Desk::new();
    for name in ["a.csv", "b.csv"] {
        desk.json(&format!("solve plate:8 --rhs random -o {name}"), 0);
    }
    assert_eq!(desk.read("a.csv"), desk.read("b.csv"));
    let x = read_table(desk.path("a.csv")).unwrap().to_vec().unwrap();
    let b = exact(&Mesh::plate(8).unwrap()).apply(&x);
    assert!((40..88).contains(&b.iter().filter(|&&value| value > 0.0).count()));
}

#[test]
fn rows_follow_the_input_when_faces_are_dropped() {
    let desk = Desk::new();
    let plate = flawed_plate(&desk, 4);
    let b = random::<f64>(34, 2);
    write_table(desk.path("b.csv"), &b, 1).unwrap();
    let report = desk.json("solve flawed.obj --rhs b.csv -o x.npy", 0);
    let warnings = &report["warnings"];
    assert!(mentions(warnings, "degenerate") && mentions(warnings, "duplicate"));
    assert!(!mentions(warnings, "groups"));
    let expected = [vec![0.0], exact(&plate).lu().unwrap().solve(&b[1..33]), vec![0.0]].concat();
    let x = read_table(desk.path("x.npy")).unwrap().to_vec().unwrap();
    assert!(relative_error(&x, &expected) < 1e-10);
    desk.json("solve flawed.obj -o x.vtu", 0);
    assert_eq!(read_mesh(desk.path("x.vtu")).unwrap().face_count(), 34);
}

#[test]
fn the_exported_system_gives_the_solution_in_the_rows_of_the_input() {
    let desk = Desk::new();
    let plate = flawed_plate(&desk, 9);
    let lu = exact(&plate).lu().unwrap();
    for (input, dropped) in [("plate:9", 0), ("flawed.obj", 1)] {
        let report =
            desk.json(&format!("export {input} --leaf-size 12 -o H.mtx --draw-pattern H.svg"), 0);
        let table = read_table(desk.path("H.mtx")).unwrap();
        let (rows, size) = (162 + 2 * dropped, table.rows());
        assert!(report["n"] == rows && report["size"] == size && size > rows + 2);
        let mut b = random::<f64>(rows, 3);
        let zeros = vec![0.0; dropped];
        let expected = [zeros.clone(), lu.solve(&b[dropped..][..162]), zeros].concat();
        b.resize(size, 0.0);
        let z = Dense { size, values: table.to_vec().unwrap() }.lu().unwrap().solve(&b);
        assert!(relative_error(&z[..rows], &expected) < 1e-4);
        assert!(desk.read("H.svg").contains(&format!("N = {rows}")));
    }
}

#[test]
fn orientation_is_mentioned_only_where_it_matters() {
    let desk = Desk::new();
    let plate = Mesh::plate(3).unwrap();
    let mut faces = Vec::from_iter(plate.faces().map(<[usize]>::to_vec));
    faces[5].reverse();
    desk.write("mixed.obj", &obj_text(&Mesh::new(plate.vertices().to_vec(), faces).unwrap()));
    assert!(!mentions(&desk.json("solve mixed.obj", 0)["warnings"], "orientation"));
    let [mixed, clean] = ["mixed.obj", "plate:3"]
        .map(|input| desk.json(&format!("solve {input} --kernel hypersingular"), 0));
    assert!(mentions(&mixed["warnings"], "orientation"));
    let [mixed, clean] = [mixed, clean].map(|report| report["total_charge"].as_f64().unwrap());
    assert!((mixed / clean - 1.0).abs() < 1e-12);
}

#[test]
fn check_fails_only_for_what_prevents_a_solve() {
    let desk = Desk::new();
    let cube = desk.json("check cube:2", 0);
    assert!(cube["faces"] == 48 && cube["parts"] == 1 && cube["closed"] == true);
    assert!((cube["area"].as_f64().unwrap() - 6.0).abs() < 1e-12);
    assert_eq!(cube["problems"], Value::Array(Vec::new()));
    flawed_plate(&desk, 2);
    assert!(mentions(&desk.json("check flawed.obj", 0)["problems"], "duplicate"));
    desk.write("flat.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n");
    assert!(mentions(&desk.json("check flat.obj", 2)["problems"], "degenerate"));
    assert!(mentions(&desk.json("solve flat.obj", 2)["error"], "degenerate"));
}

#[test]
fn idle_flags_draw_warnings() {
    let report = Desk::new()
        .json("solve plate:3 --method dense --drop-tol 0.1 --leaf-size 9 --threads 65", 0);
    for flag in ["drop-tol", "leaf-size", "threads"] {
        assert!(mentions(&report["warnings"], flag), "{flag}");
    }
    assert_eq!(report["threads"], 64);
}

#[test]
fn slurm_sets_the_default_number_of_threads() {
    let output =
        Desk::new().command("solve plate:2 --json").env("SLURM_CPUS_PER_TASK", "1").output();
    assert_eq!(object(output.unwrap(), 0)["threads"], 1);
}

#[test]
#[cfg(target_os = "linux")]
fn one_thread_means_one_and_it_may_run_on_any_processor() {
    let desk = Desk::new();
    let mut command = desk.command("solve /dev/stdin --threads 1");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stderr.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let status =
        |process: &str| std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let (ours, theirs) = (status("self"), status(&child.id().to_string()));
    child.wait().unwrap();
    let mask = ours.lines().find(|line| line.starts_with("Cpus_allowed:")).unwrap();
    assert!(theirs.contains("Threads:\t1\n") && theirs.contains(mask), "{theirs}");
}

#[test]
fn a_solution_on_stdout_is_not_mixed_with_the_report() {
    let output = Desk::new().command("solve plate:2 -o /dev/stdout").output().unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    assert_eq!(
        lines.lines().map(|line| line.parse::<f64>().unwrap()).filter(|&x| x > 0.0).count(),
        8
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("total charge"));
}
