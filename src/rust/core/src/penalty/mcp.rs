//! The minimax concave penalty, in standard errors.

use super::{soft_threshold, Penalty, Strength};

/// An entry this many thresholds from zero is no longer shrunk.
const CONCAVITY: f64 = 3.0;

/// Starts as the scaled l1 penalty, and its slope falls linearly to zero.
pub struct Mcp;

/// The magnitude at which the penalty turns flat.
fn knot(strength: Strength) -> f64 {
    CONCAVITY * strength.threshold / strength.curvature
}

impl Penalty for Mcp {
    fn is_scaled(&self) -> bool {
        true
    }

    fn slope(&self, magnitude: f64, strength: Strength) -> f64 {
        (strength.threshold - magnitude * strength.curvature / CONCAVITY).max(0.0)
    }

    fn change(&self, from: f64, to: f64, strength: Strength) -> f64 {
        let (from, to) = (from.min(knot(strength)), to.min(knot(strength)));
        (to - from) * self.slope((from + to) / 2.0, strength)
    }

    fn minimise(&self, pull: f64, strength: Strength) -> f64 {
        if pull.abs() > CONCAVITY * strength.threshold {
            return pull / strength.curvature;
        }
        soft_threshold(pull, strength.threshold) / (strength.curvature * (1.0 - 1.0 / CONCAVITY))
    }
}
