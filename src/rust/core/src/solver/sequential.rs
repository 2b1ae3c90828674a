//! Sequential regressions: each variable on the residuals of the earlier ones.
//!
//! Rows are fitted a block at a time. Each row is solved on a small pool, and one matrix product
//! then screens the block's residuals against all innovations before the block. A row is screened
//! again only if its residual has moved far enough to bring an unwatched product to its threshold.

use super::regression::{Pool, RowRule};
use super::{Problem, Solution};
use crate::kernels::{accumulate, dot, rescale, Packed};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse::Lines;
use crate::solver::screen::{keep_best, screen, Hit, BLOCK};
use crate::{Factor, Monitor, Result};
use rayon::prelude::*;

/// An innovation is watched once its product with the residual is this share of the threshold.
const WATCH: f64 = 0.75;

/// The most innovations that one row watches.
const MOST_WATCHED: usize = 96;

/// Innovations that one task screens.
const STRETCH: usize = 2 * BLOCK;

/// A residual below this share of its floor is rounding error, and no regressor.
const VANISHED: f64 = 1e-4;

/// The state of one row of the block.
#[derive(Default)]
struct Row {
    index: usize,
    pool: Vec<u32>,
    coefficients: Vec<f64>,
    residual: Vec<f64>,
    watched: Vec<u32>,
    /// The residual at the last screening, and the largest weighted product that went unwatched.
    screened: Option<(Vec<f64>, f64)>,
    converged: bool,
}

/// Buffers for solving a row.
#[derive(Default)]
struct Scratch {
    gram: Matrix,
    products: Vec<f64>,
    weights: Vec<f64>,
    hits: Vec<Hit>,
    in_pool: Vec<bool>,
}

struct RegressionSweep<'a, R> {
    problem: &'a Problem<'a>,
    rule: R,
    least_weights: Vec<f64>,
    /// The regressors: residuals, at unit variance if the rule asks for that.
    regressors: Matrix,
    diagonal: Vec<f64>,
    /// No regressor is longer than this.
    longest: f64,
    scratch: Scratch,
}

/// Fits all rows by `rule`, warm-started from `start`.
pub fn fit(
    problem: &Problem,
    rule: impl RowRule + Sync,
    start: &Factor,
    monitor: &Monitor,
) -> Result<Solution> {
    let (root, size) = (problem.root, problem.root.size());
    let widest = root.spread().iter().fold(0.0, |a: f64, &b| a.max(b));
    let mut sweep = RegressionSweep {
        problem,
        longest: if rule.normalises() { 1.0 } else { widest },
        rule,
        least_weights: problem.weights.least_by_row(),
        regressors: Matrix::zeros(root.matrix().rows(), size),
        diagonal: vec![0.0; size],
        scratch: Scratch { in_pool: vec![false; size], ..Scratch::default() },
    };
    let start = start.widened(&problem.weights.free(problem.lambda));
    let (mut rows, mut converged) = (Lines::default(), true);
    for first in (0..size).step_by(BLOCK) {
        let mut block: Vec<Row> =
            (first..size.min(first + BLOCK)).map(|i| sweep.start_row(&start, i)).collect();
        converged &= sweep.fit_block(&mut block, monitor)?;
        for row in &block {
            let mut entries: Vec<_> =
                row.pool.iter().zip(&row.coefficients).filter(|(_, &b)| b != 0.0).collect();
            entries.sort_unstable_by_key(|(&j, _)| j);
            entries
                .iter()
                .for_each(|(&j, &b)| rows.push(j, b * sweep.to_entry(sweep.diagonal[j as usize])));
            rows.end_line();
        }
    }
    Ok(Solution { factor: Factor::from_rows(sweep.diagonal, &rows), converged })
}

impl<R: RowRule + Sync> RegressionSweep<'_, R> {
    /// t_ij over the coefficient of a regressor j with this t_jj.
    fn to_entry(&self, pivot: f64) -> f64 {
        if self.rule.normalises() {
            1.0
        } else {
            pivot
        }
    }

    fn start_row(&self, start: &Factor, index: usize) -> Row {
        let allowed = start
            .rows()
            .entries(index)
            .filter(|&(j, _)| self.problem.weights.get(index, j).is_finite());
        let (pool, coefficients) =
            allowed.map(|(j, t)| (j as u32, t / self.to_entry(start.diagonal()[j]))).unzip();
        Row { index, pool, coefficients, ..Row::default() }
    }

    /// Alternates solving and screening until no row has anything to add.
    fn fit_block(&mut self, block: &mut [Row], monitor: &Monitor) -> Result<bool> {
        let first = block[0].index;
        let mut from = 0;
        for screenings in 0.. {
            for row in &mut block[from..] {
                self.solve_row(row, first, monitor)?;
            }
            let stale: Vec<usize> =
                (from..block.len()).filter(|&k| first > 0 && self.is_stale(&block[k])).collect();
            if !stale.is_empty() && (screenings >= self.rule.limits().1 || monitor.expired()) {
                return Ok(false);
            }
            match self.screen_rows(block, &stale) {
                Some(breached) => from = breached,
                None => break,
            }
        }
        Ok(block.iter().all(|row| row.converged))
    }

    /// The weighted product at which a regressor joins this row's pool.
    fn threshold(&self, row: &Row) -> f64 {
        self.rule.threshold(self.diagonal[row.index])
    }

    /// Whether an unwatched product could have reached the threshold, by Cauchy-Schwarz.
    fn is_stale(&self, row: &Row) -> bool {
        let least = self.least_weights[row.index];
        let can_grow =
            self.problem.lambda > 0.0 && least.is_finite() && row.pool.len() < self.rule.limits().0;
        can_grow
            && row.screened.as_ref().is_none_or(|(then, unwatched)| {
                let moved: f64 = then.iter().zip(&row.residual).map(|(a, b)| (a - b).powi(2)).sum();
                unwatched + moved.sqrt() * self.longest / least > self.threshold(row) * (1.0 + 1e-9)
            })
    }

    /// Renews the watch lists of the `stale` rows, and returns the first that must be solved again.
    fn screen_rows(&self, block: &mut [Row], stale: &[usize]) -> Option<usize> {
        let (root, first) = (self.problem.root, block[0].index);
        let rows: Vec<&Row> = stale.iter().map(|&k| &block[k]).collect();
        rows.first()?;
        let mut packed = Packed::default();
        packed.pack_columns(root.height(first - 1), rows.len(), |k| &rows[k].residual);
        let bounds: Vec<f64> = rows
            .iter()
            .map(|row| WATCH * self.threshold(row) * self.least_weights[row.index])
            .collect();
        let screen_stretch = |products: &mut Matrix, stretch: usize| {
            let mut hits = Vec::new();
            let columns = stretch * STRETCH..first.min((stretch + 1) * STRETCH);
            screen(
                (&packed, &bounds),
                (&self.regressors, root),
                columns,
                products,
                |k, column, product| {
                    if !rows[k].pool.contains(&(column as u32)) {
                        let priority = product / self.problem.weights.get(rows[k].index, column);
                        hits.push(Hit { row: k, column, priority });
                    }
                },
            );
            hits
        };
        let stretches = (0..first.div_ceil(STRETCH)).into_par_iter();
        let by_stretch: Vec<Vec<Hit>> =
            stretches.map_init(Matrix::default, screen_stretch).collect();
        let mut by_row = vec![Vec::new(); stale.len()];
        by_stretch
            .iter()
            .flatten()
            .filter(|hit| hit.priority > 0.0)
            .for_each(|hit| by_row[hit.row].push(*hit));

        let mut breached = None;
        for (&k, hits) in stale.iter().zip(&mut by_row) {
            let (threshold, row) = (self.threshold(&block[k]), &mut block[k]);
            let unwatched = keep_best(hits, MOST_WATCHED).map_or(0.0, |hit| hit.priority);
            row.screened = Some((row.residual.clone(), unwatched.max(WATCH * threshold)));
            row.watched = hits.iter().map(|hit| hit.column as u32).collect();
            breached = breached.or(hits.iter().any(|hit| hit.priority > threshold).then_some(k));
        }
        breached
    }

    /// Solves a row on its pool, growing that from the watched innovations and the block's own.
    fn solve_row(&mut self, row: &mut Row, first: usize, monitor: &Monitor) -> Result<()> {
        let (root, i) = (self.problem.root, row.index);
        let (target, floor) = (&root.matrix().column(i)[..root.height(i)], self.problem.floor(i));
        let mut known = 0;
        loop {
            monitor.check()?;
            self.extend_products(row, target, known, monitor)?;
            known = row.pool.len();
            let Scratch { gram, products, weights, .. } = &self.scratch;
            let pool = Pool { gram, products, variance: root.spread()[i].powi(2), floor, weights };
            row.converged = self.rule.solve(&pool, &mut row.coefficients, monitor)?;
            row.residual.clear();
            row.residual.extend_from_slice(target);
            accumulate(
                &mut row.residual,
                -1.0,
                self.regressors.view(),
                &row.pool,
                &row.coefficients,
            );
            self.diagonal[i] = dot(&row.residual, &row.residual).sqrt().max(floor);
            if !self.grow_pool(row, first) {
                break;
            }
        }
        let vanished = dot(&row.residual, &row.residual).sqrt() < VANISHED * floor;
        let scale = if vanished { 0.0 } else { self.to_entry(self.diagonal[i]) / self.diagonal[i] };
        let regressor = &mut self.regressors.column_mut(i)[..target.len()];
        regressor.copy_from_slice(&row.residual);
        rescale(regressor, scale);
        Ok(())
    }

    /// Computes the inner products of the pool's members from `known` on.
    fn extend_products(
        &mut self,
        row: &Row,
        target: &[f64],
        known: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        let Scratch { gram, products, weights, .. } = &mut self.scratch;
        if gram.cols() < row.pool.len() {
            let room = (2 * row.pool.len()).min(self.diagonal.len());
            *gram = Matrix::from_fn(
                room,
                room,
                |a, b| if a.max(b) < known { gram[(a, b)] } else { 0.0 },
            );
        }
        products.truncate(known);
        weights.truncate(known);
        for (a, &j) in row.pool.iter().enumerate().skip(known) {
            monitor.check()?;
            let height = self.problem.root.height(j as usize);
            let regressor = &self.regressors.column(j as usize)[..height];
            for (b, &k) in row.pool[..=a].iter().enumerate() {
                let product = dot(regressor, &self.regressors.column(k as usize)[..height]);
                (gram[(a, b)], gram[(b, a)]) = (product, product);
            }
            // A vanished regressor keeps a zero coefficient at any positive curvature.
            if gram[(a, a)] == 0.0 {
                gram[(a, a)] = 1.0;
            }
            products.push(dot(regressor, &target[..height]));
            weights.push(self.problem.weights.get(row.index, j as usize));
        }
        Ok(())
    }

    /// Adds the strongest regressors that are over the threshold, and returns whether there were any.
    fn grow_pool(&mut self, row: &mut Row, first: usize) -> bool {
        if self.problem.lambda == 0.0 {
            return false;
        }
        let threshold = self.threshold(row);
        let bound = threshold * self.least_weights[row.index];
        let Scratch { hits, in_pool, .. } = &mut self.scratch;
        hits.clear();
        row.pool.iter().for_each(|&j| in_pool[j as usize] = true);
        for column in
            row.watched.iter().map(|&j| j as usize).chain(first..row.index).filter(|&j| !in_pool[j])
        {
            let height = self.problem.root.height(column);
            let product =
                dot(&self.regressors.column(column)[..height], &row.residual[..height]).abs();
            if product > bound {
                let priority = product / self.problem.weights.get(row.index, column);
                hits.extend((priority > threshold).then_some(Hit {
                    row: row.index,
                    column,
                    priority,
                }));
            }
        }
        row.pool.iter().for_each(|&j| in_pool[j as usize] = false);
        keep_best(
            hits,
            row.pool.len().max(8).min(self.rule.limits().0.saturating_sub(row.pool.len())),
        );
        row.pool.extend(hits.iter().map(|hit| hit.column as u32));
        row.coefficients.resize(row.pool.len(), 0.0);
        !hits.is_empty()
    }
}
