//! A first look for wild cells, which needs no model: each cell against its two neighbours.

use crate::linalg::matrix::View;
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::f64::consts::E;

/// The most rows from which a column's centre, spread and regression are taken.
const MOST_ROWS: usize = 1000;

/// The finest residual standard deviation that counts, as a share of its column's spread. Smooth
/// curves have finer relations, which rounding or a rare and genuine row will break.
pub const FINEST_RESIDUAL: f64 = 0.003;

/// How many of a column's `count` cells may be wild without changing its spread. If 1% of all cells
/// are, fewer than one column in 500 has more.
fn most_wild(count: usize) -> usize {
    2 + count / 25
}

/// A cell that is far from what its neighbours predict.
pub struct Suspect {
    /// Its row.
    pub row: usize,
    /// Its place in the order.
    pub place: usize,
    /// Its residual, over the spread of its column's residuals.
    pub residual: f64,
    /// Its distance from the column's median, over the column's spread.
    pub level: f64,
}

/// The standard deviation of normal values whose upper tail is like that of these deviations, or
/// zero if too few differ from zero. It comes from the largest one that cannot be wild, so it suits
/// skewed columns and those that are mostly one value.
fn spread(deviations: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = deviations.map(f64::abs).filter(|&size| size > 0.0).collect();
    let apart = count_apart(&mut sizes);
    let sizes = &mut sizes[apart..];
    let (count, wild) = (sizes.len() as f64, most_wild(sizes.len()));
    if 2 * wild >= sizes.len() {
        return 0.0;
    }
    // Tukey's approximation of the normal quantile that is expected there.
    let tail = (wild as f64 + 1.0) / (count + 1.0) / 2.0;
    let quantile = 4.91 * ((1.0 - tail).powf(0.14) - tail.powf(0.14));
    // From few cells it can be far too small, so it is widened as a t quantile is.
    *sizes.select_nth_unstable_by(wild, |a, b| b.total_cmp(a)).1 / quantile * (1.0 + 4.0 / count)
}

/// How many of the largest quarter of these `sizes` stand apart from the rest by a factor of e, as
/// a code for missing values does, if they are more than `most_wild`. They are moved to the front.
fn count_apart(sizes: &mut [f64]) -> usize {
    let (quarter, few) = (sizes.len() / 4, most_wild(sizes.len()));
    if quarter <= few {
        return 0;
    }
    let (largest, &mut next, _) = sizes.select_nth_unstable_by(quarter, |a, b| b.total_cmp(a));
    if largest.iter().filter(|&&size| size > E * next).count() <= few {
        return 0;
    }
    largest.sort_unstable_by(|a, b| b.total_cmp(a));
    (few + 1..=quarter).rev().find(|&count| sizes[count - 1] > E * sizes[count]).unwrap_or(0)
}

/// The least standard deviation that a residual of these `cells` can have, over their `spread`.
/// Values that are recorded in steps of δ carry noise of variance δ² / 12.
pub fn least_residual(cells: impl Iterator<Item = f64>, spread: f64) -> f64 {
    let mut levels: Vec<f64> = cells.map(|cell| cell / spread).filter(|x| x.is_finite()).collect();
    levels.sort_unstable_by(f64::total_cmp);
    (recording_step(&levels).min(1.0) / 12f64.sqrt()).max(FINEST_RESIDUAL)
}

/// The step in which these `sorted` levels are recorded, or zero if none is tied. Values with a fixed
/// number of digits have coarser steps where they are large, so this is the upper quartile of the tied
/// cells' distances from the nearest other value.
fn recording_step(sorted: &[f64]) -> f64 {
    let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| b - a < 1e-9).collect();
    let mut steps = Vec::new();
    for (at, run) in runs.iter().enumerate().filter(|(_, run)| run.len() > 1) {
        let neighbours = [at.wrapping_sub(1), at + 1].into_iter().filter_map(|at| runs.get(at));
        let nearest = neighbours.map(|other| (other[0] - run[0]).abs()).fold(1.0, f64::min);
        steps.extend(run.iter().map(|_| nearest));
    }
    steps.sort_unstable_by(f64::total_cmp);
    steps.get(3 * steps.len() / 4).copied().unwrap_or(0.0)
}

/// The median and the spread of the `cells` that are not NaN.
pub fn frame(cells: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut cells: Vec<f64> = cells.filter(|cell| !cell.is_nan()).collect();
    if cells.is_empty() {
        return (0.0, 0.0);
    }
    let middle = cells.len() / 2;
    let median = *cells.select_nth_unstable_by(middle, f64::total_cmp).1;
    (median, spread(cells.iter().map(|cell| cell - median)))
}

/// A column, with the centre and spread of some of its cells.
struct Column<'a> {
    cells: &'a [f64],
    median: f64,
    spread: f64,
    /// The largest size of any cell's level.
    reach: f64,
}

impl<'a> Column<'a> {
    fn new(cells: &'a [f64], sample: &[usize]) -> Self {
        let (median, spread) = frame(sample.iter().map(|&row| cells[row]));
        // In a column with no spread, every level is zero.
        let spread = if spread > 0.0 { spread } else { f64::INFINITY };
        Self { cells, median, spread, reach: furthest(cells, median) / spread }
    }

    fn level(&self, row: usize) -> f64 {
        (self.cells[row] - self.median) / self.spread
    }
}

/// The cells of `rows` whose residual is over `limit` spreads. Columns are neighbours in `order`,
/// and NaN is a gap.
pub fn suspects(
    x: View,
    rows: &[usize],
    order: &[usize],
    limit: f64,
    monitor: &Monitor,
) -> Result<Vec<Suspect>> {
    let sample: Vec<usize> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_ROWS)).collect();
    let columns: Vec<_> = order.par_iter().map(|&j| Column::new(x.column(j), &sample)).collect();
    let of_place = |place: usize| {
        monitor.check()?;
        Ok(suspects_at(&columns, place, rows, &sample, limit))
    };
    let by_place = (0..order.len()).into_par_iter().map(of_place).collect::<Result<Vec<_>>>()?;
    Ok(by_place.into_iter().flatten().collect())
}

/// The same for the column at one `place`, whose regression is fitted to the `sample` of rows.
fn suspects_at(
    columns: &[Column],
    place: usize,
    rows: &[usize],
    sample: &[usize],
    limit: f64,
) -> Vec<Suspect> {
    let near = [place, place.wrapping_sub(1), place + 1].map(|at| columns.get(at));
    let levels = |row: usize| near.map(|column| column.map_or(0.0, |column| column.level(row)));
    let is_complete = |u: &[f64; 3]| u.iter().sum::<f64>().is_finite();
    let mut known: Vec<[f64; 3]> = sample.iter().map(|&i| levels(i)).filter(is_complete).collect();
    let (a, b) = trimmed_regression(&mut known);
    let residual = |u: &[f64; 3]| u[0] - a * u[1] - b * u[2];
    // Cells that equal their column's median say nothing of the spread of those that do not.
    let unit = spread(known.iter().filter(|u| u[0] != 0.0).map(residual));
    let unit = if unit > 1e-8 { unit } else { 1.0 };
    // In a long table the limit is high, and most columns cannot reach it.
    let [centre, left, right] = near.map(|column| column.map_or(0.0, |column| column.reach));
    if centre.max((centre + a.abs() * left + b.abs() * right) / unit) <= limit {
        return Vec::new();
    }
    let beyond_limit = |row: usize, unit: f64| {
        let u = levels(row);
        // Beside a gap, the column alone must do.
        let residual = if is_complete(&u) { residual(&u) / unit } else { u[0] };
        (residual.abs() > limit).then_some(Suspect { row, place, residual, level: u[0] })
    };
    let first: Vec<Suspect> = rows.iter().filter_map(|&row| beyond_limit(row, unit)).collect();
    if first.is_empty() {
        return first;
    }
    // The resolution takes a sort, which most columns are spared.
    let column = &columns[place];
    let least = least_residual(sample.iter().map(|&row| column.cells[row]), column.spread);
    first.iter().filter_map(|cell| beyond_limit(cell.row, unit.max(least))).collect()
}

/// The largest distance of the `cells` that are not NaN from a `centre`.
fn furthest(cells: &[f64], centre: f64) -> f64 {
    let mut most = [0.0; 8];
    for block in cells.chunks(most.len()) {
        for (most, cell) in most.iter_mut().zip(block) {
            let distance = (cell - centre).abs();
            *most = if distance > *most { distance } else { *most };
        }
    }
    most.into_iter().fold(0.0, f64::max)
}

/// The slopes of the first value on the other two, without the rows that may hold a wild cell.
fn trimmed_regression(rows: &mut [[f64; 3]]) -> (f64, f64) {
    let size = |u: &[f64; 3]| u[0].abs().max(u[1].abs()).max(u[2].abs());
    let wild = 2 * most_wild(rows.len());
    if wild + 3 >= rows.len() {
        return (0.0, 0.0);
    }
    rows.select_nth_unstable_by(wild, |a, b| size(b).total_cmp(&size(a)));
    let product = |a: usize, b: usize| rows[wild..].iter().map(|u| u[a] * u[b]).sum::<f64>();
    let ridge = 1e-9 * rows.len() as f64;
    let (left, right, both) = (product(1, 1) + ridge, product(2, 2) + ridge, product(1, 2));
    let (with_left, with_right, det) = (product(0, 1), product(0, 2), left * right - both * both);
    ((with_left * right - with_right * both) / det, (with_right * left - with_left * both) / det)
}

/// Among the `cells` that are not NaN, the one whose rank is nearest that `share`, or else NaN.
pub fn order_statistic(cells: &[f64], share: f64) -> f64 {
    let mut seen: Vec<f64> = cells.iter().copied().filter(|cell| !cell.is_nan()).collect();
    let place = (share * seen.len().saturating_sub(1) as f64).round_ties_even() as usize;
    match place < seen.len() {
        true => *seen.select_nth_unstable_by(place, f64::total_cmp).1,
        false => f64::NAN,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn the_spread_is_the_standard_deviation_despite_wild_cells_gaps_and_zeros() {
        let cells = normal_matrix(4000, 1, 1);
        let others = [1e6; 10].into_iter().chain([f64::NAN; 500]);
        let (median, spread) = frame(cells.column(0).iter().map(|x| 5.0 + 2.0 * x).chain(others));
        assert_close(&[median, spread], &[5.0, 2.0], 0.06);
        let rain = frame(cells.column(0).iter().map(|x| x.abs()).chain([0.0; 20_000]));
        assert_close(&[rain.0, rain.1], &[0.0, 1.0], 0.06);
    }

    #[test]
    fn a_spike_within_its_columns_range_is_the_worst_suspect() {
        let (level, noise) = (normal_matrix(100, 1, 2), normal_matrix(100, 9, 3));
        let spike = |i: usize, j: usize| if (i, j) == (7, 4) { 0.5 } else { 0.0 };
        let x = Matrix::from_fn(100, 9, |i, j| level[(i, 0)] + 0.01 * noise[(i, j)] + spike(i, j));
        let (rows, order): (Vec<_>, Vec<_>) = ((0..100).collect(), (0..9).rev().collect());
        let found = suspects(x.view(), &rows, &order, 7.0, &Monitor::default()).unwrap();
        let worst = found.iter().max_by(|a, b| a.residual.total_cmp(&b.residual)).unwrap();
        assert_eq!((worst.row, worst.place), (7, 4));
        assert!(worst.level.abs() < 3.0 && found.iter().all(|cell| cell.row == 7));
    }

    #[test]
    fn a_fifth_of_the_cells_that_stand_apart_leave_the_spread_alone() {
        let cells = normal_matrix(4000, 1, 4);
        let coded = cells.column(0).iter().map(|x| 15.0 + 4.0 * x).chain([-100.0; 1000]);
        // The median moves by a third of a standard deviation, which adds 5% to the spread.
        assert_close(&[frame(coded).1], &[4.2], 0.2);
    }

    #[test]
    fn rounded_cells_have_the_noise_of_their_step() {
        let cells = normal_matrix(500, 1, 5);
        let rounded = cells.column(0).iter().map(|x| (10.0 * x).round() / 10.0);
        assert_close(&[least_residual(rounded, 2.0)], &[0.05 / 12f64.sqrt()], 1e-9);
        assert_eq!(least_residual(cells.column(0).iter().copied(), 1.0), FINEST_RESIDUAL);

        // With three digits, the step is ten times as large above 1.
        let digits =
            |x: f64| if x < 1.0 { (1e3 * x).round() / 1e3 } else { (1e2 * x).round() / 1e2 };
        let readings = cells.column(0).iter().map(|x| digits(1.0 + 0.07 * x));
        assert_close(&[least_residual(readings, 0.07)], &[0.01 / 0.07 / 12f64.sqrt()], 1e-9);
    }
}
