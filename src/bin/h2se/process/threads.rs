//! The pool of threads. The library gives BLAS at most as many as the pool has.

use crate::console;
use crate::outcome::{Code, Failure, Outcome};

/// The most threads that may be inside OpenBLAS at once, as distributions build it.
const MOST: usize = 64;

/// Starts the pool, with the calling thread as one of its members.
pub fn start(asked: Option<usize>) -> Outcome<()> {
    let count = asked.unwrap_or_else(allowed).min(MOST);
    if asked > Some(MOST) {
        console::warn(format!("--threads is lowered to {MOST}, the most that OpenBLAS allows"));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
    pool.build_global().map_err(|error| {
        let advice = "try a smaller --threads";
        Failure::new(Code::Memory, format!("cannot start {count} threads: {error}; {advice}"))
    })
}

/// The least of the affinity mask, the cgroup's quota and what the environment allows.
fn allowed() -> usize {
    let variables = ["SLURM_CPUS_PER_TASK", "RAYON_NUM_THREADS"].into_iter();
    let limits = variables.filter_map(|name| std::env::var(name).ok()?.trim().parse().ok());
    let system = std::thread::available_parallelism().map_or(1, usize::from);
    limits.filter(|&limit| limit > 0).fold(system, usize::min)
}
