//! Runs the core on worker threads while R's thread watches for interrupts.

use covchol_core::{Error, Monitor, Result};
use extendr_api::prelude::{pairlist, Function};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

const POLL_EVERY: Duration = Duration::from_millis(50);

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
                scope.spawn(move |_| drop(sender.send(work(monitor))));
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
