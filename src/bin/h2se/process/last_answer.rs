//! The answer so far, ready to be printed by a process that is cut short and can format nothing.

use super::ENDING;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

pub struct LastAnswer {
    /// Under `--json`, an object without its closing brace.
    pub text: String,
    pub descriptor: libc::c_int,
}

static LAST: AtomicPtr<LastAnswer> = AtomicPtr::new(null_mut());

pub fn set(answer: LastAnswer) {
    let earlier = LAST.swap(Box::into_raw(Box::new(answer)), SeqCst);
    if !earlier.is_null() && !ENDING.load(SeqCst) {
        // SAFETY: the pointer came from a box. No ending had begun when it was replaced, so none has it.
        drop(unsafe { Box::from_raw(earlier) });
    }
}

/// `None` also before an ending has begun.
pub(super) fn get() -> Option<&'static LastAnswer> {
    let last = if ENDING.load(SeqCst) { LAST.load(SeqCst) } else { null_mut() };
    // SAFETY: the pointer is null or came from a box, and none is freed once an ending has begun.
    unsafe { last.as_ref() }
}
