//! What differs between OpenBLAS and MKL: the thread count and the version. MKL wins if both
//! features are on.

pub(crate) use chosen::{set_threads, threads, version};

#[cfg(not(feature = "mkl"))]
mod chosen {
    use std::ffi::{CStr, c_char, c_int};

    unsafe extern "C" {
        #[link_name = "openblas_set_num_threads"]
        pub safe fn set_threads(count: c_int);
        #[link_name = "openblas_get_num_threads"]
        pub safe fn threads() -> c_int;
        fn openblas_get_config() -> *const c_char;
    }

    pub fn version() -> String {
        // OpenBLAS rewrites one static buffer in each call.
        static VERSION: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            // SAFETY: the text ends in a zero, and is copied at once.
            unsafe { CStr::from_ptr(openblas_get_config()) }.to_string_lossy().trim().into()
        });
        VERSION.clone()
    }
}

#[cfg(feature = "mkl")]
mod chosen {
    use std::ffi::c_int;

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
