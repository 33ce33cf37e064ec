//! The system's allocator, except that a failure ends the process with exit code 3 where Rust
//! would abort it.

use crate::outcome::Code;
use std::alloc::{GlobalAlloc, Layout, System};

#[global_allocator]
static ALLOCATOR: Checked = Checked;

struct Checked;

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

#[inline]
fn checked(pointer: *mut u8, bytes: usize) -> *mut u8 {
    if pointer.is_null() { give_up(bytes) } else { pointer }
}

#[cold]
fn give_up(bytes: usize) -> ! {
    super::die(
        Code::Memory,
        format_args!(
            "not enough memory: the system refused {bytes} more bytes; \
         try a smaller input, --low-memory or a looser --compression-tol"
        ),
    )
}

// SAFETY: each method hands its arguments to `System` and returns its result; none unwinds.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.realloc(pointer, layout, size) }, size)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}
