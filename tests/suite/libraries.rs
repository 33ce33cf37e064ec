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

/// Callers that shared a buffer of BLAS would spoil each other's numbers now and then.
#[test]
fn more_threads_than_processors_give_the_same_determinant_every_time() {
    let desk = Desk::new();
    let determinant = |threads: usize| {
        let line = format!("solve sphere:14 --method multilevel-direct --threads {threads}");
        desk.json(&line, 0)["log_determinant"].as_f64().unwrap()
    };
    let alone = determinant(1);
    for _ in 0..4 {
        assert_eq!(determinant(4), alone);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_flag_for_threads_overrules_openmp_s_variable() {
    for method in ["multilevel-direct", "dense", "direct"] {
        let desk = Desk::new();
        let mut command =
            desk.command(&format!("solve sphere:10 --method {method} --threads 1 -q"));
        command.env("OMP_NUM_THREADS", "8").stdout(std::process::Stdio::null());
        let (mut child, mut most) = (command.spawn().unwrap(), 0);
        let tasks = format!("/proc/{}/task", child.id());
        while child.try_wait().unwrap().is_none() {
            most = most.max(std::fs::read_dir(&tasks).map_or(0, Iterator::count));
        }
        // One computes, one may watch the memory, and one lends its stack to LAPACK.
        assert!(child.wait().unwrap().success() && (1..=3).contains(&most), "{method}: {most}");
    }
}
