//! The libraries in use are those that the build asked for.

use crate::command::Desk;

#[test]
fn the_version_names_the_libraries_and_the_simd_level() {
    let output = Desk::new().command("--version").env("H2SE_SIMD", "portable").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let blas = if cfg!(feature = "mkl") { ["Math Kernel", "libmkl_rt"] } else { ["OpenBLAS"; 2] };
    let asked = std::env::var("H2SE_TEST_LIBRARY").unwrap_or("SuiteSparse".into());
    for words in [env!("CARGO_PKG_VERSION"), blas[0], blas[1], &asked, "superlu:", "simd: portable"]
    {
        assert!(text.contains(words), "{words} in {text}");
    }
}
