//! Runs the core on worker threads while R's thread watches for interrupts.

use crate::Value;
use covchol_core::runtime::memory;
use covchol_core::{kernels, Error, Monitor, Result};
use extendr_api::prelude::{pairlist, Function};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

const POLL_EVERY: Duration = Duration::from_millis(50);

/// Address space for the stack and the start of one thread.
const THREAD_BYTES: usize = 1 << 22;

/// Runs one call from R, with the kernels that the environment picks and with memory in reserve.
pub fn guarded(call: impl FnOnce() -> Result<Value>) -> Result<Value> {
    kernels::choose_level(&std::env::var_os("COVCHOL_SIMD").unwrap_or_default().to_string_lossy())?;
    memory::with_reserve(call)
}

/// The resources of one call from R.
pub struct Session {
    pub threads: usize,
    /// The time limit.
    pub seconds: f64,
    /// Takes the number of finished candidates, and returns `FALSE` to stop the work.
    pub poll: Function,
}

impl Session {
    /// Runs `work`, which must not touch R.
    pub fn run<T: Send>(&self, work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
        let ask_r = |done: usize| {
            let answer = self.poll.call(pairlist!(done as f64));
            answer.ok().and_then(|answer| answer.as_bool()) == Some(true)
        };
        run_watched(self.threads, &Monitor::with_limit(self.seconds), ask_r, work)
    }
}

/// Runs `work` on a pool of its own, and interrupts it once `go_on` says no. The threads end before
/// this returns: a pool that outlived the call would hang a forked child.
///
/// `work` is the only lasting job that the pool is given, so nothing depends on the order in which a
/// worker takes its jobs, and an idle worker sleeps.
fn run_watched<T: Send>(
    threads: usize,
    monitor: &Monitor,
    go_on: impl Fn(usize) -> bool,
    work: impl FnOnce(&Monitor) -> Result<T> + Send,
) -> Result<T> {
    let watch = |pool: &rayon::ThreadPool| {
        // The C library ends the process if a thread has no room for its own variables. So each
        // worker starts, and looks for a job once, before the work can use the memory up.
        pool.broadcast(|_| rayon::yield_now());
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work(monitor))));
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(result) => return monitor.check().and(result),
                    // The work panicked, and the scope passes that on.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                    Err(RecvTimeoutError::Timeout) => {
                        if monitor.check().is_ok() && !go_on(monitor.done()) {
                            monitor.interrupt();
                        }
                    }
                }
            }
        })
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1));
    memory::room_for::<u8>(THREAD_BYTES * threads)?;
    let no_room = Error::Memory { bytes: (THREAD_BYTES * threads) as f64 };
    pool.build_scoped(rayon::ThreadBuilder::run, watch).unwrap_or(Err(no_room))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rayon::prelude::*;
    use std::thread::sleep;

    #[test]
    fn workers_that_pause_inside_stolen_tasks_still_stop_on_request() {
        let nested = |monitor: &Monitor| loop {
            (0..8u64).into_par_iter().try_for_each(|task| {
                rayon::join(|| sleep(Duration::from_millis(task)), rayon::yield_now);
                monitor.check()
            })?;
        };
        let outcome: Result<()> = run_watched(4, &Monitor::default(), |_| false, nested);
        assert_eq!(outcome, Err(Error::Interrupted));
    }

    /// A worker that looks for tasks in a loop is put on a core hundreds of times in such a wait.
    #[cfg(target_os = "linux")]
    #[test]
    fn an_idle_worker_sleeps() {
        let switches = || -> Vec<u64> {
            rayon::broadcast(|_| {
                let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
                let line = status.lines().find(|line| line.starts_with("voluntary_ctxt")).unwrap();
                line.split_whitespace().last().unwrap().parse().unwrap()
            })
        };
        let wait = |_: &Monitor| {
            let before = switches();
            sleep(Duration::from_millis(300));
            Ok(switches().iter().zip(before).map(|(after, before)| after - before).max())
        };
        assert!(run_watched(3, &Monitor::default(), |_| true, wait).unwrap().unwrap() < 30);
    }
}
