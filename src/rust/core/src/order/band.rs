//! The criterion of an order under an autoregression: each variable on the few before it.

use crate::kernels::{axpy, dot};
use crate::linalg::eigen::leading_direction;
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// The widest autoregression.
const WIDEST: usize = 24;

/// The most common factors that the criterion takes out, if there are four rows for each.
const MOST_FACTORS: usize = 8;

/// Steps of the power method for a factor. Any direction gives a valid likelihood, so few will do.
const POWER_STEPS: usize = 11;

/// Added to each variance, so that collinear variables have a finite criterion. It matches the
/// floor of the sparse fits, whose criterion is compared with this one.
const RIDGE: f64 = 1e-8;

/// Regresses the last of `window` on the others, nearest first. `left[k]` becomes the variance
/// that `k` of them leave. `lower` is scratch space for the square of the window's length.
pub fn regress(
    covariance: impl Fn(usize, usize) -> f64,
    window: &[usize],
    lower: &mut [f64],
    left: &mut [f64],
) {
    let size = window.len();
    let member = |a: usize| window[if a + 1 == size { a } else { size - 2 - a }];
    for a in 0..size {
        let (above, row) = lower.split_at_mut(a * size);
        let mut variance = covariance(member(a), member(a)) + RIDGE;
        left[0] = variance;
        for b in 0..a {
            let other = &above[b * size..][..=b];
            let shared = dot(&row[..b], &other[..b]);
            row[b] = (covariance(member(a), member(b)) - shared) * other[b];
            variance = (variance - row[b] * row[b]).max(RIDGE);
            left[b + 1] = variance;
        }
        row[a] = variance.sqrt().recip();
    }
}

/// The least, over the widths, of the deviance plus a charge for the coefficients: the BIC's, with
/// the small-sample factor of the corrected AIC. Each variable also has loadings on `factors`.
fn criterion(
    columns: &Matrix,
    order: &[usize],
    factors: usize,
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
            recent[last % room * room + last - at] =
                dot(columns.column(order[at]), columns.column(order[last]));
        }
        let stored = |a: usize, b: usize| recent[a.max(b) % room * room + a.abs_diff(b)];
        regress(stored, window, &mut lower, &mut left);
        for (width, total) in totals.iter_mut().enumerate() {
            let used = width.min(last);
            *total += freedom * left[used].ln() + charge((used + factors) as f64);
        }
    }
    Ok(totals.into_iter().fold(f64::INFINITY, f64::min))
}

/// As [`criterion`], after taking out as many common factors as help. An autoregression alone fits
/// such factors badly, and a search for its order would then gain by fitting their noise.
pub fn criterion_with_factors(
    columns: &Matrix,
    order: &[usize],
    freedom: f64,
    monitor: &Monitor,
) -> Result<f64> {
    let mut best = criterion(columns, order, 0, freedom, monitor)?;
    let (mut columns, mut spent) = (columns.clone(), 0.0);
    for factors in 1..=MOST_FACTORS.min((freedom / 4.0) as usize) {
        spent += freedom * flatten_leading_direction(&mut columns, monitor)?.ln();
        let next = spent + criterion(&columns, order, factors, freedom, monitor)?;
        if next >= best {
            break;
        }
        best = next;
    }
    Ok(best)
}

/// Scales the rows along their leading principal direction, to the mean variance of a direction,
/// and returns the factor by which that divides the determinant of their covariance.
fn flatten_leading_direction(columns: &mut Matrix, monitor: &Monitor) -> Result<f64> {
    let size = columns.cols();
    let start = (0..size).map(|j| 1.0 + (j as f64).sin()).collect();
    let direction = leading_direction(columns.view(), start, POWER_STEPS, monitor)?.0;
    let mut scores = vec![0.0; columns.rows()];
    direction.iter().enumerate().for_each(|(j, &by)| axpy(&mut scores, by, columns.column(j)));
    let ratio = (dot(&scores, &scores) * size as f64 / columns.squares()).max(1.0);
    for (j, loading) in direction.iter().enumerate() {
        axpy(columns.column_mut(j), (ratio.sqrt().recip() - 1.0) * loading, &scores);
    }
    Ok(ratio)
}
