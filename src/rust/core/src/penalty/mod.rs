//! Penalties on the entries below the diagonal.

mod weights;

pub use weights::Weights;

/// `value` moved towards zero by `threshold`, and zero if it would cross.
#[inline]
pub fn soft_threshold(value: f64, threshold: f64) -> f64 {
    if value.abs() <= threshold {
        0.0
    } else {
        value - threshold.copysign(value)
    }
}
