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
    park_blas();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
    pool.build_global().map_err(|error| {
        let advice = "try a smaller --threads";
        Failure::new(Code::Memory, format!("cannot start {count} threads: {error}; {advice}"))
    })
}

/// Ends the threads that OpenBLAS starts on loading. They spin for a tenth of a second on the cores
/// that the build needs, and OpenBLAS starts them again if a phase asks for them.
fn park_blas() {
    // SAFETY: the symbols, where they exist, have these signatures, and no BLAS call is running.
    unsafe {
        let find = |name: &std::ffi::CStr| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        let (set, shut_down) = (find(c"openblas_set_num_threads"), find(c"blas_thread_shutdown_"));
        if !set.is_null() && !shut_down.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn(libc::c_int)>(set)(1);
            std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> libc::c_int>(shut_down)();
        }
    }
}

/// The least of the affinity mask, the cgroup's quota and what the environment allows.
fn allowed() -> usize {
    let variables = ["SLURM_CPUS_PER_TASK", "RAYON_NUM_THREADS"].into_iter();
    let limits = variables.filter_map(|name| std::env::var(name).ok()?.trim().parse().ok());
    let system = std::thread::available_parallelism().map_or(1, usize::from);
    limits.filter(|&limit| limit > 0).fold(system, usize::min)
}
