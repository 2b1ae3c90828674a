//! Running out of memory without ending the process, as Rust does when an allocation fails.
//!
//! A buffer that may be large comes from [`zeroed`], as every `Matrix` does, and its failure unwinds.
//! Any other is served from a reserve that is set aside for the call, and the work then stops at the
//! next `Monitor::check` or large buffer. For that, the program's allocator calls [`give_up_reserve`]
//! when it fails, and tries again. It also calls [`expect_large_work`] with each size.

use crate::{Error, Result};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What work may still allocate after a failure. It is never touched, so on Unix it takes address space
/// only. On Windows it is committed memory, and has to be, since that is what runs out there. So a call
/// starts with this much, which is ample for work on small buffers.
const FIRST_BYTES: usize = 1 << 23;

/// A call that asks for a buffer of this size has the reserve grown first.
const LARGE_BUFFER_BYTES: usize = 1 << 18;

/// What a wide band or a long trial needs to reach its next check.
const GROWN_BYTES: usize = 1 << 27;

static RESERVE: Reserve = Reserve::new();

/// A block that is set aside, to be freed when an allocation fails.
struct Reserve {
    /// A thread that fails while another frees the block waits here, and then has room.
    block: Mutex<Vec<u8>>,
    /// Whether a call holds the block, so that `block` has been locked before. On macOS a mutex
    /// allocates at its first lock, which must therefore not happen inside the allocator.
    is_held: AtomicBool,
    /// Whether a call holds the block at its first size.
    may_grow: AtomicBool,
    /// The size of the allocation for which the block was given up, or zero.
    refused: AtomicUsize,
}

impl Reserve {
    const fn new() -> Self {
        Self {
            block: Mutex::new(Vec::new()),
            is_held: AtomicBool::new(false),
            may_grow: AtomicBool::new(false),
            refused: AtomicUsize::new(0),
        }
    }

    /// Nothing allocates while it holds this.
    fn lock(&self) -> MutexGuard<'_, Vec<u8>> {
        self.block.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work` with `bytes` set aside, and frees them however it ends.
    fn hold<T>(&self, bytes: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
        struct Held<'a>(&'a Reserve);
        impl Drop for Held<'_> {
            fn drop(&mut self) {
                self.0.may_grow.store(false, Release);
                self.0.is_held.store(false, Release);
                *self.0.lock() = Vec::new();
                self.0.refused.store(0, Relaxed);
            }
        }
        let block = room_for(bytes)?;
        *self.lock() = block;
        self.is_held.store(true, Release);
        self.may_grow.store(true, Release);
        let _held = Held(self);
        work()
    }

    /// Replaces the block by one of `bytes`, once in a call. If the system refuses, the allocator has
    /// given up the old block, and the work stops at its next check.
    fn grow(&self, bytes: usize) {
        if !self.may_grow.swap(false, Acquire) {
            return;
        }
        if let Ok(block) = room_for(bytes) {
            *self.lock() = block;
        }
    }

    fn give_up(&self, refused_bytes: usize) {
        if !self.is_held.load(Acquire) {
            return;
        }
        let mut block = self.lock();
        if block.capacity() > 0 {
            self.refused.store(refused_bytes, Relaxed);
            *block = Vec::new();
        }
    }

    #[inline]
    fn check(&self) -> Result<()> {
        match self.refused.load(Relaxed) {
            0 => Ok(()),
            bytes => Err(Error::Memory { bytes: bytes as f64 }),
        }
    }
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
    RESERVE.hold(FIRST_BYTES, work)
}

/// Grows the reserve if a buffer of `bytes` is the first large one of a call.
#[inline]
pub fn expect_large_work(bytes: usize) {
    if bytes >= LARGE_BUFFER_BYTES {
        RESERVE.grow(GROWN_BYTES);
    }
}

/// Frees the reserve, if there is one, because an allocation of `bytes` has failed. It allocates
/// nothing, so an allocator may call it.
pub fn give_up_reserve(bytes: usize) {
    RESERVE.give_up(bytes);
}

/// Fails once the reserve has been given up.
#[inline]
pub(crate) fn check() -> Result<()> {
    RESERVE.check()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::mpsc::channel;
    use std::time::Duration;

    #[test]
    fn the_first_failure_frees_the_block_and_stops_only_that_call() {
        let reserve = Reserve::new();
        let outcome = reserve.hold(1000, || {
            assert!(reserve.lock().capacity() >= 1000);
            assert_eq!(reserve.check(), Ok(()));
            reserve.give_up(64);
            reserve.give_up(32);
            assert_eq!(reserve.lock().capacity(), 0);
            reserve.check()
        });
        assert_eq!(outcome, Err(Error::Memory { bytes: 64.0 }));
        assert_eq!(reserve.hold(1000, || reserve.check()), Ok(()));
        assert_eq!(reserve.lock().capacity(), 0);
    }

    #[test]
    fn the_block_grows_once_and_only_within_a_call() {
        let reserve = Reserve::new();
        reserve.grow(5000);
        assert_eq!(reserve.lock().capacity(), 0);
        let size = reserve.hold(1000, || {
            reserve.grow(5000);
            reserve.grow(9000);
            Ok(reserve.lock().capacity())
        });
        assert_eq!((size, reserve.lock().capacity()), (Ok(5000), 0));
    }

    /// The test holds the lock, so a thread that asked for it would never answer.
    #[test]
    fn a_failure_before_the_first_call_takes_no_lock() {
        static UNUSED: Reserve = Reserve::new();
        let _locked = UNUSED.lock();
        let (sender, receiver) = channel();
        std::thread::spawn(move || {
            UNUSED.give_up(64);
            sender.send(UNUSED.check())
        });
        assert_eq!(receiver.recv_timeout(Duration::from_secs(60)), Ok(Ok(())));
    }
}
