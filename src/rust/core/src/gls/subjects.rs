//! One subject at a time: what the times that were seen say of the next, and of unseen ones.

use super::structure::Structure;
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// A time with less than this share of its variance left repeats an earlier one.
const REPEATED: f64 = 1e-13;

/// Consecutive rows of a table.
pub struct Subject<'a> {
    /// The parameters of the subject's group.
    pub theta: &'a [f64],
    /// The time of each row.
    pub times: &'a [f64],
    /// The number of rows that were seen. They come first.
    pub seen: usize,
}

/// Transforms each column of `table` by the factor L of each subject's covariance. The seen rows
/// become their innovations, and the others their expectations given those. With `draw`, what
/// `table` holds in the other rows serves as their innovations. Also returns each row's variance,
/// given the seen rows before it.
pub fn condition(
    structure: &dyn Structure,
    subjects: &[Subject],
    table: View,
    draw: bool,
    monitor: &Monitor,
) -> Result<(Matrix, Vec<f64>)> {
    let (mut result, mut variances) = (Matrix::zeros(table.rows(), table.cols()), Vec::new());
    for &Subject { theta, times, seen } in subjects {
        let (first, size) = (variances.len(), times.len());
        let mut lower = structure.covariance(theta, Some(times));
        variances.extend(&lower.diagonal());
        let pivots = if draw { size } else { seen };
        for k in 0..pivots {
            monitor.check()?;
            let whole = lower[(k, k)];
            for j in 0..k {
                let (earlier, mut column) = lower.columns_range_pair_mut(j, k);
                column.rows_range_mut(k..).axpy(-earlier[k], &earlier.rows_range(k..), 1.0);
            }
            let left = lower[(k, k)];
            lower.column_mut(k).scale_mut(if left > REPEATED * whole {
                left.powf(-0.5)
            } else {
                0.0
            });
            if k < seen {
                (k + 1..size).for_each(|i| variances[first + i] -= lower[(i, k)].powi(2));
            }
        }
        for column in 0..table.cols() {
            monitor.check()?;
            let given = &table.column(column)[first..][..size];
            let out = &mut result.column_mut(column)[first..][..size];
            for (k, factor) in lower.column_iter().enumerate().take(pivots) {
                let surprise = if factor[k] > 0.0 { (given[k] - out[k]) / factor[k] } else { 0.0 };
                let innovation = if k < seen { surprise } else { given[k] };
                (k..size).for_each(|i| out[i] += factor[i] * innovation);
                if k < seen {
                    out[k] = innovation;
                }
            }
        }
    }
    Ok((result, variances))
}
