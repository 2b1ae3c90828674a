//! The l1 penalty, on the entries themselves or in standard errors.

use super::{soft_threshold, Penalty, Strength};

/// The absolute value; `IN_ERRORS` says whether of the entry in standard errors.
pub struct Absolute<const IN_ERRORS: bool>;

/// λ |t_ij|, the paper's penalty.
pub const L1: Absolute<false> = Absolute;

/// λ |t_ij| √Ω_ii.
pub const SCALED: Absolute<true> = Absolute;

impl<const IN_ERRORS: bool> Penalty for Absolute<IN_ERRORS> {
    fn is_scaled(&self) -> bool {
        IN_ERRORS
    }

    fn slope(&self, _magnitude: f64, strength: Strength) -> f64 {
        strength.threshold
    }

    fn change(&self, from: f64, to: f64, strength: Strength) -> f64 {
        strength.threshold * (to - from)
    }

    fn minimise(&self, pull: f64, strength: Strength) -> f64 {
        soft_threshold(pull, strength.threshold) / strength.curvature
    }
}
