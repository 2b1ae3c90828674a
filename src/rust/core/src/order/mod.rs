//! Learning the order of the variables.
//!
//! Two searches propose orders: one for a sparse factor, which fills in when the order is wrong,
//! and one for an autoregression, which suits curves. A criterion, the deviance plus a charge for
//! each parameter, chooses between them and the given order. An order that was learnt from the
//! data flatters itself, so it also pays twice the log of the number of orders that it stands for.

mod band;
mod chain;
mod correlations;
mod fill;
mod graph;
mod moves;
mod pattern;
mod sparse;
#[cfg(test)]
mod tests;

pub use pattern::Pattern;

use crate::linalg::dense::gram;
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result, Root};
use correlations::Correlations;
use sparse::SparseOrdering;
use std::f64::consts::LN_2;

/// Where an order came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderSearch {
    /// Nothing was clearly better than the given order.
    Kept,
    /// The search for a sparse factor.
    Sparse,
    /// The search for an autoregression.
    Chain,
}

/// An order of the root's columns.
pub struct Learnt {
    /// The column at each position.
    pub order: Vec<usize>,
    /// Where it came from.
    pub search: OrderSearch,
    /// With the price of having learnt it.
    criterion: f64,
}

impl Learnt {
    fn kept(size: usize, criterion: f64) -> Self {
        Self { order: (0..size).collect(), search: OrderSearch::Kept, criterion }
    }

    /// This one, unless `other` is better.
    fn or(self, other: Self) -> Self {
        if other.criterion < self.criterion {
            other
        } else {
            self
        }
    }
}

/// The best order of the columns of `root`, which stay as they are unless another order is clearly
/// better. `sparse` says whether the estimator can fit a sparse factor that is not a band.
pub fn learn(
    root: &Root,
    freedom: f64,
    pattern: &Pattern,
    sparse: bool,
    monitor: &Monitor,
) -> Result<Learnt> {
    let (size, unit) = (root.size(), unit_columns(root));
    let mut best = Learnt::kept(size, f64::INFINITY);
    if size < 3 || monitor.expired() {
        return Ok(best);
    }
    if pattern.is_free() {
        // An order and its reverse count as one.
        let price: f64 = (3..=size).map(|k| 2.0 * (k as f64).ln()).sum();
        best.criterion = band::criterion_with_factors(&unit, &best.order, freedom, monitor)?;
        let order = seriate(&unit, &best.order, monitor)?;
        let criterion = band::criterion_with_factors(&unit, &order, freedom, monitor)? + price;
        best = best.or(Learnt { order, search: OrderSearch::Chain, criterion });
    }
    let search = SparseOrdering::new(&unit, freedom, pattern, monitor);
    let sparsest = if sparse { search.thorough(best.criterion)? } else { None };
    if let Some(sparsest) = sparsest {
        // Only the direction of each arc was free.
        let criterion = sparsest.criterion() + 2.0 * LN_2 * sparsest.factor.stored() as f64;
        let given = Learnt::kept(size, search.fit((0..size).collect())?.criterion());
        best = best.or(given).or(Learnt {
            order: sparsest.order,
            search: OrderSearch::Sparse,
            criterion,
        });
    }
    Ok(best)
}

/// The order that one `search` finds, briefly and with no preference for the given order. It is for
/// a part of the rows, after [`learn`] has chosen that search on all of them. A chain takes its
/// direction, and nothing else, from the order `like`.
pub fn learn_again(
    root: &Root,
    freedom: f64,
    pattern: &Pattern,
    search: OrderSearch,
    like: &[usize],
    monitor: &Monitor,
) -> Result<Vec<usize>> {
    let unit = unit_columns(root);
    let order = match search {
        OrderSearch::Sparse => SparseOrdering::new(&unit, freedom, pattern, monitor).brief()?,
        OrderSearch::Chain if pattern.is_free() => Some(seriate(&unit, like, monitor)?),
        _ => None,
    };
    Ok(order.unwrap_or_else(|| (0..root.size()).collect()))
}

/// A root of the variables in `order`, triangular if it can be.
pub fn reordered(root: &Root, order: &[usize], monitor: &Monitor) -> Result<Root> {
    let columns = arranged(root.matrix(), order);
    match columns.rows() == columns.cols() {
        true => Root::of(gram(columns.view(), monitor)?.view(), monitor),
        false => Ok(Root::new(columns)),
    }
}

fn arranged(columns: &Matrix, order: &[usize]) -> Matrix {
    let mut matrix = Matrix::zeros(columns.rows(), order.len());
    for (j, &variable) in order.iter().enumerate() {
        matrix.column_mut(j).copy_from_slice(columns.column(variable));
    }
    matrix
}

fn unit_columns(root: &Root) -> Matrix {
    root.scaled(|j| root.spread()[j].max(f64::MIN_POSITIVE).recip()).into_matrix()
}

/// A short path through the variables, which runs the way of the order `like`.
fn seriate(unit: &Matrix, like: &[usize], monitor: &Monitor) -> Result<Vec<usize>> {
    let correlations = &Correlations::new(unit, monitor)?;
    let start = chain::strongest_links(correlations, monitor)?;
    Ok(chain::oriented(chain::shorten(correlations, start, monitor)?, like))
}
