//! Each way in which the command can fail gives its exit code and leaves old outputs whole.

use crate::command::{Desk, mentions, object};
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output, Stdio};

fn desk_with_old_output() -> Desk {
    let desk = Desk::new();
    desk.write("x.csv", "old");
    desk
}

/// Runs the command under the shell's `ulimit` with the given flag and value.
fn limited(desk: &Desk, limit: &str, line: &str) -> Output {
    let script = format!("ulimit {limit} && exec \"$0\" {line} --json");
    let mut shell = Command::new("sh");
    shell.current_dir(desk.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_h2se")]);
    shell.output().unwrap()
}

#[test]
fn each_failure_has_its_code_and_its_cause_and_keeps_the_old_output() {
    let desk = desk_with_old_output();
    desk.write("broken.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n");
    desk.write("nan.csv", "1\nnan\n");
    desk.write("short.csv", "1\n2\n3\n");
    for (line, code, cause) in [
        ("plate:2 --method best", 2, "svd-se"),
        ("plate:2 --tol -1", 2, "between 0 and 1"),
        ("plate:2 --threads 0", 2, "at least 1"),
        ("plate:2 --max-memory much", 2, "500M"),
        ("plate:2 --no-such-flag", 2, "no-such-flag"),
        ("plate:0", 2, "at least 1"),
        ("absent.msh", 2, "absent.msh"),
        ("broken.obj", 2, "line 4"),
        ("plate:1 --rhs nan.csv", 2, "nan.csv"),
        ("plate:2 --rhs short.csv", 2, "3 rows"),
        ("plate:2 --rhs x.csv", 2, "would replace"),
        ("plate:2 --history x.csv", 2, "would replace"),
        ("absent.msh --history no/h.csv", 2, "no/h.csv"),
        ("absent.msh --draw-blocks b.png", 2, ".svg"),
        ("plate:2 --history /dev/stdout", 2, "stdout"),
        ("sphere:2 --kernel hypersingular", 1, "singular"),
        ("plate:8 --method gmres --max-iterations 2 --history h.csv", 1, "iteration limit"),
        ("plate:60 --method dense --max-memory 100M", 3, "try"),
    ] {
        let report = desk.json(&format!("solve {line} --output x.csv"), code);
        assert!(mentions(&report["error"], cause), "{line}: {report}");
        assert_eq!((desk.read("x.csv").as_str(), desk.file_count()), ("old", 4), "{line}");
    }
}

#[test]
fn a_failed_iteration_still_reports() {
    let report = Desk::new().json("solve plate:8 --method gmres --max-iterations 2", 1);
    assert!(report["converged"] == false && report["iterations"] == 2 && report["n"] == 128);
    assert!(report["residual"].as_f64() > Some(1e-8) && report["seconds"]["total"].is_f64());
}

#[test]
fn the_allowance_from_slurm_is_the_default_budget() {
    let desk = Desk::new();
    let mut command = desk.command("solve plate:60 --method dense --json");
    let output = command.env("SLURM_MEM_PER_NODE", "100").output();
    assert!(mentions(&object(output.unwrap(), 3)["error"], "Slurm"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_limit_on_address_space_gives_an_answer_or_exit_code_3() {
    let desk = desk_with_old_output();
    let report = object(limited(&desk, "-v 1000000", "solve plate:7000 --threads 2 -o x.csv"), 3);
    assert!(mentions(&report["error"], "refused") && desk.read("x.csv") == "old");
    let report =
        object(limited(&desk, "-v 1000000", "solve plate:90 --threads 2 --method dense"), 3);
    assert!(mentions(&report["error"], "ulimit -v"));
    object(limited(&desk, "-v 1000000", "solve plate:20 --threads 2"), 0);
    // OpenBLAS asks for its work space again and again until it gets it. MKL ends the process
    // itself if it has no room to load its kernels, as docs/install.md says.
    for megabytes in (if cfg!(feature = "mkl") { 550 } else { 130 }..700).step_by(70) {
        let output = limited(&desk, &format!("-v {megabytes}000"), "solve plate:20 --threads 2");
        let code = if output.status.success() { 0 } else { 3 };
        object(output, code);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let desk = desk_with_old_output();
    assert!(mentions(&desk.json("solve plate:2 -o /dev/full", 2)["error"], "No space"));
    object(limited(&desk, "-f 1", "solve plate:10 -o x.csv"), 2);
    assert_eq!((desk.read("x.csv").as_str(), desk.file_count()), ("old", 1));
    let full = || std::fs::File::create("/dev/full").unwrap();
    let output = desk.command("solve plate:2").stdout(full()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot print"));
    assert!(desk.command("solve plate:2").stderr(full()).output().unwrap().status.success());
}

#[test]
fn closed_pipes_do_not_stop_the_solve() {
    let desk = desk_with_old_output();
    let closed = || std::io::pipe().unwrap().1;
    let status = desk.command("solve plate:2 -o x.csv").stdout(closed()).stderr(closed()).status();
    assert!(status.unwrap().success());
    assert_eq!(desk.read("x.csv").lines().count(), 8);
}

#[test]
fn a_signal_ends_the_run_with_one_object_and_no_new_file() {
    let desk = desk_with_old_output();
    for signal in [libc::SIGINT, libc::SIGTERM] {
        let mut command =
            desk.command("solve plate:300 --method gmres --low-memory -o x.csv --json");
        // SAFETY: the call takes numbers only. It undoes what a shell does to a background job.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, move || {
                libc::signal(signal, libc::SIG_DFL);
                Ok(())
            })
        };
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        // SAFETY: the call takes numbers only, and the child has not been waited for.
        unsafe { libc::kill(child.id() as i32, signal) };
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(signal));
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(mentions(&report["error"], "stopped by SIG"));
        assert_eq!((desk.read("x.csv").as_str(), desk.file_count()), ("old", 1));
    }
}
