//! The link between running work and its caller: interrupts, the time limit and progress.

use crate::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Shared by all threads of one call. The default has no time limit.
#[derive(Default)]
pub struct Monitor {
    interrupted: AtomicBool,
    deadline: Option<Instant>,
    done: AtomicUsize,
}

impl Monitor {
    /// A monitor whose time runs out after `seconds`, which may be infinite.
    pub fn with_limit(seconds: f64) -> Self {
        let limit = Duration::try_from_secs_f64(seconds.max(0.0)).ok();
        Self {
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            ..Self::default()
        }
    }

    /// Makes every later [`Monitor::check`] fail.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Relaxed);
    }

    /// Fails after an interrupt, or once memory has run out. Long loops call it at least every tenth
    /// of a second.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.interrupted.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        crate::runtime::memory::check()
    }

    /// Whether the time is up, so that an iteration should return what it has.
    pub fn expired(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Counts one finished candidate.
    pub fn tick(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    /// The number of finished candidates.
    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}
