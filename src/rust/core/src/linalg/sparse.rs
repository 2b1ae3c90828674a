//! Compressed storage of the entries below the diagonal, a line (row or column) at a time.

use std::ops::Range;

/// The entries of consecutive lines. Indices ascend within a line.
#[derive(Clone, Debug, PartialEq)]
pub struct Lines {
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Default for Lines {
    fn default() -> Self {
        Self::empty(0)
    }
}

impl Lines {
    /// `count` lines without entries.
    pub fn empty(count: usize) -> Self {
        Self { starts: vec![0; count + 1], indices: Vec::new(), values: Vec::new() }
    }

    /// `count` columns from `(row, column, value)`, sorted by column and then row.
    /// `None` if they are not sorted, or not all strictly below the diagonal.
    pub fn from_triplets(
        count: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Option<Self> {
        let mut lines = Self::default();
        let mut previous = None;
        for (row, column, value) in entries {
            if column >= row || row >= count || previous >= Some((column, row)) {
                return None;
            }
            previous = Some((column, row));
            (lines.count()..column).for_each(|_| lines.end_line());
            lines.push(row as u32, value);
        }
        (lines.count()..count).for_each(|_| lines.end_line());
        Some(lines)
    }

    /// Removes all lines, and keeps the memory.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.indices.clear();
        self.values.clear();
    }

    /// Adds an entry to the line that is being built.
    #[inline]
    pub fn push(&mut self, index: u32, value: f64) {
        self.indices.push(index);
        self.values.push(value);
    }

    /// Ends the line that is being built.
    #[inline]
    pub fn end_line(&mut self) {
        self.starts.push(self.indices.len());
    }

    /// The number of lines.
    #[inline]
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a line's entries lie in [`Lines::values`].
    #[inline]
    pub fn span(&self, line: usize) -> Range<usize> {
        self.starts[line]..self.starts[line + 1]
    }

    /// A line's indices and values.
    #[inline]
    pub fn line(&self, line: usize) -> (&[u32], &[f64]) {
        (&self.indices[self.span(line)], &self.values[self.span(line)])
    }

    /// A line's indices, and its values to change.
    #[inline]
    pub fn line_mut(&mut self, line: usize) -> (&[u32], &mut [f64]) {
        let span = self.span(line);
        (&self.indices[span.clone()], &mut self.values[span])
    }

    /// A line's `(index, value)` pairs.
    #[inline]
    pub fn entries(&self, line: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (indices, values) = self.line(line);
        indices.iter().zip(values).map(|(&index, &value)| (index as usize, value))
    }

    /// Every `(index, line, value)`, in storage order.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.count())
            .flat_map(|line| self.entries(line).map(move |(at, value)| (at, line, value)))
    }

    /// The value stored at `index` of `line`, if any.
    pub fn get(&self, line: usize, index: usize) -> Option<f64> {
        let (indices, values) = self.line(line);
        indices.binary_search(&(index as u32)).ok().map(|at| values[at])
    }

    /// All indices, line after line.
    #[inline]
    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// All values, line after line.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All values, to change.
    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The same square matrix by its other lines, and where each of our entries lies in it.
    pub fn transpose(&self) -> (Self, Vec<usize>) {
        let mut starts = vec![0; self.starts.len()];
        self.indices.iter().for_each(|&index| starts[index as usize + 1] += 1);
        (1..starts.len()).for_each(|line| starts[line] += starts[line - 1]);
        let mut next = starts.clone();
        let mut other = Self { starts, indices: self.indices.clone(), values: self.values.clone() };
        let mut positions = Vec::with_capacity(self.values.len());
        self.triplets().for_each(|(index, line, value)| {
            (other.indices[next[index]], other.values[next[index]]) = (line as u32, value);
            positions.push(next[index]);
            next[index] += 1;
        });
        (other, positions)
    }

    /// The entries for which `map(index, line, value)` gives a value, with that value.
    pub fn filter_map(&self, mut map: impl FnMut(usize, usize, f64) -> Option<f64>) -> Self {
        let mut kept = Self::default();
        for line in 0..self.count() {
            for (index, value) in self.entries(line) {
                if let Some(value) = map(index, line, value) {
                    kept.push(index as u32, value);
                }
            }
            kept.end_line();
        }
        kept
    }

    /// Our entries, and a zero wherever only `other` has one.
    pub fn widened(&self, other: &Self) -> Self {
        let mut union = Self::default();
        for line in 0..self.count() {
            let mut theirs = other.line(line).0.iter().copied().peekable();
            for (index, value) in self.entries(line) {
                while let Some(extra) = theirs.next_if(|&extra| extra as usize <= index) {
                    if extra as usize != index {
                        union.push(extra, 0.0);
                    }
                }
                union.push(index as u32, value);
            }
            theirs.for_each(|extra| union.push(extra, 0.0));
            union.end_line();
        }
        union
    }
}
