//! The correlation matrices of an analysis plan, which count visits and do not measure time.

use super::{CovarianceShape, Dense};

/// Each parameter gives a correlation, as its tanh.
#[derive(Clone, Copy)]
pub enum Correlation {
    /// One for all pairs, mapped to the values above −1 / (p − 1).
    Exchangeable,
    /// One for each pair of neighbours. Those of other pairs are the products in between.
    Markov,
    /// One for each lag. The parameters are the partial correlations, so any values will do.
    Toeplitz,
}

/// The correlations at lags 0, 1, ..., by the recursion of Durbin and Levinson.
fn autocorrelations(partial: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut by_lag = vec![1.0];
    let mut filter: Vec<f64> = Vec::new();
    let mut left = 1.0;
    for next in partial {
        let forecast: f64 = filter.iter().zip(by_lag.iter().rev()).map(|(a, r)| a * r).sum();
        by_lag.push(forecast + next * left);
        filter = filter.iter().zip(filter.iter().rev()).map(|(a, b)| a - next * b).collect();
        filter.push(next);
        left *= 1.0 - next * next;
    }
    by_lag
}

impl CovarianceShape for Correlation {
    fn start(&self, p: usize, near: f64, far: f64) -> Vec<f64> {
        match self {
            Self::Exchangeable => vec![far.atanh()],
            Self::Markov => vec![near.atanh(); p - 1],
            Self::Toeplitz => (1..p).map(|lag| if lag == 1 { near.atanh() } else { 0.0 }).collect(),
        }
    }

    fn matrix(&self, theta: &[f64], _: &[f64], p: usize) -> Dense {
        let rho = theta.iter().map(|value| value.tanh());
        let mut matrix = Dense::identity(p, p);
        match self {
            Self::Exchangeable => {
                let least = -1.0 / (p as f64 - 1.0);
                matrix
                    .fill_lower_triangle(least + (1.0 - least) * (1.0 + theta[0].tanh()) / 2.0, 1);
            }
            Self::Markov => rho.zip(1..).for_each(|(rho, i)| {
                (0..i).for_each(|j| matrix[(i, j)] = rho * matrix[(i - 1, j)]);
            }),
            Self::Toeplitz => {
                let by_lag = autocorrelations(rho);
                matrix = Dense::from_fn(p, p, |i, j| by_lag[i.abs_diff(j)]);
            }
        }
        matrix.fill_upper_triangle_with_lower_triangle();
        matrix
    }
}
