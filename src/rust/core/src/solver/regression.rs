//! One row's regression on a small pool of earlier innovations, under a penalty or a charge.

use super::subset::Subset;
use super::Settings;
use crate::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::penalty::{Penalty, Strength};
use crate::{Monitor, Result};
use nalgebra::{DMatrix, DVector};

/// Errors pass from each row to the later ones, so rows are solved this far inside the tolerance.
const MARGIN: f64 = 1e-4;

/// Coordinate sweeps between two Newton steps.
const SWEEPS: usize = 8;

/// The regression of one variable on its pool, through their inner products.
pub struct Pool<'a> {
    /// Among the pool.
    pub gram: &'a Matrix,
    /// Between the pool and the variable.
    pub products: &'a [f64],
    /// The variable's variance.
    pub variance: f64,
    /// The least standard deviation of the residual.
    pub floor: f64,
    /// Each member's multiple of the penalty.
    pub weights: &'a [f64],
}

/// How a row chooses its coefficients.
pub trait RowRule {
    /// Whether the regressors are the innovations at unit variance, or the raw residuals.
    fn normalises(&self) -> bool;

    /// The product with the residual at which a regressor of weight 1 joins the pool.
    fn threshold(&self, residual_spread: f64) -> f64;

    /// The largest pool, and the most screenings of a block of rows.
    fn limits(&self) -> (usize, usize);

    /// Improves `coefficients` to the solution, and returns whether it got there.
    fn solve(&mut self, pool: &Pool, coefficients: &mut [f64], monitor: &Monitor) -> Result<bool>;
}

/// Half the residual variance plus a penalty, by coordinate descent with Newton steps.
pub struct Penalised<'a> {
    penalty: &'a dyn Penalty,
    lambda: f64,
    settings: Settings,
    /// The pool's products with the residual.
    pull: Vec<f64>,
}

impl<'a> Penalised<'a> {
    /// The rule for `penalty` at `lambda`.
    pub fn new(penalty: &'a dyn Penalty, lambda: f64, settings: Settings) -> Self {
        Self { penalty, lambda, settings, pull: Vec::new() }
    }

    fn strength(&self, pool: &Pool, a: usize, threshold: f64) -> Strength {
        Strength { threshold: threshold * pool.weights[a], curvature: pool.gram[(a, a)] }
    }

    fn set(&mut self, pool: &Pool, coefficients: &mut [f64], a: usize, value: f64) {
        axpy(&mut self.pull, coefficients[a] - value, &pool.gram.column(a)[..coefficients.len()]);
        coefficients[a] = value;
    }

    /// Minimises over the non-zero coefficients, with the penalty replaced by its tangent, and
    /// stops where the first of them reaches zero.
    fn newton_step(&mut self, pool: &Pool, coefficients: &mut [f64], threshold: f64) {
        let active: Vec<usize> =
            (0..coefficients.len()).filter(|&a| coefficients[a] != 0.0).collect();
        let slope =
            |a: usize| self.penalty.slope(coefficients[a].abs(), self.strength(pool, a, threshold));
        let slopes: Vec<f64> = active.iter().map(|&a| slope(a).copysign(coefficients[a])).collect();
        let pull = DVector::from_fn(active.len(), |k, _| self.pull[active[k]] - slopes[k]);
        let entry = |k: usize, l: usize| {
            pool.gram[(active[k], active[l])] * if k == l { 1.0 + 1e-12 } else { 1.0 }
        };
        let Some(cholesky) = DMatrix::from_fn(active.len(), active.len(), entry).cholesky() else {
            return;
        };
        let step = cholesky.solve(&pull);
        let reach: Vec<f64> =
            active.iter().zip(&step).map(|(&a, step)| -coefficients[a] / step).collect();
        let crossings =
            reach.iter().zip(&slopes).filter(|&(&reach, &slope)| reach > 0.0 && slope != 0.0);
        let length = crossings.fold(1.0, |length: f64, (&reach, _)| length.min(reach));
        for (k, &a) in active.iter().enumerate() {
            let value = if reach[k] == length { 0.0 } else { coefficients[a] + length * step[k] };
            self.set(pool, coefficients, a, value);
        }
    }
}

impl RowRule for Penalised<'_> {
    fn normalises(&self) -> bool {
        self.penalty.is_scaled()
    }

    fn threshold(&self, residual_spread: f64) -> f64 {
        self.lambda * if self.penalty.is_scaled() { residual_spread } else { 1.0 }
    }

    fn limits(&self) -> (usize, usize) {
        (usize::MAX, self.settings.max_iter)
    }

    fn solve(&mut self, pool: &Pool, coefficients: &mut [f64], monitor: &Monitor) -> Result<bool> {
        let size = coefficients.len();
        self.pull.clear();
        self.pull.extend(
            (0..size).map(|a| pool.products[a] - dot(&pool.gram.column(a)[..size], coefficients)),
        );
        let enough = (MARGIN * self.settings.tol).max(1e-13).powi(2) * pool.variance;
        for sweep in 1..=self.settings.max_iter {
            let left =
                pool.variance - dot(coefficients, pool.products) - dot(coefficients, &self.pull);
            let threshold = self.threshold(left.max(0.0).sqrt().max(pool.floor));
            if sweep % SWEEPS == 0 {
                monitor.check()?;
                if monitor.expired() {
                    break;
                }
                self.newton_step(pool, coefficients, threshold);
            }
            let mut largest: f64 = 0.0;
            for a in 0..size {
                let (old, strength) = (coefficients[a], self.strength(pool, a, threshold));
                let new = self.penalty.minimise(self.pull[a] + strength.curvature * old, strength);
                if new != old {
                    self.set(pool, coefficients, a, new);
                    largest = largest.max(strength.curvature * (new - old).powi(2));
                }
            }
            // After a Newton step nothing moves, although the threshold may be out of date.
            if largest <= enough && sweep % SWEEPS != 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The log of the residual variance plus a charge for each coefficient, by stepwise search.
pub struct Stepwise {
    freedom: f64,
    charge: f64,
    subset: Subset,
    charges: Vec<f64>,
}

impl Stepwise {
    /// The rule for data with `freedom` degrees of freedom, and a `charge` in deviance.
    pub fn new(freedom: f64, charge: f64) -> Self {
        Self { freedom, charge, subset: Subset::default(), charges: Vec::new() }
    }
}

impl RowRule for Stepwise {
    fn normalises(&self) -> bool {
        true
    }

    /// Lower than the charge asks, since a regressor can gain more beside others than alone.
    fn threshold(&self, residual_spread: f64) -> f64 {
        (1.0 - (-0.8 * self.charge / self.freedom).exp()).sqrt() * residual_spread
    }

    fn limits(&self) -> (usize, usize) {
        (96, 3)
    }

    fn solve(&mut self, pool: &Pool, coefficients: &mut [f64], _: &Monitor) -> Result<bool> {
        let size = coefficients.len();
        let square = (0..size).flat_map(|a| pool.gram.column(a)[..size].iter().copied());
        self.subset.reset(square, pool.products.iter().copied());
        let starting = (0..size).filter(|&a| coefficients[a] != 0.0 || pool.weights[a] == 0.0);
        starting.for_each(|a| self.subset.toggle(a));
        self.charges.clear();
        self.charges.extend(pool.weights.iter().map(|weight| weight * self.charge));
        self.subset.search(&self.charges, |explained, count| {
            let left = (pool.variance - explained).max(pool.floor * pool.floor);
            self.freedom * left.ln() + crowding(self.freedom, self.charge, count)
        });
        (0..size).for_each(|a| coefficients[a] = self.subset.value(a).unwrap_or(0.0));
        Ok(true)
    }
}

/// The extra charge for `count` coefficients in one row. By chance alone, each gains more than the
/// one before, as the residual has fewer degrees of freedom left.
pub fn crowding(freedom: f64, charge: f64, count: usize) -> f64 {
    let count = count as f64;
    charge * count * (count + 2.0) / (2.0 * (freedom - count - 1.0).max(1e-6))
}
