//! Each visit is a regression on the few before it, with coefficients and a variance of its own.
//! With all earlier visits, this is the unstructured covariance.

use super::{Structure, Times};
use crate::gls::{invert_lower, Dense};
use crate::{Monitor, Result};
use std::ops::Range;

/// Σ = (I − B)⁻¹ D (I − B)⁻ᵗ. θ holds, for each visit, its row of B and then log √d.
pub struct Antedependence {
    /// p.
    pub visits: usize,
    /// The number of bands of B.
    pub lags: usize,
}

impl Antedependence {
    fn earlier(&self, visit: usize) -> Range<usize> {
        visit.saturating_sub(self.lags)..visit
    }

    /// Each visit, the visits that it is regressed on, and where its parameters start.
    fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>, usize)> + '_ {
        (0..self.visits).scan(0, |next, visit| {
            let (earlier, first) = (self.earlier(visit), *next);
            *next += earlier.len() + 1;
            Some((visit, earlier, first))
        })
    }

    /// T = (I − B)⁻¹ √D.
    fn factor(&self, theta: &[f64]) -> Dense {
        let mut whiten = Dense::zeros(self.visits, self.visits);
        for (visit, earlier, first) in self.rows() {
            let weight = (-theta[first + earlier.len()]).exp();
            whiten[(visit, visit)] = weight;
            earlier.zip(first..).for_each(|(j, at)| whiten[(visit, j)] = -weight * theta[at]);
        }
        invert_lower(&whiten)
    }
}

impl Structure for Antedependence {
    fn start(&self, pilot: &Dense) -> Vec<f64> {
        let mut theta = Vec::new();
        for (visit, earlier, _) in self.rows() {
            let (corner, last) = ((earlier.start, earlier.start), earlier.len());
            match pilot.view(corner, (last + 1, last + 1)).into_owned().cholesky() {
                Some(window) => {
                    let (whiten, sd) = (invert_lower(window.l_dirty()), window.l()[(last, last)]);
                    theta.extend((0..last).map(|j| -sd * whiten[(last, j)]));
                    theta.push(sd.ln());
                }
                None => {
                    theta.extend(earlier.map(|_| 0.0).chain([pilot[(visit, visit)].ln() / 2.0]))
                }
            }
        }
        theta
    }

    fn covariance(&self, theta: &[f64], _: Times) -> Dense {
        let factor = self.factor(theta);
        &factor * factor.transpose()
    }

    fn pull_back(&self, theta: &[f64], _: Times, gradient: &Dense) -> Vec<f64> {
        let factor = self.factor(theta);
        // With M = 2 Tᵗ G T, the derivatives are M_ii for log √d_i, and (M Tᵗ)_ij / t_ii for b_ij.
        let inner = factor.transpose() * gradient * &factor * 2.0;
        let mixed = &inner * factor.transpose();
        let mut result = Vec::with_capacity(theta.len());
        for (visit, earlier, _) in self.rows() {
            result.extend(earlier.map(|j| mixed[(visit, j)] / factor[(visit, visit)]));
            result.push(inner[(visit, visit)]);
        }
        result
    }

    fn information(
        &self,
        theta: &[f64],
        _: Times,
        counts: &[f64],
        _: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        let sigma = self.covariance(theta, None);
        let block = |(visit, earlier, first): (usize, Range<usize>, usize)| {
            let last = earlier.len();
            let weight = 2.0 * counts[visit] * (-2.0 * theta[first + last]).exp();
            let predictors = sigma.view((earlier.start, earlier.start), (last, last));
            let mut block = (predictors * weight).resize(last + 1, last + 1, 0.0);
            block[(last, last)] = 4.0 * counts[visit];
            block
        };
        Ok(Some(self.rows().map(block).collect()))
    }
}
