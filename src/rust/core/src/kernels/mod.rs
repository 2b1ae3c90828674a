//! Vector and blocked-matrix routines: the only place for SIMD.
//!
//! Each kernel is safe code over slices, written once, generic over [`lanes::Lanes`], and compiled
//! for every instruction set. `unsafe` is confined to `lanes`. The tests run each kernel at every
//! shape of register, whatever the processor has.
//!
//! On one AVX2 core, Aᵗ A for A of four sizes runs at 33 to 43 GFLOP/s. nalgebra 0.33
//! reaches 28 to 35 with `gemm` and 8 to 9 with `tr_mul`, and cannot reuse a packed operand. Our
//! tile written over pulp 0.21 is as fast, at 37 to 42. But pulp's AVX-512 is a Cargo feature that
//! Rust 1.84 cannot build, whereas ours is switched on by the version of the compiler.

// A build without link-time optimisation may leave `zip` as a call, which spills every register.
#![allow(clippy::needless_range_loop)]

mod filter;
#[cfg(test)]
mod fits;
mod groups;
mod lagged;
mod lanes;
mod level;
mod levinson;
mod peak;
mod product;
mod reduction;
mod strip;
mod threshold;
mod vector;

pub use filter::Filter;
pub use groups::{Groups, Quad, GROUP, ROW_STEP};
pub use lagged::{Correlations, NEGLIGIBLE_VARIANCE, VARIABLES};
#[cfg(test)]
pub(crate) use level::at_every_level;
pub use level::{choose_level, level_in_use, supported_levels};
pub use levinson::Levinson;
pub use peak::count_at_peak;
pub use product::{Packed, PANEL};
pub use reduction::{reflect, reflect_back, rotate, rotate_back, Reduce};
pub use strip::{StripSweep, STRIP_ROWS, STRIP_STEP};
pub use threshold::{Change, ThresholdStep};
pub use vector::{accumulate, axpy, dot, dots, eliminate, recentre, rescale, substitute};
