//! What differs between OpenBLAS and MKL: the thread count, the version and the buffers. MKL wins
//! if both features are on.

pub(crate) use chosen::version;
pub(super) use chosen::{HAS_BUFFERS, map_buffers, most_callers, set_threads, threads};

#[cfg(not(feature = "mkl"))]
mod chosen {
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

    /// The callers for which the table of buffers has room, beside OpenBLAS's own threads.
    pub fn most_callers() -> usize {
        static MOST: LazyLock<usize> = LazyLock::new(|| {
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
