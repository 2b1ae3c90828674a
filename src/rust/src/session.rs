//! Runs the core on worker threads while R's thread watches for interrupts.

use covchol_core::{Error, Monitor, Result};
use extendr_api::prelude::{pairlist, Function};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::{Duration, Instant};

const POLL_EVERY: Duration = Duration::from_millis(50);

/// A thread that has found no task for this long takes naps between looks.
const AWAKE: Duration = Duration::from_millis(20);
const NAP: Duration = Duration::from_micros(500);

/// The resources of one call from R.
pub struct Session {
    pub threads: usize,
    /// The time limit.
    pub seconds: f64,
    /// Takes the number of finished candidates, and returns `FALSE` to stop the work.
    pub poll: Function,
}

impl Session {
    /// Runs `work`, which must not touch R, on a pool of its own. The threads end before this
    /// returns: a pool that outlived the call would hang a forked child.
    pub fn run<T: Send>(&self, work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
        let monitor = &Monitor::with_limit(self.seconds);
        let watch = |pool: &rayon::ThreadPool| {
            let (sender, receiver) = channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(with_workers_awake(|| work(monitor)))));
                loop {
                    match receiver.recv_timeout(POLL_EVERY) {
                        Ok(result) => return monitor.check().and(result),
                        // The work panicked, and the scope passes that on.
                        Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                        Err(RecvTimeoutError::Timeout) => self.ask_r(monitor),
                    }
                }
            })
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.max(1));
        // Threads fail to start when there is no room for their stacks.
        let no_room = Error::Memory { bytes: 2e6 * self.threads as f64 };
        pool.build_scoped(rayon::ThreadBuilder::run, watch).unwrap_or(Err(no_room))
    }

    fn ask_r(&self, monitor: &Monitor) {
        if monitor.check().is_ok() {
            let answer = self.poll.call(pairlist!(monitor.done() as f64));
            if answer.ok().and_then(|answer| answer.as_bool()) != Some(true) {
                monitor.interrupt();
            }
        }
    }
}

/// Runs `work` while the pool's other threads keep looking for tasks. rayon would put them to sleep
/// within microseconds, and on a virtual machine waking one can take longer than its task.
fn with_workers_awake<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    struct Finish<'a>(&'a AtomicBool);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let (finished, leader) = (&AtomicBool::new(false), rayon::current_thread_index());
    rayon::scope(|scope| {
        scope.spawn_broadcast(move |_, _| {
            let mut last_task = Instant::now();
            while rayon::current_thread_index() != leader && !finished.load(Ordering::Relaxed) {
                match rayon::yield_now() {
                    Some(rayon::Yield::Executed) => last_task = Instant::now(),
                    _ if last_task.elapsed() < AWAKE => std::thread::yield_now(),
                    _ => std::thread::sleep(NAP),
                }
            }
        });
        // A panic must release the others too.
        let _finish = Finish(finished);
        work()
    })
}
