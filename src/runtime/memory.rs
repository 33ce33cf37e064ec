//! The memory that this process uses, as the system measures it.

/// A field of `/proc/self/status`, which gives sizes in kB.
fn status_bytes(field: &str) -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}

/// The resident bytes now, or at their peak where the system does not tell.
pub(crate) fn resident() -> usize {
    status_bytes("VmRSS:").unwrap_or_else(peak)
}

/// The most resident bytes so far.
pub(crate) fn peak() -> usize {
    // On Linux `ru_maxrss` starts from the parent's size at the fork, so it comes second.
    status_bytes("VmHWM:").unwrap_or_else(|| {
        // SAFETY: `rusage` is plain data, which the call fills or leaves zero.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage
        };
        usage.ru_maxrss as usize * if cfg!(target_os = "macos") { 1 } else { 1024 }
    })
}
