//! Parallel loops on rayon's threads, which take items in order from one queue.
//!
//! Rayon's own iterators split a range ahead of time. Taking turns at a queue keeps the threads
//! level when the items differ in cost, gives each thread one set of buffers for the whole loop,
//! and compiles in a fraction of the time. Results come back in the order of the items.

use crate::Result;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex whose data stay usable after a panic, which ends the computation anyway.
pub(crate) fn lock<R>(mutex: &Mutex<R>) -> MutexGuard<'_, R> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on a thread of the current pool. From outside it, every parallel loop would put the
/// caller to sleep and wake it again, and a solve has thousands.
pub(crate) fn in_pool<R>(work: impl FnOnce() -> R + Send) -> R
where
    R: Send,
{
    rayon::scope(|_| work())
}

fn run_copies(count: usize, work: &(dyn Fn() + Sync)) {
    if count > 1 {
        rayon::join(|| run_copies(count / 2, work), || run_copies(count - count / 2, work));
    } else {
        work();
    }
}

/// `work(buffers, item)` for each item, or the error of the first item that fails.
pub(crate) fn try_map<I, S: Default, R: Send>(
    items: impl IntoIterator<Item = I, IntoIter: Send>,
    work: impl Fn(&mut S, I) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let items = items.into_iter();
    let count = items.size_hint().1.unwrap_or(usize::MAX);
    let threads = rayon::current_num_threads().min(count);
    let (queue, batches) = (Mutex::new(Some((0, items))), Mutex::new(Vec::new()));
    run_copies(threads, &|| {
        let (mut buffers, mut batch) = (S::default(), Vec::new());
        loop {
            let first = lock(&queue).as_mut().map_or(0, |(taken, items)| {
                // Batches shrink toward the end, so that the threads finish together.
                batch.extend(items.take(((count - *taken) / (8 * threads.max(1))).clamp(1, 64)));
                std::mem::replace(taken, *taken + batch.len())
            });
            if batch.is_empty() {
                return;
            }
            let mut results = Ok(Vec::with_capacity(batch.len()));
            for item in batch.drain(..) {
                let Ok(done) = &mut results else { break };
                match work(&mut buffers, item) {
                    Ok(result) => done.push(result),
                    Err(error) => (results, *lock(&queue)) = (Err(error), None),
                }
            }
            lock(&batches).push((first, results));
        }
    });
    let mut batches = batches.into_inner().unwrap_or_else(PoisonError::into_inner);
    let mut results = Vec::new();
    for index in order(batches.iter().map(|batch| batch.0).collect()) {
        results.append(&mut std::mem::replace(&mut batches[index].1, Ok(Vec::new()))?);
    }
    Ok(results)
}

/// The indices that sort `keys`. Not generic, so that the sort compiles once.
fn order(keys: Vec<usize>) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..keys.len()).collect();
    indices.sort_unstable_by_key(|&index| keys[index]);
    indices
}

/// `work(buffers, item)` for each item.
pub(crate) fn map_with<I, S: Default, R: Send>(
    items: impl IntoIterator<Item = I, IntoIter: Send>,
    work: impl Fn(&mut S, I) -> R + Sync,
) -> Vec<R> {
    try_map(items, |buffers, item| Ok(work(buffers, item))).unwrap_or_default()
}

/// `work(item)` for each item.
pub(crate) fn map<I, R: Send>(
    items: impl IntoIterator<Item = I, IntoIter: Send>,
    work: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    map_with(items, |(): &mut (), item| work(item))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn results_keep_their_order_and_the_first_error_wins() {
        assert_eq!(map(0..5000, |k| 2 * k), (0..10000).step_by(2).collect::<Vec<_>>());
        assert!(map(0..0, |k| k).is_empty());
        let fail_late = |(): &mut (), k: usize| {
            if k < 700 { Ok(k) } else { Err(Error::InvalidInput(k.to_string())) }
        };
        assert_eq!(try_map(0..5000, fail_late).unwrap_err().to_string(), "700");
    }
}
