//! The most arithmetic that the processor can do, against which the benchmarks hold the kernels.

use super::lanes::{Kernel, Lanes};
use std::hint::black_box;

/// Enough sums to keep every unit busy while each waits for its last step.
const SUMS: usize = 12;

/// Makes this many `steps` of multiplications and additions in registers. Returns their number.
pub fn count_at_peak(steps: usize) -> f64 {
    Peak.run(steps)
}

struct Peak;

impl Kernel<usize> for Peak {
    type Output = f64;
    #[inline(always)]
    fn with<V: Lanes>(self, steps: usize) -> f64 {
        // The compiler must know neither the terms, nor that the sums are equal.
        let (one, two) = (V::splat(black_box(1.0)), V::splat(black_box(2.0)));
        let mut sums = V::load_many::<SUMS>(black_box(&[0.0; 8 * SUMS]), 0);
        for _ in 0..steps {
            for k in 0..SUMS {
                sums[k] = two.add_product(one, sums[k]);
            }
        }
        let mut count = 0.0;
        for k in 0..SUMS {
            count += sums[k].sum();
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;

    #[test]
    fn a_step_counts_two_operations_in_each_lane() {
        let counts = at_every_level(|| count_at_peak(10));
        let emulated = [2, 4, 8].map(|width| (10 * 2 * width * SUMS) as f64);
        assert_eq!(counts[counts.len() - 3..], emulated);
    }
}
