//! The data, grouped by pattern of visits and reduced to what the likelihood needs.
//!
//! The likelihood is quadratic in each subject's block Z_i = [X_i y_i]. So the subjects of a pattern
//! can be replaced by any orthogonal combinations of them, and most of those can be made zero. What
//! remains does not grow with the number of subjects.

use crate::kernels::{axpy, dot};
use crate::matrix::{zeroed, View};
use crate::{Monitor, Result};
use std::collections::BTreeMap;

/// A part of a column below this share of its length is rounding error.
const ROUNDING: f64 = 1e-13;

/// A non-zero of a block [X y].
#[derive(Clone, Copy)]
pub struct Entry {
    /// The position among the pattern's visits.
    pub row: usize,
    /// The coefficient, or q for the outcome.
    pub column: usize,
    /// The value.
    pub value: f64,
}

/// The subjects who attended the same visits.
pub struct Pattern {
    /// Those visits, increasing.
    pub visits: Vec<usize>,
    /// The number of subjects.
    pub subjects: usize,
    /// Blocks with the same sums of products as the subjects' own, each sorted by column.
    pub blocks: Vec<Vec<Entry>>,
}

/// A trial.
pub struct Design {
    /// p.
    pub visits: usize,
    /// q.
    pub coefficients: usize,
    /// Every pattern that occurs.
    pub patterns: Vec<Pattern>,
}

impl Design {
    /// From the rows of [X y], each with its subject and its visit. No pair may occur twice.
    pub fn new(table: View, subject: &[usize], visit: &[usize], monitor: &Monitor) -> Result<Self> {
        let mut rows: Vec<usize> = (0..table.rows()).collect();
        rows.sort_unstable_by_key(|&row| (subject[row], visit[row]));
        let mut groups: BTreeMap<Vec<usize>, Vec<&[usize]>> = BTreeMap::new();
        for own in rows.chunk_by(|&a, &b| subject[a] == subject[b]) {
            groups.entry(own.iter().map(|&row| visit[row]).collect()).or_default().push(own);
        }
        let pattern = |(visits, members): (Vec<usize>, Vec<&[usize]>)| {
            monitor.check()?;
            // The outcomes alone need a block for each visit.
            let blocks = match members.len() > visits.len() + 1 {
                true => combined_blocks(table, &members, monitor)?,
                false => members.iter().map(|rows| own_block(table, rows)).collect(),
            };
            Ok(Pattern { visits, subjects: members.len(), blocks })
        };
        Ok(Self {
            visits: visit.iter().max().map_or(0, |last| last + 1),
            coefficients: table.cols() - 1,
            patterns: groups.into_iter().map(pattern).collect::<Result<_>>()?,
        })
    }

    /// The number of subjects at each visit.
    pub fn attendance(&self) -> Vec<f64> {
        let mut counts = vec![0.0; self.visits];
        for pattern in &self.patterns {
            pattern.visits.iter().for_each(|&visit| counts[visit] += pattern.subjects as f64);
        }
        counts
    }

    /// The number of subjects.
    pub fn subjects(&self) -> usize {
        self.patterns.iter().map(|pattern| pattern.subjects).sum()
    }
}

fn own_block(table: View, rows: &[usize]) -> Vec<Entry> {
    let of_column = |column| {
        let values = table.column(column);
        rows.iter().enumerate().map(move |(row, &at)| Entry { row, column, value: values[at] })
    };
    (0..table.cols()).flat_map(of_column).filter(|entry| entry.value != 0.0).collect()
}

/// The rows of R in the QR factorisation of the matrix with a row vec(Z_i) for each subject.
fn combined_blocks(
    table: View,
    members: &[&[usize]],
    monitor: &Monitor,
) -> Result<Vec<Vec<Entry>>> {
    let (mut basis, mut blocks) = (Vec::<Vec<f64>>::new(), Vec::<Vec<Entry>>::new());
    let mut rest: Vec<f64> = zeroed(members.len());
    for column in 0..table.cols() {
        let values = table.column(column);
        for row in 0..members[0].len() {
            monitor.check()?;
            rest.iter_mut().zip(members).for_each(|(cell, rows)| *cell = values[rows[row]]);
            let least = ROUNDING * dot(&rest, &rest).sqrt();
            if least == 0.0 {
                continue;
            }
            let mut parts = vec![0.0; basis.len()];
            // Gram-Schmidt is orthogonal to working precision when done twice.
            for _ in 0..2 {
                for (direction, part) in basis.iter().zip(&mut parts) {
                    let along = dot(direction, &rest);
                    axpy(&mut rest, -along, direction);
                    *part += along;
                }
            }
            let length = dot(&rest, &rest).sqrt();
            if length > least {
                let mut direction = zeroed(rest.len());
                axpy(&mut direction, 1.0 / length, &rest);
                basis.push(direction);
                blocks.push(Vec::new());
                parts.push(length);
            }
            for (block, value) in blocks.iter_mut().zip(parts) {
                if value.abs() > least {
                    block.push(Entry { row, column, value });
                }
            }
        }
    }
    Ok(blocks)
}
