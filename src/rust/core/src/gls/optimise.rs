//! Minimises the deviance over a structure, by L-BFGS that starts from Fisher scoring.

use super::structure::{Metric, Structure};
use super::{Dense, Likelihood, Vector};
use crate::{Error, Result};
use std::collections::VecDeque;

/// The pairs that L-BFGS remembers. They cost little beside one evaluation.
const MEMORY: usize = 30;

/// The share of the promised fall that a step must achieve.
const SUFFICIENT: f64 = 1e-4;

/// A step is halved at most this many times.
const HALVINGS: i32 = 30;

/// A promised fall below this is a hundredth of a standard error. If rounding hides so small a
/// fall, the point is the minimum for every purpose.
const NEGLIGIBLE: f64 = 2e-4;

/// When to stop.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The distance to the minimum that is accepted, in standard errors.
    pub tol: f64,
    /// The most iterations.
    pub max_iter: usize,
    /// Σ is singular once a diagonal entry of its factor is below this share of the visit's
    /// standard deviation, or that is below this share of the pilot's.
    pub min_diag: f64,
}

/// Why the iterations ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    /// At a minimum.
    Converged,
    /// The deviance falls towards a singular Σ.
    Singular,
    /// Out of iterations or time, or unable to descend.
    Stopped,
}

/// Where the iterations ended.
pub struct Minimum {
    /// θ.
    pub theta: Vector,
    /// Σ(θ).
    pub sigma: Dense,
    /// Its deviance.
    pub deviance: f64,
    /// The steps taken.
    pub iterations: usize,
    /// Why there were no more.
    pub status: Status,
}

struct Point {
    theta: Vector,
    sigma: Dense,
    deviance: f64,
    gradient: Vector,
}

impl Point {
    fn new(
        likelihood: &Likelihood,
        structure: &dyn Structure,
        theta: Vector,
    ) -> Result<Option<Self>> {
        let sigma = structure.covariance(&theta);
        Ok(likelihood.at(&sigma)?.map(|at| {
            let gradient = structure.pull_back(&theta, &at.gradient);
            Self { theta, sigma, deviance: at.deviance, gradient }
        }))
    }

    fn is_singular(&self, pilot: &Dense, min_diag: f64) -> bool {
        let Some(factor) = self.sigma.clone().cholesky() else { return true };
        (0..pilot.nrows()).any(|j| {
            let sd = self.sigma[(j, j)].sqrt();
            factor.l_dirty()[(j, j)] < min_diag * sd || sd < min_diag * pilot[(j, j)].sqrt()
        })
    }
}

/// Recent steps, each with the change of the gradient along it.
#[derive(Default)]
struct History(VecDeque<(Vector, Vector)>);

impl History {
    fn add(&mut self, step: Vector, change: Vector) {
        if step.dot(&change) > 0.0 {
            self.0.truncate(MEMORY - 1);
            self.0.push_front((step, change));
        }
    }

    fn direction(&self, gradient: &Vector, metric: &Metric) -> Vector {
        let mut rest = -gradient;
        let mut weights = Vec::with_capacity(self.0.len());
        for (step, change) in &self.0 {
            let weight = step.dot(&rest) / step.dot(change);
            rest.axpy(-weight, change, 1.0);
            weights.push(weight);
        }
        let mut direction = metric.colour(&metric.whiten(&rest));
        if let Some((step, change)) = self.0.front() {
            direction *= step.dot(change) / metric.whiten(change).norm_squared();
        }
        for ((step, change), weight) in self.0.iter().zip(weights).rev() {
            direction.axpy(weight - change.dot(&direction) / step.dot(change), step, 1.0);
        }
        direction
    }
}

/// Descends from `theta`, or else from the structure's own start near `pilot`.
pub fn minimise(
    likelihood: &Likelihood,
    structure: &dyn Structure,
    pilot: &Dense,
    theta: Option<Vector>,
    limits: Limits,
) -> Result<Minimum> {
    let (counts, monitor) = (likelihood.design.attendance(), likelihood.monitor);
    let observations: f64 = counts.iter().sum();
    let no_start = || Error::Numerical("The first estimate of the covariance is singular.".into());
    let theta = theta.unwrap_or_else(|| structure.start(pilot));
    let mut point = Point::new(likelihood, structure, theta)?.ok_or_else(no_start)?;
    let mut metric =
        Metric::new(structure, &point.theta, &counts, monitor)?.ok_or_else(no_start)?;
    let (mut history, mut iterations) = (History::default(), 0);
    let status = loop {
        let direction = history.direction(&point.gradient, &metric);
        let fall = -direction.dot(&point.gradient);
        // The deviance is a sum over the observations, and has their rounding errors.
        if fall.abs() <= (2.0 * limits.tol.powi(2)).max(100.0 * f64::EPSILON * observations) {
            break Status::Converged;
        }
        if iterations >= limits.max_iter || monitor.expired() {
            break Status::Stopped;
        }
        // Far from the minimum, a step is cut to a change of order one for each observation.
        let first = (observations / fall).min(1.0);
        let mut found = None;
        for halvings in 0..if fall < NEGLIGIBLE { 3 } else { HALVINGS } {
            let length = first * 0.5_f64.powi(halvings);
            let enough = point.deviance - SUFFICIENT * length * fall;
            let next = Point::new(likelihood, structure, &point.theta + &direction * length)?;
            found = next.filter(|next| next.deviance < enough);
            if found.is_some() {
                break;
            }
        }
        match found {
            Some(next) if next.is_singular(pilot, limits.min_diag) => break Status::Singular,
            Some(next) => {
                history.add(&next.theta - &point.theta, &next.gradient - &point.gradient);
                point = next;
            }
            None if fall < NEGLIGIBLE => break Status::Converged,
            // Close to a singular Σ, rounding ends the descent before the bound does.
            None if point.is_singular(pilot, 10.0 * limits.min_diag) => break Status::Singular,
            None if history.0.is_empty() => break Status::Stopped,
            None => history.0.clear(),
        }
        iterations += 1;
        // The information can cost more than an evaluation, and it changes less and less.
        if iterations.is_power_of_two() || iterations % MEMORY == 0 {
            metric = Metric::new(structure, &point.theta, &counts, monitor)?.unwrap_or(metric);
        }
    };
    let Point { theta, sigma, deviance, .. } = point;
    Ok(Minimum { theta, sigma, deviance, iterations, status })
}
