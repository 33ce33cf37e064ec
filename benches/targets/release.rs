//! This build beside release 1. The two take turns, so that each ratio is from one sitting.

use crate::run::{Bench, Run, repeats, sample, table};
use std::path::Path;

/// Where `make bench` builds release 1.
const PROGRAM: &str = "target/baseline/release-1/target/release/h2se";

const RANDOM: &str = "--rhs random --output target/bench/x.npy";

pub fn against_release_1(bench: &Bench) {
    table(
        "Against release 1",
        "Work | Seconds | Release 1, s | Times as fast | Peak MB | Release 1, MB | Memory | Iterations",
    );
    let solve = |name: &str, input: &str, flags: &str| {
        compare(bench, name, ["solve", input, &format!("{RANDOM} {flags}")]);
    };
    for shape in ["plate:222", "sphere:71", "plate:702"] {
        solve(&format!("`{shape}`"), shape, "");
    }
    if let Some(path) = sample("flowpanel/cessna.msh") {
        solve("`cessna.msh`", &path, "");
        compare(bench, "`cessna.msh`, b = 1", ["solve", &path, "--output target/bench/x.npy"]);
    }
    if let Some(path) = sample("flowpanel/zeroebwb.msh") {
        solve("`zeroebwb.msh`, `hypersingular`", &path, "--kernel hypersingular");
    }
    compare(bench, "`capacitance bus:8`", ["capacitance", "bus:8", ""]);
    solve("`sphere:40`, `helmholtz` at k = 10", "sphere:40", "--kernel helmholtz --wavenumber 10");
    solve(
        "100,000 points, `matern32`, with the log-determinant",
        &bench.random_table(100_000, 2, 0.0),
        "--kernel matern32 --length-scale 0.1 --nugget 0.01 --method multilevel-direct",
    );
    solve(
        "200,000 points, `exponential`, no nugget",
        &bench.random_table(200_000, 2, 0.0),
        "--kernel exponential --length-scale 0.1 --tol 1e-6",
    );
    for method in ["svd-se", "schur-ilut", "se-ilut"] {
        solve(&format!("`plate:222`, `{method}`"), "plate:222", &format!("--method {method}"));
    }
}

pub fn release_1(subcommand: &str, input: &str, flags: &str) -> Run {
    Run::of_h2se(&Path::new(env!("CARGO_MANIFEST_DIR")).join(PROGRAM), subcommand, input, flags)
}

/// Prints the pair of runs with the median ratio of times.
fn compare(bench: &Bench, name: &str, [subcommand, input, flags]: [&str; 3]) {
    let pair = || [bench.once(subcommand, input, flags), release_1(subcommand, input, flags)];
    let gain = |[now, before]: &[Run; 2]| before.seconds / now.seconds;
    let mut pairs = vec![pair()];
    let count = repeats(&pairs[0][1]);
    pairs.extend((1..count).map(|_| pair()));
    pairs.sort_by(|a, b| gain(a).total_cmp(&gain(b)));
    let median = &pairs[count / 2];
    let [now, before] = median;
    let [peak, peak_before] = [now, before].map(|run| run.megabytes("bytes/peak"));
    println!(
        "| {name} | {:.2} | {:.2} | {:.2} | {peak:.0} | {peak_before:.0} | {:.2} | {} |",
        now.seconds,
        before.seconds,
        gain(median),
        peak / peak_before,
        now.get("iterations"),
    );
}
