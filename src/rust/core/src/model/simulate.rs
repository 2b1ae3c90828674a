//! The simulation designs of Córdoba, Bielza, Larrañaga and Varando (2020).

use crate::kernels::axpy;
use crate::linalg::matrix::{zeroed, Matrix};
use crate::linalg::sparse::Lines;
use crate::{Factor, Monitor, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha12Rng;
use rand_distr::{ChiSquared, Distribution, Exp1, StandardNormal};

/// The three fixed correlation matrices of Rothman, Levina and Zhu (2010).
#[derive(Clone, Copy)]
pub enum Fixed {
    /// 0.7^|i − j|.
    Autoregressive,
    /// 0.4, 0.2, 0.2 and 0.1 on the first four off-diagonals.
    Banded,
    /// 0.5 everywhere off the diagonal.
    Dense,
}

impl Fixed {
    fn correlation(self, lag: usize) -> f64 {
        match (self, lag) {
            (_, 0) => 1.0,
            (Self::Autoregressive, _) => 0.7_f64.powf(lag as f64),
            (Self::Banded, 1) => 0.4,
            (Self::Banded, 2 | 3) => 0.2,
            (Self::Banded, 4) => 0.1,
            (Self::Banded, _) => 0.0,
            (Self::Dense, _) => 0.5,
        }
    }

    /// The matrix for `size` variables.
    pub fn covariance(self, size: usize) -> Matrix {
        let by_lag: Vec<_> = (0..size).map(|lag| self.correlation(lag)).collect();
        Matrix::from_fn(size, size, |i, j| by_lag[i.abs_diff(j)])
    }
}

/// How the rows of a random factor are spread over the unit half-sphere t_ii > 0.
#[derive(Clone, Copy)]
pub enum RowLaw {
    /// With density proportional to t_ii^(c + 1), for c entries below the diagonal in column i.
    Paper,
    /// Evenly.
    Uniform,
}

/// A stream of draws that its seed fixes.
pub struct Simulator(ChaCha12Rng);

impl Simulator {
    /// The stream of `seed`.
    pub fn new(seed: u64) -> Self {
        Self(ChaCha12Rng::seed_from_u64(seed))
    }

    /// Columns that hold each entry below the diagonal with probability `density`. The gaps between
    /// entries are geometric, so the cost is in proportion to the entries drawn.
    pub fn pattern(&mut self, size: usize, density: f64, monitor: &Monitor) -> Result<Lines> {
        let rate = (-density).ln_1p().abs();
        let mut columns = Lines::default();
        for j in 0..size {
            monitor.check()?;
            let mut row = j as f64;
            loop {
                row += 1.0 + (self.0.sample::<f64, _>(Exp1) / rate).floor();
                if !(..size as f64).contains(&row) {
                    break;
                }
                columns.push(row as u32, 1.0);
            }
            columns.end_line();
        }
        Ok(columns)
    }

    /// A factor with the entries of `pattern` and rows of length one.
    ///
    /// A vector with a χ variable on ν degrees of freedom first and standard normals after it has
    /// density ∝ v₁^(ν − 1) exp(−‖v‖² / 2), so its direction has density ∝ t_ii^(ν − 1).
    pub fn factor(&mut self, pattern: &Lines, law: RowLaw, monitor: &Monitor) -> Result<Factor> {
        let mut columns = pattern.clone();
        let mut diagonal = zeroed(pattern.count());
        let mut squares: Vec<f64> = zeroed(pattern.count());
        for j in 0..pattern.count() {
            monitor.check()?;
            let freedom = match law {
                RowLaw::Paper => pattern.span(j).len() as f64 + 2.0,
                RowLaw::Uniform => 1.0,
            };
            let chi_squared = ChiSquared::new(freedom).expect("the freedom is positive");
            let square = chi_squared.sample(&mut self.0).max(f64::MIN_POSITIVE);
            diagonal[j] = square.sqrt();
            squares[j] += square;
            for (at, &i) in pattern.span(j).zip(pattern.line(j).0) {
                let value: f64 = self.0.sample(StandardNormal);
                columns.values_mut()[at] = value;
                squares[i as usize] += value * value;
            }
        }
        Ok(Factor::from_columns(diagonal, columns).scaled(|i| squares[i].sqrt().recip()))
    }

    /// `count` rows T e with e standard normal, from the `(row, column, value)` entries of T, sorted
    /// by column. T has `size` rows and its variables may come in any order.
    pub fn rows(
        &mut self,
        count: usize,
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
        monitor: &Monitor,
    ) -> Result<Matrix> {
        let mut rows = Matrix::zeros(count, size);
        let mut source = zeroed(count);
        let mut drawn = None;
        for (i, j, value) in entries {
            monitor.check()?;
            if drawn.replace(j) != Some(j) {
                source.fill_with(|| self.0.sample(StandardNormal));
            }
            axpy(rows.column_mut(i), value, &source);
        }
        Ok(rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn densities_of_zero_and_one_are_exact() {
        let mut simulator = Simulator::new(1);
        for (density, expected) in [(0.0, 0), (1e-300, 0), (1.0, 45)] {
            let pattern = simulator.pattern(10, density, &Monitor::default()).unwrap();
            assert_eq!((pattern.count(), pattern.values().len()), (10, expected));
        }
    }

    #[test]
    fn rows_of_a_factor_have_length_one() {
        let (mut simulator, monitor) = (Simulator::new(2), Monitor::default());
        let pattern = simulator.pattern(20, 0.3, &monitor).unwrap();
        for law in [RowLaw::Paper, RowLaw::Uniform] {
            let factor = simulator.factor(&pattern, law, &monitor).unwrap();
            assert_eq!(factor.columns().indices(), pattern.indices());
            for (i, diagonal) in factor.diagonal().iter().enumerate() {
                let rest: f64 = factor.rows().entries(i).map(|(_, value)| value * value).sum();
                assert!(*diagonal > 0.0 && (diagonal * diagonal + rest - 1.0).abs() < 1e-12);
            }
        }
    }
}
