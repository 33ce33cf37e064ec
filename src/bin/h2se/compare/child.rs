//! Running a process within limits, and measuring it as the system does.

use crate::process::memory::{POLL, resident};
use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Limits {
    pub time: Option<Duration>,
    /// Resident bytes.
    pub memory: Option<usize>,
}

pub struct Ended {
    pub status: ExitStatus,
    pub timed_out: bool,
    pub stdout: String,
    pub stderr: String,
    pub seconds: f64,
    /// The most resident bytes.
    pub peak: usize,
}

/// Runs `command` to its end, or kills it when it passes a limit.
pub fn watch(command: &mut Command, limits: Limits) -> io::Result<Ended> {
    end_with_parent(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()));
    let start = Instant::now();
    let mut child = command.spawn()?;
    let (stdout, stderr) = (drain(child.stdout.take())?, drain(child.stderr.take())?);
    let mut timed_out = false;
    let stdout = loop {
        let left = limits.time.map_or(POLL, |limit| limit.saturating_sub(start.elapsed()));
        match stdout.recv_timeout(left.min(POLL)) {
            Err(RecvTimeoutError::Timeout) => {}
            ended => break ended.unwrap_or_default(),
        }
        timed_out = limits.time.is_some_and(|limit| start.elapsed() > limit);
        if timed_out || limits.memory.is_some_and(|limit| resident(child.id()) > Some(limit)) {
            child.kill()?;
            break String::new();
        }
    };
    let (status, peak) = reap(child.id())?;
    let (seconds, stderr) = (start.elapsed().as_secs_f64(), stderr.recv().unwrap_or_default());
    Ok(Ended { status, timed_out, stdout, stderr, seconds, peak })
}

/// All that comes through `pipe`, delivered when it closes.
fn drain(pipe: Option<impl Read + Send + 'static>) -> io::Result<Receiver<String>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        pipe?.read_to_end(&mut bytes).ok()?;
        sender.send(String::from_utf8_lossy(&bytes).into_owned()).ok()
    })?;
    Ok(receiver)
}

/// Waits for the process, and gives its status and its peak.
fn reap(process: u32) -> io::Result<(ExitStatus, usize)> {
    // SAFETY: `rusage` is plain data, and the call writes only it and the status.
    let (found, status, usage) = unsafe {
        let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
        (libc::wait4(process as libc::pid_t, &mut status, 0, &mut usage), status, usage)
    };
    if found < 0 {
        return Err(io::Error::last_os_error());
    }
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as usize * unit))
}

/// A run must not outlive a comparison that was stopped.
#[cfg(target_os = "linux")]
fn end_with_parent(command: &mut Command) {
    use std::os::unix::process::CommandExt;
    let parent = std::process::id();
    // SAFETY: between fork and exec the closure makes only system calls that take numbers.
    unsafe {
        command.pre_exec(move || {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM);
            match libc::getppid() as u32 == parent {
                true => Ok(()),
                false => Err(io::ErrorKind::NotFound.into()),
            }
        })
    };
}

#[cfg(not(target_os = "linux"))]
fn end_with_parent(_: &mut Command) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_that_dies_of_a_signal_keeps_its_output() {
        let mut shell = Command::new("sh");
        shell.args(["-c", "echo out; echo err >&2; kill -KILL $$"]);
        let ended = watch(&mut shell, Limits { time: None, memory: None }).unwrap();
        assert_eq!((ended.status.signal(), ended.timed_out), (Some(libc::SIGKILL), false));
        assert_eq!((ended.stdout.as_str(), ended.stderr.as_str()), ("out\n", "err\n"));
    }
}
