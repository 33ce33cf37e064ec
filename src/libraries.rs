//! The native libraries that this process has loaded, which may differ from those of the build.

use crate::dense::simd::Level;
use crate::dense::vendor;
use crate::sparse::Ilut;
use std::ffi::{CStr, c_int, c_void};

unsafe extern "C" {
    fn cblas_dgemm();
    fn sp_ienv();
    safe fn h2se_superlu_version() -> c_int;
    safe fn h2se_eigen_version() -> c_int;
}

/// What this process computes with, as pairs of a name and a description for people to read. The
/// names are `blas`, `umfpack`, `superlu`, `eigen` and `simd`; later releases may add more.
///
/// ```
/// for (name, found) in h2se::libraries() {
///     println!("{name}: {found}");
/// }
/// ```
pub fn libraries() -> Vec<(&'static str, String)> {
    let mut version = [0; 3];
    // SAFETY: the call writes three integers.
    unsafe { suitesparse_sys::SuiteSparse_version(version.as_mut_ptr()) };
    let suitesparse = version.map(|part| part.to_string()).join(".");
    let dotted =
        |version: c_int| [10_000, 100, 1].map(|unit| (version / unit % 100).to_string()).join(".");
    let superlu = dotted(h2se_superlu_version());
    let guard = if Ilut::is_contained() { "are contained" } else { "can end the process" };
    let umfpack = file_of(suitesparse_sys::umfpack_dl_numeric as _);
    let superlu = format!("headers of {superlu}, in {}; failures {guard}", file_of(sp_ienv as _));
    vec![
        ("blas", format!("{}, in {}", vendor::version(), file_of(cblas_dgemm as _))),
        ("umfpack", format!("SuiteSparse {suitesparse}, in {umfpack}")),
        ("superlu", superlu),
        ("eigen", format!("{}, compiled in", dotted(h2se_eigen_version()))),
        ("simd", Level::current().name().into()),
    ]
}

/// The file that holds `function`, after links, since its name often ends in a version.
fn file_of(function: *const c_void) -> String {
    // SAFETY: `Dl_info` is plain data, and its name lives as long as the library is loaded.
    let name = unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(function, &mut found) == 0 || found.dli_fname.is_null() {
            return "this program".into();
        }
        CStr::from_ptr(found.dli_fname).to_string_lossy().into_owned()
    };
    std::fs::canonicalize(&name).map_or(name, |path| path.display().to_string())
}
