//! Σ = T Tᵗ with some entries of T free and the others zero.

use super::{dense_information, Structure};
use crate::gls::{Dense, Vector};
use crate::{Monitor, Result};

/// θ holds the free entries.
pub struct Entries {
    /// p.
    pub visits: usize,
    /// The row and column of each, with the whole diagonal among them.
    pub free: Vec<(usize, usize)>,
}

impl Entries {
    fn factor(&self, theta: &Vector) -> Dense {
        let mut factor = Dense::zeros(self.visits, self.visits);
        self.free.iter().zip(theta).for_each(|(&at, &value)| factor[at] = value);
        factor
    }

    fn pick(&self, matrix: &Dense) -> Vector {
        Vector::from_iterator(self.free.len(), self.free.iter().map(|&at| matrix[at]))
    }
}

impl Structure for Entries {
    /// Independent visits. Cutting entries out of the pilot's factor can leave it nearly singular.
    fn start(&self, pilot: &Dense) -> Vector {
        self.pick(&Dense::from_diagonal(&pilot.diagonal().map(f64::sqrt)))
    }

    fn covariance(&self, theta: &Vector) -> Dense {
        let factor = self.factor(theta);
        &factor * factor.transpose()
    }

    fn pull_back(&self, theta: &Vector, gradient: &Dense) -> Vector {
        self.pick(&(gradient * self.factor(theta))) * 2.0
    }

    fn information(
        &self,
        theta: &Vector,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        Ok(dense_information(self, theta, counts, monitor)?.map(|block| vec![block]))
    }
}
