//! The average of several fits' precisions, which is again a band plus low rank.

use super::anchor::Corrected;
use crate::dense::{cross, orthonormalise, transpose};
use crate::eigen::eigen;
use crate::kernels::{accumulate, dot};
use crate::matrix::{Matrix, View};
use crate::model::{ArLowRank, Band};
use crate::{Monitor, Result};

/// The principal components along which an average keeps its first member's variance. Averaging
/// precisions shrinks the largest variances, because the members' directions differ a little.
const KEPT_COMPONENTS: usize = 6;

/// Directions are dropped from an average while that costs less than this loss for each variable.
const AFFORDABLE_LOSS: f64 = 5e-4;

/// The average of `members` with these `weights`, which sum to 1. They were fitted to `root`.
pub fn average(
    members: &[ArLowRank],
    weights: &[f64],
    root: View,
    monitor: &Monitor,
) -> Result<Corrected> {
    let mut corrected =
        Corrected::new(mean_precision(members, weights, AFFORDABLE_LOSS, monitor)?, monitor)?;
    let components = leading_components(root, monitor)?;
    for direction in (0..components.cols()).map(|a| components.column(a)) {
        let (image, pull) = members[0].half_covariance(direction);
        if dot(direction, direction) > 0.0 {
            corrected.set_variance(direction, dot(&image, &pull));
        }
    }
    Ok(corrected)
}

/// With Wᵗ W the mean of the members' own, Ω = Wᵗ (I + P D Pᵗ) W for P = W⁻ᵗ [W₁ᵗ U₁, W₂ᵗ U₂, …].
fn mean_precision(
    members: &[ArLowRank],
    weights: &[f64],
    affordable: f64,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let band = mean_band(members, weights, monitor)?;
    let count = members.iter().map(|member| member.gains().len()).sum();
    let (mut columns, mut losses) = (Matrix::zeros(band.size(), count), Vec::new());
    for (member, weight) in members.iter().zip(weights) {
        let own = transpose(member.directions().view());
        for (a, gain) in member.gains().iter().enumerate() {
            monitor.check()?;
            let column = columns.column_mut(losses.len());
            column
                .iter_mut()
                .enumerate()
                .for_each(|(j, x)| *x = member.band().column_times(j, own.column(a)));
            band.solve_transposed(column);
            losses.push(-weight * gain / (1.0 + gain));
        }
    }
    let (directions, gains) = diagonalise((&columns, 0), &losses, f64::recip, monitor)?;
    // Dropping a gain c costs a new row c − log(1 + c).
    let cost = |a: usize| gains[a] - gains[a].ln_1p();
    let mut kept: Vec<usize> = (0..gains.len()).collect();
    kept.sort_by(|&a, &b| cost(b).total_cmp(&cost(a)));
    let mut budget = affordable * band.size() as f64;
    while let Some(&last) = kept.last().filter(|&&last| cost(last) <= budget) {
        budget -= cost(last);
        kept.pop();
    }
    let directions = Matrix::from_fn(kept.len(), band.size(), |a, j| directions[(kept[a], j)]);
    Ok(ArLowRank::new(band, directions, kept.iter().map(|&a| gains[a]).collect()))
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

/// Vᵗ and the gains c for which I + V diag(c) Vᵗ has the eigenvectors of I + P diag(`weights`) Pᵗ,
/// and `map` of its eigenvalues. The first `known` of the `columns` of P are orthonormal.
pub fn diagonalise(
    (columns, known): (&Matrix, usize),
    weights: &[f64],
    map: impl Fn(f64) -> f64,
    monitor: &Monitor,
) -> Result<(Matrix, Vec<f64>)> {
    let mut basis = None;
    let coordinates = if columns.cols() < columns.rows() {
        orthonormalise(basis.insert(columns.clone()), known, monitor)?;
        cross(columns.view(), basis.as_ref().unwrap_or(columns).view(), monitor)?
    } else {
        transpose(columns.view())
    };
    let weighted =
        Matrix::from_fn(weights.len(), coordinates.cols(), |a, b| weights[a] * coordinates[(a, b)]);
    let found = eigen(cross(coordinates.view(), weighted.view(), monitor)?, monitor)?;
    // A column that vanished from the basis comes back with no gain.
    let mut kept: Vec<usize> =
        (0..found.values.len()).filter(|&a| found.values[a].abs() > 1e-9).collect();
    let gain = |a: usize| map((1.0 + found.values[a]).max(1e-14)) - 1.0;
    kept.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
    let rotation =
        Matrix::from_fn(found.values.len(), kept.len(), |b, a| found.rotated[(b, kept[a])]);
    let directions = match basis {
        Some(basis) => cross(rotation.view(), transpose(basis.view()).view(), monitor)?,
        None => transpose(rotation.view()),
    };
    Ok((directions, kept.into_iter().map(gain).collect()))
}

/// Roughly the first principal components of `root`, by a few rounds of subspace iteration.
fn leading_components(root: View, monitor: &Monitor) -> Result<Matrix> {
    let count = KEPT_COMPONENTS.min(root.rows()).min(root.cols() / 2);
    let mut scores =
        Matrix::from_fn(root.rows(), count, |i, a| ((1 + i * count + a).pow(2) as f64).sin());
    let places: Vec<u32> = (0..root.cols() as u32).collect();
    let mut basis = Matrix::default();
    for _ in 0..5 {
        basis = transpose(cross(scores.view(), root, monitor)?.view());
        orthonormalise(&mut basis, 0, monitor)?;
        scores = Matrix::zeros(root.rows(), count);
        (0..count)
            .for_each(|a| accumulate(scores.column_mut(a), 1.0, root, &places, basis.column(a)));
    }
    Ok(basis)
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
            let found = mean_precision(&[first.0, second.0], &[0.7, 0.3], 0.0, &Monitor::default());
            assert!((covariance(&found.unwrap()) * omega).is_identity(1e-8));
        }
    }
}
