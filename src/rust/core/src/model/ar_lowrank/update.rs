//! The Cholesky factor G of I + U C Uᵗ, for a diagonal C of either sign.
//!
//! G is a diagonal plus the strictly lower part of U Yᵗ. Each row of Y costs r², and no p by p
//! matrix is formed. Matrices hold Uᵗ and Yᵗ, so that a variable's loadings are contiguous.

use crate::kernels::{accumulate, axpy, dot, dots, rescale};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// G, without its U.
pub struct Update {
    /// The diagonal.
    pub pivots: Vec<f64>,
    generators: Matrix,
    /// The M for which (I + U C Uᵗ)⁻¹ = I − U M Uᵗ.
    pub middle: Matrix,
}

impl Update {
    /// The factor for Uᵗ = `loadings` and the diagonal `gains` of C.
    pub fn new(loadings: View, gains: &[f64], monitor: &Monitor) -> Result<Self> {
        let (rank, size) = (gains.len(), loadings.cols());
        let all: Vec<u32> = (0..rank as u32).collect();
        let mut middle = Matrix::from_fn(rank, rank, |a, b| if a == b { gains[a] } else { 0.0 });
        let (mut pivots, mut generators) = (vec![1.0; size], Matrix::zeros(rank, size));
        for (j, pivot) in pivots.iter_mut().enumerate().filter(|_| rank > 0) {
            monitor.check()?;
            let y = generators.column_mut(j);
            accumulate(y, 1.0, middle.view(), &all, loadings.column(j));
            // The matrix is positive definite, so only rounding can take a square this low.
            *pivot = (1.0 + dot(y, loadings.column(j))).max(f64::EPSILON).sqrt();
            rescale(y, pivot.recip());
            (0..rank).for_each(|a| axpy(middle.column_mut(a), -y[a], y));
        }
        Ok(Self { pivots, generators, middle })
    }

    /// Replaces e by G e.
    pub fn multiply(&self, loadings: View, e: &mut [f64]) {
        let mut state = vec![0.0; loadings.rows()];
        for (j, value) in e.iter_mut().enumerate() {
            let source = *value;
            *value = self.pivots[j] * source + dot(loadings.column(j), &state);
            axpy(&mut state, source, self.generators.column(j));
        }
    }

    /// Replaces x by G⁻¹ x.
    pub fn solve(&self, loadings: View, x: &mut [f64]) {
        let mut state = vec![0.0; loadings.rows()];
        for (j, value) in x.iter_mut().enumerate() {
            *value = (*value - dot(loadings.column(j), &state)) / self.pivots[j];
            axpy(&mut state, *value, self.generators.column(j));
        }
    }
}

/// Columns of A that a kernel takes at a time, so that a long A is read in its own order.
const BLOCK: usize = 32;

/// A x.
pub fn times(a: View, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; a.rows()];
    let places: [u32; BLOCK] = std::array::from_fn(|j| j as u32);
    for (block, x) in x.chunks(BLOCK).enumerate().filter(|_| a.rows() > 0) {
        accumulate(&mut product, 1.0, a.columns(block * BLOCK..a.cols()), &places[..x.len()], x);
    }
    product
}

/// `out += Aᵗ y`.
pub fn add_transposed(a: View, y: &[f64], out: &mut [f64]) {
    let (places, mut products) = (std::array::from_fn::<_, BLOCK, _>(|j| j as u32), [0.0; BLOCK]);
    for (block, out) in out.chunks_mut(BLOCK).enumerate().filter(|_| a.rows() > 0) {
        let products = &mut products[..out.len()];
        dots(y, a.columns(block * BLOCK..a.cols()), &places[..out.len()], products);
        axpy(out, 1.0, products);
    }
}
