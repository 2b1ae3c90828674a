//! The average of several fits' precisions, which is again a band plus low rank.

use super::diagonalise::diagonalise;
use crate::kernels::{accumulate, eliminate};
use crate::linalg::dense::transpose_at;
use crate::linalg::matrix::Matrix;
use crate::model::{ArLowRank, Band};
use crate::{Monitor, Result};
use rayon::prelude::*;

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
    let mut losses = Vec::new();
    for (member, weight) in members.iter().zip(weights) {
        losses.extend(member.gains().iter().map(|gain| -weight * gain / (1.0 + gain)));
    }
    let images = members.into_par_iter().map(|member| image(&member, &band, monitor));
    let images = images.collect::<Result<Vec<_>>>()?;
    let (mut columns, mut first) = (Matrix::zeros(band.size(), losses.len()), 0);
    for image in images {
        transpose_at(image.view(), &mut columns, first);
        first += image.rows();
    }
    let (directions, gains) = diagonalise(columns, 0, &losses, f64::recip, monitor)?;
    Ok(ArLowRank::new(band, directions, gains))
}

/// Uₘᵗ Wₘ W⁻¹, for a `member` and the `mean` W.
fn image(member: &ArLowRank, mean: &Band, monitor: &Monitor) -> Result<Matrix> {
    let (directions, rank) = (member.directions().view(), member.gains().len());
    let mut image = Matrix::zeros(rank, mean.size());
    let mut column = Column::default();
    for j in (0..mean.size()).rev().filter(|_| rank > 0) {
        monitor.check()?;
        column.read(member.band(), j);
        accumulate(image.column_mut(j), 1.0, directions, &column.rows, &column.entries);
        column.read(mean, j);
        let below = (&column.rows[1..], &column.entries[1..]);
        eliminate(&mut image, rank, j, below, mean.diagonal(j));
    }
    Ok(image)
}

/// The non-zeros in a column of a band, from the diagonal down.
#[derive(Default)]
struct Column {
    rows: Vec<u32>,
    entries: Vec<f64>,
}

impl Column {
    fn read(&mut self, band: &Band, j: usize) {
        self.rows.clear();
        self.entries.clear();
        for i in j..band.size().min(j + band.width() + 1) {
            let entry = band.0[(band.width() + j - i, i)];
            if i == j || entry != 0.0 {
                self.rows.push(i as u32);
                self.entries.push(entry);
            }
        }
    }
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
