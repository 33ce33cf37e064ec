//! SIGINT and SIGTERM end the process at once, even inside a native library.

use std::ffi::c_int;

pub fn install() {
    let handler = stop as extern "C" fn(c_int) as libc::sighandler_t;
    // SAFETY: the handler neither allocates nor locks.
    unsafe {
        for signal in [libc::SIGINT, libc::SIGTERM] {
            // A shell starts background jobs with SIGINT ignored, and means it.
            if libc::signal(signal, handler) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
        // A file past the size limit then fails to be written, as on a full disk.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

extern "C" fn stop(signal: c_int) {
    let name = if signal == libc::SIGINT { "SIGINT" } else { "SIGTERM" };
    match super::launch::ranks() {
        1 => super::last_words(format_args!("stopped by {name}"), true),
        // The launcher, or the rank that died, has given the cause on stderr.
        _ => super::last_words(
            format_args!("stopped by {name}: a rank died or the job was cancelled"),
            false,
        ),
    }
    // Dying of the signal itself tells a calling script to stop too.
    // SAFETY: both calls take numbers only, and are allowed in a handler.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
