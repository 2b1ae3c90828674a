//! The sparse search: the pattern that minimises N × the likelihood loss plus a charge
//! for each entry, and its maximum likelihood estimate.
//!
//! Stepwise regressions give the start. Then each round lets every column add, drop and swap
//! entries on its block of the Fisher information, refits, and is kept only if the criterion falls.

use super::regression::{crowding, Stepwise};
use super::subset::Subset;
use super::{maximum_likelihood, sequential, Problem, Settings, Solution, WorkingSet};
use crate::kernels::dot;
use crate::linalg::sparse::Lines;
use crate::loss::{precision_diagonal, Block, Blocks, LossKind};
use crate::penalty::L1;
use crate::solver::screen::{as_columns, keep_best, Filter};
use crate::{Factor, Monitor, Result};
use rayon::prelude::*;

/// The most rounds of the search.
const ROUNDS: usize = 12;

/// Rounds that one scan's candidates serve.
const RESCAN: usize = 4;

/// An entry is a candidate if it would gain this share of its charge on its own.
const CANDIDATE: f64 = 0.4;

/// The tolerance and the most iterations of the fits along the way.
const ROUGH: (f64, usize) = (1e-2, 40);

/// The fewest blocks that are worth handing to another thread.
const BLOCKS_IN_TASK: usize = 128;

/// What the search found.
pub struct SearchOutcome {
    /// The maximum likelihood fit of the pattern.
    pub solution: Solution,
    /// The charge of an entry, in deviance.
    pub charge: f64,
    /// The degrees of freedom that choosing the pattern used, beyond the number of its entries.
    pub selection: f64,
}

/// What an entry costs, in deviance.
#[derive(Clone, Copy)]
pub enum Charge {
    /// This much.
    Fixed(f64),
    /// This multiple of the extended BIC's charge, which falls as the pattern fills.
    Adaptive(f64),
}

impl Charge {
    fn at(self, freedom: f64, size: usize, count: usize) -> f64 {
        match self {
            Self::Fixed(charge) => charge,
            Self::Adaptive(multiple) => multiple * default_charge(freedom, size, count),
        }
    }
}

/// The extended BIC's charge for one more entry when `count` of a factor's are present:
/// log N, plus twice the log of the odds against an entry.
pub(crate) fn default_charge(freedom: f64, size: usize, count: usize) -> f64 {
    let (all, count) = ((size * size.saturating_sub(1) / 2) as f64, count as f64);
    (freedom.ln() + 2.0 * ((all - count + 1.0) / (count + 1.0)).ln()).max(2.0)
}

/// One block's proposal: new values for its slots, and the fall that its model predicts.
struct Proposal {
    fall: f64,
    values: Vec<(usize, f64)>,
}

struct EntrySearch<'a> {
    problem: Problem<'a>,
    solver: WorkingSet<'a>,
    freedom: f64,
    charge: f64,
    monitor: &'a Monitor,
}

/// The stepwise regressions alone. They are charged as if each variable had one entry.
pub fn start(
    problem: &Problem,
    freedom: f64,
    charge: Charge,
    monitor: &Monitor,
) -> Result<SearchOutcome> {
    let size = problem.root.size();
    let diagonal = Factor::from_diagonal(problem.root.spread().to_vec());
    let charge = charge.at(freedom, size, size.min(size * size / 8));
    let solution = sequential::fit(problem, Stepwise::new(freedom, charge), &diagonal, monitor)?;
    Ok(SearchOutcome { solution, charge, selection: 0.0 })
}

/// Searches for a pattern. `problem.lambda` only has to be positive.
pub fn fit(
    problem: &Problem,
    freedom: f64,
    rule: Charge,
    monitor: &Monitor,
) -> Result<SearchOutcome> {
    let size = problem.root.size();
    let charge_at = |count: usize| rule.at(freedom, size, count);
    let SearchOutcome { solution: Solution { factor: start, .. }, charge, .. } =
        start(problem, freedom, rule, monitor)?;
    let solver = WorkingSet::new(problem.root, LossKind::Likelihood, &L1, monitor)?;
    let mut search = EntrySearch { problem: *problem, solver, freedom, charge, monitor };
    let rough = search.rough();
    let mut factor = search.refit(&start, rough)?.factor;
    let (mut candidates, mut age, mut selection) = (Lines::empty(size), RESCAN, 0.0);
    for _ in (0..ROUNDS).take_while(|_| !monitor.expired()) {
        search.charge = charge_at(factor.stored());
        if age == RESCAN {
            (candidates, age) = (search.candidates(&factor)?, 0);
        }
        let wide = factor.widened(&candidates);
        let moves;
        (moves, selection) = search.propose(&wide)?;
        match search.accept(&factor, &wide, moves)? {
            Some(better) => (factor, age) = (better, age + 1),
            None if age == 0 => break,
            None => age = RESCAN,
        }
    }
    let solution = search.refit(&factor, problem.settings)?;
    Ok(SearchOutcome { solution, charge: search.charge, selection })
}

impl EntrySearch<'_> {
    /// The settings of the fits along the way.
    fn rough(&self) -> Settings {
        let given = self.problem.settings;
        Settings { tol: ROUGH.0, max_iter: ROUGH.1.min(given.max_iter), ..given }
    }

    /// Residuals count in standard errors here. Near-deterministic variables put Ω_ii in the
    /// millions, where an absolute tolerance would ask for the last digit.
    fn refit(&mut self, start: &Factor, settings: Settings) -> Result<Solution> {
        let precision = precision_diagonal(start, self.monitor)?;
        self.solver.units = precision.iter().map(|omega| omega.sqrt().recip()).collect();
        let problem = Problem { settings, ..self.problem };
        maximum_likelihood(&mut self.solver, &problem, start, self.monitor)
    }

    fn criterion(&mut self, factor: &Factor) -> Result<f64> {
        let weights: f64 =
            factor.columns().triplets().map(|(i, j, _)| self.problem.weights.get(i, j)).sum();
        let rows = (0..factor.size()).map(|i| factor.rows().span(i).len());
        let crowded: f64 = rows.map(|count| crowding(self.freedom, self.charge, count)).sum();
        Ok(self.freedom * self.solver.loss().value(factor, self.monitor)?
            + self.charge * weights
            + crowded)
    }

    /// The absent entries that promise most. Alone, an entry gains N g² / (4 Ω_ii).
    fn candidates(&mut self, factor: &Factor) -> Result<Lines> {
        self.solver.loss().value(factor, self.monitor)?;
        let (weights, least) = (self.problem.weights, self.problem.weights.least_by_row());
        let precision = precision_diagonal(factor, self.monitor)?;
        let unit = 4.0 * self.charge / self.freedom;
        let bounds: Vec<f64> = precision
            .iter()
            .zip(least)
            .map(|(omega, w)| (CANDIDATE * unit * omega * w).sqrt())
            .collect();
        let priority = |i: usize, j: usize, gradient: f64| {
            let share = gradient * gradient / (unit * precision[i] * weights.get(i, j));
            (share > CANDIDATE && factor.rows().get(i, j).is_none()).then_some(share)
        };
        let filter = Filter { bounds: &bounds, priority: &priority };
        let mut hits = self.solver.loss().scan(factor, &filter, self.monitor)?;
        keep_best(&mut hits, 3 * factor.size() + factor.stored());
        Ok(as_columns(hits, factor.size()))
    }

    /// Each block's best change of pattern, and the selection's degrees of freedom.
    fn propose(&mut self, wide: &Factor) -> Result<(Vec<Proposal>, f64)> {
        let (point, mut gradient) = (wide.parameters(), wide.parameters());
        self.solver.loss().evaluate(wide, &mut gradient, self.monitor)?;
        let blocks: Blocks = self.solver.loss().curvature(wide, self.monitor)?;
        let weights = wide.columns().triplets().map(|(i, j, _)| self.problem.weights.get(i, j));
        let weights: Vec<f64> = std::iter::repeat_n(0.0, wide.size()).chain(weights).collect();
        let mut parents = vec![0; wide.size()];
        wide.columns().triplets().for_each(|(i, _, value)| parents[i] += usize::from(value != 0.0));

        let (freedom, charge, monitor) = (self.freedom, self.charge, self.monitor);
        let charge_of = |slot: usize, row: u32| {
            let others = parents[row as usize].saturating_sub(usize::from(point[slot] != 0.0));
            let crowded = |count| crowding(freedom, charge, count);
            match weights[slot] > 0.0 {
                true => weights[slot] * charge + crowded(others + 1) - crowded(others),
                false => 0.0,
            }
        };
        let charged = |block: &Block| block.slots.iter().any(|&slot| weights[slot] > 0.0);
        let blocks: Vec<Block> = blocks.iter().filter(charged).collect();
        let tasks = blocks.par_iter().with_min_len(BLOCKS_IN_TASK);
        let proposals = tasks.map_init(Proposer::default, |proposer, block| {
            monitor.check()?;
            Ok(proposer.propose(block, (&point, &gradient), freedom, charge_of))
        });
        let (moves, selections): (Vec<_>, Vec<f64>) =
            proposals.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        Ok((moves.into_iter().flatten().collect(), selections.iter().sum()))
    }

    /// Makes the moves and refits. If that does not help, it tries the most promising of them.
    fn accept(
        &mut self,
        factor: &Factor,
        wide: &Factor,
        mut moves: Vec<Proposal>,
    ) -> Result<Option<Factor>> {
        let before = self.criterion(factor)?;
        moves.sort_by(|a, b| b.fall.total_cmp(&a.fall));
        while !moves.is_empty() && !self.monitor.expired() {
            let (mut point, mut trial) = (wide.parameters(), wide.clone());
            for &(slot, value) in moves.iter().flat_map(|step| &step.values) {
                point[slot] = if slot < wide.size() { value.max(0.5 * point[slot]) } else { value };
            }
            trial.set_parameters(&point);
            let trial = trial.pruned();
            if self.criterion(&trial)?.is_finite() {
                let trial = self.refit(&trial, self.rough())?.factor;
                if self.criterion(&trial)? < before {
                    return Ok(Some(trial));
                }
            }
            moves.truncate(moves.len() / 4);
        }
        Ok(None)
    }
}

/// Buffers for the search of one block.
#[derive(Default)]
struct Proposer {
    subset: Subset,
    values: Vec<f64>,
    charges: Vec<f64>,
}

impl Proposer {
    /// The block's best move, if it has one, and its share of the selection's degrees of freedom.
    /// `charge_of(slot, row)` is the cost of an entry.
    fn propose(
        &mut self,
        block: &Block,
        (point, gradient): (&[f64], &[f64]),
        freedom: f64,
        charge_of: impl Fn(usize, u32) -> f64,
    ) -> (Option<Proposal>, f64) {
        let Self { subset, values, charges } = self;
        let members = || 0..block.slots.len();
        values.clear();
        values.extend(block.slots.iter().map(|&slot| point[slot]));
        charges.clear();
        charges.extend(members().map(|a| charge_of(block.slots[a], block.rows[a])));
        let pull = members().map(|a| dot(block.line(a), values) - gradient[block.slots[a]]);
        subset.reset(block.values.iter().copied(), pull);
        members().filter(|&a| values[a] != 0.0).for_each(|a| subset.toggle(a));
        let fall = subset.search(charges, |explained, _| -freedom * explained / 2.0);

        let chosen = members().filter(|&a| charges[a] > 0.0 && subset.value(a).is_some());
        let statistic = |a: usize| (freedom * subset.gain(a).abs() / 2.0).sqrt();
        let selection = chosen.map(|a| edge_freedom(statistic(a), charges[a].sqrt())).sum();
        let values = members().map(|a| (block.slots[a], subset.value(a).unwrap_or(0.0)));
        ((fall > 0.0).then(|| Proposal { fall, values: values.collect() }), selection)
    }
}

/// By Stein's formula, a hard threshold costs itself times the density of the statistics there.
/// This is one chosen statistic's share of that, under a half-normal kernel.
fn edge_freedom(statistic: f64, threshold: f64) -> f64 {
    const BANDWIDTH: f64 = 0.5;
    let distance = (statistic - threshold).max(0.0) / BANDWIDTH;
    threshold * (2.0 / std::f64::consts::PI).sqrt() * (-distance * distance / 2.0).exp() / BANDWIDTH
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense::transpose;
    use crate::penalty::Weights;
    use crate::testing::{assert_close, random_factor, SETTINGS};
    use crate::Root;

    /// The search on the exact covariance of `truth`, as if from `freedom` rows.
    fn search(truth: &Factor, freedom: f64, charge: Charge) -> SearchOutcome {
        let root = &Root::new(transpose(truth.to_dense().view()));
        let weights = &Weights::uniform(truth.size());
        let problem = Problem { root, weights, lambda: 1.0, settings: SETTINGS };
        fit(&problem, freedom, charge, &Monitor::default()).unwrap()
    }

    #[test]
    fn with_very_many_rows_it_finds_the_true_factor() {
        let truth = random_factor(25, 0.1, 1);
        let solution = search(&truth, 1e9, Charge::Adaptive(1.0)).solution;
        assert!(solution.converged);
        assert_eq!(solution.factor.columns().indices(), truth.columns().indices());
        assert_close(&solution.factor.parameters(), &truth.parameters(), 1e-6);
    }

    #[test]
    fn an_entry_stays_just_when_its_deviance_pays_its_charge() {
        let columns = Lines::from_triplets(2, [(1, 0, 0.3)]).unwrap();
        let truth = Factor::from_columns(vec![1.0, 0.91f64.sqrt()], columns);
        let deviance = -1000.0 * 0.91f64.ln();
        for (share, entries) in [(0.9, 1), (1.1, 0)] {
            let outcome = search(&truth, 1000.0, Charge::Fixed(share * deviance));
            assert_eq!(
                (outcome.solution.factor.stored(), outcome.charge),
                (entries, share * deviance)
            );
        }
    }
}
