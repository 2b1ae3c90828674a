//! Proximal gradient steps over the whole lower triangle, which the paper's Algorithm 1 and the
//! original package's iteration share.
//!
//! Whether a zero entry leaves zero depends on its gradient and not on the length of the step. So
//! the gradient is screened once an iteration, and the line search sees only the survivors.

mod frobenius;
mod likelihood;

use crate::loss::LossKind;
use crate::matrix::{Matrix, View};
use crate::penalty::Weights;
use crate::spare::Spare;
use crate::sparse::Lines;
use crate::{Factor, Monitor, Result, Root};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// Rows of T in one task: the bits of a mask, and eight of the widest registers.
const BLOCK: usize = 64;

/// Multiplications below which a second thread costs more than it saves.
const LEAST_SHARED_WORK: usize = 200_000;

/// Receives a block of rows and the gradient G on them, with G_ij at `(i − rows.start, j)`.
type Visit<'a> = dyn Fn(Range<usize>, View) + Sync + 'a;

/// A loss of T. Here T is held by rows, each of which ends with its diagonal entry.
pub trait Smooth {
    /// The loss. Once that is known to be above `limit`, any value above `limit` may be returned.
    fn value(&self, rows: &Lines, limit: f64) -> Result<f64>;

    /// Hands every block of the gradient to `visit`, in any order and from any thread.
    fn gradient(&self, rows: &Lines, visit: &Visit) -> Result<()>;
}

/// The loss of that kind, for the covariance whose root is given.
pub fn smooth<'a>(
    kind: LossKind,
    root: &'a Root,
    monitor: &'a Monitor,
) -> Result<Box<dyn Smooth + 'a>> {
    let tasks = Tasks::new(monitor);
    Ok(match kind {
        LossKind::Likelihood => Box::new(likelihood::Likelihood { root, tasks }),
        LossKind::Frobenius => Box::new(frobenius::Frobenius::new(root, tasks)?),
    })
}

/// Runs blocks of work, each with two matrices of scratch space.
struct Tasks<'a> {
    monitor: &'a Monitor,
    spare: Spare<[Matrix; 2]>,
}

impl<'a> Tasks<'a> {
    fn new(monitor: &'a Monitor) -> Self {
        Self { monitor, spare: Spare::default() }
    }

    /// The results of `task` on the blocks of `0..length`. The last and dearest block comes first.
    fn map<T: Send>(
        &self,
        length: usize,
        work: usize,
        task: impl Fn(Range<usize>, &mut [Matrix; 2]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let run = |block: usize| {
            self.monitor.check()?;
            self.spare.lend(|scratch| task(block * BLOCK..length.min((block + 1) * BLOCK), scratch))
        };
        let blocks = 0..length.div_ceil(BLOCK);
        if work < LEAST_SHARED_WORK {
            blocks.rev().map(run).collect()
        } else {
            blocks.into_par_iter().rev().with_max_len(1).map(run).collect()
        }
    }
}

/// The rows of `factor`, each ending with its diagonal entry.
pub fn to_rows(factor: &Factor) -> Lines {
    let mut rows = Lines::default();
    for (i, &diagonal) in factor.diagonal().iter().enumerate() {
        factor.rows().entries(i).for_each(|(j, value)| rows.push(j as u32, value));
        rows.push(i as u32, diagonal);
        rows.end_line();
    }
    rows
}

/// The inverse of [`to_rows`], without stored zeros.
pub fn to_factor(rows: &Lines) -> Factor {
    let diagonal = diagonal_places(rows).map(|at| rows.values()[at]).collect();
    Factor::from_rows(diagonal, &rows.filter_map(|j, i, t| (j < i && t != 0.0).then_some(t)))
}

/// Where each diagonal entry lies among the values.
pub fn diagonal_places(rows: &Lines) -> impl Iterator<Item = usize> + '_ {
    (0..rows.count()).map(|i| rows.span(i).end - 1)
}

/// `compute` on each block of the gradient, from the first rows to the last.
fn map_gradient<T: Send>(
    loss: &dyn Smooth,
    rows: &Lines,
    compute: impl Fn(Range<usize>, View) -> T + Sync,
) -> Result<Vec<T>> {
    let parts = Mutex::new(Vec::new());
    loss.gradient(rows, &|block, gradient| {
        let part = (block.start, compute(block, gradient));
        parts.lock().unwrap_or_else(PoisonError::into_inner).push(part);
    })?;
    let mut parts = parts.into_inner().unwrap_or_else(PoisonError::into_inner);
    parts.sort_unstable_by_key(|part| part.0);
    Ok(parts.into_iter().map(|part| part.1).collect())
}

/// The gradient at the stored entries of `rows`.
pub fn stored_gradient(loss: &dyn Smooth, rows: &Lines) -> Result<Vec<f64>> {
    let parts = map_gradient(loss, rows, |block, gradient| {
        let row = |(lane, i)| rows.entries(i).map(move |(j, _)| gradient.column(j)[lane]);
        block.enumerate().flat_map(row).collect::<Vec<_>>()
    })?;
    Ok(parts.concat())
}

/// Finds the entries that a step can make non-zero.
pub struct Screen<'a> {
    weights: &'a Weights,
    lambda: f64,
    /// A zero entry stays zero unless its gradient is above `reach` times its penalty's strength.
    reach: f64,
    /// The least such threshold in each row.
    least: Vec<f64>,
}

/// The diagonal, the non-zero entries, and the zero entries that pass a [`Screen`].
#[derive(Default)]
pub struct Support {
    /// T on those entries.
    pub rows: Lines,
    /// The gradient on them.
    pub gradient: Vec<f64>,
    /// λ w_ij, which is zero on the diagonal.
    pub strength: Vec<f64>,
}

impl<'a> Screen<'a> {
    /// For the penalty λ Σ w_ij |t_ij| on `size` variables.
    pub fn new(weights: &'a Weights, size: usize, lambda: f64, reach: f64) -> Self {
        let least = |i| (0..i).map(|j| weights.strength(lambda, i, j)).fold(f64::MAX, f64::min);
        Self { weights, lambda, reach, least: (0..size).map(|i| reach * least(i)).collect() }
    }

    /// Computes the gradient at `rows`, and keeps what the line search needs of it.
    pub fn support(&self, loss: &dyn Smooth, rows: &Lines) -> Result<Support> {
        let mut all = Support::default();
        for part in map_gradient(loss, rows, |block, gradient| self.block(rows, block, gradient))? {
            for line in 0..part.rows.count() {
                part.rows.entries(line).for_each(|(j, value)| all.rows.push(j as u32, value));
                all.rows.end_line();
            }
            all.gradient.extend(part.gradient);
            all.strength.extend(part.strength);
        }
        Ok(all)
    }

    fn block(&self, rows: &Lines, block: Range<usize>, gradient: View) -> Support {
        // Bit j % 64 of marks[lane][j / 64] marks entry (block.start + lane, j) for a test.
        let words = block.end.div_ceil(BLOCK);
        let mut marks = vec![0_u64; words * block.len()];
        for j in 0..block.end {
            let column = gradient.column(j).iter().zip(&self.least[block.clone()]);
            let bit = |mask: u64, (g, &least): (&f64, _)| mask << 1 | u64::from(g.abs() > least);
            let lanes = column.rev().fold(0, bit);
            set_bits(lanes).for_each(|lane| marks[lane * words + j / BLOCK] |= 1 << (j % BLOCK));
        }
        let mut part = Support::default();
        for ((lane, i), marks) in block.enumerate().zip(marks.chunks_mut(words)) {
            rows.entries(i).for_each(|(j, _)| marks[j / BLOCK] |= 1 << (j % BLOCK));
            let mut stored = rows.entries(i).peekable();
            for (word, &bits) in marks.iter().enumerate() {
                for j in set_bits(bits).map(|bit| word * BLOCK + bit).take_while(|&j| j <= i) {
                    let value = stored.next_if(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
                    let strength =
                        if j < i { self.weights.strength(self.lambda, i, j) } else { 0.0 };
                    let slope = gradient.column(j)[lane];
                    if value != 0.0 || slope.abs() > self.reach * strength {
                        part.rows.push(j as u32, value);
                        part.gradient.push(slope);
                        part.strength.push(strength);
                    }
                }
            }
            part.rows.end_line();
        }
        part
    }
}

fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

impl Support {
    /// Sets each entry of `trial`, a copy of our rows, to `shrink(t − s g, s λ w)`.
    pub fn step(&self, length: f64, trial: &mut Lines, shrink: impl Fn(f64, f64) -> f64) {
        let inputs = self.rows.values().iter().zip(&self.gradient).zip(&self.strength);
        for (next, ((value, slope), strength)) in trial.values_mut().iter_mut().zip(inputs) {
            *next = shrink(value - length * slope, length * strength);
        }
    }

    /// ⟨G, T′ − T⟩ and ‖T′ − T‖².
    pub fn change(&self, trial: &Lines) -> (f64, f64) {
        let moves = trial.values().iter().zip(self.rows.values()).map(|(next, now)| next - now);
        let add = |sums: (f64, f64), (by, slope)| (sums.0 + slope * by, sums.1 + by * by);
        moves.zip(self.gradient.iter().copied()).fold((0.0, 0.0), add)
    }

    /// The penalty of a copy of our rows.
    pub fn penalty(&self, rows: &Lines) -> f64 {
        rows.values().iter().zip(&self.strength).map(|(value, by)| value.abs() * by).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};
    use nalgebra::DMatrix;

    #[test]
    fn losses_and_screened_gradients_match_dense_formulas() {
        let (monitor, size) = (Monitor::default(), 150);
        let factor = random_factor(size, 0.02, 1);
        let (rows, t) = (to_rows(&factor), plain(factor.to_dense().view()));
        assert_eq!(to_factor(&rows), factor);
        let wide = Root::new(normal_matrix(70, size, 2)).scaled(|_| 0.1);
        for root in [wide.shrunk(0.1, &monitor).unwrap(), wide] {
            let s = plain(root.covariance(&monitor).unwrap().view());
            let (k, residual) = (t.clone().try_inverse().unwrap(), &t * t.transpose() - &s);
            let c = &k * &s * k.transpose();
            let slope = 2.0 * k.transpose() * (DMatrix::identity(size, size) - &c);
            for (kind, value, gradient) in [
                (LossKind::Likelihood, factor.log_determinant() + c.trace(), slope),
                (LossKind::Frobenius, residual.norm_squared(), 4.0 * &residual * &t),
            ] {
                let loss = smooth(kind, &root, &monitor).unwrap();
                assert_close(&[loss.value(&rows, f64::INFINITY).unwrap()], &[value], 1e-10);
                assert!(loss.value(&rows, value / 9.0).unwrap() > value / 9.0);

                let weights = Weights::uniform(size);
                let screen = Screen::new(&weights, size, 0.2, 2.0);
                let support = screen.support(loss.as_ref(), &rows).unwrap();
                let lower = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
                let kept = lower.filter(|&at| t[at] != 0.0 || gradient[at].abs() > 0.4);
                let expected: Vec<f64> = kept.map(|at| gradient[at]).collect();
                assert_close(&support.gradient, &expected, 1e-9);
                assert_eq!(to_factor(&support.rows), factor);
                let again = stored_gradient(loss.as_ref(), &support.rows).unwrap();
                assert_close(&again, &expected, 1e-9);
            }
        }
    }
}
