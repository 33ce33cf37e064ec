//! h2se against itself: iterations, growth with N, threads and right-hand sides.

use crate::picture::{Chart, charts};
use crate::run::{Bench, Run, sample, table};
use std::path::Path;

const PLATE: &str = "plate:222";

/// Public meshes, and whether each is open.
const SAMPLES: [(&str, bool); 3] = [
    ("flowpanel/cessna.msh", false),
    ("flowpanel/zeroebwb.msh", true),
    ("trimesh/featuretype.STL", false),
];

pub fn iterations(bench: &Bench) {
    table(
        "Iterations",
        "Surface | N | `laplace` | Exact residual for b = 1 | `hypersingular` | Exact residual for b = 1",
    );
    let row = |name: &str, input: &str, is_open: bool| {
        let cells = |kernel: &str| {
            let [random, ones] = ["random", "ones"]
                .map(|rhs| bench.once("solve", input, &format!("--kernel {kernel} --rhs {rhs}")));
            (
                random.get("n"),
                format!("{} | {:.0e}", random.get("iterations"), ones.get("exact_residual")),
            )
        };
        let (size, laplace) = cells("laplace");
        println!(
            "| {name} | {size} | {laplace} | {} |",
            if is_open { cells("hypersingular").1 } else { " | ".into() }
        );
    };
    for (shape, is_open) in
        [("plate:44", true), (PLATE, true), ("sphere:14", false), ("sphere:71", false)]
    {
        row(&format!("`{shape}`"), shape, is_open);
    }
    for n in [34, 68] {
        row("Graded cube", &bench.graded_cube(n), false);
    }
    for n in [70, 140] {
        row("Two plates 0.002 apart", &bench.two_plates(n), true);
    }
    for (name, is_open) in SAMPLES {
        if let Some(path) = sample(name) {
            row(&format!("`{}`", Path::new(name).file_name().unwrap().display()), &path, is_open);
        }
    }
}

pub fn scaling(bench: &Bench) {
    table(
        "Scaling",
        "Plate | N | Seconds | Peak MB | Iterations | Time against `plate:222` | Memory against it",
    );
    let (base, mut runs) = (bench.solve(PLATE, ""), Vec::new());
    for shape in ["plate:70", "plate:125", PLATE, "plate:395", "plate:702"] {
        let run = bench.solve(shape, "");
        let (size, peak, iterations) =
            (run.get("n"), run.megabytes("bytes/peak"), run.get("iterations"));
        let (time, memory) = (run.seconds / base.seconds, peak / base.megabytes("bytes/peak"));
        println!(
            "| `{shape}` | {size} | {:.2} | {peak:.0} | {iterations} | {time:.2} | {memory:.2} |",
            run.seconds
        );
        runs.push(run);
    }
    let chart = |title: &str, unit: &str, value: fn(&Run) -> f64| {
        let mut chart = Chart::log_log(title, "panels", unit);
        chart.line("h2se", runs.iter().map(|run| [run.get("n"), value(run)]));
        chart.line(
            "proportional to N",
            runs.iter().map(|run| [run.get("n"), value(&base) * run.get("n") / base.get("n")]),
        );
        chart
    };
    let both = [
        chart("Whole process", "seconds", |run| run.seconds),
        chart("Peak memory", "MB", |run| run.megabytes("bytes/peak")),
    ];
    h2se::io::write_text(bench.folder.join("scaling.svg"), &charts(&both)).unwrap();
}

fn ratio(title: &str, head: &str, [first, second]: [f64; 2]) {
    table(title, &format!("{head} | Ratio"));
    println!("| {first:.2} | {second:.2} | {:.2} |", first / second);
}

pub fn threads(bench: &Bench) {
    ratio(
        "Threads",
        "One, s | Two, s",
        ["--threads 1", ""].map(|flags| bench.solve(PLATE, flags).seconds),
    );
}

pub fn columns(bench: &Bench) {
    let size = bench.solve(PLATE, "").get("n") as usize;
    let solve = |count| {
        bench
            .median("solve", PLATE, &format!("--rhs {}", bench.random_table(size, count, -1.0)))
            .get("seconds/solve")
    };
    ratio("Right-hand sides", "Solve of 32, s | Solve of one, s", [32, 1].map(solve));
}

fn describe(name: &str, run: &Run) {
    let [factors, peak] = ["bytes/factor", "bytes/peak"].map(|path| run.megabytes(path));
    let [iterations, residual, exact] =
        ["iterations", "residual", "exact_residual"].map(|path| run.get(path));
    println!(
        "| {name} | {:.1} | {iterations} | {residual:.0e} | {exact:.0e} | {factors:.0} | {peak:.0} |",
        run.seconds
    );
}

const HEAD: &str =
    "Problem | Seconds | Iterations | Residual | Exact residual | Factors, MB | Peak MB";

pub fn svd_se(bench: &Bench) {
    table("The paper's best method", HEAD);
    let run = bench.once("solve", PLATE, "--method svd-se");
    describe(&format!("`{PLATE} --method svd-se`, b = 1"), &run);
    let denser = bench.once("solve", PLATE, "--method svd-se --drop-tol 5e-3");
    describe("The same with `--drop-tol 5e-3`", &denser);
    let pivoted = bench.once("solve", PLATE, "--method svd-se --ilut superlu");
    describe("The same with `--ilut superlu`", &pivoted);
    println!("\nThe total charge is {:.8}.", run.get("total_charge"));
}

pub fn forms(bench: &Bench) {
    let head = "Method | Kernel | Extended: seconds, factor MB, iterations | Condensed: the same";
    table("The sparse forms on `plate:44`", head);
    for method in ["direct", "se-ilut", "svd-se"] {
        for kernel in ["laplace", "hypersingular"] {
            let [extended, condensed] = ["extended", "condensed"].map(|form| {
                let flags =
                    format!("--method {method} --kernel {kernel} --form {form} --rhs random");
                let run = bench.once("solve", "plate:44", &flags);
                let (factors, iterations) = (run.megabytes("bytes/factor"), run.get("iterations"));
                format!("{:.1}, {factors:.0}, {iterations}", run.seconds)
            });
            println!("| `{method}` | `{kernel}` | {extended} | {condensed} |");
        }
    }
}

pub fn real_meshes(bench: &Bench) {
    table("Real meshes: seconds, iterations", "Mesh | Kernel | `gmres` | `svd-se` | `auto`");
    let cases =
        [("zeroebwb.msh", "laplace"), ("zeroebwb.msh", "hypersingular"), ("cessna.msh", "laplace")];
    for (name, kernel) in cases {
        let Some(path) = sample(&format!("flowpanel/{name}")) else { continue };
        let cells = ["gmres", "svd-se", "auto"].map(|method| {
            let flags = format!("--kernel {kernel} --method {method} --rhs random");
            let run = bench.attempt("solve", &path, &flags);
            let cell = format!("{:.1}, {}", run.seconds, run.get("iterations"));
            match run.report["converged"] == true {
                true => cell,
                false => format!("{cell}; stops at a residual of {:.0e}", run.get("residual")),
            }
        });
        println!("| `{name}` | `{kernel}` | {} |", cells.join(" | "));
    }
}

pub fn kernel_matrix(bench: &Bench) {
    table("200,000 random points in the unit square, Matérn 3/2, length 0.1, nugget 0.01", HEAD);
    let points = bench.random_table(200_000, 2, 0.0);
    for method in ["auto", "multilevel-direct"] {
        let flags = format!(
            "--kernel matern32 --length-scale 0.1 --nugget 0.01 --rhs random --method {method}"
        );
        describe(&format!("`{method}`"), &bench.once("solve", &points, &flags));
    }
}

pub fn bus(bench: &Bench) {
    let all = bench.median("capacitance", "bus:16", "");
    let one = bench.median(
        "capacitance",
        "bus:16",
        &format!("--drive {}", all.report["conductors"][0].as_str().unwrap()),
    );
    let title = format!("The 16 × 16 crossing bus, {} panels, whole process", all.get("n"));
    ratio(&title, "All 32 columns, s | One column, s", [all.seconds, one.seconds]);
}
