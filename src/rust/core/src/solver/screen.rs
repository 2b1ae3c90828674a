//! Screening: finding the large entries of a triangular product without storing the product.

use crate::kernels::{Packed, PANEL};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse::Lines;
use crate::{Monitor, Result, Root};
use rayon::prelude::*;
use std::ops::Range;

/// Rows of the factor that are screened together.
pub const BLOCK: usize = 2 * PANEL;

/// The most entries of one row that a scan reports.
pub const MOST_IN_ROW: usize = 64;

/// An entry that passed a scan.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    /// Its row.
    pub row: usize,
    /// Its column.
    pub column: usize,
    /// How strongly it passed.
    pub priority: f64,
}

/// What a scan looks for.
pub struct Filter<'a> {
    /// An entry of row `i` is looked at if its magnitude is above `bounds[i]`.
    pub bounds: &'a [f64],
    /// From such an entry's row, column and magnitude: its priority, or `None` to pass it over.
    pub priority: &'a (dyn Fn(usize, usize, f64) -> Option<f64> + Sync),
}

/// Keeps the `count` hits of the highest priority, in no set order, and returns the best other one.
pub fn keep_best(hits: &mut Vec<Hit>, count: usize) -> Option<Hit> {
    if hits.len() <= count {
        return None;
    }
    let next = *hits.select_nth_unstable_by(count, |a, b| b.priority.total_cmp(&a.priority)).1;
    hits.truncate(count);
    Some(next)
}

/// The hits as columns of a factor of `size` variables, with their priorities as values.
pub fn as_columns(mut hits: Vec<Hit>, size: usize) -> Lines {
    hits.sort_unstable_by_key(|hit| (hit.column, hit.row));
    Lines::from_triplets(size, hits.iter().map(|hit| (hit.row, hit.column, hit.priority)))
        .expect("hits are distinct entries below the diagonal")
}

/// Calls `visit(k, j, |a_k · b_j|)` for each product above `bounds[k]`, where the a_k are packed
/// and `j` runs over `columns`. The columns of `b` have the heights of the root's.
pub fn screen(
    (packed, bounds): (&Packed, &[f64]),
    (b, root): (&Matrix, &Root),
    columns: Range<usize>,
    products: &mut Matrix,
    mut visit: impl FnMut(usize, usize, f64),
) {
    for first in columns.clone().step_by(BLOCK) {
        let end = columns.end.min(first + BLOCK);
        packed.cross(b.view().columns(first..end).top(root.height(end - 1)), products);
        for j in first..end {
            // The test of a group has no branch, so it compiles to vector code.
            let groups = products.column(j - first).chunks(8).zip(bounds.chunks(8));
            for (group, (values, bounds)) in groups.enumerate() {
                let pairs = || values.iter().zip(bounds);
                if pairs().fold(false, |any, (value, &bound)| any | (value.abs() > bound)) {
                    let large =
                        pairs().enumerate().filter(|(_, (value, &bound))| value.abs() > bound);
                    large.for_each(|(k, (value, _))| visit(8 * group + k, j, value.abs()));
                }
            }
        }
    }
}

/// The best entries of each row of `multiple * Aᵗ B`, below the diagonal, that pass the filter.
pub fn scan(
    (a, b, root): (&Matrix, &Matrix, &Root),
    multiple: f64,
    filter: &Filter,
    monitor: &Monitor,
) -> Result<Vec<Hit>> {
    let size = root.size();
    let bounds: Vec<f64> = filter.bounds.iter().map(|bound| bound / multiple).collect();
    let blocks = (0..size.div_ceil(BLOCK)).into_par_iter().rev();
    let by_block = blocks.map_init(<(Packed, Matrix)>::default, |(packed, products), block| {
        monitor.check()?;
        let rows = block * BLOCK..size.min((block + 1) * BLOCK);
        packed.pack(a.view().columns(rows.clone()).top(root.height(rows.end - 1)));
        let mut hits = vec![Vec::new(); rows.len()];
        screen(
            (packed, &bounds[rows.clone()]),
            (b, root),
            0..rows.end,
            products,
            |k, column, value| {
                let row = rows.start + k;
                let priority =
                    (column < row).then(|| (filter.priority)(row, column, multiple * value));
                hits[k].extend(priority.flatten().map(|priority| Hit { row, column, priority }));
            },
        );
        hits.iter_mut().for_each(|hits| _ = keep_best(hits, MOST_IN_ROW));
        Ok(hits.concat())
    });
    Ok(by_block.collect::<Result<Vec<_>>>()?.concat())
}
