//! Errors, interrupts, memory, and what threads share.

pub(crate) mod error;
pub mod memory;
pub(crate) mod monitor;
pub(crate) mod shares;
pub(crate) mod spare;
