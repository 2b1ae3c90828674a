//! Proximal gradient steps over the whole lower triangle, which the paper's Algorithm 1 and the
//! original package's iteration share.
//!
//! T is held as [`Groups`], filled up to whole groups with rows of the identity, which never move.

mod frobenius;
mod likelihood;
mod support;

pub use frobenius::covariance_of;
pub use support::{gradient_on, Support, SupportScreen};

use crate::kernels::{Groups, Quad, GROUP, PANEL};
use crate::linalg::matrix::{Matrix, View};
use crate::linalg::sparse::Lines;
use crate::loss::LossKind;
use crate::runtime::spare::Spare;
use crate::{Factor, Monitor, Result, Root};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Rows in one task.
const BLOCK: usize = PANEL;

/// Groups between two looks at the monitor, and at whether the loss is already too large.
const STAGE: usize = 16;

/// Multiplications below which a second thread costs more than it saves.
const LEAST_SHARED_WORK: usize = 200_000;

/// Receives a block of rows and the gradient on them, with entry (i, j) at `(i − rows.start, j)`.
type Visit<'a> = dyn Fn(Range<usize>, View) + Sync + 'a;

/// A loss f of T, with gradient G.
pub trait SmoothLoss {
    /// The loss, or infinity once it is known to be above `limit`.
    fn value(&mut self, rows: &Groups, limit: f64) -> Result<f64>;

    /// Hands every block of G / [`SmoothLoss::gradient_unit`] to `visit`, in any order and from any
    /// thread. The last call of [`SmoothLoss::value`] must have been for this T, and finite.
    fn gradient(&mut self, rows: &Groups, visit: &Visit) -> Result<()>;

    /// The constant that [`SmoothLoss::gradient`] leaves out.
    fn gradient_unit(&self) -> f64;

    /// A lower bound on the loss of any T that has this diagonal.
    fn least_value(&self, _diagonal: &[Quad]) -> f64 {
        0.0
    }

    /// A lower bound on f(T′) − f(T) − ⟨G, T′ − T⟩ that is cheaper than f(T′), for the T of the
    /// last gradient. `squares` is ‖T′ − T‖².
    fn least_excess(&mut self, _trial: &Groups, _squares: f64) -> f64 {
        f64::NEG_INFINITY
    }
}

/// The loss of that kind, for the covariance whose root is given.
pub fn smooth<'a>(
    kind: LossKind,
    root: &'a Root,
    monitor: &'a Monitor,
) -> Result<Box<dyn SmoothLoss + 'a>> {
    let tasks = Tasks::new(monitor);
    Ok(match kind {
        LossKind::Likelihood => Box::new(likelihood::SmoothLikelihood::new(root, tasks)),
        LossKind::Frobenius => Box::new(frobenius::SmoothFrobenius::new(root, tasks)?),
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

    /// The sum of `task` over the numbered `items`, added in an order that does not depend on the
    /// threads. The last item comes first.
    fn sum<T: Send>(
        &self,
        items: &mut [T],
        work: usize,
        task: impl Fn(usize, &mut T, &mut [Matrix; 2]) -> Result<f64> + Sync,
    ) -> Result<f64> {
        if work < LEAST_SHARED_WORK || rayon::current_num_threads() == 1 {
            let items = items.iter_mut().enumerate().rev();
            return self.spare.lend(|room| items.map(|(at, item)| task(at, item, room)).sum());
        }
        let run = |(at, item)| self.spare.lend(|room| task(at, item, room));
        let parts: Result<Vec<f64>> =
            items.par_iter_mut().enumerate().rev().with_max_len(1).map(run).collect();
        Ok(parts?.iter().sum())
    }
}

/// What is left of a limit on a sum of squares, to which several tasks add.
struct Allowance(Mutex<f64>);

impl Allowance {
    /// The margin keeps the order of the additions from deciding anything.
    fn new(limit: f64) -> Self {
        Self(Mutex::new(limit * (1.0 + 1e-12)))
    }

    /// The sum of `squares` over stages of `groups`, or infinity once the limit is passed.
    fn spend(
        &self,
        groups: Range<usize>,
        monitor: &Monitor,
        mut squares: impl FnMut(Range<usize>) -> f64,
    ) -> Result<f64> {
        let mut sum = 0.0;
        for stage in stages(groups) {
            monitor.check()?;
            if self.is_spent() {
                return Ok(f64::INFINITY);
            }
            let part = squares(stage);
            *lock(&self.0) -= part;
            sum += part;
        }
        Ok(sum)
    }

    fn is_spent(&self) -> bool {
        let left = *lock(&self.0);
        left < 0.0 || left.is_nan()
    }
}

fn stages(groups: Range<usize>) -> impl DoubleEndedIterator<Item = Range<usize>> {
    groups.clone().step_by(STAGE).map(move |first| first..groups.end.min(first + STAGE))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Block number `at` of `0..length`.
fn block(at: usize, length: usize) -> Range<usize> {
    at * BLOCK..length.min((at + 1) * BLOCK)
}

/// The lower triangle of the square matrix whose entries are `entry(i, j)`.
pub fn to_groups(size: usize, entry: impl Fn(usize, usize) -> f64) -> Groups {
    let mut rows = Groups::default();
    for first in (0..size).step_by(GROUP) {
        let value = |i, j| if i < size && j <= i { entry(i, j) } else { f64::from(i == j) };
        let quad = |j| (j as u32, std::array::from_fn(|lane| value(first + lane, j)));
        let stored = |(_, quad): &(u32, Quad)| *quad != [0.0; GROUP];
        let entries = (0..first).map(quad).filter(stored).chain((first..first + GROUP).map(quad));
        let (columns, values): (Vec<_>, Vec<_>) = entries.unzip();
        rows.push(&columns, &values);
    }
    rows
}

/// Each stored `(i, j, at)` with j ≤ i < `size`, where `at` is its place among the flat values.
pub fn places(rows: &Groups, size: usize) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
    (0..size).flat_map(move |i| {
        let stored = rows.group(i / GROUP).0.iter().zip(rows.span(i / GROUP));
        let place = move |(&j, at)| (i, j as usize, GROUP * at + i % GROUP);
        stored.map(place).take_while(|&(i, j, _)| j <= i)
    })
}

/// Where t_ii lies among the flat values.
pub fn diagonal_place(rows: &Groups, i: usize) -> usize {
    GROUP * (rows.span(i / GROUP).end - GROUP + i % GROUP) + i % GROUP
}

/// The diagonal of `values`, which are laid out as those of `rows`.
pub fn diagonal(rows: &Groups, values: &[Quad]) -> Vec<Quad> {
    let square = |group| &values[rows.span(group).end - GROUP..];
    (0..rows.count()).map(square).map(|square| std::array::from_fn(|i| square[i][i])).collect()
}

/// T on `size` variables, without stored zeros.
pub fn to_factor(rows: &Groups, size: usize) -> Factor {
    let (mut diagonal, mut lines) = (Vec::new(), Lines::default());
    for (i, j, at) in places(rows, size) {
        let value = rows.values().as_flattened()[at];
        if i == j {
            diagonal.push(value);
            lines.end_line();
        } else if value != 0.0 {
            lines.push(j as u32, value);
        }
    }
    Factor::from_rows(diagonal, &lines)
}

/// T as a dense matrix, with row i multiplied by `scale[i]`.
pub fn to_dense(rows: &Groups, scale: &[f64]) -> Matrix {
    let mut dense = Matrix::zeros(scale.len(), scale.len());
    for (group, scales) in scale.chunks(GROUP).enumerate() {
        let (columns, values) = rows.group(group);
        for (&j, quad) in columns.iter().zip(values).filter(|(&j, _)| (j as usize) < scale.len()) {
            let cells = dense.column_mut(j as usize)[GROUP * group..].iter_mut();
            cells.zip(quad).zip(scales).for_each(|((cell, value), by)| *cell = value * by);
        }
    }
    dense
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::penalty::Weights;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};
    use nalgebra::DMatrix;

    #[test]
    fn losses_and_screened_gradients_match_dense_formulas() {
        let (monitor, size) = (Monitor::default(), 150);
        let factor = random_factor(size, 0.02, 1);
        let t = plain(factor.to_dense().view());
        let (rows, ones) = (to_groups(size, |i, j| t[(i, j)]), vec![1.0; size]);
        assert_eq!(plain(to_dense(&rows, &ones).view()), t);
        let product = covariance_of(&rows, &vec![2.0; size], &monitor).unwrap();
        assert_close(
            plain(product.view()).as_slice(),
            (4.0 * &t * t.transpose()).as_slice(),
            1e-12,
        );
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
                let mut loss = smooth(kind, &root, &monitor).unwrap();
                assert!(loss.value(&rows, value / 9.0).unwrap() > value / 9.0);
                assert_close(&[loss.value(&rows, f64::INFINITY).unwrap()], &[value], 1e-10);
                assert!(loss.least_value(&diagonal(&rows, rows.values())) <= value);

                let (weights, mut support) = (Weights::uniform(size), Support::default());
                let screen = SupportScreen::new(&weights, size, 0.2, 2.0, 1.0);
                screen.find(loss.as_mut(), &rows, &mut support).unwrap();
                assert_eq!(to_factor(&support.rows, size), factor);
                let again = gradient_on(loss.as_mut(), &support.rows).unwrap();
                let mut left_out = gradient.lower_triangle();
                for (i, j, at) in places(&support.rows, size) {
                    let computed = [support.gradient.as_flattened()[at], again.as_flattened()[at]];
                    assert_close(&computed, &[gradient[(i, j)]; 2], 1e-9);
                    left_out[(i, j)] = 0.0;
                }
                assert!(left_out.amax() <= 0.4);
            }
        }
    }

    #[test]
    fn the_least_excess_is_a_bound_and_is_close_along_a_common_factor() {
        let (monitor, size) = (Monitor::default(), 30);
        let s = DMatrix::from_fn(size, size, |i, j| if i == j { 1.0 } else { 0.5 });
        let root = Root::of(View::new(s.as_slice(), size, size), &monitor).unwrap();
        let t = s.clone().cholesky().unwrap().l() * 0.99;
        let mut loss = smooth(LossKind::Frobenius, &root, &monitor).unwrap();
        let rows = to_groups(size, |i, j| t[(i, j)]);
        let value = loss.value(&rows, f64::INFINITY).unwrap();
        loss.gradient(&rows, &|_, _| ()).unwrap();
        let gradient = (4.0 * (&t * t.transpose() - &s) * &t).lower_triangle();
        let noise = plain(normal_matrix(size, size, 1).view()).lower_triangle();
        for (step, share) in [(-0.01 * &gradient, 0.9), (0.01 * noise, 0.0)] {
            let next = &t + &step;
            let excess =
                (&next * next.transpose() - &s).norm_squared() - value - gradient.dot(&step);
            let least =
                loss.least_excess(&to_groups(size, |i, j| next[(i, j)]), step.norm_squared());
            assert!(share * excess < least && least <= excess, "{least} against {excess}");
        }
    }
}
