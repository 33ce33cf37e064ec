//! Keeping OpenBLAS within the process's limits. With another BLAS none of this has an effect.
//!
//! OpenBLAS starts a thread for each processor as it is loaded, before the library can look after
//! it. Each maps a large work space, and if the system refuses, asks again for ever. Idle threads
//! also spin for a while on the cores that the build needs. So it is loaded without threads.

/// The address space of one work space and one thread's stack.
const SPACE: usize = 140 << 20;

/// Each thread calls OpenBLAS, which has one thread fewer of its own.
fn spaces(threads: usize) -> usize {
    2 * threads - 1
}

/// The tighter of the limits on address space and on data, if it binds OpenBLAS.
fn limit() -> Option<usize> {
    let limits = [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call writes one `rlimit`, or nothing if it fails.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
    });
    limits.min().filter(|_| !cfg!(feature = "mkl"))
}

/// The most threads, up to `wanted`, that leave half of the address space to the computation.
pub fn affordable(wanted: usize) -> usize {
    let Some(limit) = limit() else { return wanted };
    (2..=wanted).rfind(|&threads| spaces(threads) * SPACE <= limit / 2).unwrap_or(1)
}

/// OpenBLAS counts the processors in the affinity mask before `main`, when no variable of the
/// environment can be set yet. So the mask holds one processor while libraries are loaded.
#[cfg(target_os = "linux")]
pub mod loading {
    use std::sync::OnceLock;

    static MASK: OnceLock<libc::cpu_set_t> = OnceLock::new();

    #[used]
    #[unsafe(link_section = ".preinit_array")]
    static BEFORE_LIBRARIES: extern "C" fn() = begin;

    extern "C" fn begin() {
        // SAFETY: a `cpu_set_t` is plain data, and each call is given its true size.
        unsafe {
            let [mut mask, mut one] = [std::mem::zeroed::<libc::cpu_set_t>(); 2];
            let (size, current) = (size_of_val(&mask), libc::sched_getcpu() as usize);
            if libc::sched_getaffinity(0, size, &mut mask) == 0 && current < 8 * size {
                MASK.get_or_init(|| mask);
                libc::CPU_SET(current, &mut one);
                libc::sched_setaffinity(0, size, &one);
            }
        }
    }

    /// Gives the process its processors back.
    pub fn end() {
        if let Some(mask) = MASK.get() {
            // SAFETY: the call only reads the mask, whose true size it is given.
            unsafe { libc::sched_setaffinity(0, size_of_val(mask), mask) };
        }
    }
}
