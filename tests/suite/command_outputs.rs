//! A full disk, a closed pipe or a signal leaves each file of each subcommand whole.
#![cfg(target_os = "linux")]

use crate::command::{Desk, mentions, object};
use crate::command_failures::limited;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::symlink;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};

const SOLVE: &str = "solve plate:6 --method multilevel";
const WAVE: &str = "solve plate:6 --kernel helmholtz --wavenumber 1";
const COMPARE: &str = "compare plate:2 --methods dense";

/// Every kind of file that the command writes, with a run and the flag that ask for it.
const FILES: [(&str, &str, &str); 20] = [
    (SOLVE, "--output", "x.npy"),
    (SOLVE, "--output", "x.csv"),
    (SOLVE, "--output", "x.mtx"),
    (SOLVE, "--output", "x.vtu"),
    (SOLVE, "--save", "x.h2se"),
    (SOLVE, "--history", "x.csv"),
    (SOLVE, "--draw-history", "x.svg"),
    (SOLVE, "--draw-blocks", "x.svg"),
    (WAVE, "--far-field", "x.csv"),
    ("export plate:10", "--output", "x.mtx"),
    ("export plate:6", "--draw-pattern", "x.svg"),
    ("capacitance cube:2", "--output", "x.csv"),
    ("capacitance cube:2", "--output", "x.cir"),
    ("capacitance cube:2", "--output", "x.vtu"),
    ("capacitance cube:2", "--output", "x.npy"),
    ("capacitance cube:2", "--output", "x.mtx"),
    ("capacitance cube:2", "--panels", "x.vtu"),
    (COMPARE, "--csv", "x.csv"),
    (COMPARE, "--plot", "x.svg"),
    (COMPARE, "--draw-history", "x.svg"),
];

fn each_file(mut test: impl FnMut(&Desk, &str, &str)) {
    for (run, flag, file) in FILES {
        test(&Desk::new(), &format!("{run} --threads 1 {flag} {file}"), file);
    }
}

fn closed_pipe() -> std::io::PipeWriter {
    std::io::pipe().unwrap().1
}

/// Starts `command` without the ignored SIGINT that a shell gives to a background job.
fn start(command: &mut Command) -> Child {
    // SAFETY: between fork and exec the closure makes one system call, which takes numbers.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        })
    };
    command.spawn().unwrap()
}

fn send(child: &Child, signal: i32) {
    // SAFETY: the call takes numbers only, and the child has not been waited for.
    unsafe { libc::kill(child.id() as i32, signal) };
}

fn make_pipe(desk: &Desk, name: &str) {
    assert!(Command::new("mkfifo").arg(desk.path(name)).status().unwrap().success());
}

#[test]
fn a_full_disk_keeps_each_old_file_and_makes_no_new_one() {
    each_file(|desk, line, file| {
        assert!(mentions(&object(limited(desk, "-f 0", line), 2)["error"], file), "{line}");
        assert_eq!(desk.file_count(), 0, "{line}");
        desk.write(file, "old");
        object(limited(desk, "-f 0", line), 2);
        assert_eq!((desk.read(file).as_str(), desk.file_count()), ("old", 1), "{line}");
    });
}

#[test]
fn an_output_into_a_full_device_or_a_closed_pipe_is_an_error() {
    each_file(|desk, line, file| {
        symlink("/dev/stdout", desk.path(file)).unwrap();
        let full = File::create("/dev/full").unwrap();
        for (stdout, cause) in [(Stdio::from(full), "No space"), (closed_pipe().into(), "pipe")] {
            let output = desk.command(line).stdout(stdout).output().unwrap();
            assert_eq!((output.status.code(), desk.file_count()), (Some(2), 1), "{line}");
            assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{line}");
        }
    });
}

#[test]
fn a_report_that_nobody_reads_is_no_error_but_one_that_is_lost_is() {
    let runs = [SOLVE, "export plate:2", "capacitance cube:1", COMPARE, "check plate:2"];
    for (run, output) in
        runs.into_iter().zip([" -o x.csv", " -o x.mtx", " -o x.csv", " --csv x.csv", ""])
    {
        let (desk, line) = (Desk::new(), format!("{run}{output}"));
        let status = desk.command(&line).stdout(closed_pipe()).stderr(closed_pipe()).status();
        assert!(status.unwrap().success(), "{line}");
        assert_eq!(desk.file_count(), usize::from(!output.is_empty()), "{line}");

        let full = || File::create("/dev/full").unwrap();
        let lost = desk.command(&line).stdout(full()).output().unwrap();
        assert_eq!(lost.status.code(), Some(2), "{line}");
        assert!(String::from_utf8_lossy(&lost.stderr).contains("cannot print"), "{line}");
        assert!(desk.command(&line).stderr(full()).output().unwrap().status.success(), "{line}");
    }
}

#[test]
fn a_signal_ends_each_subcommand_with_one_object_and_no_process_left() {
    for line in [
        "solve slow.obj -o x.mtx --save new.h2se",
        "export slow.obj -o x.mtx --draw-pattern new.svg",
        "capacitance slow.obj -o x.mtx --panels new.vtu",
        "compare plate:2 slow.obj --methods dense --csv new.csv --plot new.svg",
        "check slow.obj",
    ] {
        for signal in [libc::SIGINT, libc::SIGTERM] {
            let desk = Desk::new();
            desk.write("x.mtx", "old");
            make_pipe(&desk, "slow.obj");
            let child = start(
                desk.command(line).arg("--json").stdout(Stdio::piped()).stderr(Stdio::null()),
            );
            // This returns once the command, or the child of `compare`, waits for its input.
            let mut input = File::create(desk.path("slow.obj")).unwrap();
            send(&child, signal);
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.signal(), Some(signal), "{line}");
            let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            assert!(mentions(&report["error"], "stopped by SIG"), "{line}");
            assert_eq!((desk.read("x.mtx").as_str(), desk.file_count()), ("old", 2), "{line}");
            let is_unread = (0..6000).any(|_| {
                std::thread::sleep(std::time::Duration::from_millis(5));
                input.write_all(b"\n").is_err()
            });
            assert!(is_unread, "{line} left a process behind");
        }
    }
}

/// Sends `signal` once a line that holds `cue` has come through `pipe`. Gives the lines after it.
fn interrupt(child: &Child, pipe: impl std::io::Read, cue: &str, signal: i32) -> Vec<String> {
    let mut lines = BufReader::new(pipe).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains(cue)));
    send(child, signal);
    lines.collect()
}

#[test]
fn a_signal_during_refinement_prints_the_last_answer_and_writes_nothing() {
    for (signal, flag) in [(libc::SIGINT, " --json"), (libc::SIGTERM, "")] {
        let desk = Desk::new();
        desk.write("c.csv", "old");
        let line = format!("capacitance cube:1 --refine 1e-9 -o c.csv{flag}");
        let mut child = start(desk.command(&line).stdout(Stdio::piped()).stderr(Stdio::piped()));
        let stderr = child.stderr.take().unwrap();
        interrupt(&child, stderr, "round 3:", signal);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(signal));
        assert_eq!((desk.read("c.csv").as_str(), desk.file_count()), ("old", 1));
        let text = String::from_utf8(output.stdout).unwrap();
        if flag.is_empty() {
            assert!(text.contains("Maxwell capacitance matrix") && text.contains("Not converged"));
            continue;
        }
        let report: serde_json::Value = serde_json::from_str(&text).unwrap();
        assert!(report["converged"] == false && mentions(&report["error"], "SIGINT"));
        assert!((report["matrix"][0][0].as_f64().unwrap() / 73.51e-12 - 1.0).abs() < 0.02);
    }
}

#[test]
fn fastercap_s_stand_in_flushes_each_pass_and_exits_125_when_stopped() {
    let desk = Desk::new();
    desk.write("plate.txt", "0 plate\nQ p 0 0 0 1 0 0 1 1 0 0 1 0\n");
    let mut command = crate::command_fastercap::command(&desk, "plate.txt -a1e-12");
    let mut child = start(command.stdout(Stdio::piped()));
    let stdout = child.stdout.take().unwrap();
    let rest = interrupt(&child, stdout, "Iteration number #2", libc::SIGTERM);
    assert_eq!(child.wait().unwrap().code(), Some(125));
    assert!(rest[3].starts_with("p  4.") || rest[3].starts_with("p  3.9"), "{rest:?}");
}

/// Whether the process has a file on the desk open, with something in it.
fn is_writing(child: &Child, desk: &Desk) -> bool {
    let folder = desk.path("").canonicalize().unwrap();
    let open = fs::read_dir(format!("/proc/{}/fd", child.id())).into_iter().flatten().flatten();
    open.map(|entry| entry.path()).any(|handle| {
        fs::read_link(&handle).is_ok_and(|file| file.starts_with(&folder))
            && fs::metadata(&handle).is_ok_and(|file| file.len() > 0)
    })
}

#[test]
fn a_signal_during_the_writing_leaves_the_old_file_or_the_whole_new_one() {
    let mut cut_short = 0;
    each_file(|desk, line, file| {
        desk.json(line, 0);
        let whole = fs::read(desk.path(file)).unwrap();
        for signal in [libc::SIGINT, libc::SIGTERM] {
            desk.write(file, "old");
            let mut child = start(desk.command(line).stdout(Stdio::null()).stderr(Stdio::null()));
            while child.try_wait().unwrap().is_none() {
                if is_writing(&child, desk) {
                    send(&child, signal);
                    child.wait().unwrap();
                }
            }
            let found = fs::read(desk.path(file)).unwrap();
            // The files of `compare` hold times, so their length varies.
            let is_whole = match line.starts_with("compare") {
                true => found.ends_with(&whole[whole.len() - 2..]),
                false => found.len() == whole.len(),
            };
            assert!(found == b"old" || is_whole, "{line}");
            assert_eq!(desk.file_count(), 1, "{line}");
            cut_short += usize::from(found == b"old");
        }
    });
    assert!(cut_short > 0, "no signal came in time");
}

#[test]
fn a_signal_ends_a_run_whose_reader_has_stalled() {
    let (mut reader, writer) = std::io::pipe().unwrap();
    let desk = Desk::new();
    let mut command = desk.command("export plate:20 -o /dev/stdout --quiet");
    let mut child = start(command.stderr(writer.try_clone().unwrap()).stdout(writer));
    std::io::Read::read_exact(&mut reader, &mut [0]).unwrap();
    send(&child, libc::SIGTERM);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

#[test]
fn no_other_name_lets_an_output_replace_an_input_or_another_output() {
    let desk = Desk::new();
    desk.write("b.csv", "1\n2\n");
    symlink("b.csv", desk.path("alias.csv")).unwrap();
    symlink("new.csv", desk.path("dangling.csv")).unwrap();
    for outputs in ["-o alias.csv", "-o dangling.csv --history new.csv"] {
        let report = desk.json(&format!("solve plate:1 --rhs b.csv {outputs}"), 2);
        assert!(mentions(&report["error"], "would replace"), "{outputs}");
    }
    for output in ["b.csv", "/dev/stdout"] {
        let onto_input = File::options().append(true).open(desk.path("b.csv")).unwrap();
        let mut command = desk.command(&format!("solve plate:1 --rhs b.csv -o {output}"));
        assert_eq!(command.stdout(onto_input).output().unwrap().status.code(), Some(2));
    }
    assert_eq!((desk.read("b.csv").as_str(), desk.file_count()), ("1\n2\n", 3));
}
