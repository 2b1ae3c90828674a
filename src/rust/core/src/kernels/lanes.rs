//! One vector register of `f64`, for each instruction set. The kernels are generic over it.

/// The operations that the kernels need.
///
/// Every method requires that the processor has the implementor's instruction set, and that its
/// pointer is valid for the values that it touches.
pub trait Lanes: Copy {
    /// Values in a register.
    const WIDTH: usize;
    /// The number of registers.
    const REGISTERS: usize = 16;
    unsafe fn splat(value: f64) -> Self;
    unsafe fn load(from: *const f64) -> Self;
    unsafe fn store(self, to: *mut f64);
    /// Loads `count < WIDTH` values, and zeros after them.
    unsafe fn load_head(from: *const f64, count: usize) -> Self;
    /// Stores the first `count < WIDTH` values.
    unsafe fn store_head(self, to: *mut f64, count: usize);
    /// `self + a * b`.
    unsafe fn add_product(self, a: Self, b: Self) -> Self;
    unsafe fn plus(self, other: Self) -> Self;
    unsafe fn times(self, other: Self) -> Self;
    unsafe fn sum(self) -> f64;
}

/// Pairs of values, for any processor. The compiler may or may not vectorise them.
#[derive(Clone, Copy)]
pub struct Portable([f64; 2]);

impl Lanes for Portable {
    const WIDTH: usize = 2;
    #[inline(always)]
    unsafe fn splat(value: f64) -> Self {
        Self([value; 2])
    }
    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        Self(from.cast::<[f64; 2]>().read())
    }
    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        to.cast::<[f64; 2]>().write(self.0);
    }
    #[inline(always)]
    unsafe fn load_head(from: *const f64, _count: usize) -> Self {
        Self([*from, 0.0])
    }
    #[inline(always)]
    unsafe fn store_head(self, to: *mut f64, _count: usize) {
        *to = self.0[0];
    }
    #[inline(always)]
    unsafe fn add_product(self, a: Self, b: Self) -> Self {
        // Without hardware support `mul_add` is a slow library call.
        self.plus(a.times(b))
    }
    #[inline(always)]
    unsafe fn plus(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
    }
    #[inline(always)]
    unsafe fn times(self, other: Self) -> Self {
        Self([self.0[0] * other.0[0], self.0[1] * other.0[1]])
    }
    #[inline(always)]
    unsafe fn sum(self) -> f64 {
        self.0[0] + self.0[1]
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    #[inline(always)]
    unsafe fn head_mask(count: usize) -> __m256i {
        _mm256_cmpgt_epi64(_mm256_set1_epi64x(count as i64), _mm256_setr_epi64x(0, 1, 2, 3))
    }

    impl super::Lanes for __m256d {
        const WIDTH: usize = 4;
        #[inline(always)]
        unsafe fn splat(value: f64) -> Self {
            _mm256_set1_pd(value)
        }
        #[inline(always)]
        unsafe fn load(from: *const f64) -> Self {
            _mm256_loadu_pd(from)
        }
        #[inline(always)]
        unsafe fn store(self, to: *mut f64) {
            _mm256_storeu_pd(to, self);
        }
        #[inline(always)]
        unsafe fn load_head(from: *const f64, count: usize) -> Self {
            _mm256_maskload_pd(from, head_mask(count))
        }
        #[inline(always)]
        unsafe fn store_head(self, to: *mut f64, count: usize) {
            _mm256_maskstore_pd(to, head_mask(count), self);
        }
        #[inline(always)]
        unsafe fn add_product(self, a: Self, b: Self) -> Self {
            _mm256_fmadd_pd(a, b, self)
        }
        #[inline(always)]
        unsafe fn plus(self, other: Self) -> Self {
            _mm256_add_pd(self, other)
        }
        #[inline(always)]
        unsafe fn times(self, other: Self) -> Self {
            _mm256_mul_pd(self, other)
        }
        #[inline(always)]
        unsafe fn sum(self) -> f64 {
            let pair = _mm_add_pd(_mm256_castpd256_pd128(self), _mm256_extractf128_pd::<1>(self));
            _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
        }
    }
}

// build.rs sets `avx512` only for a compiler that has these intrinsics.
#[cfg(avx512)]
#[clippy::msrv = "1.89"]
mod avx512 {
    use std::arch::x86_64::*;

    impl super::Lanes for __m512d {
        const WIDTH: usize = 8;
        const REGISTERS: usize = 32;
        #[inline(always)]
        unsafe fn splat(value: f64) -> Self {
            _mm512_set1_pd(value)
        }
        #[inline(always)]
        unsafe fn load(from: *const f64) -> Self {
            _mm512_loadu_pd(from)
        }
        #[inline(always)]
        unsafe fn store(self, to: *mut f64) {
            _mm512_storeu_pd(to, self);
        }
        #[inline(always)]
        unsafe fn load_head(from: *const f64, count: usize) -> Self {
            _mm512_maskz_loadu_pd((1 << count) - 1, from)
        }
        #[inline(always)]
        unsafe fn store_head(self, to: *mut f64, count: usize) {
            _mm512_mask_storeu_pd(to, (1 << count) - 1, self);
        }
        #[inline(always)]
        unsafe fn add_product(self, a: Self, b: Self) -> Self {
            _mm512_fmadd_pd(a, b, self)
        }
        #[inline(always)]
        unsafe fn plus(self, other: Self) -> Self {
            _mm512_add_pd(self, other)
        }
        #[inline(always)]
        unsafe fn times(self, other: Self) -> Self {
            _mm512_mul_pd(self, other)
        }
        #[inline(always)]
        unsafe fn sum(self) -> f64 {
            _mm512_reduce_add_pd(self)
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::*;

    impl super::Lanes for float64x2_t {
        const WIDTH: usize = 2;
        const REGISTERS: usize = 32;
        #[inline(always)]
        unsafe fn splat(value: f64) -> Self {
            vdupq_n_f64(value)
        }
        #[inline(always)]
        unsafe fn load(from: *const f64) -> Self {
            vld1q_f64(from)
        }
        #[inline(always)]
        unsafe fn store(self, to: *mut f64) {
            vst1q_f64(to, self);
        }
        #[inline(always)]
        unsafe fn load_head(from: *const f64, _count: usize) -> Self {
            vcombine_f64(vld1_f64(from), vdup_n_f64(0.0))
        }
        #[inline(always)]
        unsafe fn store_head(self, to: *mut f64, _count: usize) {
            vst1_f64(to, vget_low_f64(self));
        }
        #[inline(always)]
        unsafe fn add_product(self, a: Self, b: Self) -> Self {
            vfmaq_f64(self, a, b)
        }
        #[inline(always)]
        unsafe fn plus(self, other: Self) -> Self {
            vaddq_f64(self, other)
        }
        #[inline(always)]
        unsafe fn times(self, other: Self) -> Self {
            vmulq_f64(self, other)
        }
        #[inline(always)]
        unsafe fn sum(self) -> f64 {
            vaddvq_f64(self)
        }
    }
}
