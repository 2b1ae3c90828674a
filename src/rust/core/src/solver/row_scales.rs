//! The scales √Ω_ii of the scaled penalties, and their fixed-point iteration.

use crate::loss::precision_diagonal;
use crate::{Factor, Monitor, Result};

/// The least share of the way to the exact scale that an update goes.
const LEAST_SHARE: f64 = 0.1;

/// One scale for each row of T; all 1 for an unscaled penalty.
pub struct RowScales {
    /// The √Ω_ii of the last factor.
    pub exact: Vec<f64>,
    /// The scales to solve with next. A stronger penalty lowers Ω_ii, so plain iteration can swing.
    pub damped: Vec<f64>,
    /// For each row, the last gap in logarithms and the share of it that was closed.
    moves: Vec<(f64, f64)>,
}

fn scales_of(factor: &Factor, monitor: &Monitor) -> Result<Vec<f64>> {
    Ok(precision_diagonal(factor, monitor)?.iter().map(|value| value.sqrt()).collect())
}

impl RowScales {
    /// The scales at `factor`.
    pub fn new(scaled: bool, factor: &Factor, monitor: &Monitor) -> Result<Self> {
        let exact = if scaled { scales_of(factor, monitor)? } else { vec![1.0; factor.size()] };
        let moves = vec![(0.0, 1.0); if scaled { factor.size() } else { 0 }];
        Ok(Self { damped: exact.clone(), exact, moves })
    }

    /// Follows the factor, and returns whether the damped scales moved.
    pub fn update(&mut self, factor: &Factor, monitor: &Monitor) -> Result<bool> {
        if self.moves.is_empty() {
            return Ok(false);
        }
        self.exact = scales_of(factor, monitor)?;
        let mut moved = false;
        for ((damped, exact), (last, share)) in
            self.damped.iter_mut().zip(&self.exact).zip(&mut self.moves)
        {
            let gap = (exact / *damped).ln();
            // The secant rule: a gap that changed sign was overshot.
            let ratio = if *last == 0.0 { 0.0 } else { gap / *last };
            *share = (*share / (1.0 - ratio.min(0.3))).clamp(LEAST_SHARE, 1.0);
            *damped *= (*share * gap).exp();
            *last = gap;
            moved |= gap.abs() > 1e-14;
        }
        Ok(moved)
    }
}
