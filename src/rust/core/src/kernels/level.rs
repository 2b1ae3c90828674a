//! Which instruction set the kernels use: the best that the processor has, unless one is chosen.

use crate::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug)]
pub(super) enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(avx512)]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
    /// Portable code with this width and this number of registers.
    #[cfg(test)]
    Emulated(usize, usize),
}

/// The levels of this build, from the slowest to the fastest.
const BUILT: &[(Level, &str)] = &[
    (Level::Portable, "portable"),
    #[cfg(target_arch = "x86_64")]
    (Level::Avx2, "avx2"),
    #[cfg(avx512)]
    (Level::Avx512, "avx512"),
    #[cfg(target_arch = "aarch64")]
    (Level::Neon, "neon"),
];

/// A place in [`BUILT`] that [`supported`] gave, or none yet.
static CHOSEN: AtomicUsize = AtomicUsize::new(usize::MAX);

/// The places in [`BUILT`] of the levels that the processor has.
fn supported() -> impl Iterator<Item = usize> {
    (0..BUILT.len()).filter(|&at| match BUILT[at].0 {
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
        #[cfg(avx512)]
        Level::Avx512 => is_x86_feature_detected!("avx512f"),
        #[cfg(target_arch = "aarch64")]
        Level::Neon => std::arch::is_aarch64_feature_detected!("neon"),
        _ => true,
    })
}

#[cold]
fn choose_best() -> usize {
    let best = supported().last().unwrap_or(0);
    CHOSEN.store(best, Relaxed);
    best
}

#[inline(always)]
fn chosen() -> &'static (Level, &'static str) {
    BUILT.get(CHOSEN.load(Relaxed)).unwrap_or_else(|| &BUILT[choose_best()])
}

/// The level to run at. The processor has it, which `lanes` relies on.
#[inline(always)]
pub(super) fn current() -> Level {
    #[cfg(test)]
    if let Some(level) = FORCED.get() {
        return level;
    }
    chosen().0
}

/// The names of the levels that both this build and the processor have, with the fastest last.
pub fn supported_levels() -> Vec<&'static str> {
    supported().map(|at| BUILT[at].1).collect()
}

/// The name of the level that the kernels run at.
pub fn level_in_use() -> &'static str {
    chosen().1
}

/// Makes the kernels run at the level that `COVCHOL_SIMD` names, or at the best if `name` is empty.
pub fn choose_level(name: &str) -> Result<()> {
    let Some(at) = supported().filter(|&at| name.is_empty() || BUILT[at].1 == name).last() else {
        let cause = match name {
            "avx512" => "which needs a processor that has it, and a build by Rust 1.89 or later",
            "avx2" | "neon" => "which this processor lacks",
            _ => "which names no instruction set",
        };
        return Err(Error::Invalid(format!(
            "The environment variable COVCHOL_SIMD is \"{name}\", {cause}. Unset it, or use \"{}\".",
            supported_levels().join("\" or \"")
        )));
    };
    CHOSEN.store(at, Relaxed);
    Ok(())
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) });

/// What `work` gives at each level that the processor has, with the portable one first, and then at
/// the shapes of NEON, AVX2 and AVX-512. Each runs on a pool of its own, which is named in any panic.
#[cfg(test)]
pub(crate) fn at_every_level<T: Send>(work: impl Fn() -> T + Sync) -> Vec<T> {
    let shapes = [(2, 32), (4, 16), (8, 32)];
    let emulated = shapes.map(|(width, registers)| Level::Emulated(width, registers));
    let at = |level: Level| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(2)
            .thread_name(move |_| format!("{level:?}"))
            .start_handler(move |_| FORCED.set(Some(level)));
        pool.build().unwrap().install(&work)
    };
    supported().map(|at| BUILT[at].0).chain(emulated).map(at).collect()
}
