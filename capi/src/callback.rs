//! A C function as a kernel.

use crate::arguments::invalid;
use h2se::kernel::{Hints, Kernel};
use h2se::{Error, Result, Scalar};
use std::ffi::{c_int, c_void};
use std::sync::{Arc, Mutex};

const SYMMETRIC: c_int = 1;
const SERIAL: c_int = 2;
const SMOOTH: c_int = 4;
const UNIFORM: c_int = 8;
const CHEAP: c_int = 16;
const LAYER_POTENTIAL: c_int = 32;
const SEMIDEFINITE: c_int = 64;
const HINTS: c_int = SMOOTH | UNIFORM | CHEAP | LAYER_POTENTIAL | SEMIDEFINITE;

/// Indices are below 2⁶³, so C reads them as `int64_t`.
pub type Entries<T> =
    unsafe extern "C" fn(usize, *const usize, usize, *const usize, *mut T, *mut c_void) -> c_int;

#[derive(Clone)]
pub struct Callback<T> {
    entries: Entries<T>,
    user: *mut c_void,
    flags: c_int,
    /// Held during each call, if calls must not overlap.
    turn: Option<Arc<Mutex<()>>>,
}

// SAFETY: the header says that the function and its pointer are used on other threads.
unsafe impl<T> Send for Callback<T> {}
// SAFETY: and on several at once, unless `turn` prevents it.
unsafe impl<T> Sync for Callback<T> {}

impl<T> Callback<T> {
    /// # Safety
    /// `entries` and `user` must keep the contract of `h2se_entries` while any clone lives.
    pub unsafe fn new(entries: Entries<T>, user: *mut c_void, flags: c_int) -> Result<Self> {
        if flags & !(SYMMETRIC | SERIAL | HINTS) != 0 {
            return invalid(format!("the flags {flags} hold one that this release does not know"));
        }
        let turn = (flags & SERIAL != 0).then(Arc::default);
        Ok(Self { entries, user, flags, turn })
    }
}

impl<T: Scalar> Kernel<T> for Callback<T> {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [T]) -> Result<()> {
        let (m, n) = (rows.len(), columns.len());
        // An entry that the callback skips is then an error, and not what the buffer last held.
        let block = &mut block[..m * n];
        block.fill(T::from_real(f64::NAN));
        let _turn = self.turn.as_deref().map(Mutex::lock);
        // SAFETY: the three arrays have the lengths that the function is told.
        let code = unsafe {
            (self.entries)(m, rows.as_ptr(), n, columns.as_ptr(), block.as_mut_ptr(), self.user)
        };
        if code == 0 { Ok(()) } else { Err(Error::Callback(format!("it returned {code}").into())) }
    }

    fn is_symmetric(&self) -> bool {
        self.flags & SYMMETRIC != 0
    }

    fn hints(&self) -> Hints {
        let mut hints = Hints::default();
        hints.smooth = self.flags & SMOOTH != 0;
        hints.uniform = self.flags & UNIFORM != 0;
        hints.cheap = self.flags & CHEAP != 0;
        hints.layer_potential = self.flags & LAYER_POTENTIAL != 0;
        hints.semidefinite = self.flags & SEMIDEFINITE != 0;
        hints
    }
}
