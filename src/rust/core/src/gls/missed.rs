//! The likelihood's sums, at a cost that follows the visits that were missed and not those seen.
//!
//! A group's Σ is inverted once. Let a pattern miss the visits m and attend the visits o, and let
//! its blocks Z have zeros at m. With Ω_mm⁻¹ = Hᵗ H and C = H Ω_mo,
//!
//! * log det Σ_oo = log det Σ + log det Ω_mm,
//! * Zᵗ Σ_oo⁻¹ Z = Zᵗ Ω Z − Vᵗ V for V = C Z, and
//! * the missed rows of Z have the expectation −Hᵗ V and the covariance Hᵗ H, given the others.
//!
//! The sum of Zᵗ Ω Z is linear in Ω, with weights that are found once.

use super::likelihood::{Sums, TASKS};
use super::short::{Short, STRIP};
use super::{invert, invert_lower, Dense, Design, Entry, Schedule, VisitPattern};
use crate::linalg::dense::{gram, GramSum};
use crate::linalg::matrix::{zeroed, Matrix, View};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The differences above lose the digits of Σ_jj Ω_jj, which may be far more than any pattern's own
/// inverse does. Beyond this, the caller must use those inverses.
const MAX_INFLATION: f64 = 1e4;

/// The rows that make a dense product worth its packing.
const BATCH_ROWS: usize = 256;

/// About how many multiplications of a dense product take the time of one in a loop over entries.
const DENSE_ADVANTAGE: f64 = 16.0;

/// What does not depend on Σ, for one group.
pub struct PaddedMoments {
    /// The cells of a block that are not always zero, as (column, visit), increasing.
    cells: Vec<(usize, usize)>,
    /// The sums of products of those cells, over all the blocks.
    products: Matrix,
}

fn used_cells(patterns: &[VisitPattern], p: usize, width: usize) -> Vec<(usize, usize)> {
    let mut used = vec![false; p * width];
    for pattern in patterns {
        for entry in pattern.blocks.iter().flatten() {
            used[entry.column as usize * p + pattern.visits[entry.row as usize]] = true;
        }
    }
    (0..used.len()).filter(|&cell| used[cell]).map(|cell| (cell / p, cell % p)).collect()
}

/// Whether an evaluation takes fewer multiplications this way than by an inverse for each pattern,
/// with moments that are no larger than the table [X y].
pub(super) fn is_cheaper(design: &Design) -> bool {
    let Schedule::Common(counts) = &design.schedule else { return false };
    let (p, width) = (counts.nrows() as f64, (design.coefficients + 1) as f64);
    let cells = |patterns| used_cells(patterns, counts.nrows(), design.coefficients + 1).len();
    let moments: f64 = design.by_group().map(|patterns| (cells(patterns) as f64).powi(2)).sum();
    let mut by_seen = 0.0;
    let mut by_missed = 2.0 * moments + design.groups as f64 * p.powi(3);
    for pattern in &design.patterns {
        let seen = pattern.visits.len() as f64;
        let missed = p - seen;
        let entries = pattern.blocks.iter().map(Vec::len).sum::<usize>() as f64;
        let dense = pattern.blocks.len() as f64 * width * width / DENSE_ADVANTAGE;
        by_seen += seen.powi(3) + 2.0 * entries * seen;
        by_missed += missed * (missed * p + 2.0 * entries + dense);
    }
    by_missed < by_seen && moments <= design.observations() * width
}

impl PaddedMoments {
    /// For the `patterns` of one group, with p visits and blocks of this `width`.
    pub(super) fn new(
        patterns: &[VisitPattern],
        p: usize,
        width: usize,
        monitor: &Monitor,
    ) -> Result<Self> {
        let cells = used_cells(patterns, p, width);
        let mut places = vec![0; p * width];
        for (place, &(column, visit)) in cells.iter().enumerate() {
            places[column * p + visit] = place;
        }
        let blocks: Vec<(&VisitPattern, &Vec<Entry>)> = patterns
            .iter()
            .flat_map(|pattern| pattern.blocks.iter().map(move |block| (pattern, block)))
            .collect();
        let mut sum = GramSum::new(cells.len());
        for batch in blocks.chunks(BATCH_ROWS) {
            let mut rows = Matrix::zeros(batch.len(), cells.len());
            for (row, (pattern, block)) in batch.iter().enumerate() {
                for entry in block.iter() {
                    let cell = entry.column as usize * p + pattern.visits[entry.row as usize];
                    rows[(row, places[cell])] = entry.value;
                }
            }
            sum.add(rows.view(), true, monitor)?;
        }
        Ok(Self { cells, products: GramSum::total(&[sum]) })
    }

    /// Adds the lower triangle of the sum of Zᵗ Ω Z.
    fn add_products(&self, sum: &mut Dense, precision: &Dense) {
        let columns: Vec<_> = self.cells.chunk_by(|a, b| a.0 == b.0).collect();
        let mut weighted = vec![0.0; self.cells.len()];
        let mut first = 0;
        for column in columns {
            let later = &self.cells[first..];
            weighted.fill(0.0);
            for (place, &(_, visit)) in (first..).zip(column) {
                let weights = column_of(precision, visit);
                let products = &self.products.column(place)[first..];
                for ((total, product), cell) in weighted.iter_mut().zip(products).zip(later) {
                    *total += product * weights[cell.1];
                }
            }
            let target = column_of_mut(sum, column[0].0);
            later.iter().zip(&weighted).for_each(|(cell, total)| target[cell.0] += total);
            first += column.len();
        }
    }

    /// The sum of Z Ψ Zᵗ.
    fn scatter(&self, psi: &Dense, p: usize) -> Dense {
        let mut half = Dense::zeros(p, p);
        for (place, &(column, visit)) in self.cells.iter().enumerate() {
            let (weights, target) = (column_of(psi, column), column_of_mut(&mut half, visit));
            let products = self.products.column(place);
            target[visit] += 0.5 * products[place] * weights[column];
            for (product, cell) in products.iter().zip(&self.cells[..place]) {
                target[cell.1] += product * weights[cell.0];
            }
        }
        half.transpose() + half
    }
}

fn column_of(matrix: &Dense, j: usize) -> &[f64] {
    &matrix.as_slice()[j * matrix.nrows()..][..matrix.nrows()]
}

fn column_of_mut(matrix: &mut Dense, j: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[j * rows..][..rows]
}

/// The regression of one pattern's missed visits on its others.
struct Gap {
    missed: Vec<usize>,
    /// H.
    root: Dense,
    /// C.
    weights: Short,
    /// log det Ω_mm.
    log_det: f64,
}

impl Gap {
    fn new(pattern: &VisitPattern, precision: &Dense) -> Option<Self> {
        let mut attended = vec![false; precision.nrows()];
        pattern.visits.iter().for_each(|&visit| attended[visit] = true);
        let missed: Vec<usize> = (0..attended.len()).filter(|&visit| !attended[visit]).collect();
        let size = missed.len();
        let part = Dense::from_fn(size, size, |i, j| precision[(missed[i], missed[j])]);
        let lower = part.cholesky()?.unpack_dirty();
        let log_det = 2.0 * (0..missed.len()).map(|j| lower[(j, j)].ln()).sum::<f64>();
        let root = invert_lower(&lower);
        let weights = Short::square(size, |i, j| root[(i, j)])
            .times(pattern.visits.len(), |k, j| precision[(missed[k], pattern.visits[j])]);
        Some(Self { missed, root, weights, log_det })
    }
}

/// The first pass over some patterns.
struct Batch {
    gaps: Vec<Gap>,
    /// The columns that some block uses, and the place of each of the design's among them.
    columns: Vec<usize>,
    places: Vec<usize>,
    /// The V of each block, one below the other, and zeros for the padding of the last.
    stacked: Dense,
}

impl Batch {
    fn new(
        patterns: &[VisitPattern],
        precision: &Dense,
        width: usize,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let height = missed_rows(patterns, precision.nrows()) + STRIP - 1;
        let mut used = vec![false; width];
        for block in patterns.iter().flat_map(|pattern| &pattern.blocks) {
            block.iter().for_each(|entry| used[entry.column as usize] = true);
        }
        let columns: Vec<usize> = (0..width).filter(|&column| used[column]).collect();
        let mut places = vec![0; width];
        columns.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        let mut stacked = Dense::from_vec(height, columns.len(), zeroed(height * columns.len()));
        let (mut gaps, mut top) = (Vec::new(), 0);
        for pattern in patterns {
            let Some(gap) = Gap::new(pattern, precision) else { return Ok(None) };
            for block in &pattern.blocks {
                monitor.check()?;
                gap.weights.times_block(block, &places, &mut stacked, top);
                top += gap.missed.len();
            }
            gaps.push(gap);
        }
        Ok(Some(Self { gaps, columns, places, stacked }))
    }

    /// What the missed rows, with their expectations and their covariance, add to the sum of Z Ψ Zᵗ.
    fn scatter(
        &self,
        patterns: &[VisitPattern],
        psi: &Dense,
        p: usize,
        monitor: &Monitor,
    ) -> Result<Dense> {
        let (columns, size) = (&self.columns, self.columns.len());
        let weighted =
            &self.stacked * Dense::from_fn(size, size, |i, j| psi[(columns[i], columns[j])]);
        let (mut half, mut top) = (Dense::zeros(p, p), 0);
        for (pattern, gap) in patterns.iter().zip(&self.gaps) {
            let (size, seen) = (gap.missed.len(), pattern.visits.len());
            // The sum of V Ψ Zᵗ, whose product with Cᵗ is that of V Ψ Vᵗ.
            let mut cross = Short::zeros(size, seen);
            for block in &pattern.blocks {
                monitor.check()?;
                cross.add_times_transposed(&weighted, top, block, &self.places);
                top += size;
            }
            let square = cross.times(size, |k, j| gap.weights.at(j, k));
            let to_missed = Short::square(size, |i, j| gap.root[(j, i)]);
            let subjects = |k, j| if k == j { pattern.subjects as f64 } else { 0.0 };
            let mixed = to_missed.times(size, |k, j| square.at(k, j) + subjects(k, j));
            let mut add = |columns: &[usize], factor: f64, part: Short| {
                for (i, &visit) in gap.missed.iter().enumerate() {
                    let target = column_of_mut(&mut half, visit);
                    for (j, &column) in columns.iter().enumerate() {
                        target[column] += factor * part.at(i, j);
                    }
                }
            };
            add(&pattern.visits, -1.0, to_missed.times(seen, |k, j| cross.at(k, j)));
            add(&gap.missed, 0.5, mixed.times(size, |k, j| gap.root[(k, j)]));
        }
        Ok(half.transpose() + half)
    }
}

fn missed_rows(patterns: &[VisitPattern], p: usize) -> usize {
    patterns.iter().map(|pattern| pattern.blocks.len() * (p - pattern.visits.len())).sum()
}

fn batches(
    patterns: &[VisitPattern],
    p: usize,
) -> impl IndexedParallelIterator<Item = &[VisitPattern]> {
    let count = (missed_rows(patterns, p) / BATCH_ROWS).clamp(1, TASKS);
    patterns.par_chunks(patterns.len().div_ceil(count))
}

/// The first pass over one group.
pub(super) struct GroupPass {
    precision: Dense,
    batches: Vec<Batch>,
}

impl GroupPass {
    /// Adds the group's terms to `sums`. `None` if `sigma` is singular, or too nearly so.
    pub(super) fn new(
        patterns: &[VisitPattern],
        moments: &PaddedMoments,
        sigma: &Dense,
        sums: &mut Sums,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let (p, width) = (sigma.nrows(), sums.products.nrows());
        let Some((precision, log_det)) = invert(sigma.clone()) else { return Ok(None) };
        if (0..p).any(|j| sigma[(j, j)] * precision[(j, j)] > MAX_INFLATION) {
            return Ok(None);
        }
        let parts = batches(patterns, p).map(|patterns| {
            let Some(batch) = Batch::new(patterns, &precision, width, monitor)? else {
                return Ok(None);
            };
            let stacked =
                View::new(batch.stacked.as_slice(), batch.stacked.nrows(), batch.columns.len());
            let squares = gram(stacked, monitor)?;
            Ok(Some((batch, squares)))
        });
        let Some(parts) = parts.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        moments.add_products(&mut sums.products, &precision);
        let mut batches = Vec::new();
        for (batch, squares) in parts {
            for (j, &column) in batch.columns.iter().enumerate() {
                let target = column_of_mut(&mut sums.products, column);
                for (&row, square) in batch.columns.iter().zip(squares.column(j)).skip(j) {
                    target[row] -= square;
                }
            }
            batches.push(batch);
        }
        for (pattern, gap) in patterns.iter().zip(batches.iter().flat_map(|batch| &batch.gaps)) {
            sums.log_det += pattern.subjects as f64 * (log_det + gap.log_det);
        }
        Ok(Some(Self { precision, batches }))
    }

    /// The derivative of the deviance with respect to Σ. It is n Ω − Ω S Ω for n subjects, where S is
    /// the expected sum of Z Ψ Zᵗ over all the visits, as in EM.
    pub(super) fn slope(
        &self,
        patterns: &[VisitPattern],
        moments: &PaddedMoments,
        psi: &Dense,
        monitor: &Monitor,
    ) -> Result<Dense> {
        let p = self.precision.nrows();
        let parts = batches(patterns, p).zip(&self.batches);
        let parts = parts.map(|(patterns, batch)| batch.scatter(patterns, psi, p, monitor));
        let parts = parts.collect::<Result<Vec<Dense>>>()?;
        let scatter = parts.iter().fold(moments.scatter(psi, p), |sum, part| sum + part);
        let subjects: usize = patterns.iter().map(|pattern| pattern.subjects).sum();
        let slope = &self.precision * subjects as f64 - &self.precision * scatter * &self.precision;
        Ok((slope.transpose() + slope) / 2.0)
    }
}
