//! `h2se compare`, and the pictures.

use crate::command::{Desk, mentions};
use serde_json::Value;

fn column<'a>(report: &'a Value, field: &str) -> Vec<&'a Value> {
    report["runs"].as_array().unwrap().iter().map(|run| &run[field]).collect()
}

#[test]
fn each_run_gets_the_flags_and_lands_in_every_output() {
    let desk = Desk::new();
    let flags = "--kernel hypersingular --tol 1e-3 --low-memory --rhs random --threads 1";
    let outputs = "--csv t.csv --plot p.svg --draw-history h.svg";
    let report =
        desk.json(&format!("compare plate:6 disk:5 --methods gmres,dense {flags} {outputs}"), 0);
    assert_eq!(column(&report, "n"), [72, 72, 150, 150]);
    assert_eq!(column(&report, "method"), ["gmres", "dense", "gmres", "dense"]);
    let alone = desk.json(&format!("solve disk:5 --method gmres {flags}"), 0);
    for field in ["iterations", "total_charge", "threads"] {
        assert_eq!(report["runs"][2][field], alone[field]);
    }
    let csv = desk.read("t.csv");
    let rows = Vec::from_iter(csv.lines().map(|line| Vec::from_iter(line.split(','))));
    let entries = rows[0].iter().position(|&name| name == "factor_entries").unwrap();
    assert_eq!((rows.len(), rows[4][0], rows[4][entries]), (5, "disk:5", "22500"));
    assert!(
        desk.read("p.svg").contains(">dense<") && desk.read("h.svg").contains("disk:5, N = 150")
    );
}

#[test]
fn the_peak_is_that_of_the_run_and_not_of_a_large_caller() {
    let ballast = std::hint::black_box(vec![1_u8; 200 << 20]);
    let report = Desk::new().json("compare plate:28 plate:2 --methods dense --threads 1", 0);
    drop(ballast);
    let peak = |run: usize| report["runs"][run]["bytes"]["peak"].as_u64().unwrap();
    let matrix = 1568 * 1568 * 8;
    assert!(peak(0) > peak(1) + matrix && peak(0) < 200 << 20, "{} and {}", peak(0), peak(1));
}

#[test]
fn a_run_that_meets_a_limit_is_marked_and_the_rest_go_on() {
    let desk = Desk::new();
    let limits = "--max-memory 100M --max-iterations 2 --threads 1";
    let report = desk.json(&format!("compare plate:44 plate:4 --methods dense,gmres {limits}"), 0);
    let marks = ["out of memory", "not converged", "converged", "not converged"];
    assert_eq!(column(&report, "status"), marks);
    assert_eq!(column(&report, "n"), [3872, 3872, 32, 32]);

    // Nothing ever writes to this pipe, so only the time limit ends a run that reads it.
    let made = std::process::Command::new("mkfifo").arg(desk.path("slow.obj")).status();
    assert!(made.unwrap().success());
    let report = desk.json("compare slow.obj --methods auto,gmres --timeout 0.1 --plot p.svg", 0);
    assert_eq!(column(&report, "status"), ["timed out"; 2]);
    assert!(desk.read("p.svg").ends_with("</svg>\n"));
    let report = desk.json("compare plate:2 --methods dense --timeout 1e-9", 0);
    assert_eq!(column(&report, "status"), ["timed out"]);
}

#[test]
fn bad_input_is_an_error_and_writes_nothing() {
    let desk = Desk::new();
    assert!(desk.json("compare plate:2 absent.msh", 2)["runs"].is_null(), "found before any run");
    let report = desk.json("compare plate:0 plate:2 --methods dense --csv t.csv", 2);
    assert_eq!(column(&report, "status"), ["refused", "converged"]);
    assert!(mentions(&report["error"], "plate:0") && desk.file_count() == 0);
}

#[test]
fn the_blocks_of_a_deep_tree_tile_the_matrix_in_a_small_picture() {
    let desk = Desk::new();
    desk.write("line.csv", &String::from_iter((0..6000).map(|k| format!("{k}\n"))));
    let flags = "--kernel exponential --leaf-size 4 --method gmres --draw-blocks b.svg";
    desk.json(&format!("solve line.csv {flags}"), 0);
    let text = desk.read("b.svg");
    let paths = text.lines().filter(|line| line.contains(r#"stroke="white""#));
    let rectangles = paths.flat_map(|line| line.split('"').nth(1).unwrap().split_terminator('z'));
    let area = |data: &str| {
        data.split(['h', 'v'])
            .skip(1)
            .take(2)
            .map(|side| side.parse::<f64>().unwrap())
            .product::<f64>()
    };
    let panels = rectangles.map(area).sum::<f64>() / (640.0 * 640.0);
    // On a line a cluster is near its two neighbours, so three of 256 diagonals are left finer.
    assert!((panels - (2.0 - 3.0 / 256.0)).abs() < 0.01, "{panels}");
    assert!(text.len() < 200_000 && text.contains("finer blocks"));
}
