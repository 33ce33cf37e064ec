//! Keeps OpenBLAS from the two ways in which it fails for lack of a buffer.
//!
//! Each thread inside OpenBLAS, a caller or one of its own, holds a buffer of 128 MiB. It maps a new
//! one whenever none is free, and keeps it. If the system refuses, it asks again for ever; and once
//! its table of buffers is full, it prints and can crash. So a caller takes a [`Seat`] first:
//!
//! - Under a limit on address space or data, there is a seat for each buffer that was mapped ahead,
//!   while there was room. No room for the first is an error.
//! - Otherwise there are as many as the table allows, which is one in a build without threads.
//!
//! Where the seats cannot run out they are not counted, and taking one costs a load. In a build with
//! OpenMP, a seat also sets the thread count of its holder.

use super::vendor;
use crate::process::Limit;
use crate::{Error, Result};
use std::ffi::c_int;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicUsize};
use std::time::Duration;

/// The address space of a buffer on x86-64, where it is largest, with a little to spare.
const BUFFER: usize = 132 << 20;
const UNCOUNTED: usize = usize::MAX;

static SEATS: AtomicUsize = AtomicUsize::new(UNCOUNTED);
static TAKEN: AtomicUsize = AtomicUsize::new(0);
/// With OpenMP, the thread count for the holders of seats. Zero leaves them their own.
pub(super) static OPEN_MP_THREADS: AtomicI32 = AtomicI32::new(0);

/// The right to call BLAS. Its holder must not wait for another.
pub(crate) struct Seat {
    is_counted: bool,
    /// The holder's own count of OpenMP threads, if the seat has changed it.
    own_threads: Option<c_int>,
}

impl Seat {
    /// Waits for a seat, for a thread that [`Buffers::provide`] was told of.
    #[inline]
    pub fn take() -> Self {
        match SEATS.load(Relaxed) {
            UNCOUNTED => Self::new(false),
            _ => Self::take_counted(),
        }
    }

    /// Waits for a seat, for any thread.
    pub(super) fn take_counted() -> Self {
        let is_free = |taken| taken < SEATS.load(Relaxed).min(vendor::most_callers());
        while TAKEN.fetch_update(Acquire, Relaxed, |n| is_free(n).then_some(n + 1)).is_err() {
            std::thread::sleep(Duration::from_micros(50));
        }
        Self::new(true)
    }

    #[inline]
    fn new(is_counted: bool) -> Self {
        let (wanted, mut own_threads) = (OPEN_MP_THREADS.load(Relaxed), None);
        if wanted > 0
            && let Some(open_mp) = vendor::open_mp()
        {
            own_threads = Some((open_mp.threads)());
            (open_mp.set_threads)(wanted);
        }
        Self { is_counted, own_threads }
    }
}

impl Drop for Seat {
    #[inline]
    fn drop(&mut self) {
        if let Some(own) = self.own_threads
            && let Some(open_mp) = vendor::open_mp()
        {
            (open_mp.set_threads)(own);
        }
        if self.is_counted {
            TAKEN.fetch_sub(1, Release);
        }
    }
}

/// The buffers that OpenBLAS is known to have.
pub(super) struct Buffers {
    for_callers: usize,
    for_own_threads: usize,
}

impl Buffers {
    pub const NONE: Self = Self { for_callers: 0, for_own_threads: 0 };

    /// Makes seats for a pool of threads, which is among at most `all` that may call BLAS now.
    pub fn provide(&mut self, pool: usize, all: usize) -> Result<()> {
        vendor::check()?;
        let most = vendor::most_callers();
        if !is_limited() {
            // A lone seat is always counted, since a second caller may come in the middle of a call.
            SEATS.store(if all > most || most == 1 { most } else { UNCOUNTED }, Relaxed);
            return Ok(());
        }
        let wanted = (pool + TAKEN.load(Relaxed)).min(all).min(most);
        self.for_callers += self.map(wanted.saturating_sub(self.for_callers), BUFFER);
        if self.for_callers == 0 {
            let [needed, left] = [BUFFER, room()].map(|bytes| bytes / 1_000_000);
            return Err(Error::OutOfMemory {
                phase: "OpenBLAS".into(),
                detail: format!(
                    "it maps {needed} MB, mostly unused, and {left} MB are left; \
                     raise ulimit -v and ulimit -d"
                ),
            });
        }
        SEATS.store(self.for_callers, Relaxed);
        Ok(())
    }

    /// The most threads, up to `wanted`, among which OpenBLAS has room to share a call. It does not
    /// notice a thread that fails to start, and would wait for it for ever.
    pub fn afford_threads(&mut self, wanted: usize) -> usize {
        // With OpenMP it frees and maps its threads' buffers whenever their number changes.
        if is_limited() && vendor::open_mp().is_some() {
            return 1;
        }
        self.for_own_threads = self.for_own_threads.max(vendor::threads().max(1) as usize - 1);
        let missing = (wanted.min(vendor::most_callers()) - 1).saturating_sub(self.for_own_threads);
        let each = BUFFER.saturating_add(Limit::Stack.bytes().unwrap_or(8 << 20));
        self.for_own_threads += if is_limited() { self.map(missing, each) } else { missing };
        wanted.min(self.for_own_threads + 1)
    }

    /// Maps up to `wanted` more buffers, for threads that need `each` bytes, and says how many. All
    /// but the first must leave the computation as much room as the buffers take together.
    fn map(&self, wanted: usize, each: usize) -> usize {
        if wanted == 0 {
            return 0;
        }
        let (room, held) = (room(), self.for_callers + self.for_own_threads);
        let spare = |new| if self.for_callers + new == 1 { 0 } else { (held + new) * BUFFER };
        let fits = |&new: &usize| each.saturating_mul(new).saturating_add(spare(new)) <= room;
        let new = (1..=wanted).rfind(fits).unwrap_or(0);
        if new > 0 {
            vendor::map_buffers(self.for_callers + new);
        }
        new
    }
}

fn is_limited() -> bool {
    vendor::HAS_BUFFERS
        && [Limit::AddressSpace, Limit::Data].into_iter().any(|limit| limit.bytes().is_some())
}

fn room() -> usize {
    [Limit::AddressSpace, Limit::Data]
        .into_iter()
        .filter_map(Limit::left)
        .min()
        .unwrap_or(usize::MAX)
}
