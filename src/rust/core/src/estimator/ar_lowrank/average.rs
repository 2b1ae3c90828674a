//! The average of several fits' precisions, which is again a band plus low rank.

use super::diagonalise::diagonalise;
use crate::linalg::dense::transpose;
use crate::linalg::matrix::Matrix;
use crate::model::{ArLowRank, Band};
use crate::{Monitor, Result};

/// The average of the `members`, with these `weights`, which sum to 1.
///
/// With Wᵗ W the mean of the members' own, Ω = Wᵗ (I + P D Pᵗ) W for P = W⁻ᵗ [W₁ᵗ U₁, W₂ᵗ U₂, …].
pub fn mean_precision(
    mut members: Vec<ArLowRank>,
    weights: &[f64],
    monitor: &Monitor,
) -> Result<ArLowRank> {
    if members.len() == 1 {
        return Ok(members.remove(0));
    }
    let band = mean_band(&members, weights, monitor)?;
    let count = members.iter().map(|member| member.gains().len()).sum();
    let (mut columns, mut losses) = (Matrix::zeros(band.size(), count), Vec::new());
    for (member, weight) in members.into_iter().zip(weights) {
        let directions = transpose(member.directions().view());
        for (a, gain) in member.gains().iter().enumerate() {
            monitor.check()?;
            let column = columns.column_mut(losses.len());
            for (j, entry) in column.iter_mut().enumerate() {
                *entry = member.band().column_times(j, directions.column(a));
            }
            band.solve_transposed(column);
            losses.push(-weight * gain / (1.0 + gain));
        }
    }
    let (directions, gains) = diagonalise(&columns, 0, &losses, f64::recip, monitor)?;
    Ok(ArLowRank::new(band, directions, gains))
}

/// The band W with Wᵗ W = Σ weight × Wₘᵗ Wₘ.
fn mean_band(members: &[ArLowRank], weights: &[f64], monitor: &Monitor) -> Result<Band> {
    let width = members.iter().map(|member| member.band().width()).max().unwrap_or(0);
    let (mut mean, mut row) =
        (Band(Matrix::zeros(width + 1, members[0].band().size())), Vec::new());
    for i in (0..mean.size()).rev() {
        monitor.check()?;
        let first = i.saturating_sub(width);
        for (member, weight) in members.iter().zip(weights) {
            let (columns, entries) = member.band().row(i);
            row.clear();
            row.resize(columns.start - first, 0.0);
            row.extend(entries.iter().map(|entry| weight.sqrt() * entry));
            mean.absorb(first, &mut row);
        }
    }
    Ok(mean)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::{covariance, example};

    #[test]
    fn the_mean_precision_matches_the_dense_one() {
        // With 4 variables, the members' directions span them all.
        for size in [20, 4] {
            let (first, second) =
                (example(size, 3, &[40.0, -0.5]), example(size, 1, &[9.0, 2.0, 1.0]));
            let omega =
                first.1.try_inverse().unwrap() * 0.7 + second.1.try_inverse().unwrap() * 0.3;
            let mean = mean_precision(vec![first.0, second.0], &[0.7, 0.3], &Monitor::default());
            assert!((covariance(&mean.unwrap()) * omega).is_identity(1e-8));
        }
    }
}
