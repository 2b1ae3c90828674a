//! Σ = T Tᵗ with some entries of T free and the others zero. T is triangular in some order of the
//! visits, which need not be that of time.

use super::{weighted_precision, Dense, Structure, Times};
use crate::{Monitor, Result};

/// θ holds the free entries.
pub struct Entries {
    /// p.
    pub visits: usize,
    /// The row and column of each, by column, with the whole diagonal among them.
    pub free: Vec<(usize, usize)>,
}

impl Entries {
    fn factor(&self, theta: &[f64]) -> Dense {
        let mut factor = Dense::zeros(self.visits, self.visits);
        self.free.iter().zip(theta).for_each(|(&at, &value)| factor[at] = value);
        factor
    }

    fn pick(&self, matrix: &Dense) -> Vec<f64> {
        self.free.iter().map(|&at| matrix[at]).collect()
    }
}

impl Structure for Entries {
    /// Independent visits. Cutting entries out of the pilot's factor can leave it nearly singular.
    fn start(&self, pilot: &Dense) -> Vec<f64> {
        self.pick(&Dense::from_diagonal(&pilot.diagonal().map(f64::sqrt)))
    }

    fn covariance(&self, theta: &[f64], _: Times) -> Dense {
        let factor = self.factor(theta);
        &factor * factor.transpose()
    }

    fn pull_back(&self, theta: &[f64], _: Times, gradient: &Dense) -> Vec<f64> {
        self.pick(&(gradient * self.factor(theta) * 2.0))
    }

    /// A block for each column of T, since an entry moves only that column of E.
    fn information(
        &self,
        theta: &[f64],
        _: Times,
        counts: &[f64],
        _: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        let Some(whiten) = self.factor(theta).try_inverse() else { return Ok(None) };
        let weighted = weighted_precision(&whiten, counts);
        let block = |column: &[(usize, usize)]| {
            Dense::from_fn(column.len(), column.len(), |a, b| {
                let ((i, j), (k, _)) = (column[a], column[b]);
                2.0 * (weighted[(i, k)] + counts[j] * whiten[(j, i)] * whiten[(j, k)])
            })
        };
        let columns = self.free.chunk_by(|a, b| a.1 == b.1);
        Ok(weighted.sum().is_finite().then(|| columns.map(block).collect()))
    }
}
