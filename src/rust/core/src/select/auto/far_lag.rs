//! Looks for a far lag, such as the row length of a grid or the offset of a second channel.

use crate::estimator::ar_lowrank::{BandTuning, Diagonals};
use crate::kernels::{dot, rescale, Packed, PANEL};
use crate::linalg::matrix::{Matrix, View};
use crate::select::constants::MOST_WORK;
use crate::select::held_out::Sample;
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// The lag at which the innovations of `tuning` are most correlated, if it is well beyond the band,
/// and stands out from the typical lag by more than the largest of p normal errors would.
pub fn most_correlated_lag(
    sample: Sample,
    tuning: &BandTuning,
    monitor: &Monitor,
) -> Result<Option<usize>> {
    let size = sample.size();
    let reach = (size - 1).min((MOST_WORK / size as f64).sqrt() as usize);
    let sums = lagged_sums(&tuning.band(sample.root, monitor)?, sample.root, reach, monitor)?;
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

/// These `columns` of the root's innovations, each scaled to unit length unless it is all rounding
/// error.
fn unit_innovations(band: &Diagonals, root: View, columns: Range<usize>, out: &mut Matrix) {
    band.innovations(root, columns, out);
    for j in 0..out.cols() {
        let length = dot(out.column(j), out.column(j)).sqrt();
        rescale(out.column_mut(j), length.max(1e-6).recip());
    }
}

/// For each lag up to `reach`, the sum of the products of unit innovations that are so far apart.
fn lagged_sums(band: &Diagonals, root: View, reach: usize, monitor: &Monitor) -> Result<Vec<f64>> {
    // A task also forms the `reach` innovations before its own.
    let (size, in_task) = (root.cols(), (4 * reach).max(PANEL));
    let of_task = |innovations: &mut Matrix, first: usize| {
        let before = first.min(reach);
        unit_innovations(band, root, first - before..size.min(first + in_task), innovations);
        let (mut packed, mut products) = (Packed::default(), Matrix::default());
        let mut sums = vec![0.0; reach + 1];
        for start in (before..innovations.cols()).step_by(PANEL) {
            monitor.check()?;
            let end = innovations.cols().min(start + PANEL);
            let earliest = start.saturating_sub(reach);
            packed.pack(innovations.view().columns(start..end));
            packed.cross(innovations.view().columns(earliest..end), &mut products);
            for j in earliest..end {
                let column = products.column(j - earliest);
                for i in start.max(j + 1)..end.min(j + reach + 1) {
                    sums[i - j] += column[i - start];
                }
            }
        }
        Ok(sums)
    };
    let tasks = (0..size).into_par_iter().step_by(in_task).map_init(Matrix::default, of_task);
    let parts = tasks.collect::<Result<Vec<_>>>()?;
    Ok((0..=reach).map(|lag| parts.iter().map(|sums| sums[lag]).sum()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn the_sums_are_those_of_the_diagonals_of_the_correlation_matrix() {
        let (root, identity) = (normal_matrix(7, 150, 1), Diagonals::identity(150));
        let z = plain(root.view());
        let correlation = |i, j| z.column(i).normalize().dot(&z.column(j).normalize());
        for reach in [3, 30, 149] {
            let sums = lagged_sums(&identity, root.view(), reach, &Monitor::default()).unwrap();
            let expected = |lag: usize| (lag..150).map(|i| correlation(i, i - lag)).sum();
            assert_close(&sums[1..], &(1..=reach).map(expected).collect::<Vec<_>>(), 1e-12);
        }
    }
}
