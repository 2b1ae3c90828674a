//! The solvers, and the problem and solution that they share.
//!
//! A solver of a matrix loss has the form
//! `solve(problem: &Problem, loss: LossKind, start: &Factor, monitor: &Monitor) -> Result<Solution>`.
//! It stops when no entry's residual, times [`crate::loss::LossKind::gradient_units`] of its row,
//! is above `tol`. After `max_iter` iterations, or when the monitor's time is up, it returns what
//! it has as not converged.

mod descent;
pub mod original;
pub mod proximal;
pub mod screen;

pub mod band;
mod iterate;
mod quasi_newton;
pub mod regression;
mod row_scales;
pub mod search;
pub mod sequential;
mod subset;
mod working_set;

pub(crate) use quasi_newton::QuasiNewton;
pub use working_set::WorkingSet;

use crate::penalty::Weights;
use crate::{Factor, Monitor, Result, Root};

/// When to stop, and how small the diagonal may get.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The largest optimality residual of a converged fit, on the standardised scale.
    pub tol: f64,
    /// The most iterations for one candidate.
    pub max_iter: usize,
    /// The least t_ii, as a share of the variable's standard deviation.
    pub min_diag: f64,
}

/// Minimise a loss of S plus λ Σ_{i>j} w_ij |t_ij|, with t_ii at or above its floor.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// The root of S, after any shrinkage.
    pub root: &'a Root,
    /// The w_ij.
    pub weights: &'a Weights,
    /// λ.
    pub lambda: f64,
    /// When to stop.
    pub settings: Settings,
}

impl Problem<'_> {
    /// The least value of t_ii.
    #[inline]
    pub fn floor(&self, i: usize) -> f64 {
        self.settings.min_diag * self.root.spread()[i]
    }
}

/// What a solver found.
#[derive(Clone, Debug)]
pub struct Solution {
    /// T, without stored zeros.
    pub factor: Factor,
    /// Whether the optimality conditions hold to the tolerance, over all entries.
    pub converged: bool,
}

/// How far an entry below the diagonal is from optimal, under a penalty of `strength * |value|`.
#[inline]
pub fn entry_residual(value: f64, gradient: f64, strength: f64) -> f64 {
    if value == 0.0 {
        (gradient.abs() - strength).max(0.0)
    } else {
        (gradient + strength.copysign(value)).abs()
    }
}

/// How far a diagonal entry is from optimal. At its floor, only a pull upwards counts.
#[inline]
pub fn diagonal_residual(value: f64, gradient: f64, floor: f64) -> f64 {
    if value <= floor {
        (-gradient).max(0.0)
    } else {
        gradient.abs()
    }
}

/// The maximum likelihood fit of the entries that `start` stores and those that `problem` leaves
/// free, by a `solver` of the likelihood loss.
pub fn maximum_likelihood(
    solver: &mut WorkingSet,
    problem: &Problem,
    start: &Factor,
    monitor: &Monitor,
) -> Result<Solution> {
    let weights = &Weights::only(&start.columns().widened(&problem.weights.free(1.0)));
    solver.solve(&Problem { weights, lambda: 0.0, ..*problem }, start, monitor)
}
