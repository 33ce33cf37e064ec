//! The memory that this process uses, as the system measures it.

/// The number after `name`, in a text with one name and its number on each line.
pub(crate) fn field(text: &str, name: &str) -> Option<usize> {
    text.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|&word| word == name).and(words.next())?.parse().ok()
    })
}

/// The bytes of a [`field`] that is given in kB.
pub(crate) fn kilobytes(text: &str, name: &str) -> Option<usize> {
    field(text, name)?.checked_mul(1024)
}

pub(super) fn status_bytes(name: &str) -> Option<usize> {
    kilobytes(&std::fs::read_to_string("/proc/self/status").ok()?, name)
}

/// The resident bytes now, or at their peak where the system does not tell.
pub(crate) fn resident() -> usize {
    status_bytes("VmRSS:").unwrap_or_else(peak)
}

/// Returns freed memory to the system. glibc keeps it if it was in small pieces, and it would go on
/// counting as resident.
pub(crate) fn return_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call takes a number, and touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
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
