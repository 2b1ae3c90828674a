//! A first look for wild cells, which needs no model: each cell against its two neighbours.

use crate::linalg::matrix::View;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The most rows from which a column's centre, spread and regression are taken.
const MOST_ROWS: usize = 1000;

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
    let (count, wild) = (sizes.len() as f64, most_wild(sizes.len()));
    if wild >= sizes.len() {
        return 0.0;
    }
    // Tukey's approximation of the normal quantile that is expected there.
    let tail = (wild as f64 + 1.0) / (count + 1.0) / 2.0;
    let quantile = 4.91 * ((1.0 - tail).powf(0.14) - tail.powf(0.14));
    // From few cells it can be far too small, so it is widened as a t quantile is.
    *sizes.select_nth_unstable_by(wild, |a, b| b.total_cmp(a)).1 / quantile * (1.0 + 4.0 / count)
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

/// The cells of `rows` whose residual is over `limit` spreads. Columns are neighbours in `order`,
/// and NaN is a gap.
pub fn suspects(
    x: View,
    rows: &[usize],
    order: &[usize],
    limit: f64,
    monitor: &Monitor,
) -> Result<Vec<Suspect>> {
    let some: Vec<usize> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_ROWS)).collect();
    let frames = order.par_iter().map(|&j| {
        let (median, spread) = frame(some.iter().map(|&i| x.column(j)[i]));
        let by = if spread > 0.0 { spread.recip() } else { 0.0 };
        (x.column(j), median, by, by * furthest(x.column(j), median))
    });
    let frames: Vec<_> = frames.collect();
    let of_place = |place: usize| {
        monitor.check()?;
        let near = [place, place.wrapping_sub(1), place + 1].map(|at| frames.get(at));
        let levels = |i: usize| near.map(|own| own.map_or(0.0, |own| (own.0[i] - own.1) * own.2));
        let mut known: Vec<[f64; 3]> =
            some.iter().map(|&i| levels(i)).filter(|u| u.iter().sum::<f64>().is_finite()).collect();
        let (a, b) = trimmed_regression(&mut known);
        let residual = |u: &[f64; 3]| u[0] - a * u[1] - b * u[2];
        // Cells that equal their column's median say nothing of the spread of those that do not.
        let unit = spread(known.iter().filter(|u| u[0] != 0.0).map(residual));
        let unit = if unit > 1e-8 { unit } else { 1.0 };
        // In a long table the limit is high, and most columns cannot reach it.
        let [own, left, right] = near.map(|own| own.map_or(0.0, |own| own.3));
        if own.max((own + a.abs() * left + b.abs() * right) / unit) <= limit {
            return Ok(Vec::new());
        }
        let judged = rows.iter().filter_map(|&row| {
            let u = levels(row);
            let own = Suspect { row, place, residual: residual(&u) / unit, level: u[0] };
            // Beside a gap, the column alone must do.
            let own = if own.residual.is_nan() { Suspect { residual: u[0], ..own } } else { own };
            (own.residual.abs() > limit).then_some(own)
        });
        Ok(judged.collect::<Vec<_>>())
    };
    let found = (0..order.len()).into_par_iter().map(of_place).collect::<Result<Vec<_>>>()?;
    Ok(found.into_iter().flatten().collect())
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
        assert!(worst.level.abs() < 3.0 && found.iter().all(|own| own.row == 7));
    }
}
