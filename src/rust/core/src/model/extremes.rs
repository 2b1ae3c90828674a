//! The condition number of a model's correlation matrix, from products with it and its inverse.

use super::Model;
use crate::kernels::{axpy, dot};
use crate::{Monitor, Result};
use nalgebra::DMatrix;

/// Lanczos steps. Even with no gap in the spectrum, they leave an error of about (log p / steps)².
const STEPS: usize = 60;

/// The largest eigenvalue of the correlation matrix over its smallest, or infinity on overflow.
pub fn condition_number(model: &Model, monitor: &Monitor) -> Result<f64> {
    let deviations: Vec<f64> = model.variances(monitor)?.iter().map(|v| v.sqrt()).collect();
    let inverses: Vec<f64> = deviations.iter().map(|deviation| deviation.recip()).collect();
    let largest = largest_eigenvalue(&inverses, |v| model.times_covariance(v), monitor)?;
    let inverse = largest_eigenvalue(&deviations, |v| model.times_precision(v), monitor)?;
    Ok((largest * inverse).max(1.0))
}

/// Of diag(`scale`) A diag(`scale`), for a positive definite A. Lanczos vectors lose their
/// orthogonality only by finding an eigenvalue again, which does no harm here.
fn largest_eigenvalue(
    scale: &[f64],
    times: impl Fn(&[f64]) -> Vec<f64>,
    monitor: &Monitor,
) -> Result<f64> {
    let scaled = |v: &[f64]| -> Vec<f64> { v.iter().zip(scale).map(|(x, s)| x * s).collect() };
    // A chirp has a part along every frequency.
    let mut next: Vec<f64> = (1..=scale.len()).map(|i| (i as f64).powi(2).sin()).collect();
    let mut previous = vec![0.0; scale.len()];
    let mut tridiagonal = DMatrix::<f64>::zeros(STEPS, STEPS);
    for step in 0..STEPS {
        monitor.check()?;
        let norm = dot(&next, &next).sqrt();
        if norm <= 1e-10 * tridiagonal[(0, 0)] {
            break;
        }
        let current: Vec<f64> = next.iter().map(|x| x / norm).collect();
        next = scaled(&times(&scaled(&current)));
        let along = dot(&next, &current);
        if !along.is_finite() || !norm.is_finite() {
            return Ok(f64::INFINITY);
        }
        axpy(&mut next, -along, &current);
        axpy(&mut next, -norm, &previous);
        previous = current;
        tridiagonal[(step, step)] = along;
        if step > 0 {
            tridiagonal[(step, step - 1)] = norm;
            tridiagonal[(step - 1, step)] = norm;
        }
    }
    Ok(tridiagonal.symmetric_eigenvalues().max())
}
