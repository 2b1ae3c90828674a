//! Step 5: moves a fit towards the leading principal components of S.
//!
//! A held-out likelihood hardly sees the few directions that hold most of the variance, so a fit can
//! predict well and still misstate them.

use crate::estimator::ar_lowrank::corrected::Corrected;
use crate::estimator::ar_lowrank::spectrum::Component;
use crate::kernels::{axpy, dot};
use crate::model::ArLowRank;
use crate::select::constants::{ANCHORS, ANCHOR_TOLERANCE, CLEAR_OF_NOISE};
use crate::{Monitor, Result};

/// The `model`, anchored to the leading `components` of `count` standardised rows.
pub fn anchored(
    model: ArLowRank,
    components: &[Component],
    count: f64,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let size = model.band().size() as f64;
    let large = &components[..components.len().min(ANCHORS / 2)];
    let noise = size - large.iter().map(|component| component.variance).sum::<f64>();
    let squares: f64 = components.iter().map(|component| component.variance.powi(2)).sum();
    // S has a sampling error of (tr² S + ‖S‖²) / N. The noise inflates a sample component besides.
    let tolerance = (ANCHOR_TOLERANCE * (size * size + squares) + noise * noise / 2.0) / count;

    let mut fit = Corrected::new(model);
    for component in components {
        monitor.check()?;
        let mut apart = fit.covariance_times(&component.direction);
        axpy(&mut apart, -component.variance, &component.direction);
        // The squared norm of the part of Σ − S that touches this direction.
        let misfit = 2.0 * dot(&apart, &apart) - dot(&apart, &component.direction).powi(2);
        if misfit > tolerance {
            let share = 1.0 - (tolerance / misfit).sqrt();
            fit.move_towards_component(&component.direction, component.variance, share);
        }
    }

    // The edge of Marchenko and Pastur's law, if the variance of all other directions were noise.
    let edge = |first: f64| (size - first) / (size - 1.0) * (1.0 + (size / count).sqrt()).powi(2);
    let is_clear = |first: &&Component| first.variance > CLEAR_OF_NOISE * edge(first.variance);
    if let Some(first) = components.first().filter(is_clear) {
        fit.set_variance(&first.direction, first.variance);
    }
    fit.into_model(monitor)
}
