//! Small problems in the correlations of each variable and those at some lags before it. Each lane
//! of a register holds another variable's problem. The tests are with the regressions that they
//! serve.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};

/// The most variables that a kernel takes at a time: two of the widest registers.
pub const VARIABLES: usize = 16;

/// A residual with less than this share of a unit variance is rounding error.
pub const NEGLIGIBLE_VARIANCE: f64 = 1e-14;

/// Some diagonals of (1 − `shrink`) S + `shrink` diag(S).
#[derive(Clone, Copy)]
pub struct Correlations<'a> {
    /// Entry (i, i − gap) of S, in row `margin + i` of the gap's column. The other rows hold zeros,
    /// and [`VARIABLES`] of them follow the last variable.
    pub table: View<'a>,
    /// At least [`VARIABLES`], and at least any lag.
    pub margin: usize,
    /// The column of each gap between two lags.
    pub columns: &'a [usize],
    /// The shrinkage.
    pub shrink: f64,
}

impl Correlations<'_> {
    /// The number of variables.
    pub fn size(&self) -> usize {
        self.table.rows() - self.margin - VARIABLES
    }

    /// Of S, for the variables at the lags `near <= far` from each of those that start at `first`.
    #[inline(always)]
    fn load<V: Lanes, const N: usize>(&self, first: usize, near: usize, far: usize) -> [V; N] {
        let column = self.columns[far - near] * self.table.stride();
        V::load_many(self.table.as_slice(), column + self.margin + first - near)
    }

    /// Regresses each variable on those at `lags`, which ascend from 0, and returns the residuals'
    /// variances. Row i of `filters` gets the weights of the variables in residual i.
    pub fn regress(self, lags: &[usize], filters: &mut Matrix) -> Vec<f64> {
        assert_eq!((filters.rows(), filters.cols()), (self.size(), lags.len()));
        Eliminate { correlations: self, lags }.run(filters)
    }

    /// The variance of each variable's residual under any such `filters`.
    pub fn variances(self, lags: &[usize], filters: &Matrix) -> Vec<f64> {
        assert_eq!((filters.rows(), filters.cols()), (self.size(), lags.len()));
        QuadraticForms { correlations: self, lags }.run(filters)
    }
}

/// Gaussian elimination of one regressor after another. One that has vanished is passed over, and
/// so is one before the first variable, whose variance is zero.
struct Eliminate<'a> {
    correlations: Correlations<'a>,
    lags: &'a [usize],
}

impl Kernel<&mut Matrix> for Eliminate<'_> {
    type Output = Vec<f64>;
    #[inline(always)]
    fn with<V: Lanes>(self, filters: &mut Matrix) -> Vec<f64> {
        let Self { correlations, lags } = self;
        let (size, count, stride) = (filters.rows(), lags.len(), filters.stride());
        // The regressors come first, and the variable itself last.
        let ordered: Vec<usize> = lags[1..].iter().copied().chain([0]).collect();
        let mut upper = vec![V::splat(0.0); count * count];
        let mut weights = vec![V::splat(1.0); count];
        let mut variances = vec![0.0; stride];
        for first in (0..size).step_by(V::WIDTH) {
            for a in 0..count {
                for b in a..count {
                    let (near, far) = (ordered[a].min(ordered[b]), ordered[a].max(ordered[b]));
                    let share = V::splat(if a == b { 1.0 } else { 1.0 - correlations.shrink });
                    let [correlation] = correlations.load(first, near, far);
                    upper[a * count + b] = share.times(correlation);
                }
            }
            for a in 0..count - 1 {
                let (done, later) = upper.split_at_mut((a + 1) * count);
                let pivot_row = &mut done[a * count..][..count];
                let by = minus_reciprocal(pivot_row[a]);
                for b in a + 1..count {
                    let row = &mut later[(b - a - 1) * count..][..count];
                    let multiple = pivot_row[b].times(by);
                    for c in b..count {
                        row[c] = row[c].add_product(multiple, pivot_row[c]);
                    }
                    pivot_row[b] = multiple;
                }
            }
            for a in (0..count - 1).rev() {
                let mut weight = V::splat(0.0);
                for b in (a + 1..count).rev() {
                    weight = weight.add_product(upper[a * count + b], weights[b]);
                }
                weights[a] = weight;
                weight.store(&mut filters.as_mut_slice()[(a + 1) * stride + first..]);
            }
            upper[count * count - 1].store(&mut variances[first..]);
        }
        filters.column_mut(0).fill(1.0);
        variances.truncate(size);
        variances
    }
}

/// −1 over each of the `variances`, or zero for one that has vanished.
#[inline(always)]
fn minus_reciprocal<V: Lanes>(variances: V) -> V {
    let mut values = [0.0; VARIABLES];
    variances.store(&mut values);
    for k in 0..V::WIDTH {
        values[k] = if values[k] > NEGLIGIBLE_VARIANCE { -1.0 / values[k] } else { 0.0 };
    }
    V::load(&values)
}

struct QuadraticForms<'a> {
    correlations: Correlations<'a>,
    lags: &'a [usize],
}

impl Kernel<&Matrix> for QuadraticForms<'_> {
    type Output = Vec<f64>;
    #[inline(always)]
    fn with<V: Lanes>(self, filters: &Matrix) -> Vec<f64> {
        let (mut first, mut variances) = (0, vec![0.0; filters.stride()]);
        while first + 4 * V::WIDTH <= filters.rows() {
            V::store_many(self.of::<V, 4>(filters, first), &mut variances, first);
            first += 4 * V::WIDTH;
        }
        while first < filters.rows() {
            V::store_many(self.of::<V, 1>(filters, first), &mut variances, first);
            first += V::WIDTH;
        }
        variances.truncate(filters.rows());
        variances
    }
}

impl QuadraticForms<'_> {
    /// For `COUNT` registers of variables from `first` on.
    #[inline(always)]
    fn of<V: Lanes, const COUNT: usize>(&self, filters: &Matrix, first: usize) -> [V; COUNT] {
        let Self { correlations, lags } = *self;
        let (cells, stride) = (filters.view().as_slice(), filters.stride());
        let off_diagonal = V::splat(2.0 * (1.0 - correlations.shrink));
        let mut totals = [V::splat(0.0); COUNT];
        for b in 0..lags.len() {
            let mut nearer = [V::splat(0.0); COUNT];
            for a in 0..b {
                let weights = V::load_many::<COUNT>(cells, a * stride + first);
                let entries = correlations.load::<V, COUNT>(first, lags[a], lags[b]);
                for k in 0..COUNT {
                    nearer[k] = nearer[k].add_product(weights[k], entries[k]);
                }
            }
            let weights = V::load_many::<COUNT>(cells, b * stride + first);
            let diagonal = correlations.load::<V, COUNT>(first, lags[b], lags[b]);
            for k in 0..COUNT {
                let row = weights[k].times(diagonal[k]).add_product(off_diagonal, nearer[k]);
                totals[k] = totals[k].add_product(weights[k], row);
            }
        }
        totals
    }
}
