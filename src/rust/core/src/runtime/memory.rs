//! Running out of memory without ending the process, as Rust does when an allocation fails.
//!
//! A buffer that may be large comes from [`zeroed`], as every `Matrix` does, and its failure unwinds.
//! Any other is served from a reserve that is set aside for the call, and the work then stops at the
//! next `Monitor::check` or large buffer. For that, the program's allocator calls [`give_up_reserve`]
//! when it fails, and tries again.

use crate::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What work may still allocate after a failure. It is never touched, so it takes address space only.
const RESERVE_BYTES: usize = 1 << 27;

static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// The size of the allocation for which the reserve was given up, or zero.
static REFUSED: AtomicUsize = AtomicUsize::new(0);

/// Nothing allocates while it holds this.
fn reserve() -> MutexGuard<'static, Vec<u8>> {
    RESERVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Room for `length` values, if the system grants it.
pub fn room_for<T>(length: usize) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    match buffer.try_reserve_exact(length) {
        // The compiler would remove an allocation that is never used.
        Ok(()) => Ok(std::hint::black_box(buffer)),
        Err(_) => Err(Error::Memory { bytes: size_of::<T>() as f64 * length as f64 }),
    }
}

/// Like `vec![0.0; length]`, but a failed allocation unwinds with an [`Error`] as its payload.
pub fn zeroed<T: Clone + Default>(length: usize) -> Vec<T> {
    let buffer = room_for(length).and_then(|buffer| check().map(|()| buffer));
    let mut buffer = buffer.unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error)));
    buffer.resize(length, T::default());
    buffer
}

/// Runs `work` with the reserve set aside. One call runs at a time.
pub fn with_reserve<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    struct Held;
    impl Drop for Held {
        fn drop(&mut self) {
            *reserve() = Vec::new();
            REFUSED.store(0, Relaxed);
        }
    }
    let (room, _held) = (room_for(RESERVE_BYTES)?, Held);
    *reserve() = room;
    work()
}

/// Frees the reserve, if there is one, because an allocation of `bytes` has failed.
pub fn give_up_reserve(bytes: usize) {
    let mut reserve = reserve();
    if reserve.capacity() > 0 {
        REFUSED.store(bytes, Relaxed);
        *reserve = Vec::new();
    }
}

/// Fails once the reserve has been given up.
#[inline]
pub(crate) fn check() -> Result<()> {
    match REFUSED.load(Relaxed) {
        0 => Ok(()),
        bytes => Err(Error::Memory { bytes: bytes as f64 }),
    }
}
