//! Penalties on the entries below the diagonal.

mod l1;
mod mcp;
mod weights;

pub use l1::{L1, SCALED};
pub use mcp::Mcp;
pub use weights::Weights;

/// How hard one entry is penalised.
#[derive(Clone, Copy, Debug)]
pub struct Strength {
    /// The penalty's slope at zero.
    pub threshold: f64,
    /// The loss's second derivative in the entry, against which concavity is measured.
    pub curvature: f64,
}

/// A concave, non-decreasing function of an entry's magnitude.
pub trait Penalty: Sync {
    /// Whether thresholds follow each row's noise, so that λ counts standard errors.
    fn is_scaled(&self) -> bool;

    /// The derivative at `magnitude`.
    fn slope(&self, magnitude: f64, strength: Strength) -> f64;

    /// The penalty at magnitude `to` less that at `from`, without cancellation.
    fn change(&self, from: f64, to: f64, strength: Strength) -> f64;

    /// The t that minimises `curvature * t² / 2 − pull * t` plus the penalty.
    fn minimise(&self, pull: f64, strength: Strength) -> f64;
}

/// `value` moved towards zero by `threshold`, and zero if it would cross.
#[inline]
pub fn soft_threshold(value: f64, threshold: f64) -> f64 {
    if value.abs() <= threshold {
        0.0
    } else {
        value - threshold.copysign(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_and_minimisers_agree_with_the_values() {
        let strength = Strength { threshold: 0.5, curvature: 2.0 };
        for penalty in [&L1 as &dyn Penalty, &SCALED, &Mcp] {
            for pull in [-3.0, -1.2, 0.3, 0.7, 2.0_f64] {
                let difference = penalty.change(pull.abs() - 1e-6, pull.abs() + 1e-6, strength);
                assert!((difference / 2e-6 - penalty.slope(pull.abs(), strength)).abs() < 1e-8);

                let objective = |t: f64| t * t - pull * t + penalty.change(0.0, t.abs(), strength);
                let best = objective(penalty.minimise(pull, strength));
                assert!((-2000..2000).all(|step| objective(f64::from(step) / 1e3) >= best - 1e-12));
            }
        }
    }
}
