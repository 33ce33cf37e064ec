//! The process as a whole: its clock, its threads, and the ways in which it can be cut short.
//!
//! A panic, a failed allocation and a signal each end with one message, and under `--json` with
//! one object. Whichever ending comes first claims the right to print.

mod allocator;
mod blas;
mod signals;
pub mod threads;

use crate::outcome::{Code, Failure, Outcome};
use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

static START: OnceLock<Instant> = OnceLock::new();
static PANIC: OnceLock<String> = OnceLock::new();
static ENDING: AtomicBool = AtomicBool::new(false);

/// The first thing that `main` calls.
pub fn start() {
    START.get_or_init(Instant::now);
    #[cfg(target_os = "linux")]
    blas::loading::end();
    std::panic::set_hook(Box::new(|panic| {
        PANIC.get_or_init(|| panic.to_string().replace('\n', " ").replace("panicked at ", ""));
    }));
    signals::install();
}

/// The wall time since the start.
pub fn seconds() -> f64 {
    START.get().map_or(0.0, |start| start.elapsed().as_secs_f64())
}

pub fn catch_panics(work: fn() -> Outcome) -> Outcome {
    std::panic::catch_unwind(work).unwrap_or_else(|_| {
        let cause = PANIC.get().map_or("no message", String::as_str);
        Err(Failure::new(Code::NotSolved, format!("a bug in h2se; please report it: {cause}")))
    })
}

/// Returns only to the first caller. Any other waits for that one to end the process.
pub fn claim_ending() {
    while ENDING.swap(true, Ordering::SeqCst) {
        std::thread::sleep(Duration::from_secs(1));
    }
}

/// Removes unfinished outputs and, unless another ending has begun, prints an error. It neither
/// allocates nor waits for a lock. `message` must need no escapes in JSON.
fn last_words(message: std::fmt::Arguments) {
    h2se::io::remove_drafts();
    if ENDING.swap(true, Ordering::SeqCst) {
        // The other ending needs a moment to print, but may itself be what is stuck.
        return std::thread::sleep(Duration::from_millis(200));
    }
    let send = |descriptor, text: std::fmt::Arguments| {
        let mut buffer = std::io::Cursor::new([0; 512]);
        buffer.write_fmt(text).ok();
        // SAFETY: the call reads the bytes that the cursor has written, which are in its array.
        unsafe { libc::write(descriptor, buffer.get_ref().as_ptr().cast(), buffer.position() as _) }
    };
    // SAFETY: the call takes a number and touches no memory.
    let erase_bar = if unsafe { libc::isatty(libc::STDERR_FILENO) } == 1 { "\r\x1b[K" } else { "" };
    send(libc::STDERR_FILENO, format_args!("{erase_bar}error: {message}\n"));
    if crate::console::is_json() {
        send(libc::STDOUT_FILENO, format_args!("{{\"error\":\"{message}\"}}\n"));
    }
}
