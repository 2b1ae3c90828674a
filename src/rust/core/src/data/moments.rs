//! Means, standard deviations and the root of the correlation matrix, in one pass over the rows.
//!
//! The pass shifts and scales each column by a pilot estimate from a few rows, which avoids both
//! cancellation and overflow. If the pilot proves wrong, it is made again from all rows.

use crate::kernels::{dot, recentre};
use crate::linalg::dense::GramSum;
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result, Root};
use rayon::prelude::*;

/// Rows in the pilot, and in a block of the pass.
const BLOCK: usize = 256;

/// The rows are summed in at most this many separate parts, whatever the number of threads.
const PARTS: usize = 16;

/// The most cells that one thread reads sooner than several could be started.
const BRIEF_CELLS: usize = 1 << 16;

/// A column whose values differ by less than this share of their size is constant.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Weighted rows, with their columns in the model's order.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// The values.
    pub x: View<'a>,
    /// A frequency weight for each row. Rows of weight zero are not read.
    pub weights: Option<&'a [f64]>,
    /// The column of `x` at each position.
    pub order: &'a [usize],
}

/// The point about which moments are taken.
#[derive(Clone, Copy, PartialEq)]
pub enum About<'a> {
    /// The weighted mean.
    Mean,
    /// Zero.
    Zero,
    /// These means, in units of these scales, as held-out rows need. Up to a block of those stay
    /// rows, so that each can be scored.
    Given(&'a [f64], &'a [f64]),
}

/// What the estimators need to know of the rows.
pub struct Moments {
    /// The total weight.
    pub total: f64,
    /// The centre of each column.
    pub mean: Vec<f64>,
    /// The unit of each column: its standard deviation, which is zero for a constant one.
    pub scale: Vec<f64>,
    /// Of the standardised columns. A constant one appears as an independent variable.
    pub root: Root,
}

/// The rows that count, and the roots of their shares of the total weight.
struct Rows {
    count: usize,
    total: f64,
    weighted: Option<(Vec<usize>, Vec<f64>)>,
}

impl Rows {
    fn new(table: Table) -> Self {
        let Some(weights) = table.weights else {
            return Self { count: table.x.rows(), total: table.x.rows() as f64, weighted: None };
        };
        let total: f64 = weights.iter().sum();
        let kept: Vec<usize> = (0..weights.len()).filter(|&row| weights[row] > 0.0).collect();
        let roots = kept.iter().map(|&row| (weights[row] / total).sqrt()).collect();
        Self { count: kept.len(), total, weighted: Some((kept, roots)) }
    }

    fn get(&self, k: usize) -> (usize, f64) {
        self.weighted
            .as_ref()
            .map_or((k, self.total.sqrt().recip()), |(kept, roots)| (kept[k], roots[k]))
    }

    /// `out` = rows `first..` of `column`, shifted, scaled and weighted.
    fn read(&self, column: &[f64], first: usize, (shift, unit): (f64, f64), out: &mut [f64]) {
        let factor = if unit == 0.0 { 0.0 } else { unit.recip() };
        match &self.weighted {
            None => recentre(out, &column[first..][..out.len()], shift, factor / self.total.sqrt()),
            Some((kept, roots)) => {
                for ((value, &row), root) in out.iter_mut().zip(&kept[first..]).zip(&roots[first..])
                {
                    *value = (column[row] - shift) * factor * root;
                }
            }
        }
    }

    /// Reads every column of the table into the first columns of `block`.
    fn read_block(&self, table: Table, frames: &[(f64, f64)], first: usize, block: &mut Matrix) {
        for (j, (&source, &frame)) in table.order.iter().zip(frames).enumerate() {
            self.read(table.x.column(source), first, frame, block.column_mut(j));
        }
    }

    /// Every `step`th row, and its share of their weight.
    fn sample(&self, step: usize) -> Vec<(usize, f64)> {
        let rows = || (0..self.count).step_by(step).map(|k| self.get(k));
        let total: f64 = rows().map(|(_, root)| root * root).sum();
        rows().map(|(row, root)| (row, root * root / total)).collect()
    }
}

/// A column's centre and its largest distance from it, on a `sample` of the rows.
fn pilot_frame(column: &[f64], sample: &[(usize, f64)], centred: bool) -> (f64, f64) {
    let first = column[sample[0].0];
    let (mut sum, mut least, mut most) = (0.0, first, first);
    for &(row, share) in sample {
        let value = column[row];
        sum += (value - first) * share;
        least = if value < least { value } else { least };
        most = if value > most { value } else { most };
    }
    let mean = first + sum;
    let centre = if centred || !mean.is_finite() { mean } else { 0.0 };
    let reach = (most - centre).abs().max((least - centre).abs()).max(0.0);
    (centre, if reach <= ROUNDING * centre.abs() { 0.0 } else { reach })
}

impl Table<'_> {
    /// Whether its moments take about as long as starting a thread. They then need no pool.
    pub fn is_brief(&self) -> bool {
        self.x.rows() * self.order.len() <= BRIEF_CELLS
    }
}

/// What `work` gives for each number below `count`, on the pool's threads unless the `table` is
/// brief.
fn for_each<T: Send>(
    table: Table,
    count: usize,
    work: impl Fn(usize) -> Result<T> + Send + Sync,
) -> Result<Vec<T>> {
    match table.is_brief() {
        true => (0..count).map(work).collect(),
        false => (0..count).into_par_iter().map(work).collect(),
    }
}

/// The moments of a table with some positive weight. `None` if a value is not finite.
pub fn moments(table: Table, about: About, monitor: &Monitor) -> Result<Option<Moments>> {
    let rows = Rows::new(table);
    let pilot = |step: usize| -> Result<Vec<(f64, f64)>> {
        if let About::Given(mean, scale) = about {
            return Ok(mean.iter().copied().zip(scale.iter().copied()).collect());
        }
        let sample = rows.sample(step);
        for_each(table, table.order.len(), |j| {
            monitor.check()?;
            Ok(pilot_frame(table.x.column(table.order[j]), &sample, about == About::Mean))
        })
    };
    let few = matches!(about, About::Given(..)) && rows.count <= BLOCK;
    if few || rows.count <= table.order.len() {
        return Ok(wide(table, &rows, about, &pilot(1)?));
    }
    let step = rows.count.div_ceil(BLOCK);
    let mut frames = pilot(step)?;
    // A column that looks constant on a few rows must be seen whole.
    let mut whole = None;
    for (frame, &j) in frames.iter_mut().zip(table.order).filter(|(frame, _)| frame.1 == 0.0) {
        monitor.check()?;
        let whole = whole.get_or_insert_with(|| rows.sample(1));
        *frame = pilot_frame(table.x.column(j), whole, about == About::Mean);
    }
    match tall(table, &rows, about, &frames, monitor)? {
        None if step > 1 => tall(table, &rows, about, &pilot(1)?, monitor),
        first_pass => Ok(first_pass),
    }
}

/// The rows themselves are the root.
fn wide(table: Table, rows: &Rows, about: About, frames: &[(f64, f64)]) -> Option<Moments> {
    let constant = frames.iter().filter(|frame| frame.1 == 0.0).count();
    let mut root = Matrix::zeros(rows.count + constant, frames.len());
    let (mut scale, mut spare) = (Vec::new(), rows.count..);
    for (j, &(centre, unit)) in frames.iter().enumerate() {
        let (source, column) = (table.x.column(table.order[j]), root.column_mut(j));
        rows.read(source, 0, (centre, unit), &mut column[..rows.count]);
        let squares = dot(column, column);
        let spread = if matches!(about, About::Given(..)) { 1.0 } else { squares.sqrt() };
        if !(centre + unit + squares).is_finite() {
            return None;
        }
        scale.push(unit * spread);
        match spread == 0.0 {
            true => column[spare.next()?] = 1.0,
            false => column.iter_mut().for_each(|value| *value /= spread),
        }
    }
    let mean = frames.iter().map(|frame| frame.0).collect();
    Some(Moments { total: rows.total, mean, scale, root: Root::new(root) })
}

/// The root is a Cholesky factor of the products, which are summed a block of rows at a time.
fn tall(
    table: Table,
    rows: &Rows,
    about: About,
    frames: &[(f64, f64)],
    monitor: &Monitor,
) -> Result<Option<Moments>> {
    if frames.iter().any(|(centre, unit)| !(centre + unit).is_finite()) {
        return Ok(None);
    }
    let size = frames.len();
    let products = sum_products(table, rows, frames, monitor)?;
    if (0..size).any(|j| !products[(j, j)].is_finite()) {
        return Ok(None);
    }
    let offset = |j: usize| if about == About::Mean { products[(j, size)] } else { 0.0 };
    let moment = |i: usize, j: usize| products[(i, j)] - offset(i) * offset(j);
    let given = matches!(about, About::Given(..));
    let spread: Vec<f64> =
        (0..size).map(|j| if given { 1.0 } else { moment(j, j).max(0.0).sqrt() }).collect();
    let standardised = Matrix::from_fn(size, size, |i, j| match spread[i] * spread[j] {
        _ if i == j && !given => 1.0,
        0.0 => 0.0,
        both => moment(i, j) / both,
    });
    Ok(Some(Moments {
        total: rows.total,
        mean: (0..size).map(|j| frames[j].0 + frames[j].1 * offset(j)).collect(),
        scale: (0..size).map(|j| frames[j].1 * spread[j]).collect(),
        root: Root::of(standardised.view(), monitor)?,
    }))
}

/// The weighted mean products of the framed columns and a last column of ones.
fn sum_products(
    table: Table,
    rows: &Rows,
    frames: &[(f64, f64)],
    monitor: &Monitor,
) -> Result<Matrix> {
    let size = frames.len();
    let blocks = rows.count.div_ceil(BLOCK);
    // Many columns give the threads enough to share within a block.
    let parts = if size > BLOCK { 1 } else { PARTS.min(blocks.div_ceil(8)) };
    let sum_part = |part: usize| {
        let (mut sum, mut block) = (GramSum::new(size + 1), Matrix::default());
        for first in (part * blocks / parts..(part + 1) * blocks / parts).map(|block| block * BLOCK)
        {
            block.reshape(BLOCK.min(rows.count - first), size + 1);
            rows.read_block(table, frames, first, &mut block);
            block
                .column_mut(size)
                .iter_mut()
                .zip(first..)
                .for_each(|(one, k)| *one = rows.get(k).1);
            sum.add(block.view(), parts == 1 && !table.is_brief(), monitor)?;
        }
        Ok(sum)
    };
    Ok(GramSum::total(&for_each(table, parts, sum_part)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    fn of(x: &Matrix, weights: Option<&[f64]>) -> Option<Moments> {
        let order: Vec<usize> = (0..x.cols()).collect();
        moments(Table { x: x.view(), weights, order: &order }, About::Mean, &Monitor::default())
            .unwrap()
    }

    #[test]
    fn weighted_moments_match_two_plain_passes_at_any_scale() {
        for (count, unit) in [(5, 1.0), (40, 1e170), (5000, 1e-170), (6, 1e-170)] {
            let base = normal_matrix(count, 7, 1);
            let weights: Vec<f64> = (0..count).map(|row| (row % 4) as f64).collect();
            let total: f64 = weights.iter().sum();
            let mean: Vec<f64> = (0..7).map(|j| dot(base.column(j), &weights) / total).collect();
            let z = plain(base.view())
                .map_with_location(|i, j, x| (x - mean[j]) * (weights[i] / total).sqrt());
            let s = z.transpose() * z;

            let x = Matrix::from_fn(count, 7, |i, j| unit * (base[(i, j)] + 1e4));
            let computed = of(&x, Some(&weights)).unwrap();
            let in_units = |values: &[f64], less: f64| {
                values.iter().map(|v| v / unit - less).collect::<Vec<_>>()
            };
            assert_close(&in_units(&computed.mean, 1e4), &mean, 1e-9);
            assert_close(
                &in_units(&computed.scale, 0.0),
                s.diagonal().map(f64::sqrt).as_slice(),
                1e-9,
            );
            let correlation =
                s.map_with_location(|i, j, value| value / (s[(i, i)] * s[(j, j)]).sqrt());
            let back = computed.root.covariance(&Monitor::default()).unwrap();
            assert_close(plain(back.view()).as_slice(), correlation.as_slice(), 1e-9);
        }
    }

    #[test]
    fn what_the_pilot_misses_is_still_found() {
        let mut x = normal_matrix(3000, 3, 1);
        x.column_mut(1).fill(0.1);
        assert_eq!(of(&x, None).unwrap().scale[1], 0.0);
        x[(7, 1)] = 1.1;
        assert_close(&[of(&x, None).unwrap().scale[1]], &[2999f64.sqrt() / 3000.0], 1e-10);
        x[(7, 0)] = 1e200;
        assert_close(&[of(&x, None).unwrap().mean[0]], &[1e200 / 3000.0], 1e-10);
        x[(7, 2)] = f64::NAN;
        assert!(of(&x, None).is_none());
    }
}
