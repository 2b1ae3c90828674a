//! W, held by its diagonals. The search tries many, and a far lag would leave a [`Band`] mostly
//! zeros.

use crate::kernels::Filter;
use crate::linalg::matrix::{Matrix, View};
use crate::model::Band;
use std::ops::Range;

/// A lower-triangular W, which takes variables to their innovations.
pub struct Diagonals {
    /// The lags at which it has entries, ascending from 0.
    pub lags: Vec<usize>,
    /// Its entry (i, i − `lags[a]`), at `[(i, a)]`.
    pub entries: Matrix,
}

impl Diagonals {
    /// W = I.
    pub fn identity(size: usize) -> Self {
        Self { lags: vec![0], entries: Matrix::from_fn(size, 1, |_, _| 1.0) }
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.entries.rows()
    }

    /// The main diagonal.
    pub fn main(&self) -> &[f64] {
        self.entries.column(0)
    }

    /// log det (Wᵗ W)⁻¹.
    pub fn log_determinant(&self) -> f64 {
        // Of standardised variables, eight entries have a product that is far from overflow.
        let products = self.main().chunks(8).map(|entries| entries.iter().product::<f64>());
        -2.0 * products.map(f64::ln).sum::<f64>()
    }

    /// Sets `out` to these `columns` of X Wᵗ, the innovations of the `rows` X, and returns their
    /// sum of squares.
    pub fn innovations(&self, rows: View, columns: Range<usize>, out: &mut Matrix) -> f64 {
        Filter { rows, lags: &self.lags, weights: self.entries.view(), columns }.run(out)
    }

    /// W times `scale`, as a model holds it.
    pub fn to_band(&self, scale: f64) -> Band {
        let width = self.lags[self.lags.len() - 1];
        let mut band = Matrix::zeros(width + 1, self.size());
        for i in 0..self.size() {
            let row = band.column_mut(i);
            for (a, &lag) in self.lags.iter().enumerate().take_while(|(_, &lag)| lag <= i) {
                row[width - lag] = scale * self.entries[(i, a)];
            }
        }
        Band(band)
    }
}
