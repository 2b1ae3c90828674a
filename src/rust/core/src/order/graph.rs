//! The graph of a sparse fit, and how to keep the better parts of two.
//!
//! Two fits differ in separate groups of variables. The criterion is a sum over variables, so each
//! group can take its arcs from the fit that serves it better. That also undoes the moves whose
//! harm, far down the graph, only a refit shows.

use super::pattern::{positions, Pattern};
use crate::Factor;

/// Costs that differ by less deviance than this are alike, so that rounding decides no tie.
const ALIKE: f64 = 1.0;

/// An order, and the stepwise fit in it.
pub struct Fitted {
    pub order: Vec<usize>,
    pub factor: Factor,
    /// Each row's deviance and charges.
    pub costs: Vec<f64>,
}

impl Fitted {
    pub fn criterion(&self) -> f64 {
        self.costs.iter().sum()
    }
}

/// The sorted parents of each variable, and its share of the criterion.
pub struct Graph {
    parents: Vec<Vec<usize>>,
    costs: Vec<f64>,
}

impl Graph {
    pub fn of(fitted: &Fitted) -> Self {
        let Fitted { order, factor, costs } = fitted;
        let describe = |i: usize| {
            let mut list: Vec<usize> = factor.rows().entries(i).map(|(j, _)| order[j]).collect();
            list.sort_unstable();
            (list, costs[i])
        };
        let (parents, costs) = positions(order).into_iter().map(describe).unzip();
        Self { parents, costs }
    }

    pub fn criterion(&self) -> f64 {
        self.costs.iter().sum()
    }

    /// Takes the arcs of `other` in each group of variables where they cost less.
    pub fn merged(mut self, mut other: Self) -> Self {
        let size = self.costs.len();
        let change: Vec<f64> = other.costs.iter().zip(&self.costs).map(|(a, b)| a - b).collect();
        let differs = |&i: &usize| self.parents[i] != other.parents[i] || change[i].abs() > ALIKE;
        let mut links: Vec<usize> = (0..size).collect();
        for i in (0..size).filter(differs) {
            for j in self.parents[i].iter().chain(&other.parents[i]).copied().filter(differs) {
                let (a, b) = (group(&mut links, i), group(&mut links, j));
                links[a] = b;
            }
        }
        let mut totals = vec![0.0; size];
        (0..size).for_each(|i| totals[group(&mut links, i)] += change[i]);
        for i in (0..size).filter(|&i| totals[group(&mut links, i)] < -ALIKE) {
            self.parents[i] = std::mem::take(&mut other.parents[i]);
            self.costs[i] = other.costs[i];
        }
        self
    }

    /// Parents before their children, and otherwise the given order.
    pub fn order(&self, pattern: &Pattern) -> Vec<usize> {
        let given: Vec<usize> = (0..self.costs.len()).collect();
        let mut children = vec![Vec::new(); given.len()];
        given.iter().for_each(|&i| self.parents[i].iter().for_each(|&j| children[j].push(i)));
        let key: Vec<u64> = given.iter().map(|&i| i as u64).collect();
        pattern.sort(|j| children[j].iter().copied(), &key)
    }
}

/// The representative of a variable's group, in a forest of links.
fn group(links: &mut [usize], mut variable: usize) -> usize {
    while links[variable] != variable {
        links[variable] = links[links[variable]];
        variable = links[variable];
    }
    variable
}
