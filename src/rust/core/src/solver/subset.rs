//! Stepwise choice of a subset in a small least-squares problem, by the sweep operator.

use crate::kernels::axpy;

/// A member with less than this share of its curvature left is collinear with the chosen ones.
const COLLINEAR: f64 = 1e-11;

/// Minimises `xᵗ A x − 2 cᵗ x` over the chosen members. Reusable without allocation.
#[derive(Default)]
pub struct Subset {
    /// A, swept on the chosen members, so that their block is minus its inverse.
    square: Vec<f64>,
    /// The solution for chosen members, and the remaining pull for the others.
    pull: Vec<f64>,
    original: Vec<f64>,
    chosen: Vec<bool>,
    /// cᵗ x at the solution.
    explained: f64,
    pivot_line: Vec<f64>,
}

impl Subset {
    /// Starts on a problem with no member chosen.
    pub fn reset(&mut self, square: impl Iterator<Item = f64>, pull: impl Iterator<Item = f64>) {
        self.square.clear();
        self.square.extend(square);
        self.pull.clear();
        self.pull.extend(pull);
        self.original.clear();
        self.original.extend(self.square.iter().step_by(self.pull.len() + 1));
        self.chosen.clear();
        self.chosen.resize(self.pull.len(), false);
        self.explained = 0.0;
    }

    #[inline]
    fn entry(&self, a: usize, b: usize) -> f64 {
        self.square[a * self.pull.len() + b]
    }

    /// The solution's value for member `a`, if it is chosen.
    pub fn value(&self, a: usize) -> Option<f64> {
        self.chosen[a].then(|| self.pull[a])
    }

    /// How much more would be explained with `a` toggled.
    pub fn gain(&self, a: usize) -> f64 {
        self.pull[a].powi(2) / self.entry(a, a)
    }

    fn can_toggle(&self, a: usize) -> bool {
        self.chosen[a] || self.entry(a, a) > COLLINEAR * self.original[a]
    }

    /// Adds member `a`, unless it is collinear with the chosen ones, or removes it.
    pub fn toggle(&mut self, a: usize) {
        if !self.can_toggle(a) {
            return;
        }
        let (size, pivot, pull) = (self.pull.len(), self.entry(a, a), self.pull[a]);
        let sign = if self.chosen[a] { -1.0 } else { 1.0 };
        self.explained += self.gain(a);
        self.pivot_line.clear();
        self.pivot_line.extend_from_slice(&self.square[a * size..][..size]);
        for (b, line) in self.square.chunks_mut(size).enumerate() {
            let share = self.pivot_line[b] / pivot;
            axpy(line, -share, &self.pivot_line);
            line[a] = sign * share;
            self.pull[b] -= share * pull;
        }
        let line = self.square[a * size..][..size].iter_mut();
        line.zip(&self.pivot_line).for_each(|(value, old)| *value = sign * old / pivot);
        self.square[a * size + a] = -1.0 / pivot;
        self.pull[a] = sign * pull / pivot;
        self.chosen[a] = !self.chosen[a];
    }

    /// Appends to `out` the inverse of a positive semi-definite `square` of `size` members. A
    /// member that is collinear with the earlier ones is treated as independent of all.
    pub fn invert(&mut self, square: impl Iterator<Item = f64>, size: usize, out: &mut Vec<f64>) {
        if size == 1 {
            return out.extend(square.map(f64::recip));
        }
        self.reset(square, std::iter::repeat_n(0.0, size));
        (0..size).for_each(|a| self.toggle(a));
        for a in 0..size {
            out.extend((0..size).map(|b| match self.chosen[a] && self.chosen[b] {
                true => -self.entry(a, b),
                false => f64::from(a == b) / self.original[a],
            }));
        }
    }

    /// Adds, drops and swaps members while that lowers `cost(explained, count)` plus the chosen
    /// members' `charges`. A member without a charge is never dropped. Returns the fall.
    pub fn search(&mut self, charges: &[f64], cost: impl Fn(f64, usize) -> f64) -> f64 {
        let members = 0..self.pull.len();
        let mut fall = 0.0;
        for _ in 0..4 * members.len() {
            let count = self.chosen.iter().filter(|&&chosen| chosen).count();
            let now = cost(self.explained, count);
            let (mut best, mut moves) = (-1e-9, [None, None]);
            let droppable = members.clone().filter(|&a| self.chosen[a] && charges[a] > 0.0);
            for a in members.clone().filter(|&a| charges[a] > 0.0 && self.can_toggle(a)) {
                let change = match self.chosen[a] {
                    true => cost(self.explained + self.gain(a), count - 1) - now - charges[a],
                    false => cost(self.explained + self.gain(a), count + 1) - now + charges[a],
                };
                if change < best {
                    (best, moves) = (change, [Some(a), None]);
                }
            }
            let try_swaps = moves[0].is_none();
            for a in droppable.filter(|_| try_swaps) {
                for b in members.clone().filter(|&b| !self.chosen[b]) {
                    let Some(gain) = self.swap_gain(a, b).filter(|&gain| gain > 0.0) else {
                        continue;
                    };
                    let change = cost(self.explained + gain, count) - now + charges[b] - charges[a];
                    if change < best {
                        (best, moves) = (change, [Some(a), Some(b)]);
                    }
                }
            }
            if moves[0].is_none() {
                break;
            }
            moves.into_iter().flatten().for_each(|a| self.toggle(a));
            fall -= best;
        }
        fall
    }

    /// How much more would be explained with `b` in place of `a`.
    fn swap_gain(&self, a: usize, b: usize) -> Option<f64> {
        let share = self.entry(a, b) / self.entry(a, a);
        let curvature = self.entry(b, b) - share * self.entry(a, b);
        let pull = self.pull[b] - share * self.pull[a];
        (curvature > COLLINEAR * self.original[b]).then(|| self.gain(a) + pull * pull / curvature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn the_search_drops_wrong_members_and_gives_least_squares() {
        let x = plain(normal_matrix(40, 6, 1).view());
        let y = x.column(1) * 2.0 - x.column(4) + plain(normal_matrix(40, 1, 2).view()) * 0.1;
        let mut subset = Subset::default();
        subset.reset((x.transpose() * &x).iter().copied(), (x.transpose() * &y).iter().copied());
        [0, 5].into_iter().for_each(|a| subset.toggle(a));
        assert!(subset.search(&[1.0; 6], |explained, _| -explained) > 0.0);

        let chosen: Vec<usize> = (0..6).filter(|&a| subset.value(a).is_some()).collect();
        assert_eq!(chosen, [1, 4]);
        let x = x.select_columns(&chosen);
        let expected = (x.transpose() * &x).cholesky().unwrap().solve(&(x.transpose() * y));
        assert_close(&[subset.pull[1], subset.pull[4]], expected.as_slice(), 1e-10);
    }
}
