//! The system's allocator, which falls back on the core's reserve.

use covchol_core::runtime::memory::{expect_large_work, give_up_reserve};
use std::alloc::{GlobalAlloc, Layout, System};

#[global_allocator]
static ALLOCATOR: WithReserve = WithReserve;

struct WithReserve;

#[inline]
fn retrying(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    expect_large_work(bytes);
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    give_up_reserve(bytes);
    allocate()
}

// SAFETY: each call goes to `System` unchanged, and a failed one has no effect, so it can be repeated.
unsafe impl GlobalAlloc for WithReserve {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        retrying(layout.size(), || System.alloc(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        retrying(layout.size(), || System.alloc_zeroed(layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        retrying(bytes, || System.realloc(block, layout, bytes))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}
