//! The thread count of BLAS, which is one setting for the whole process.
//!
//! BLAS that starts its own threads under rayon's is several times slower. While any
//! [`BlasThreads::serial`] guard lives the count is one; the last guard to go restores the host's.

use super::vendor;
use crate::{Error, Result};
use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};

struct Guards {
    serial: usize,
    parallel: usize,
    host: c_int,
}

static GUARDS: Mutex<Guards> = Mutex::new(Guards { serial: 0, parallel: 0, host: 1 });

fn guards() -> MutexGuard<'static, Guards> {
    GUARDS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Holds a thread count until it is dropped.
pub(crate) struct BlasThreads {
    serial: bool,
}

impl BlasThreads {
    /// For phases in which rayon's threads call BLAS.
    pub fn serial() -> Self {
        Self::hold(true)
    }

    /// For one large call: as many threads as rayon has, unless a serial phase is running.
    pub fn parallel() -> Self {
        Self::hold(false)
    }

    fn hold(serial: bool) -> Self {
        let mut guards = guards();
        if guards.serial + guards.parallel == 0 {
            guards.host = vendor::threads();
        }
        *if serial { &mut guards.serial } else { &mut guards.parallel } += 1;
        guards.apply();
        Self { serial }
    }
}

/// Runs a threaded LAPACK factorisation. OpenBLAS's recursive LU puts half a megabyte on the stack
/// at each level, which overflows the stacks that threads usually get.
pub(crate) fn with_blas_threads<R: Send>(factorise: impl FnOnce() -> R + Send) -> Result<R> {
    let _threads = BlasThreads::parallel();
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(32 << 20).spawn_scoped(scope, factorise);
        let thread = thread.map_err(|error| Error::OutOfMemory {
            phase: "a thread for LAPACK".into(),
            detail: error.to_string(),
        })?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

impl Guards {
    fn apply(&self) {
        let count = match (self.serial, self.parallel) {
            (0, 0) => self.host,
            (0, _) => rayon::current_num_threads() as c_int,
            _ => 1,
        };
        if count != vendor::threads() {
            vendor::set_threads(count);
        }
    }
}

impl Drop for BlasThreads {
    fn drop(&mut self) {
        let mut guards = guards();
        *if self.serial { &mut guards.serial } else { &mut guards.parallel } -= 1;
        guards.apply();
    }
}
