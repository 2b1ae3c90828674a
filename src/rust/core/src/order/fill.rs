//! A greedy order of least fill.
//!
//! The variables that a true source feeds are correlated through it, and less so once they are
//! regressed on it. Regressing on any other variable makes its independent causes correlated. So
//! the next source is the variable that most lowers the cost of the correlations among its
//! neighbours, where a pair costs its deviance, or the charge of an entry if that is less.

use super::Pattern;
use crate::kernels::{axpy, dot, dots, rescale};
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// A source is judged on this many of its strongest neighbours, at a cost in the square of that.
const JUDGED: usize = 16;

/// A rise in cost counts this many times. A true source causes none, and a gain that is put off
/// can still be had later, but fill stays.
const FILL: f64 = 10.0;

/// A share of variance below this is rounding error.
const VANISHED: f64 = 1e-12;

struct Elimination<'a> {
    /// What the sources so far leave of each variable, at unit length.
    residuals: Matrix,
    /// The variables not yet placed.
    left: Vec<u32>,
    /// For each of those, the others with which its residual has a significant correlation.
    neighbours: Vec<Vec<(usize, f64)>>,
    /// Each variable's gain as the next source, or `None` if that is out of date.
    gains: Vec<Option<f64>>,
    /// The squared correlation whose deviance is the charge.
    significant: f64,
    pattern: &'a Pattern,
    products: Vec<f64>,
}

/// The order for the unit `columns`, or `None` once its factor has more than `most` entries.
/// `charge` is that of an entry, over the degrees of freedom.
pub fn least_fill(
    columns: &Matrix,
    charge: f64,
    most: usize,
    pattern: &Pattern,
    monitor: &Monitor,
) -> Result<Option<Vec<usize>>> {
    let size = columns.cols();
    let mut state = Elimination {
        residuals: columns.clone(),
        left: Vec::with_capacity(size),
        neighbours: vec![Vec::new(); size],
        gains: vec![None; size],
        significant: -(-charge).exp_m1(),
        pattern,
        products: vec![0.0; size],
    };
    for variable in 0..size {
        monitor.check()?;
        state.link(variable);
        state.left.push(variable as u32);
    }
    let mut waiting: Vec<usize> = (0..size).map(|i| pattern.earlier(i).len()).collect();
    let (mut order, mut entries) = (Vec::with_capacity(size), 0);
    while let Some(source) = state.best(|i| waiting[i] == 0) {
        order.push(source);
        pattern.later(source).iter().for_each(|&i| waiting[i] -= 1);
        entries += state.neighbours[source].len();
        if entries > most || monitor.expired() {
            return Ok(None);
        }
        state.eliminate(source, monitor)?;
    }
    Ok(Some(order))
}

impl Elimination<'_> {
    /// Finds the neighbours of `variable`, which has none.
    fn link(&mut self, variable: usize) {
        let products = &mut self.products[..self.left.len()];
        dots(self.residuals.column(variable), self.residuals.view(), &self.left, products);
        for (other, &r) in self.left.iter().map(|&i| i as usize).zip(&*products) {
            if r * r > self.significant
                && (self.pattern.allows(variable, other) || self.pattern.allows(other, variable))
            {
                self.neighbours[variable].push((other, r));
                self.neighbours[other].push((variable, r));
                self.gains[other] = None;
            }
        }
        self.gains[variable] = None;
    }

    /// Makes `source` an innovation, and regresses its neighbours on it.
    fn eliminate(&mut self, source: usize, monitor: &Monitor) -> Result<()> {
        let children = self.neighbours[source].clone();
        let mut touched = vec![false; self.gains.len()];
        touched[source] = true;
        children.iter().for_each(|&(child, _)| touched[child] = true);
        self.left.retain(|&i| !touched[i as usize]);
        let mut outside = Vec::new();
        for &(child, _) in &children {
            let old = std::mem::take(&mut self.neighbours[child]);
            outside.extend(old.into_iter().map(|(i, _)| i).filter(|&i| !touched[i]));
        }
        for other in outside {
            self.neighbours[other].retain(|&(i, _)| !touched[i]);
            self.gains[other] = None;
        }
        let innovation = self.residuals.column(source).to_vec();
        for (child, r) in children {
            monitor.check()?;
            let residual = self.residuals.column_mut(child);
            axpy(residual, -r, &innovation);
            let left = dot(residual, residual);
            rescale(residual, if left > VANISHED { left.sqrt().recip() } else { 0.0 });
            self.link(child);
            self.left.push(child as u32);
        }
        Ok(())
    }

    /// The `ready` variable of the greatest gain. Ties go to the given order.
    fn best(&mut self, ready: impl Fn(usize) -> bool) -> Option<usize> {
        let mut best: Option<(f64, usize)> = None;
        for at in 0..self.left.len() {
            let variable = self.left[at] as usize;
            if ready(variable) {
                let gain = self.gains[variable].unwrap_or_else(|| self.gain(variable));
                self.gains[variable] = Some(gain);
                if best.is_none_or(|(most, first)| (gain, first) > (most, variable)) {
                    best = Some((gain, variable));
                }
            }
        }
        best.map(|(_, variable)| variable)
    }

    fn gain(&mut self, source: usize) -> f64 {
        let near = &mut self.neighbours[source];
        if near.len() > JUDGED {
            near.select_nth_unstable_by(JUDGED, |a, b| b.1.abs().total_cmp(&a.1.abs()));
        }
        let near = &near[..near.len().min(JUDGED)];
        let cost = |square: f64| -(-square.min(self.significant)).ln_1p();
        let mut gain = 0.0;
        for (at, &(a, ra)) in near.iter().enumerate() {
            for &(b, rb) in &near[..at] {
                let r = dot(self.residuals.column(a), self.residuals.column(b));
                let left = ((1.0 - ra * ra) * (1.0 - rb * rb)).max(VANISHED);
                let fall = cost(r * r) - cost((r - ra * rb).powi(2) / left);
                gain += if fall < 0.0 { FILL * fall } else { fall };
            }
        }
        gain
    }
}
