//! Finds rows that are copies or near copies of each other, such as technical replicates.
//!
//! A copy among the training rows makes a held-out row look easy, so copies must share a fold.

use crate::kernels::{dot, Packed};
use crate::linalg::matrix::{Matrix, View};
use crate::select::constants::{COPY_GAP, MOST_COPIES, MOST_COPY_SHARE};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Rows whose distances one task computes.
const BLOCK: usize = 96;

/// For each column of the standardised `points`, the first one that it equals, or if `near`
/// the first of its group of near copies.
pub fn groups(points: View, near: bool, monitor: &Monitor) -> Result<Vec<usize>> {
    // Equal points are merged first, so that repeating a point changes no other's group.
    // Equal means to nine decimals, and the offset keeps round numbers off the edges between those.
    #[allow(clippy::approx_constant)]
    let rounded = |x: &f64| ((1e9 * x + 0.318).floor() + 0.0).to_bits();
    let key = |i: usize| points.column(i).iter().map(rounded).collect::<Vec<u64>>();
    let mut seen = std::collections::HashMap::new();
    let mut first: Vec<usize> =
        (0..points.cols()).map(|i| *seen.entry(key(i)).or_insert(i)).collect();
    if !near {
        return Ok(first);
    }
    let distinct: Vec<usize> = (0..first.len()).filter(|&i| first[i] == i).collect();
    let apart =
        Matrix::from_fn(points.rows(), distinct.len(), |j, a| points.column(distinct[a])[j]);
    let leader = |first: &[usize], mut i: usize| {
        while first[i] != i {
            i = first[i];
        }
        i
    };
    for (a, copies) in near_copies(apart.view(), monitor)?.into_iter().enumerate() {
        for b in copies {
            let [one, other] = [a, b].map(|at| leader(&first, distinct[at]));
            first[one.max(other)] = one.min(other);
        }
    }
    Ok((0..first.len()).map(|i| leader(&first, i)).collect())
}

fn near_copies(points: View, monitor: &Monitor) -> Result<Vec<Vec<usize>>> {
    let (count, packed) = (points.cols(), Packed::new(points));
    let squares: Vec<f64> = (0..count).map(|i| dot(points.column(i), points.column(i))).collect();
    let most = MOST_COPIES.min((MOST_COPY_SHARE * count as f64) as usize);
    // Among counts, a ratio of distances can be exactly the gap.
    let gap = COPY_GAP * (1.0 + 1e-7);
    let of_block = |products: &mut Matrix, block: usize| {
        monitor.check()?;
        let rows = block * BLOCK..count.min((block + 1) * BLOCK);
        packed.cross(points.columns(rows.clone()), products);
        let of_point = |(at, i): (usize, usize)| {
            let mut nearest = vec![(f64::INFINITY, i); most + 1];
            for (j, product) in products.column(at).iter().enumerate() {
                let distance = (squares[i] + squares[j] - 2.0 * product).max(1e-12 * squares[i]);
                if distance < nearest[most].0 && j != i {
                    nearest
                        .insert(nearest.partition_point(|near| near.0 <= distance), (distance, j));
                    nearest.pop();
                }
            }
            let copies = (1..=most).rev().find(|&k| nearest[k].0 > gap * nearest[k - 1].0);
            nearest[..copies.unwrap_or(0)].iter().map(|near| near.1).collect()
        };
        Ok(rows.enumerate().map(of_point).collect())
    };
    let blocks = (0..count.div_ceil(BLOCK)).into_par_iter().map_init(Matrix::default, of_block);
    Ok(blocks.collect::<Result<Vec<Vec<_>>>>()?.concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::normal_matrix;

    #[test]
    fn exact_and_noisy_copies_are_grouped_and_other_rows_are_not() {
        let (base, noise) = (normal_matrix(40, 60, 1), normal_matrix(40, 130, 2));
        let source = |i: usize| if i < 60 { i } else { i % 30 };
        let size = |i: usize| if i < 100 { 0.1 } else { 0.0 };
        let points =
            Matrix::from_fn(40, 130, |j, i| base[(j, source(i))] + size(i) * noise[(j, i)]);
        let first = groups(points.view(), true, &Monitor::default()).unwrap();
        assert_eq!(first, (0..130).map(source).collect::<Vec<_>>());
    }
}
