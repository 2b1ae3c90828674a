//! Levinson's recursion, which raises the order of every variable's forward and backward
//! regressions together, at a cost of k² for a variable. Each lane of a register holds another
//! variable. The tests are with the regressions that it serves.

use super::lagged::{Correlations, NEGLIGIBLE_VARIANCE, VARIABLES};
use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};
use std::ops::Range;

/// The recursion on a stretch of variables, taken as if there were none before it.
///
/// In each array, variable i of the stretch is in row [`VARIABLES`] + i. The rows around the
/// stretch let whole registers be read, and no result depends on them.
pub struct Levinson<'a> {
    lagged: View<'a>,
    shrink: f64,
    count: usize,
    order: usize,
    /// The weight of variable i − lag in the residual of variable i, in the lag's column.
    forward: Matrix,
    /// The same for the residual of variable i − `order` on those after it, with leads for lags.
    backward: Matrix,
    /// What [`Vectors`] names, as columns.
    vectors: Matrix,
}

struct Vectors<'a> {
    /// The variance of each variable's forward residual.
    ahead: &'a mut [f64],
    /// The degrees of freedom that its regression uses. Shrinkage leaves a regressor a share.
    used: &'a mut [f64],
    /// The variance of its backward residual.
    behind: &'a mut [f64],
    /// The covariance in S of the forward residual and its next regressor.
    shared: &'a mut [f64],
    /// The sum of squares of each row of `backward`.
    lengths: &'a mut [f64],
    /// The multiple of the backward residual that joins the forward one.
    to_forward: &'a mut [f64],
    /// The reverse.
    to_backward: &'a mut [f64],
}

impl<'a> Vectors<'a> {
    const COUNT: usize = 7;

    fn of(matrix: &'a mut Matrix) -> Self {
        let stride = matrix.stride();
        let mut columns = matrix.as_mut_slice().chunks_mut(stride);
        let [ahead, used, behind, shared, lengths, to_forward, to_backward] =
            std::array::from_fn(|_| columns.next().unwrap_or_default());
        Self { ahead, used, behind, shared, lengths, to_forward, to_backward }
    }
}

impl<'a> Levinson<'a> {
    /// At order 0, for the `stretch` of `correlations` that have every gap up to `widest`.
    pub fn new(correlations: Correlations<'a>, stretch: Range<usize>, widest: usize) -> Self {
        let Correlations { table, margin, columns, shrink } = correlations;
        assert_eq!(columns[widest], widest);
        let height = VARIABLES + stretch.len().next_multiple_of(VARIABLES);
        let top = margin + stretch.start - VARIABLES;
        let lagged = table.row_block(top..top + height).columns(0..widest + 1);
        let [forward, backward] = [(); 2].map(|()| {
            let mut weights = Matrix::zeros(height, widest + 1);
            weights.column_mut(0).fill(1.0);
            weights
        });
        let mut vectors = Matrix::zeros(height, Vectors::COUNT);
        let Vectors { ahead, behind, shared, lengths, .. } = Vectors::of(&mut vectors);
        ahead.copy_from_slice(lagged.column(0));
        behind.copy_from_slice(lagged.column(0));
        shared.copy_from_slice(lagged.column(widest.min(1)));
        lengths.fill(1.0);
        Self { lagged, shrink, count: stretch.len(), order: 0, forward, backward, vectors }
    }

    /// Gives each regression one more lag.
    pub fn raise(&mut self) {
        self.order += 1;
        Raise.run(self);
    }

    /// For each variable of the stretch, the weight in its residual of the one at this `lag`.
    pub fn weights(&self, lag: usize) -> &[f64] {
        &self.forward.column(lag)[VARIABLES..][..self.count]
    }

    /// The residuals' variances.
    pub fn variances(&self) -> &[f64] {
        &self.vectors.column(0)[VARIABLES..][..self.count]
    }

    /// The degrees of freedom that each regression uses.
    pub fn used(&self) -> &[f64] {
        &self.vectors.column(1)[VARIABLES..][..self.count]
    }
}

struct Raise;

impl Kernel<&mut Levinson<'_>> for Raise {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, state: &mut Levinson) {
        const { assert!(VARIABLES % (2 * V::WIDTH) == 0, "two registers must divide the rows") };
        let Levinson { lagged, shrink, order, .. } = *state;
        let (height, widest) = (lagged.rows(), lagged.cols() - 1);
        let mut vectors = Vectors::of(&mut state.vectors);
        vectors.find_multiples(order, shrink);

        let (forward, backward) = (state.forward.as_mut_slice(), state.backward.as_mut_slice());
        // Variable i takes over the backward residual of variable i − 1, so the last goes first.
        let mut top = height;
        while top > VARIABLES + order {
            top -= 2 * V::WIDTH;
            let to_forward = V::load_many::<2>(vectors.to_forward, top);
            let to_backward = V::load_many::<2>(vectors.to_backward, top);
            let (mut shared, mut lengths) = ([V::splat(0.0); 2], [V::splat(0.0); 2]);
            for lag in 0..order + 1 {
                let (at_lag, at_lead) = (lag * height + top, (order - lag) * height + top);
                let mut ahead = V::load_many::<2>(forward, at_lag);
                let mut behind = V::load_many::<2>(backward, at_lead - 1);
                // After the last order, `shared` is not read.
                let gap = widest.min(order + 1 - lag);
                let next = V::load_many::<2>(lagged.as_slice(), gap * lagged.stride() + top - lag);
                for k in 0..2 {
                    let old = ahead[k];
                    ahead[k] = old.add_product(to_forward[k], behind[k]);
                    behind[k] = behind[k].add_product(to_backward[k], old);
                    shared[k] = shared[k].add_product(ahead[k], next[k]);
                    lengths[k] = lengths[k].add_product(behind[k], behind[k]);
                }
                V::store_many(ahead, forward, at_lag);
                V::store_many(behind, backward, at_lead);
            }
            V::store_many(shared, vectors.shared, top);
            V::store_many(lengths, vectors.lengths, top);
        }
    }
}

impl Vectors<'_> {
    /// Pairs each forward residual with the backward one of the variable `order` before it.
    #[inline(always)]
    fn find_multiples(&mut self, order: usize, shrink: f64) {
        let first = VARIABLES + order;
        let count = self.ahead.len() - first;
        (self.to_forward[first - 1], self.to_backward[first - 1]) = (0.0, 0.0);
        find_multiples(
            (&self.shared[first..], &self.lengths[first - 1..][..count], shrink),
            &mut self.ahead[first..],
            &mut self.behind[VARIABLES..],
            &mut self.used[first..],
            &mut self.to_forward[first..],
            &mut self.to_backward[first..],
        );
    }
}

/// The loop has no branch, and its slices are arguments and so known to be apart. It therefore
/// compiles to vector code.
#[inline(always)]
fn find_multiples(
    (shared, lengths, shrink): (&[f64], &[f64], f64),
    ahead: &mut [f64],
    behind: &mut [f64],
    used: &mut [f64],
    to_forward: &mut [f64],
    to_backward: &mut [f64],
) {
    let count = lengths.len();
    let (shared, ahead, behind) = (&shared[..count], &mut ahead[..count], &mut behind[..count]);
    let (to_forward, to_backward) = (&mut to_forward[..count], &mut to_backward[..count]);
    let used = &mut used[..count];
    for i in 0..count {
        let covariance = (1.0 - shrink) * shared[i];
        // A residual that has vanished is no regressor, and has nothing left to explain.
        let least = NEGLIGIBLE_VARIANCE * lengths[i];
        let is_left = (ahead[i] > least) & (behind[i] > least);
        let (on_behind, on_ahead) = (covariance / behind[i], covariance / ahead[i]);
        let share = 1.0 - shrink * lengths[i] / behind[i];
        used[i] += if is_left & (share > 0.0) { share } else { 0.0 };
        to_forward[i] = if is_left { -on_behind } else { 0.0 };
        to_backward[i] = if is_left { -on_ahead } else { 0.0 };
        ahead[i] += to_forward[i] * covariance;
        behind[i] += to_backward[i] * covariance;
    }
}
