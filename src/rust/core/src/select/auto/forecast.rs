//! How well a member forecasts the second half of held-out rows from the first.
//!
//! The first half of a row gives the first half of its innovations, and only the directions tie the
//! other innovations to those. All rows have the same gaps, so matrix products serve them at once.

use crate::kernels::{eliminate, rescale};
use crate::linalg::dense::{cholesky, cross, long_outer, transpose};
use crate::linalg::matrix::{Matrix, View};
use crate::model::{ArLowRank, Band};
use crate::{Monitor, Result};

/// The sum of the squared errors of the forecasts of `rows`, by a `model` with no negative gain. It
/// is NaN if the arithmetic overflows.
pub fn squared_error(model: &ArLowRank, rows: View, monitor: &Monitor) -> Result<f64> {
    let (size, given) = (rows.cols(), rows.cols().div_ceil(2));
    let mut innovations = Matrix::default();
    model.band().innovations(rows, 0..size, &mut innovations);
    let Some(scores) = expected_scores(model, innovations.view().columns(0..given), monitor)?
    else {
        return Ok(f64::NAN);
    };
    let later_directions = model.directions().view().columns(given..size);
    let mut errors = cross(transpose(scores.view()).view(), later_directions, monitor)?;
    rescale(errors.as_mut_slice(), -1.0);
    errors.add(innovations.view().columns(given..size));
    colour(model.band(), &mut errors);
    Ok(errors.squares())
}

/// For innovations e = U z + noise with Var z = C, the mean of z given the `known` leading ones:
/// (C⁻¹ + Uᵗ U)⁻¹ Uᵗ e over those. It has a row for each row.
fn expected_scores(model: &ArLowRank, known: View, monitor: &Monitor) -> Result<Option<Matrix>> {
    let (rank, count) = (model.gains().len(), known.rows());
    let directions = model.directions().view().columns(0..known.cols());
    let mut precision = long_outer(directions, directions, monitor)?;
    for (a, gain) in model.gains().iter().enumerate() {
        precision[(a, a)] += gain.max(f64::EPSILON).recip();
    }
    let Some(upper) = cholesky(precision, 0.0, monitor)? else { return Ok(None) };
    let lower = transpose(upper.view());
    let all: Vec<u32> = (0..rank as u32).collect();
    let mut scores = long_outer(known, directions, monitor)?;
    for a in 0..rank {
        eliminate(&mut scores, count, a, (&all[..a], &upper.column(a)[..a]), upper[(a, a)]);
    }
    for a in (0..rank).rev() {
        eliminate(&mut scores, count, a, (&all[a + 1..], &lower.column(a)[a + 1..]), upper[(a, a)]);
    }
    Ok(Some(scores))
}

/// Takes the `errors` of the last innovations to those of the variables. The earlier ones have
/// none.
fn colour(band: &Band, errors: &mut Matrix) {
    let (given, count) = (band.size() - errors.cols(), errors.rows());
    let all: Vec<u32> = (0..errors.cols() as u32).collect();
    for j in 0..errors.cols() {
        let (_, entries) = band.row(given + j);
        let lags = j.min(entries.len() - 1);
        let weights = &entries[entries.len() - 1 - lags..][..lags];
        eliminate(errors, count, j, (&all[j - lags..j], weights), band.diagonal(given + j));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::example;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn the_error_is_that_of_the_conditional_mean_under_the_dense_covariance() {
        for (width, gains) in [(0, &[9.0, 0.5][..]), (3, &[]), (12, &[40.0, 2.0, 0.0])] {
            let ((model, sigma), rows) = (example(19, width, gains), normal_matrix(5, 19, 3));
            let x = plain(rows.view());
            let slopes = sigma.view((0, 0), (10, 10)).lu().solve(&sigma.view((0, 10), (10, 9)));
            let errors = x.columns(10, 9) - x.columns(0, 10) * slopes.unwrap();
            let found = squared_error(&model, rows.view(), &Monitor::default()).unwrap();
            assert_close(&[found], &[errors.norm_squared()], 1e-10);
        }
    }
}
