//! A sum that threads share, with a result that does not depend on their number.
//!
//! The terms are assigned to shares by the amount of work alone, and the shares are added in order.

use crate::kernels::axpy;
use crate::linalg::matrix::{zeroed, Matrix};
use crate::runtime::spare::Spare;
use crate::Result;
use rayon::prelude::*;

/// The most shares, and so the most threads that one sum keeps busy.
const MOST: usize = 8;

/// Multiplications that make a share worth waking a thread for.
const LEAST_WORK: usize = 1_000_000;

/// The most values that all the partial sums hold together, unless there are only two.
const MOST_VALUES: usize = 1 << 22;

/// Memory that is kept from one sum to the next.
#[derive(Default)]
pub struct Shares {
    /// Each share's partial sum.
    sums: Vec<Vec<f64>>,
    spare: Spare<Matrix>,
}

impl Shares {
    /// A vector of `length` zeros, after `add(term, vector, scratch)` for each of `terms` terms.
    /// They take about `work` multiplications in all.
    pub fn sum(
        &mut self,
        (terms, work): (usize, usize),
        length: usize,
        add: impl Fn(usize, &mut [f64], &mut Matrix) -> Result<()> + Sync,
    ) -> Result<&[f64]> {
        let affordable = (MOST_VALUES / length.max(1)).clamp(2, MOST);
        // A power of two divides evenly among the usual numbers of threads.
        let count = 1 << (work / LEAST_WORK).min(terms).clamp(1, affordable).ilog2();
        self.sums.resize_with(count.max(self.sums.len()), Vec::new);
        let sums = &mut self.sums[..count];
        sums.par_iter_mut().enumerate().try_for_each(|(share, sum)| {
            match sum.len() == length {
                true => sum.fill(0.0),
                false => *sum = zeroed(length),
            }
            let mut share_terms = (share..terms).step_by(count);
            self.spare.lend(|scratch| share_terms.try_for_each(|term| add(term, sum, scratch)))
        })?;
        let (total, others) = sums.split_at_mut(1);
        others.iter().for_each(|sum| axpy(&mut total[0], 1.0, sum));
        Ok(&total[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_counts_once_however_the_work_is_shared() {
        let mut shares = Shares::default();
        for work in [usize::MAX, 0, 3 * LEAST_WORK] {
            let total = shares.sum((11, work), 2, |term, sum, _| {
                sum[term % 2] += term as f64;
                Ok(())
            });
            assert_eq!(total.unwrap(), [30.0, 25.0]);
        }
    }
}
