//! A bound on the findings of a search that threads share.
//!
//! Where n faces lie in one heap, a search for neighbours has n² findings. It stops at a budget in
//! proportion to n, and its caller says what follows from that.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// So many findings take no time to speak of, and are allowed to any mesh.
const FREE: usize = 1 << 18;

pub(super) struct Budget {
    most: usize,
    spent: AtomicUsize,
}

impl Budget {
    pub fn new(most: usize) -> Self {
        Self { most, spent: AtomicUsize::new(0) }
    }

    /// The findings to allow for `items` things with `each` neighbours on average.
    pub fn allowance(items: usize, each: usize) -> usize {
        FREE + items * each
    }

    #[inline]
    pub fn spend(&self, findings: usize) {
        if findings > 0 {
            self.spent.fetch_add(findings, Relaxed);
        }
    }

    /// Whether a search ends so does not depend on the order of its threads.
    #[inline]
    pub fn is_exceeded(&self) -> bool {
        self.spent.load(Relaxed) > self.most
    }
}
