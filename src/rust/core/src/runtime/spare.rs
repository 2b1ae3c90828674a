//! Scratch space for parallel tasks, of which only those that run at once need their own.

use std::sync::{Mutex, PoisonError};

/// The pieces that no task is using.
#[derive(Default)]
pub struct Spare<T>(Mutex<Vec<T>>);

impl<T: Default> Spare<T> {
    /// Runs `task` on a piece, which holds whatever its last user left there.
    pub fn lend<R>(&self, task: impl FnOnce(&mut T) -> R) -> R {
        let pieces = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut piece = pieces().pop().unwrap_or_default();
        let result = task(&mut piece);
        pieces().push(piece);
        result
    }
}
