//! h2se beside hmat-oss, on the same matrices in the same run.

use crate::run::{Bench, Run, THREADS, table};
use h2se::{Compression, H2Matrix, geometry::Mesh, kernel::Laplace};
use rayon::prelude::*;
use std::hint::black_box;
use std::time::Instant;

const PLATE: &str = "plate:222";

/// The peer times its product and checks its answer too, which its own total leaves out.
fn compare(name: &str, ours: &Run, peer: &Run) {
    let (seconds, peak) = (peer.get("total_seconds"), peer.megabytes("peak_bytes"));
    let our_peak = ours.megabytes("bytes/peak");
    println!(
        "| {name} | {} | {:.2} | {seconds:.1} | {:.1} | {our_peak:.0} | {peak:.0} | 1/{:.2} | {:.0e} | {:.0e} |",
        ours.get("n"),
        ours.seconds,
        seconds / ours.seconds,
        peak / our_peak,
        ours.get("exact_residual"),
        peer.get("exact_residual"),
    );
}

const HEAD: &str = "Problem | N | h2se, s | hmat-oss, s | Times as fast | h2se, peak MB | hmat-oss, peak MB | Memory | h2se, exact residual | hmat-oss, exact residual";

pub fn whole_runs(bench: &Bench) {
    table("Whole runs", HEAD);
    for (shape, flags) in [(PLATE, ""), ("sphere:71", ""), (PLATE, "--low-memory")] {
        let peer = bench.peer(shape, "gmres");
        compare(
            &format!("`{}`", format!("{shape} {flags}").trim()),
            &bench.solve(shape, flags),
            &peer,
        );
    }
    table(&format!("Where the time goes on `{PLATE}`"), "Phase | Seconds | Peak MB so far");
    let run = bench.solve(PLATE, "");
    for phase in run.report["phases"].as_array().unwrap() {
        let [seconds, bytes] =
            ["seconds", "peak_bytes"].map(|field| phase[field].as_f64().unwrap());
        println!("| {} | {seconds:.3} | {:.0} |", phase["name"].as_str().unwrap(), bytes / 1e6);
    }
}

fn best_of<R>(count: usize, mut work: impl FnMut() -> R) -> f64 {
    let time = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..count).map(time).fold(f64::INFINITY, f64::min)
}

pub fn product(bench: &Bench) {
    let (peer, whole) = (bench.peer(PLATE, "gmres"), bench.solve(PLATE, ""));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().unwrap();
    let (seconds, bytes, stream) = pool.install(|| {
        let plate = Mesh::from_shape(PLATE).unwrap().unwrap();
        let matrix =
            H2Matrix::new(&plate, Laplace::new(&plate).unwrap(), &Compression::default()).unwrap();
        let (x, words) = (vec![1.0; matrix.size()], vec![1u64; matrix.bytes() / 8]);
        let read_all =
            || words.par_chunks(1 << 18).map(|chunk| chunk.iter().sum::<u64>()).sum::<u64>();
        (best_of(30, || matrix.apply(&x).unwrap()), matrix.bytes() as f64, best_of(30, read_all))
    });
    table(&format!("The matrix of `{PLATE}`"), "Figure | h2se | hmat-oss | Ratio");
    for (name, ours, theirs) in [
        ("Construction, s", whole.get("seconds/build"), peer.get("build_seconds")),
        ("Product, ms", 1e3 * seconds, 1e3 * peer.get("product_seconds")),
        ("Storage, MB", bytes / 1e6, peer.megabytes("operator_bytes")),
    ] {
        println!("| {name} | {ours:.2} | {theirs:.2} | {:.1} |", theirs / ours);
    }
    let [reached, limit] = [seconds, stream].map(|seconds| bytes / seconds / 1e9);
    println!(
        "\nThe product reads {reached:.1} GB/s: {:.0}% of the {limit:.1} GB/s at which the same threads sum an array of its size.",
        100.0 * reached / limit
    );
}

pub fn direct(bench: &Bench) {
    let (peer, ours) =
        (bench.peer("plate:118", "lu"), bench.solve("plate:118", "--method multilevel-direct"));
    table("Direct solve", HEAD);
    compare("`plate:118 --method multilevel-direct`", &ours, &peer);
    println!(
        "\nThe factors hold {:.0} MB against {:.0} MB. Steps of refinement: {}, to a residual of {:.0e}.",
        ours.megabytes("bytes/factor"),
        peer.megabytes("factor_bytes"),
        ours.get("iterations"),
        ours.get("residual"),
    );
}
