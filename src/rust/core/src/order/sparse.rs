//! The criterion of an order under a sparse factor, and the search that lowers it.

use super::fill::least_fill;
use super::graph::{Fitted, Graph};
use super::moves::Arrangement;
use super::{arranged, Pattern};
use crate::linalg::matrix::Matrix;
use crate::solver::regression::{crowding, Stepwise};
use crate::solver::search::default_charge;
use crate::solver::{sequential, Problem, Settings};
use crate::{Factor, Monitor, Result, Root};
use rayon::prelude::*;

/// Stepwise regressions use only the floor on the diagonal, which is the package's default.
const SETTINGS: Settings = Settings { tol: 1e-2, max_iter: 1, min_diag: 1e-4 };

/// A greedy order is given up at this many entries for each variable: the factor is not sparse.
const DENSE: usize = 12;

/// Further starts multiply the greedy search's charge by these, and so err in other places.
const RESTARTS: [f64; 2] = [0.6, 1.6];

/// The most refits after each start, and the sweeps of moves before each refit.
const ROUNDS: u64 = 10;
const SWEEPS: u64 = 4;

/// The rounds end when one gains less than this share of the entries' charges.
const PROGRESS: f64 = 0.02;

/// The data of the search.
pub struct SparseOrdering<'a> {
    columns: &'a Matrix,
    freedom: f64,
    pattern: &'a Pattern,
    monitor: &'a Monitor,
    /// The cost of an entry, in deviance.
    charge: f64,
}

impl<'a> SparseOrdering<'a> {
    pub fn new(
        columns: &'a Matrix,
        freedom: f64,
        pattern: &'a Pattern,
        monitor: &'a Monitor,
    ) -> Self {
        let size = columns.cols();
        let charge = default_charge(freedom, size, size.min(size * size / 8));
        Self { columns, freedom, pattern, monitor, charge }
    }

    /// The best order found, or `None` if no sparse factor comes near the criterion `rival`.
    pub fn thorough(&self, rival: f64) -> Result<Option<Fitted>> {
        // Moves remove entries, and at best all of them.
        let hopeful = |first: &Fitted| {
            first.criterion() - self.charge * (first.factor.stored() as f64) < rival
        };
        let Some(first) = self.start(1.0)?.filter(hopeful) else { return Ok(None) };
        let restart = |multiple| self.start(multiple)?.map(|start| self.improve(start)).transpose();
        let (graph, others) = rayon::join(
            || self.improve(first),
            || RESTARTS.into_par_iter().map(restart).collect::<Result<Vec<_>>>(),
        );
        let graph = others?.into_iter().flatten().fold(graph?, Graph::merged);
        self.fit(graph.order(self.pattern)).map(Some)
    }

    /// The order from one start, or `None` if the factor is not sparse.
    pub fn brief(&self) -> Result<Option<Vec<usize>>> {
        self.start(1.0)?.map(|start| Ok(self.improve(start)?.order(self.pattern))).transpose()
    }

    /// Regresses each variable, stepwise, on the innovations before it in `order`.
    pub fn fit(&self, order: Vec<usize>) -> Result<Fitted> {
        let (root, weights) =
            (&Root::new(arranged(self.columns, &order)), &self.pattern.weights(&order));
        let problem = Problem { root, weights, lambda: 1.0, settings: SETTINGS };
        let start = Factor::from_diagonal(root.spread().to_vec());
        let rule = Stepwise::new(self.freedom, self.charge);
        let factor = sequential::fit(&problem, rule, &start, self.monitor)?.factor;
        let cost = |(i, diagonal): (usize, &f64)| {
            let count = factor.rows().span(i).len();
            let charges = self.charge * count as f64 + crowding(self.freedom, self.charge, count);
            2.0 * self.freedom * diagonal.ln() + charges
        };
        let costs = factor.diagonal().iter().enumerate().map(cost).collect();
        Ok(Fitted { order, factor, costs })
    }

    /// The fit in the greedy order for a `multiple` of the charge.
    fn start(&self, multiple: f64) -> Result<Option<Fitted>> {
        let (charge, most) = (multiple * self.charge / self.freedom, DENSE * self.columns.cols());
        let order = least_fill(self.columns, charge, most, self.pattern, self.monitor)?;
        order.map(|order| self.fit(order)).transpose()
    }

    /// Alternates local moves with refits, and keeps the best parts of all the fits.
    fn improve(&self, mut fitted: Fitted) -> Result<Graph> {
        let mut graph = Graph::of(&fitted);
        for round in (0..ROUNDS).take_while(|_| !self.monitor.expired()) {
            let mut innovations = arranged(self.columns, &fitted.order);
            fitted.factor.whiten(&mut innovations, self.monitor)?;
            let mut arrangement =
                Arrangement::new(&fitted, &innovations, self.freedom, self.charge, self.pattern);
            for sweep in 0..SWEEPS {
                arrangement.sweep(round * SWEEPS + sweep, self.monitor)?;
            }
            fitted = self.fit(arrangement.into_order())?;
            let before = graph.criterion();
            graph = graph.merged(Graph::of(&fitted));
            if before - graph.criterion() <= PROGRESS * self.charge * fitted.factor.stored() as f64
            {
                break;
            }
        }
        Ok(graph)
    }
}
