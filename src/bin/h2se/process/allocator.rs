//! The system's allocator, except that a failure ends the process with exit code 3 where Rust
//! would abort it.

use crate::outcome::Code;
use std::alloc::{GlobalAlloc, Layout, System};

#[global_allocator]
static ALLOCATOR: Checked = Checked;

struct Checked;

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
