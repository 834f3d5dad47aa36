//! Running a computation on other threads, while Python's thread is free to show progress and to hear Ctrl-C.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rarestat::{Monitor, Progress};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{Result, unfinished};
use crate::options::Keyword;

/// How often signals are checked and progress is passed on: too short a delay for a person to notice.
const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted computation gets to wind up, so that it writes no file after the call has ended.
const GRACE: Duration = Duration::from_secs(1);
/// As on the command line.
const MOST_THREADS: u64 = 1024;

/// Pools that no call is using. Each call has one to itself, so that a long call never holds up another.
///
/// It is locked only while the GIL is held, and so never during a `fork`.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

/// The process that loaded the module. In any other, rayon's global pool may be one without threads.
pub(crate) static FIRST_PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);

/// Stands in for rayon's global pool, whose threads do not survive a `fork`: the child would wait for good.
struct Pool {
    process: u32,
    /// 0 stands for all cores.
    size: usize,
    threads: ThreadPool,
}

impl Pool {
    fn take(size: usize) -> Result<Self> {
        let (process, mut idle) = (std::process::id(), lock(&IDLE));
        // Dropping a parent's pool would take locks that its vanished threads may hold.
        idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
        if let Some(index) = idle.iter().rposition(|pool| pool.size == size) {
            return Ok(idle.swap_remove(index));
        }
        let threads = ThreadPoolBuilder::new().num_threads(size).build();
        let threads = threads.map_err(|error| unfinished(format!("could not start the threads: {error}")))?;
        Ok(Self { process, size, threads })
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the computation and the waiting thread tell each other.
#[derive(Default)]
struct Exchange {
    is_cancelled: AtomicBool,
    /// The unit, and how many are done of how many.
    progress: Mutex<Option<(String, u64, u64)>>,
}

impl Exchange {
    fn monitor(self: Arc<Self>) -> Monitor {
        Monitor::new(move |Progress { unit, done, total, .. }| {
            if total > 0 {
                *lock(&self.progress) = Some((unit.into(), done, total));
            }
            if self.is_cancelled.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    }
}

/// How a computation is run: the pair of `threads` and a function of the unit, the number done and the total.
#[derive(FromPyObject)]
pub(crate) struct Work<'py>(Option<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

impl Work<'_> {
    /// Runs `job` without the GIL. An exception from a signal handler or the progress function cancels it.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(Monitor) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (pool, exchange) = (Pool::take(self.threads()?)?, Arc::new(Exchange::default()));
        let (monitor, (sender, receiver)) = (exchange.clone().monitor(), sync_channel(1));
        // Nobody listens any more if the call was interrupted.
        pool.threads.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| job(monitor))))));
        let receiver = Mutex::new(receiver);
        let wait = |time| py.detach(|| lock(&receiver).recv_timeout(time));
        let outcome = loop {
            match wait(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                ended => break ended,
            }
            if let Err(error) = py.check_signals().and_then(|()| self.show(&exchange)) {
                exchange.is_cancelled.store(true, Ordering::Relaxed);
                drop(wait(GRACE));
                return Err(error.into());
            }
        };
        lock(&IDLE).push(pool);
        self.show(&exchange)?;
        match outcome {
            Ok(Ok(result)) => result,
            _ => Err(unfinished("rarestat met an internal error, shown on standard error; please report it")),
        }
    }

    /// Whether a job too brief to watch may run on the calling thread, which saves waking another.
    pub(crate) fn allows_direct_call(&self) -> bool {
        self.0.is_none() && std::process::id() == *FIRST_PROCESS
    }

    fn threads(&self) -> Result<usize> {
        let Some(value) = &self.0 else { return Ok(0) };
        let keyword = Keyword { name: "threads", value };
        match keyword.whole()? {
            threads @ 1..=MOST_THREADS => Ok(threads as usize),
            _ => Err(keyword.is_not(&format!("between 1 and {MOST_THREADS}"))),
        }
    }

    fn show(&self, exchange: &Exchange) -> PyResult<()> {
        let latest = lock(&exchange.progress).take();
        self.1.as_ref().zip(latest).map_or(Ok(()), |(show, progress)| show.call1(progress).map(drop))
    }
}
