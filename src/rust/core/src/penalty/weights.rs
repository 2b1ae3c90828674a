//! Each entry's multiple of the penalty: 0 leaves it free, and infinity forces a zero.

use crate::linalg::sparse::Lines;

/// A default weight, and the entries that differ from it.
#[derive(Clone)]
pub struct Weights {
    default: f64,
    columns: Lines,
    rows: Lines,
}

impl Weights {
    /// `columns` lists the weights that are not `default`, which is 1 or infinity.
    pub fn new(default: f64, columns: Lines) -> Self {
        Self { default, rows: columns.transpose().0, columns }
    }

    /// Weight 1 for all entries of a factor of `size` variables.
    pub fn uniform(size: usize) -> Self {
        Self::new(1.0, Lines::empty(size))
    }

    /// Leaves the entries of `pattern` free, and forces all others to zero.
    pub fn only(pattern: &Lines) -> Self {
        Self::new(f64::INFINITY, pattern.filter_map(|_, _, _| Some(0.0)))
    }

    /// Whether some entry is forced to zero.
    pub fn forbids_any(&self) -> bool {
        let (size, listed) = (self.columns.count(), self.columns.values());
        let unlisted = listed.len() < size * size.saturating_sub(1) / 2;
        (unlisted && self.default.is_infinite()) || listed.iter().any(|weight| weight.is_infinite())
    }

    /// The weight of entry `(row, column)`.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.columns.get(column, row).unwrap_or(self.default)
    }

    /// λ times the weight of an entry. A forced zero stays infinite when λ is 0.
    #[inline]
    pub fn strength(&self, lambda: f64, row: usize, column: usize) -> f64 {
        let weight = self.get(row, column);
        if weight.is_finite() {
            lambda * weight
        } else {
            weight
        }
    }

    /// The smallest positive weight in each row, which bounds that row's thresholds from below.
    pub fn least_by_row(&self) -> Vec<f64> {
        let least = |i| {
            self.rows.line(i).1.iter().filter(|&&w| w > 0.0).fold(self.default, |a, &w| a.min(w))
        };
        (0..self.rows.count()).map(least).collect()
    }

    /// The entries, by column, that bear no penalty at `lambda`.
    pub fn free(&self, lambda: f64) -> Lines {
        if lambda > 0.0 || self.default.is_infinite() {
            return self
                .columns
                .filter_map(|i, j, _| (self.strength(lambda, i, j) == 0.0).then_some(0.0));
        }
        let size = self.columns.count();
        let mut free = Lines::default();
        for j in 0..size {
            (j + 1..size)
                .filter(|&i| self.get(i, j).is_finite())
                .for_each(|i| free.push(i as u32, 0.0));
            free.end_line();
        }
        free
    }
}
