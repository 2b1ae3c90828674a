//! The data, grouped by pattern of visits and reduced to what the likelihood needs.
//!
//! The likelihood is quadratic in each subject's block Z_i = [X_i y_i]. So the subjects of a pattern
//! can be replaced by any orthogonal combinations of them, and most of those can be made zero. What
//! remains does not grow with the number of subjects.

use super::missed::{self, PaddedMoments};
use super::Dense;
use crate::kernels::{axpy, dot};
use crate::linalg::matrix::{zeroed, View};
use crate::{Monitor, Result};
use std::collections::BTreeMap;

/// A part of a column below this share of its length is rounding error.
const ROUNDING: f64 = 1e-13;

/// A non-zero of a block [X y].
#[derive(Clone, Copy)]
pub struct Entry {
    /// The position among the pattern's visits.
    pub row: u32,
    /// The coefficient, or q for the outcome.
    pub column: u32,
    /// The value.
    pub value: f64,
}

/// The subjects of one group who attended the same visits.
pub struct VisitPattern {
    /// The group.
    pub group: usize,
    /// Those visits, increasing.
    pub visits: Vec<usize>,
    /// The number of subjects.
    pub subjects: usize,
    /// Blocks with the same sums of products as the subjects' own, each sorted by column.
    pub blocks: Vec<Vec<Entry>>,
}

/// What the visits are.
pub enum Schedule {
    /// Those of the structure, with the residual degrees of freedom of each (a row) in each group.
    /// One Σ serves all the patterns of a group.
    Common(Dense),
    /// Any number of them, at these times. Each pattern has a Σ of its own.
    Own(Vec<f64>),
}

/// A study.
pub struct Design {
    /// q.
    pub coefficients: usize,
    /// The number of groups, each with its own covariance.
    pub groups: usize,
    /// Every pattern that occurs, by group.
    pub patterns: Vec<VisitPattern>,
    /// Their visits.
    pub schedule: Schedule,
    /// Those of each group, if the likelihood is to work from the missed visits.
    pub(super) moments: Option<Vec<PaddedMoments>>,
}

impl Design {
    /// Every group has a pattern.
    pub fn new(coefficients: usize, patterns: Vec<VisitPattern>, schedule: Schedule) -> Self {
        let groups = patterns.last().map_or(0, |pattern| pattern.group + 1);
        Self { coefficients, groups, patterns, schedule, moments: None }
    }

    /// Prepares to work from the missed visits, if that is the shorter way to the same likelihood.
    pub fn prepare(&mut self, monitor: &Monitor) -> Result<()> {
        if missed::is_cheaper(self) {
            self.find_moments(monitor)?;
        }
        Ok(())
    }

    pub(super) fn find_moments(&mut self, monitor: &Monitor) -> Result<()> {
        if let Schedule::Common(counts) = &self.schedule {
            let (p, width) = (counts.nrows(), self.coefficients + 1);
            // Subjects at the reference level of a factor have fewer entries. Together, they let a
            // batch leave out the columns of its other levels.
            let entries = |pattern: &VisitPattern| pattern.blocks.iter().map(Vec::len).max();
            self.patterns.sort_by_key(|pattern| (pattern.group, entries(pattern)));
            let of_group = |patterns| PaddedMoments::new(patterns, p, width, monitor);
            self.moments = Some(self.by_group().map(of_group).collect::<Result<_>>()?);
        }
        Ok(())
    }

    /// The patterns of each group.
    pub(super) fn by_group(&self) -> impl Iterator<Item = &[VisitPattern]> {
        self.patterns.chunk_by(|a, b| a.group == b.group)
    }

    /// The number of rows.
    pub fn observations(&self) -> f64 {
        self.patterns.iter().map(|one| (one.subjects * one.visits.len()) as f64).sum()
    }

    /// The times of a pattern's Σ, unless that is the structure's own.
    pub(super) fn times(&self, pattern: &VisitPattern) -> Option<Vec<f64>> {
        let Schedule::Own(times) = &self.schedule else { return None };
        Some(pattern.visits.iter().map(|&visit| times[visit]).collect())
    }
}

/// From the rows of [X y], each with its subject, visit and group. A subject has one group, and no
/// visit twice.
pub fn find_patterns(
    table: View,
    [subject, visit, group]: [&[usize]; 3],
    monitor: &Monitor,
) -> Result<Vec<VisitPattern>> {
    let mut rows: Vec<usize> = (0..table.rows()).collect();
    rows.sort_unstable_by_key(|&row| (subject[row], visit[row]));
    let mut by_pattern: BTreeMap<(usize, Vec<usize>), Vec<&[usize]>> = BTreeMap::new();
    for subject_rows in rows.chunk_by(|&a, &b| subject[a] == subject[b]) {
        let visits = subject_rows.iter().map(|&row| visit[row]).collect();
        by_pattern.entry((group[subject_rows[0]], visits)).or_default().push(subject_rows);
    }
    let pattern = |((group, visits), members): ((usize, Vec<usize>), Vec<&[usize]>)| {
        monitor.check()?;
        // The outcomes alone need a block for each visit.
        let blocks = match members.len() > visits.len() + 1 {
            true => combined_blocks(table, &members, monitor)?,
            false => members.iter().map(|rows| subject_block(table, rows)).collect(),
        };
        Ok(VisitPattern { group, visits, subjects: members.len(), blocks })
    };
    by_pattern.into_iter().map(pattern).collect()
}

fn subject_block(table: View, rows: &[usize]) -> Vec<Entry> {
    let of_column = |column| {
        let values = table.column(column as usize);
        rows.iter().zip(0..).map(move |(&at, row)| Entry { row, column, value: values[at] })
    };
    (0..table.cols() as u32).flat_map(of_column).filter(|entry| entry.value != 0.0).collect()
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
                    block.push(Entry { row: row as u32, column: column as u32, value });
                }
            }
        }
    }
    Ok(blocks)
}
