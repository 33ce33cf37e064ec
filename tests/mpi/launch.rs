//! Starting ranks with Open MPI, over shared memory and loopback only.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output, Stdio};

pub const H2SE: &str = env!("CARGO_BIN_EXE_h2se");

const FLAGS: &str = "--timeout 240 --allow-run-as-root --oversubscribe --bind-to none \
                     --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo \
                     --mca mpi_yield_when_idle 1 --mca odls_base_sigkill_timeout 0";

pub fn mpirun(folder: &Path) -> Command {
    let mut command = Command::new("mpirun");
    command.args(FLAGS.split_whitespace()).current_dir(folder).stdin(Stdio::null());
    command
}

/// Runs `h2se LINE --json` on that many ranks, or as a plain process for none.
pub fn run(folder: &Path, ranks: usize, line: &str) -> Output {
    let mut command = mpirun(folder);
    match ranks {
        0 => command = Command::new(H2SE),
        _ => drop(command.args(["-n", &ranks.to_string(), H2SE])),
    }
    command.current_dir(folder).args(line.split_whitespace()).arg("--json").output().unwrap()
}

/// The one JSON object of a run that ended with `code`, and with one message if it failed.
pub fn object(output: &Output, code: i32) -> Value {
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    assert_eq!(stderr.matches("error: ").count(), usize::from(code != 0), "{stderr}");
    assert!(!stderr.contains('\u{1b}'), "{stderr}");
    let object: Value = serde_json::from_str(&stdout).unwrap_or_else(|_| panic!("{stdout}"));
    assert_eq!(object["error"].is_string(), code != 0, "{object}");
    object
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
