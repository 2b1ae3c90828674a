//! What a pattern leaves to the search: which entries may exist, and who must come first.

use crate::linalg::sparse::Lines;
use crate::penalty::Weights;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The arcs that are allowed. An arc without its reverse fixes which of the two comes first.
pub struct Pattern {
    /// For each source, the variables that it may feed, sorted. `None` allows every arc.
    targets: Option<Vec<Vec<usize>>>,
    earlier: Vec<Vec<usize>>,
    later: Vec<Vec<usize>>,
}

impl Pattern {
    /// Allows every arc among `size` variables.
    pub fn free(size: usize) -> Self {
        Self { targets: None, earlier: vec![Vec::new(); size], later: vec![Vec::new(); size] }
    }

    /// Allows the distinct `(source, target)` arcs. `None` if one of them has no reverse and
    /// runs against the present order.
    pub fn new(size: usize, arcs: impl IntoIterator<Item = (usize, usize)>) -> Option<Self> {
        let mut targets = vec![Vec::new(); size];
        arcs.into_iter().for_each(|(source, target)| targets[source].push(target));
        targets.iter_mut().for_each(|list| list.sort_unstable());
        let mut pattern = Self::free(size);
        for (source, list) in targets.iter().enumerate() {
            for &target in list.iter().filter(|&&i| targets[i].binary_search(&source).is_err()) {
                if target < source {
                    return None;
                }
                pattern.earlier[target].push(source);
                pattern.later[source].push(target);
            }
        }
        Some(Self { targets: Some(targets), ..pattern })
    }

    pub(super) fn is_free(&self) -> bool {
        self.targets.is_none()
    }

    #[inline]
    pub(super) fn allows(&self, source: usize, target: usize) -> bool {
        self.targets.as_ref().is_none_or(|all| all[source].binary_search(&target).is_ok())
    }

    /// The variables that must come before `variable`.
    pub(super) fn earlier(&self, variable: usize) -> &[usize] {
        &self.earlier[variable]
    }

    /// The variables that must come after `variable`.
    pub(super) fn later(&self, variable: usize) -> &[usize] {
        &self.later[variable]
    }

    /// The penalty weights of a factor in `order`.
    pub(super) fn weights(&self, order: &[usize]) -> Weights {
        let Some(targets) = &self.targets else { return Weights::uniform(order.len()) };
        let (position, mut columns) = (positions(order), Lines::default());
        for (j, &source) in order.iter().enumerate() {
            let mut rows: Vec<usize> =
                targets[source].iter().map(|&i| position[i]).filter(|&i| i > j).collect();
            rows.sort_unstable();
            rows.into_iter().for_each(|i| columns.push(i as u32, 1.0));
            columns.end_line();
        }
        Weights::new(f64::INFINITY, columns)
    }

    /// An order that respects this pattern and puts each variable before its `children`. Of the
    /// variables that may come next, the one with the least `key` does. Where the children form a
    /// cycle, one of its arcs is ignored.
    pub(super) fn sort<I: Iterator<Item = usize>>(
        &self,
        children: impl Fn(usize) -> I,
        key: &[u64],
    ) -> Vec<usize> {
        let after = |j: usize| children(j).chain(self.later[j].iter().copied());
        let (mut waiting, mut placed) = (vec![0_usize; key.len()], vec![false; key.len()]);
        (0..key.len()).flat_map(after).for_each(|i| waiting[i] += 1);
        let mut ready: BinaryHeap<_> =
            (0..key.len()).filter(|&i| waiting[i] == 0).map(|i| Reverse((key[i], i))).collect();
        let mut order = Vec::with_capacity(key.len());
        while order.len() < key.len() {
            let j = match ready.pop() {
                Some(Reverse((_, j))) => j,
                None => self.break_cycle(&children, &placed),
            };
            order.push(j);
            placed[j] = true;
            for i in after(j).filter(|&i| !placed[i]) {
                waiting[i] -= 1;
                if waiting[i] == 0 {
                    ready.push(Reverse((key[i], i)));
                }
            }
        }
        order
    }

    /// A variable on a cycle that this pattern lets come next. Every variable that is left waits
    /// for another, so a walk back through them, by this pattern's arcs where it can, ends on one.
    fn break_cycle<I: Iterator<Item = usize>>(
        &self,
        children: impl Fn(usize) -> I,
        placed: &[bool],
    ) -> usize {
        let left = || (0..placed.len()).filter(|&j| !placed[j]);
        let mut parent = vec![0; placed.len()];
        left().for_each(|j| children(j).for_each(|i| parent[i] = j));
        let required = |i: usize| self.earlier[i].iter().copied().find(|&j| !placed[j]);
        let start = left().next().expect("a variable is left");
        let mut variable = left().fold(start, |i, _| required(i).unwrap_or(parent[i]));
        while let Some(earlier) = required(variable) {
            variable = earlier;
        }
        variable
    }
}

/// The inverse of a permutation.
pub(super) fn positions(order: &[usize]) -> Vec<usize> {
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(at, &variable)| position[variable] = at);
    position
}
