//! What differs between OpenBLAS and MKL: the thread count, the version and the buffers. MKL wins
//! if both features are on.

pub(crate) use chosen::version;
pub(super) use chosen::{
    HAS_BUFFERS, check, map_buffers, most_callers, open_mp, set_threads, threads,
};

/// The calls for the thread count of an OpenBLAS that was built with OpenMP. That count belongs to the
/// calling thread, and not to the process.
#[derive(Clone, Copy)]
pub(crate) struct OpenMp {
    pub threads: extern "C" fn() -> std::ffi::c_int,
    pub set_threads: extern "C" fn(std::ffi::c_int),
}

#[cfg(not(feature = "mkl"))]
mod chosen {
    use super::OpenMp;
    use crate::{Error, Result};
    use std::ffi::{CStr, c_char, c_int, c_void};
    use std::mem::transmute;
    use std::sync::LazyLock;

    pub const HAS_BUFFERS: bool = true;

    unsafe extern "C" {
        #[link_name = "openblas_set_num_threads"]
        pub safe fn set_threads(count: c_int);
        #[link_name = "openblas_get_num_threads"]
        pub safe fn threads() -> c_int;
        fn openblas_get_config() -> *const c_char;
    }

    pub fn version() -> String {
        // OpenBLAS rewrites one static buffer in each call.
        static VERSION: LazyLock<String> = LazyLock::new(|| {
            // SAFETY: the text ends in a zero, and is copied at once.
            unsafe { CStr::from_ptr(openblas_get_config()) }.to_string_lossy().trim().into()
        });
        VERSION.clone()
    }

    fn has_setting(name: &str) -> bool {
        version().split(' ').any(|word| word == name)
    }

    /// Fails if this build of OpenBLAS cannot work with h2se.
    pub fn check() -> Result<()> {
        static HAS_LONG_INTEGERS: LazyLock<bool> = LazyLock::new(|| has_setting("USE64BITINT"));
        if !*HAS_LONG_INTEGERS {
            return Ok(());
        }
        let cause = format!(
            "the build that was loaded ({}) has 64-bit integers; use one with 32-bit integers",
            version()
        );
        Err(Error::Backend { library: "OpenBLAS", cause })
    }

    pub fn open_mp() -> Option<OpenMp> {
        static CALLS: LazyLock<Option<OpenMp>> = LazyLock::new(|| {
            if !has_setting("USE_OPENMP") {
                return None;
            }
            // SAFETY: the names end in a zero, and the types are those of the OpenMP standard. A
            // function that is not found is a null pointer, which is `None`.
            unsafe {
                let [threads, set_threads] = [c"omp_get_max_threads", c"omp_set_num_threads"]
                    .map(|name| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()));
                Some(OpenMp {
                    threads: transmute::<*mut c_void, Option<extern "C" fn() -> c_int>>(threads)?,
                    set_threads: transmute::<*mut c_void, Option<extern "C" fn(c_int)>>(
                        set_threads,
                    )?,
                })
            }
        });
        *CALLS
    }

    /// The callers for which the table of buffers has room, beside OpenBLAS's own threads. A build
    /// without threads has no lock on that table either, so two callers could get the same buffer.
    pub fn most_callers() -> usize {
        static MOST: LazyLock<usize> = LazyLock::new(|| {
            if has_setting("SINGLE_THREADED") {
                return 1;
            }
            let built_for = |word: &str| word.strip_prefix("MAX_THREADS=")?.parse().ok();
            let own: usize = version().split(' ').find_map(built_for).unwrap_or(1);
            (2 * own).max(50) - own
        });
        *MOST
    }

    /// Has `count` buffers mapped and free. It does nothing with a build that hides the functions.
    pub fn map_buffers(count: usize) {
        // SAFETY: the names end in a zero, and the types are those in OpenBLAS's `common.h`. Each
        // buffer is given back once, and stays mapped for later calls.
        unsafe {
            let [take, give_back] = [c"blas_memory_alloc", c"blas_memory_free"]
                .map(|name| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()));
            if take.is_null() || give_back.is_null() {
                return;
            }
            let take = transmute::<*mut c_void, extern "C" fn(c_int) -> *mut c_void>(take);
            let give_back = transmute::<*mut c_void, extern "C" fn(*mut c_void)>(give_back);
            let taken = Vec::from_iter((0..count).map(|_| take(0)));
            taken.into_iter().for_each(|buffer| give_back(buffer));
        }
    }
}

#[cfg(feature = "mkl")]
mod chosen {
    use std::ffi::c_int;

    pub const HAS_BUFFERS: bool = false;

    pub fn most_callers() -> usize {
        usize::MAX
    }

    pub fn map_buffers(_: usize) {}

    pub fn check() -> crate::Result<()> {
        Ok(())
    }

    pub fn open_mp() -> Option<super::OpenMp> {
        None
    }

    unsafe extern "C" {
        #[link_name = "MKL_Set_Num_Threads"]
        pub safe fn set_threads(count: c_int);
        #[link_name = "MKL_Get_Max_Threads"]
        pub safe fn threads() -> c_int;
        fn MKL_Get_Version_String(text: *mut u8, length: c_int);
    }

    pub fn version() -> String {
        let mut text = [0; 256];
        // SAFETY: the call writes at most the length that it is given.
        unsafe { MKL_Get_Version_String(text.as_mut_ptr(), text.len() as c_int) };
        String::from_utf8_lossy(&text).trim_end_matches(['\0', ' ']).into()
    }
}
