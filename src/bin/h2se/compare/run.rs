//! One method on one input, and what came of it.

use super::child::{self, Ended, Limits};
use crate::outcome::{Code, Failure, Fields, Outcome, fields};
use crate::process::launch;
use crate::{console, table};
use h2se::Method;
use serde_json::{Value, json};
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Converged,
    NotConverged,
    OutOfMemory,
    TimedOut,
    Killed,
    /// A singular matrix, or any other error of the numerics.
    Failed,
    /// Bad input or usage.
    Refused,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::NotConverged => "not converged",
            Self::OutOfMemory => "out of memory",
            Self::TimedOut => "timed out",
            Self::Killed => "killed",
            Self::Failed => "failed",
            Self::Refused => "refused",
        }
    }
}

pub struct Run {
    pub status: Status,
    /// The JSON object of `h2se solve`, with the measurements from outside.
    pub fields: Value,
}

impl Run {
    pub fn perform(
        input: &Path,
        method: Method,
        flags: &[OsString],
        limits: Limits,
    ) -> Outcome<Self> {
        let ended = std::env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command.args(["solve", "--json", "--quiet", "--method", method.name()]).args(flags);
            child::watch(launch::detach(&mut command).arg("--").arg(input), limits)
        });
        let ended = ended.map_err(|error| {
            Failure::new(Code::NotSolved, format!("cannot run a process of its own: {error}"))
        })?;
        let mut reported: Fields = serde_json::from_str(&ended.stdout).unwrap_or_default();
        let (status, error) = judge(&ended, &reported, limits);
        for warning in reported.get("warnings").and_then(Value::as_array).into_iter().flatten() {
            console::warn(format!("{}: {}", input.display(), warning.as_str().unwrap_or("")));
        }

        let mut record = fields(json!({
            "input": input.to_string_lossy(),
            "method": method.name(),
            "method_used": reported.shift_remove("method"),
            "status": status.name(),
            "n": null,
        }));
        record.extend(reported);
        record.extend(error.map(|error| ("error".into(), error.into())));
        let mut fields = Value::Object(record);
        fields["converged"] = json!(status == Status::Converged);
        fields["seconds"]["total"] = json!(ended.seconds);
        fields["bytes"]["peak"] = json!(ended.peak);
        Ok(Self { status, fields })
    }

    /// The field at `path`, such as `seconds/total`.
    pub fn field(&self, path: &str) -> &Value {
        path.split('/').fold(&self.fields, |value, name| &value[name])
    }

    pub fn word(&self, path: &str) -> &str {
        self.field(path).as_str().unwrap_or("")
    }
}

/// The status, with the reason for any but success.
fn judge(ended: &Ended, reported: &Fields, limits: Limits) -> (Status, Option<String>) {
    let error = reported.get("error").and_then(Value::as_str).map(String::from);
    let exceeded = limits.memory.filter(|&limit| ended.peak > limit);
    match (ended.status.code(), exceeded) {
        _ if ended.timed_out => {
            (Status::TimedOut, Some(format!("stopped after {:.1} s", ended.seconds)))
        }
        (Some(2), _) if error.is_some() => (Status::Refused, error),
        (Some(3), _) => (Status::OutOfMemory, error),
        (_, Some(limit)) => {
            let [peak, limit] = [ended.peak, limit].map(|bytes| table::bytes(bytes as f64));
            (Status::OutOfMemory, Some(format!("it took {peak}, and --max-memory is {limit}")))
        }
        (Some(0), _) if !reported.is_empty() => (Status::Converged, None),
        (Some(1), _) if reported.contains_key("reason") => (Status::NotConverged, error),
        (code, _) => {
            let last_line = ended.stderr.lines().last().unwrap_or("it left no message");
            let error = error.unwrap_or_else(|| format!("{}; {last_line}", ended.status));
            (if code.is_some() { Status::Failed } else { Status::Killed }, Some(error))
        }
    }
}

/// Gives the runs on one input that ended without a report the size that another has found.
pub fn share_size(runs: &mut [Run]) {
    let size = runs.iter().find_map(|run| run.field("n").as_u64());
    runs.iter_mut().for_each(|run| run.fields["n"] = json!(size));
}
