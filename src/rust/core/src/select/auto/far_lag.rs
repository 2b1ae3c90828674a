//! Looks for a far lag, such as the row length of a grid or the offset of a second channel.

use crate::estimator::ar_lowrank::BandTuning;
use crate::kernels::{axpy, dot, dots, rescale};
use crate::linalg::matrix::Matrix;
use crate::select::constants::MOST_WORK;
use crate::select::held_out::Sample;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Variables whose products one task sums.
const BLOCK: usize = 64;

/// The lag at which the innovations of `tuning` are most correlated, if it is well beyond the band,
/// and stands out from the typical lag by more than the largest of p normal errors would.
pub fn most_correlated_lag(
    sample: Sample,
    tuning: &BandTuning,
    monitor: &Monitor,
) -> Result<Option<usize>> {
    let size = sample.size();
    let reach = (size - 1).min((MOST_WORK / size as f64).sqrt() as usize);
    let sums = lagged_sums(&unit_innovations(sample, tuning, monitor)?, reach, monitor)?;
    let standard_errors =
        |lag: usize| sums[lag].abs() * (sample.count / (size - lag) as f64).sqrt();

    let used = tuning.lags(size);
    let mut lags: Vec<usize> = (1..=reach).filter(|lag| !used.contains(lag)).collect();
    // Lags can tie in tables of few values, and then the nearer one comes first.
    lags.sort_by_key(|&lag| std::cmp::Reverse((standard_errors(lag) * 1e6) as u64));
    let Some(&best) = lags.first() else { return Ok(None) };
    let threshold = standard_errors(lags[lags.len() / 2]) + (2.0 * (size as f64).ln()).sqrt();
    Ok((best > 2 * (tuning.width + 1) && standard_errors(best) > threshold).then_some(best))
}

/// The root's innovations, each scaled to unit length unless it is all rounding error.
fn unit_innovations(sample: Sample, tuning: &BandTuning, monitor: &Monitor) -> Result<Matrix> {
    let mut innovations = Matrix::default();
    tuning.band(sample.root, monitor)?.innovations(sample.root, 0..sample.size(), &mut innovations);
    for j in 0..sample.size() {
        let length = dot(innovations.column(j), innovations.column(j)).sqrt();
        rescale(innovations.column_mut(j), length.max(1e-6).recip());
    }
    Ok(innovations)
}

/// For each lag up to `reach`, the sum of the products of columns that are so far apart.
fn lagged_sums(columns: &Matrix, reach: usize, monitor: &Monitor) -> Result<Vec<f64>> {
    let size = columns.cols();
    let of_block = |block: usize| {
        monitor.check()?;
        let mut sums = vec![0.0; reach + 1];
        let (mut earlier, mut products) = (Vec::new(), vec![0.0; reach]);
        for i in BLOCK * block..size.min(BLOCK * (block + 1)) {
            earlier.clear();
            earlier.extend((0..i as u32).rev().take(reach));
            let products = &mut products[..earlier.len()];
            dots(columns.column(i), columns.view(), &earlier, products);
            axpy(&mut sums[1..=earlier.len()], 1.0, products);
        }
        Ok(sums)
    };
    let blocks = (0..size.div_ceil(BLOCK)).into_par_iter().map(of_block);
    let blocks = blocks.collect::<Result<Vec<_>>>()?;
    Ok((0..=reach).map(|lag| blocks.iter().map(|sums| sums[lag]).sum()).collect())
}
