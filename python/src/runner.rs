//! Runs native work on a pool of threads while the calling thread waits without the GIL.
//!
//! The caller wakes to look for signals, and to compute the blocks that the pool asks of a Python
//! function. So Python code runs only on the thread that made the call, and the pool never needs
//! the interpreter.
//!
//! Each call has a pool to itself, which is kept for later calls. A call can therefore be cancelled
//! alone, a callback can call h2se without waiting for threads that wait for it, and a forked
//! child, which inherits no threads, simply starts its own.

use crate::{arrays, errors};
use h2se::kernel::{Hints, Kernel};
use h2se::{Error, Resources, Scalar};
use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;
use std::cell::OnceCell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(20);
/// How long a failed call waits for its work to stop. A factorisation by UMFPACK, SuperLU or LAPACK
/// cannot, and is left to finish on its own.
const GRACE: Duration = Duration::from_millis(200);
/// More would mostly wait for a turn in OpenBLAS, as distributions build it.
const MOST_THREADS: usize = 64;

enum Message {
    Block { rows: Vec<usize>, columns: Vec<usize>, reply: Sender<Vec<f64>> },
    Finished,
}

/// What a pool's threads share with their caller.
struct Link {
    cancelled: AtomicBool,
    caller: Sender<Message>,
}

struct Pool {
    threads: rayon::ThreadPool,
    link: Arc<Link>,
    inbox: Mutex<Receiver<Message>>,
}

/// Locked only under the GIL, so that a fork never finds it locked.
struct Pools {
    process: u32,
    idle: Vec<Pool>,
    /// Each piece of work holds a copy while it runs.
    running: Arc<()>,
    /// The thread that is ending the interpreter.
    last_thread: Option<std::thread::ThreadId>,
}

static POOLS: Mutex<Option<Pools>> = Mutex::new(None);
/// Zero for the default.
static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static LINK: OnceCell<Arc<Link>> = const { OnceCell::new() };
}

fn lock<R>(mutex: &Mutex<R>) -> MutexGuard<'_, R> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_pools<R>(_: Python<'_>, work: impl FnOnce(&mut Pools) -> R) -> R {
    let (mut pools, process) = (lock(&POOLS), std::process::id());
    // Dropping a parent's pools would take locks that its threads may have held.
    std::mem::forget(pools.take_if(|pools| pools.process != process));
    let new = || Pools { process, idle: Vec::new(), running: Arc::new(()), last_thread: None };
    work(pools.get_or_insert_with(new))
}

fn thread_count() -> usize {
    let asked = Some(THREADS.load(SeqCst)).filter(|&count| count > 0);
    asked.unwrap_or_else(h2se::available_threads).min(MOST_THREADS)
}

impl Pool {
    fn start() -> Result<Self, rayon::ThreadPoolBuildError> {
        let (caller, inbox) = channel();
        let link = Arc::new(Link { cancelled: AtomicBool::new(false), caller });
        let shared = link.clone();
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(thread_count())
            .thread_name(|index| format!("h2se-{index}"))
            .start_handler(move |_| LINK.with(|link| _ = link.set(shared.clone())))
            .build()?;
        Ok(Self { threads, link, inbox: Mutex::new(inbox) })
    }

    /// Answers the pool until its work has finished, or Python raises an exception.
    fn serve(&self, py: Python<'_>, block: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        loop {
            let message = py.detach(|| lock(&self.inbox).recv_timeout(POLL));
            match (message, block) {
                (Ok(Message::Finished), _) => return Ok(()),
                (Ok(Message::Block { rows, columns, reply }), Some(block)) => {
                    let indices = (arrays::indices(py, &rows), arrays::indices(py, &columns));
                    _ = reply.send(arrays::read(&block.call1(indices)?.extract()?)?);
                }
                _ => {}
            }
            py.check_signals()?;
            let is_other = |thread| thread != std::thread::current().id();
            if with_pools(py, |pools| pools.last_thread.is_some_and(is_other)) {
                // This ends a daemon thread in silence.
                return Err(PySystemExit::new_err(()));
            }
        }
    }

    /// Stops the work. Requests for blocks fail as they are dropped, here or with the inbox.
    fn cancel(self) {
        self.link.cancelled.store(true, SeqCst);
        let (end, inbox) = (Instant::now() + GRACE, lock(&self.inbox));
        let next = || inbox.recv_timeout(end.checked_duration_since(Instant::now())?).ok();
        while let Some(Message::Block { .. }) = next() {}
    }
}

/// The result of `work`, during which `block` computes the entries of any [`Callback`].
pub fn run<R: Send + 'static>(
    py: Python<'_>,
    block: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce() -> h2se::Result<R> + Send + 'static,
) -> PyResult<R> {
    let fail = |class, message: &str| errors::named(py, class, message, &serde_json::json!({}));
    let (idle, running) = with_pools(py, |pools| (pools.idle.pop(), pools.running.clone()));
    let pool = idle.map_or_else(Pool::start, Ok);
    let pool = pool.map_err(|e| fail("OutOfMemoryError", &format!("cannot start threads: {e}")))?;
    let ((sender, outcome), link, asked) = (channel(), pool.link.clone(), THREADS.load(SeqCst));
    pool.threads.spawn(move || {
        _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
        drop(running);
        _ = link.caller.send(Message::Finished);
    });
    if let Err(exception) = pool.serve(py, block) {
        py.detach(|| pool.cancel());
        return Err(exception);
    }
    if asked == THREADS.load(SeqCst) {
        with_pools(py, |pools| pools.idle.push(pool));
    }
    match outcome.recv() {
        Ok(Ok(result)) => result.map_err(|error| errors::exception(py, error)),
        _ => Err(fail("Error", "a bug in h2se; please report it with the message on stderr")),
    }
}

/// Resources that stop whichever call is using them when that call is cancelled.
pub fn resources(max_memory: Option<usize>) -> Resources {
    let mut resources = Resources::default();
    resources.max_memory = max_memory;
    resources.observe(|_| {
        match LINK.with(|link| link.get().is_some_and(|link| link.cancelled.load(SeqCst))) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    resources
}

/// The kernel whose entries come from the function given to [`run`]. It holds no Python object, so
/// Python's collector sees every reference.
pub struct Callback {
    symmetric: bool,
    hints: Hints,
}

impl Callback {
    pub fn new(symmetric: bool, names: &[String]) -> h2se::Result<Self> {
        let mut hints = Hints::default();
        for name in names {
            match name.as_str() {
                "smooth" => hints.smooth = true,
                "uniform" => hints.uniform = true,
                "cheap" => hints.cheap = true,
                "layer_potential" => hints.layer_potential = true,
                "semidefinite" => hints.semidefinite = true,
                _ => {
                    return Err(Error::InvalidInput(format!(
                        "there is no hint `{name}`; they are smooth, uniform, cheap, \
                         layer_potential and semidefinite"
                    )));
                }
            }
        }
        Ok(Self { symmetric, hints })
    }
}

impl<T: Scalar + bytemuck::Pod> Kernel<T> for Callback {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [T]) -> h2se::Result<()> {
        let (reply, answer) = channel();
        let request = Message::Block { rows: rows.to_vec(), columns: columns.to_vec(), reply };
        LINK.with(move |link| link.get().map(|link| link.caller.send(request).is_ok()));
        let values = answer.recv().map_err(|_| Error::Cancelled)?;
        bytemuck::cast_slice_mut(block).copy_from_slice(&values);
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    fn hints(&self) -> Hints {
        self.hints
    }
}

#[pyfunction]
pub fn set_threads(py: Python<'_>, count: usize) {
    THREADS.store(count, SeqCst);
    with_pools(py, |pools| pools.idle.clear());
}

/// Cancels the calls of other threads, and waits until no work is left. BLAS frees its buffers as
/// the process exits, which would crash a thread that is still inside it.
#[pyfunction]
pub fn shut_down(py: Python<'_>) -> PyResult<()> {
    with_pools(py, |pools| pools.last_thread = Some(std::thread::current().id()));
    while with_pools(py, |pools| Arc::strong_count(&pools.running)) > 1 {
        py.detach(|| std::thread::sleep(POLL));
        py.check_signals()?;
    }
    Ok(())
}
