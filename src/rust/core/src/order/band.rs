//! The criterion of an order under an autoregression: each variable on the few before it.

use super::correlations::Correlations;
use crate::kernels::dot;
use crate::{Monitor, Result};

/// The widest autoregression.
const WIDEST: usize = 24;

/// Added to each variance, so that collinear variables have a finite criterion. It matches the
/// floor of the sparse fits, whose criterion is compared with this one.
const RIDGE: f64 = 1e-8;

/// Regresses the last of `window` on the others, nearest first. `left[k]` becomes the variance
/// that `k` of them leave. `lower` is scratch space for the square of the window's length.
#[inline]
pub fn regress(
    correlation: impl Fn(usize, usize) -> f64,
    window: &[usize],
    lower: &mut [f64],
    left: &mut [f64],
) {
    let size = window.len();
    let member = |a: usize| window[if a + 1 == size { a } else { size - 2 - a }];
    for a in 0..size {
        let (above, row) = lower.split_at_mut(a * size);
        let mut variance = 1.0 + RIDGE;
        left[0] = variance;
        for b in 0..a {
            let other = &above[b * size..][..=b];
            let shared = match b {
                ..8 => row[..b].iter().zip(other).map(|(x, y)| x * y).sum(),
                _ => dot(&row[..b], &other[..b]),
            };
            row[b] = (correlation(member(a), member(b)) - shared) * other[b];
            variance = (variance - row[b] * row[b]).max(RIDGE);
            left[b + 1] = variance;
        }
        row[a] = variance.sqrt().recip();
    }
}

/// The least, over the widths, of the deviance plus a charge for the coefficients: the BIC's, with
/// the small-sample factor of the corrected AIC.
pub fn criterion(
    correlations: &Correlations,
    order: &[usize],
    freedom: f64,
    monitor: &Monitor,
) -> Result<f64> {
    let widest = WIDEST.min(((freedom - 2.0) / 2.0) as usize);
    let room = widest + 1;
    let charge = |k: f64| freedom.ln().max(2.0) * k * freedom / (freedom - k - 1.0).max(1.0);
    let (mut lower, mut left) = (vec![0.0; room * room], vec![0.0; room]);
    let (mut totals, mut recent) = (vec![0.0; room], vec![0.0; room * room]);
    let positions: Vec<usize> = (0..order.len()).collect();
    for last in 0..order.len() {
        monitor.check()?;
        let window = &positions[last.saturating_sub(widest)..=last];
        for &at in window {
            recent[last % room * room + last - at] = correlations.get(order[at], order[last]);
        }
        let stored = |a: usize, b: usize| recent[a.max(b) % room * room + a.abs_diff(b)];
        regress(stored, window, &mut lower, &mut left);
        for (width, total) in totals.iter_mut().enumerate() {
            let used = width.min(last);
            *total += freedom * left[used].ln() + charge(used as f64);
        }
    }
    Ok(totals.into_iter().fold(f64::INFINITY, f64::min))
}
