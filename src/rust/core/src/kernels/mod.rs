//! Vector and blocked-matrix routines: the only place for SIMD and `unsafe`.
//!
//! Each kernel is written once, generic over [`lanes::Lanes`], and compiled for every instruction
//! set. The best one that the processor has is chosen at run time.
//!
//! On one AVX2 core, Aᵗ A for A of four sizes runs at 33 to 43 GFLOP/s. nalgebra 0.33
//! reaches 28 to 35 with `gemm` and 8 to 9 with `tr_mul`, and cannot reuse a packed operand. Our
//! tile written over pulp 0.21 is as fast, at 37 to 42. But pulp's AVX-512 is a Cargo feature that
//! Rust 1.84 cannot build, whereas ours is switched on by the version of the compiler.
#![allow(unsafe_code)]

use std::sync::OnceLock;

/// An instruction set that this processor has: values come only from [`Level::supported`].
#[derive(Clone, Copy, Debug)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(avx512)]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

impl Level {
    /// From the slowest to the fastest.
    fn supported() -> Vec<Level> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"))
                .then_some(Level::Avx2),
            #[cfg(avx512)]
            is_x86_feature_detected!("avx512f").then_some(Level::Avx512),
            #[cfg(target_arch = "aarch64")]
            std::arch::is_aarch64_feature_detected!("neon").then_some(Level::Neon),
        ];
        levels.into_iter().flatten().collect()
    }

    #[inline]
    fn best() -> Level {
        static BEST: OnceLock<Level> = OnceLock::new();
        *BEST.get_or_init(|| Level::supported().pop().unwrap_or(Level::Portable))
    }
}

/// Defines `unsafe fn $name(level, ...)`, which runs the generic `$kernel` at that level.
macro_rules! dispatch {
    ($name:ident = $kernel:ident($($arg:ident: $kind:ty),* $(,)?) $(-> $result:ty)?) => {
        #[inline]
        #[allow(clippy::too_many_arguments)]
        unsafe fn $name(level: $crate::kernels::Level, $($arg: $kind),*) $(-> $result)? {
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            unsafe fn avx2($($arg: $kind),*) $(-> $result)? {
                $kernel::<std::arch::x86_64::__m256d>($($arg),*)
            }
            #[cfg(avx512)]
            #[clippy::msrv = "1.89"]
            #[target_feature(enable = "avx512f")]
            unsafe fn avx512($($arg: $kind),*) $(-> $result)? {
                $kernel::<std::arch::x86_64::__m512d>($($arg),*)
            }
            #[cfg(target_arch = "aarch64")]
            #[inline(never)]
            #[target_feature(enable = "neon")]
            unsafe fn neon($($arg: $kind),*) $(-> $result)? {
                $kernel::<std::arch::aarch64::float64x2_t>($($arg),*)
            }
            #[inline(never)]
            unsafe fn portable($($arg: $kind),*) $(-> $result)? {
                $kernel::<$crate::kernels::lanes::Portable>($($arg),*)
            }
            match level {
                $crate::kernels::Level::Portable => portable($($arg),*),
                #[cfg(target_arch = "x86_64")]
                $crate::kernels::Level::Avx2 => avx2($($arg),*),
                #[cfg(avx512)]
                $crate::kernels::Level::Avx512 => avx512($($arg),*),
                #[cfg(target_arch = "aarch64")]
                $crate::kernels::Level::Neon => neon($($arg),*),
            }
        }
    };
}

mod groups;
mod lanes;
mod product;
mod reduction;
mod strip;
mod threshold;
mod vector;

pub use groups::{Groups, Quad, GROUP, ROW_STEP};
pub use product::{Packed, PANEL};
pub use reduction::{rotate, Reflect};
pub use strip::{Sweep, STRIP_ROWS, STRIP_STEP};
pub use threshold::{Change, Step};
pub use vector::{accumulate, axpy, dot, dots, eliminate, recentre, rescale, substitute};
