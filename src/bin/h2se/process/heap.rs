//! The settings of the system's allocator.

/// Lets a phase reuse the memory that the one before has freed. glibc would hand it back to the
/// system, which must then clear every page again.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (parameter, bytes) in [
        (libc::M_MMAP_THRESHOLD, 32 << 20),
        (libc::M_TRIM_THRESHOLD, 128 << 20),
        (libc::M_TOP_PAD, 2 << 20),
    ] {
        // SAFETY: the call takes two numbers, and a refusal leaves the default.
        unsafe { libc::mallopt(parameter, bytes) };
    }
}
