//! Keeping OpenBLAS within the process's limits. With another BLAS none of this has an effect.
//!
//! OpenBLAS starts a thread for each processor as it is loaded. Each of those, and each of its
//! callers, maps a large work space, and if the system refuses, asks again for ever. Idle threads
//! also spin for a while on the cores that the build needs. So it is loaded without threads, and
//! under a limit on address space takes all that it needs at the start.

use crate::outcome::{Code, Failure, Outcome};
use std::ffi::{CStr, c_int, c_void};
use std::mem::transmute;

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
    // Beside MKL, the sparse libraries may load an OpenBLAS that nothing calls.
    limits.min().filter(|_| !cfg!(feature = "mkl") && symbol(c"blas_memory_alloc").is_some())
}

fn symbol(name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the name ends in a zero, and the call only reads it.
    Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }).filter(|at| !at.is_null())
}

/// The most threads, up to `wanted`, that leave half of the address space to the computation.
pub fn affordable(wanted: usize) -> usize {
    let Some(limit) = limit() else { return wanted };
    (2..=wanted).rfind(|&threads| spaces(threads) * SPACE <= limit / 2).unwrap_or(1)
}

/// Under a limit, has OpenBLAS map its work spaces and start its threads while there is room.
pub fn claim_space(threads: usize) -> Outcome<()> {
    let names = [c"blas_memory_alloc", c"blas_memory_free", c"openblas_set_num_threads"];
    let Some([Some(take), Some(give_back), Some(set_threads)]) = limit().map(|_| names.map(symbol))
    else {
        return Ok(());
    };
    let bytes = spaces(threads) * SPACE;
    if !has_room_for(bytes) {
        let message = format!(
            "not enough memory for OpenBLAS: it maps {} MB, mostly unused; raise ulimit -v and -d",
            bytes / 1_000_000
        );
        return Err(Failure::new(Code::Memory, message));
    }
    // SAFETY: these are the types of the functions in OpenBLAS's `common.h` and `cblas.h`. Each
    // work space is given back once, and stays mapped for later calls.
    unsafe {
        let take = transmute::<*mut c_void, extern "C" fn(c_int) -> *mut c_void>(take);
        let give_back = transmute::<*mut c_void, extern "C" fn(*mut c_void)>(give_back);
        let set_threads = transmute::<*mut c_void, extern "C" fn(c_int)>(set_threads);
        let taken = Vec::from_iter((0..spaces(threads)).map(|_| take(0)));
        taken.into_iter().for_each(|space| give_back(space));
        set_threads(threads as c_int);
        set_threads(1);
    }
    Ok(())
}

fn has_room_for(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
    // SAFETY: the mapping is new, and is removed without having been used.
    unsafe {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let start = libc::mmap(std::ptr::null_mut(), bytes, access, flags, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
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
