//! A caller's kernel beside the built-in one that gives it its entries.

use crate::run::{Bench, THREADS, table};
use h2se::geometry::Mesh;
use h2se::kernel::{Kernel, Laplace, from_fn};
use h2se::{Options, Solver};
use std::time::Instant;

pub fn from_fn_on_the_plate(_: &Bench) {
    table(
        "A caller's kernel on `plate:222`",
        "Kernel | Seconds | Entries for each panel | Exact residual",
    );
    let plate = Mesh::plate(222).unwrap();
    let laplace = Laplace::new(&plate).unwrap();
    let source = laplace.clone();
    let callback = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
        source.fill_within(2e-7, rows, columns, block).unwrap();
    });
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().unwrap();
    pool.install(|| {
        row("`Laplace`", &plate, &laplace);
        row("`from_fn`", &plate, &callback);
        row("`from_fn` with the hints of `Laplace`", &plate, &callback.with_hints(laplace.hints()));
    });
}

fn row(name: &str, plate: &Mesh, kernel: &(impl Kernel<f64> + Clone + 'static)) {
    let b = vec![1.0; plate.face_count()];
    let run = |_| {
        let start = Instant::now();
        let solver = Solver::build(plate, kernel.clone(), &Options::default()).unwrap();
        let report = solver.solve(&b).unwrap().report;
        (start.elapsed().as_secs_f64(), report)
    };
    let mut runs = Vec::from_iter((0..3).map(run));
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (seconds, report) = &runs[1];
    let entries = report.entries_read / b.len() as u64;
    println!("| {name} | {seconds:.2} | {entries} | {:.0e} |", report.exact_residual.unwrap());
}
