//! One vector register of `f64` for each instruction set, and the dispatch among them.
//!
//! The registers' types are private. A kernel meets one only as the `V` that [`Kernel::run`] hands
//! it, which proves that the processor has its instructions. So their methods can be safe.
#![allow(unsafe_code)]

use super::level::{current, Level};

/// A routine and its arguments. The `Data` that it works on is passed apart, and so in registers.
pub trait Kernel<Data>: Sized {
    type Output;

    /// The routine. It and all that it calls are `#[inline(always)]`, in order to be compiled with
    /// the instructions of `V`.
    fn with<V: Lanes>(self, data: Data) -> Self::Output;

    /// Runs the routine at the current level.
    #[inline(always)]
    fn run(self, data: Data) -> Self::Output {
        // SAFETY: the processor has the current level.
        match current() {
            Level::Portable => portable::<2, 16, _, _>(self, data),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::run(self, data) },
            #[cfg(avx512)]
            Level::Avx512 => unsafe { avx512::run(self, data) },
            #[cfg(target_arch = "aarch64")]
            Level::Neon => unsafe { neon::run(self, data) },
            #[cfg(test)]
            Level::Emulated(width, registers) => match (width, registers) {
                (2, 32) => portable::<2, 32, _, _>(self, data),
                (4, 16) => portable::<4, 16, _, _>(self, data),
                (8, 32) => portable::<8, 32, _, _>(self, data),
                _ => unreachable!(),
            },
        }
    }
}

/// The operations that the kernels need. An index outside its slice panics.
///
/// # Safety
/// An implementor consists of `WIDTH` values of `f64`, and nothing else.
pub unsafe trait Lanes: Copy {
    /// Values in a register.
    const WIDTH: usize;
    /// The number of registers.
    const REGISTERS: usize;
    fn splat(value: f64) -> Self;
    /// The first `WIDTH` values.
    fn load(from: &[f64]) -> Self;
    fn store(self, to: &mut [f64]);
    /// As many values as there are, up to `WIDTH`, and zeros after them.
    fn load_head(from: &[f64]) -> Self;
    /// Stores as many values as there is room for.
    fn store_head(self, to: &mut [f64]);
    /// `self + a * b`.
    fn add_product(self, a: Self, b: Self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn sum(self) -> f64;

    /// Scratch space that starts on a cache line, as columns of `COUNT` registers.
    #[inline(always)]
    fn columns_in<const COUNT: usize>(scratch: &mut [f64]) -> &mut [[Self; COUNT]] {
        // SAFETY: any values of `f64` make a register, and the reverse.
        unsafe { scratch.align_to_mut().1 }
    }

    /// `COUNT` registers of the values from `at` on.
    #[inline(always)]
    fn load_many<const COUNT: usize>(from: &[f64], at: usize) -> [Self; COUNT] {
        let from = span(from, at, COUNT * Self::WIDTH);
        let mut parts = [Self::splat(0.0); COUNT];
        for k in 0..COUNT {
            parts[k] = Self::load(&from[k * Self::WIDTH..]);
        }
        parts
    }

    #[inline(always)]
    fn store_many<const COUNT: usize>(parts: [Self; COUNT], to: &mut [f64], at: usize) {
        check_span(to.len(), at, COUNT * Self::WIDTH);
        // SAFETY: the span was just checked.
        let to = unsafe { to.get_unchecked_mut(at..at + COUNT * Self::WIDTH) };
        for k in 0..COUNT {
            parts[k].store(&mut to[k * Self::WIDTH..]);
        }
    }
}

/// `&from[at..][..count]`.
#[inline(always)]
pub fn span(from: &[f64], at: usize, count: usize) -> &[f64] {
    check_span(from.len(), at, count);
    // SAFETY: the span was just checked.
    unsafe { from.get_unchecked(at..at + count) }
}

/// Panics unless `at + count <= length`. In a loop over `at` this is one comparison, where slicing
/// makes two.
#[inline(always)]
fn check_span(length: usize, at: usize, count: usize) {
    assert!(at < (length + 1).saturating_sub(count), "a kernel's index is out of bounds");
}

/// Plain arrays, for any processor. The compiler may or may not vectorise them.
#[derive(Clone, Copy)]
struct Portable<const WIDTH: usize, const REGISTERS: usize>([f64; WIDTH]);

#[inline(never)]
fn portable<const WIDTH: usize, const REGISTERS: usize, D, K: Kernel<D>>(
    kernel: K,
    data: D,
) -> K::Output {
    kernel.with::<Portable<WIDTH, REGISTERS>>(data)
}

unsafe impl<const WIDTH: usize, const REGISTERS: usize> Lanes for Portable<WIDTH, REGISTERS> {
    const WIDTH: usize = WIDTH;
    const REGISTERS: usize = REGISTERS;
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }
    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        Self(*from.first_chunk().expect("a kernel's index is out of bounds"))
    }
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[..WIDTH].copy_from_slice(&self.0);
    }
    #[inline(always)]
    fn load_head(from: &[f64]) -> Self {
        Self(std::array::from_fn(|k| from.get(k).copied().unwrap_or(0.0)))
    }
    #[inline(always)]
    fn store_head(self, to: &mut [f64]) {
        to.iter_mut().zip(self.0).for_each(|(to, value)| *to = value);
    }
    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        // Without hardware support `mul_add` is a slow library call.
        self.plus(a.times(b))
    }
    #[inline(always)]
    fn plus(mut self, other: Self) -> Self {
        for k in 0..WIDTH {
            self.0[k] += other.0[k];
        }
        self
    }
    #[inline(always)]
    fn times(mut self, other: Self) -> Self {
        for k in 0..WIDTH {
            self.0[k] *= other.0[k];
        }
        self
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

/// Makes [`Lanes`] of a register type, and `run`, which needs a processor with the `features`.
/// Each other argument is an intrinsic, or a function of the same form.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! instruction_set {
    (
        features: $features:literal, register: $register:ty, registers: $registers:literal,
        splat: $splat:path, load: $load:path, store: $store:path,
        add_product: |$c:ident, $a:ident, $b:ident| $add_product:expr,
        plus: $plus:path, times: $times:path, sum: $sum:path,
    ) => {
        #[inline(never)]
        #[target_feature(enable = $features)]
        pub unsafe fn run<D, K: super::Kernel<D>>(kernel: K, data: D) -> K::Output {
            kernel.with::<Register>(data)
        }

        #[derive(Clone, Copy)]
        struct Register($register);

        // SAFETY: only `run` names this type, and each pointer is to a slice of the length used.
        unsafe impl super::Lanes for Register {
            const WIDTH: usize = size_of::<$register>() / size_of::<f64>();
            const REGISTERS: usize = $registers;
            #[inline(always)]
            fn splat(value: f64) -> Self {
                Self(unsafe { $splat(value) })
            }
            #[inline(always)]
            fn load(from: &[f64]) -> Self {
                Self(unsafe { $load(from[..Self::WIDTH].as_ptr()) })
            }
            #[inline(always)]
            fn store(self, to: &mut [f64]) {
                unsafe { $store(to[..Self::WIDTH].as_mut_ptr(), self.0) }
            }
            #[inline(always)]
            fn load_head(from: &[f64]) -> Self {
                Self(unsafe { load_head(from) })
            }
            #[inline(always)]
            fn store_head(self, to: &mut [f64]) {
                unsafe { store_head(to, self.0) }
            }
            #[inline(always)]
            fn add_product(self, a: Self, b: Self) -> Self {
                let ($c, $a, $b) = (self.0, a.0, b.0);
                Self(unsafe { $add_product })
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                Self(unsafe { $plus(self.0, other.0) })
            }
            #[inline(always)]
            fn times(self, other: Self) -> Self {
                Self(unsafe { $times(self.0, other.0) })
            }
            #[inline(always)]
            fn sum(self) -> f64 {
                unsafe { $sum(self.0) }
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    instruction_set! {
        features: "avx2,fma", register: __m256d, registers: 16,
        splat: _mm256_set1_pd, load: _mm256_loadu_pd, store: _mm256_storeu_pd,
        add_product: |c, a, b| _mm256_fmadd_pd(a, b, c),
        plus: _mm256_add_pd, times: _mm256_mul_pd, sum: sum,
    }

    #[inline(always)]
    unsafe fn mask(count: usize) -> __m256i {
        _mm256_cmpgt_epi64(_mm256_set1_epi64x(count as i64), _mm256_setr_epi64x(0, 1, 2, 3))
    }

    #[inline(always)]
    unsafe fn load_head(from: &[f64]) -> __m256d {
        _mm256_maskload_pd(from.as_ptr(), mask(from.len()))
    }

    #[inline(always)]
    unsafe fn store_head(to: &mut [f64], values: __m256d) {
        _mm256_maskstore_pd(to.as_mut_ptr(), mask(to.len()), values);
    }

    #[inline(always)]
    unsafe fn sum(values: __m256d) -> f64 {
        let pair = _mm_add_pd(_mm256_castpd256_pd128(values), _mm256_extractf128_pd::<1>(values));
        _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
    }
}

// build.rs sets `avx512` only for a compiler that has these intrinsics.
#[cfg(avx512)]
#[clippy::msrv = "1.89"]
mod avx512 {
    use std::arch::x86_64::*;

    instruction_set! {
        features: "avx512f", register: __m512d, registers: 32,
        splat: _mm512_set1_pd, load: _mm512_loadu_pd, store: _mm512_storeu_pd,
        add_product: |c, a, b| _mm512_fmadd_pd(a, b, c),
        plus: _mm512_add_pd, times: _mm512_mul_pd, sum: _mm512_reduce_add_pd,
    }

    #[inline(always)]
    unsafe fn load_head(from: &[f64]) -> __m512d {
        _mm512_maskz_loadu_pd(super::low_bits(from.len()), from.as_ptr())
    }

    #[inline(always)]
    unsafe fn store_head(to: &mut [f64], values: __m512d) {
        _mm512_mask_storeu_pd(to.as_mut_ptr(), super::low_bits(to.len()), values);
    }
}

/// The mask of the first `count` of 8 lanes.
#[cfg(any(avx512, test))]
#[inline(always)]
fn low_bits(count: usize) -> u8 {
    ((1_u32 << count.min(8)) - 1) as u8
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::*;

    instruction_set! {
        features: "neon", register: float64x2_t, registers: 32,
        splat: vdupq_n_f64, load: vld1q_f64, store: vst1q_f64,
        add_product: |c, a, b| vfmaq_f64(c, a, b),
        plus: vaddq_f64, times: vmulq_f64, sum: vaddvq_f64,
    }

    #[inline(always)]
    unsafe fn load_head(from: &[f64]) -> float64x2_t {
        vld1q_f64([0, 1].map(|k| from.get(k).copied().unwrap_or(0.0)).as_ptr())
    }

    #[inline(always)]
    unsafe fn store_head(to: &mut [f64], values: float64x2_t) {
        let values = [vgetq_lane_f64::<0>(values), vgetq_lane_f64::<1>(values)];
        to.iter_mut().zip(values).for_each(|(to, value)| *to = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use std::panic::catch_unwind;

    struct Edges;

    impl Kernel<()> for Edges {
        type Output = ();
        fn with<V: Lanes>(self, (): ()) {
            let values: Vec<f64> = (1..=16).map(f64::from).collect();
            for count in 0..=V::WIDTH + 1 {
                let (kept, mut out) = (count.min(V::WIDTH), [0.0; 16]);
                assert_eq!(V::load_head(&values[..count]).sum(), values[..kept].iter().sum());
                V::load(&values).store_head(&mut out[..count]);
                assert_eq!((&out[..kept], &out[kept..]), (&values[..kept], &[0.0; 16][kept..]));
            }
            let fits = |at| {
                let loads = catch_unwind(|| V::load_many::<2>(&values, at)[1].sum()).is_ok();
                let stores = catch_unwind(|| V::store_many([V::splat(0.0); 2], &mut [0.0; 16], at));
                [loads, stores.is_ok()]
            };
            let last = 16 - 2 * V::WIDTH;
            assert_eq!([last, last + 1, usize::MAX].map(fits), [[true; 2], [false; 2], [false; 2]]);
        }
    }

    #[test]
    fn heads_touch_only_their_slice_and_a_wrong_index_panics() {
        at_every_level(|| Edges.run(()));
        assert_eq!([0, 1, 7, 8, 40].map(low_bits), [0, 1, 127, 255, 255]);
    }
}
