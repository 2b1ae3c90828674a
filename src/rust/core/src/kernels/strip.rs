//! Both triangular solves with a sparse factor, on a strip of rows that stays in the cache.
//!
//! A strip's column fits in registers, so a whole solve is one pass with no inner loop.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse::Lines;
use crate::Factor;

/// A strip's height is a multiple of this.
pub const STRIP_STEP: usize = 8;

/// The most rows in a strip.
pub const STRIP_ROWS: usize = 8 * STRIP_STEP;

/// One strip of Z and what is wanted from it, where E = Z T⁻ᵗ and W = E T⁻¹.
pub struct StripSweep<'a> {
    /// The last columns of the strip. Those before them are zero.
    pub strip: &'a Matrix,
    /// T.
    pub factor: &'a Factor,
    /// The 1 / t_jj.
    pub reciprocals: &'a [f64],
    /// Each ‖e_j‖² is added to these.
    pub squares: &'a mut [f64],
    /// For each entry (i, j) of these columns, w_i · e_j is added to the slice.
    pub products: Option<(&'a Lines, &'a mut [f64])>,
}

impl StripSweep<'_> {
    /// Adds to the sums, with `scratch` as room for E and then W.
    pub fn run(self, scratch: &mut Matrix) {
        let (size, rows) = (self.factor.size(), self.strip.rows());
        assert!(rows == self.strip.stride() && rows % STRIP_STEP == 0 && rows <= STRIP_ROWS);
        assert!(self.strip.cols() <= size);
        scratch.reshape(rows, size);
        Kernel::run(self, scratch.as_mut_slice());
    }
}

impl Kernel<&mut [f64]> for StripSweep<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(mut self, scratch: &mut [f64]) {
        const { assert!(STRIP_STEP % V::WIDTH == 0, "a register must divide a strip") };
        let count = self.strip.rows() / STRIP_STEP;
        // Narrower registers take the strip in several passes.
        for pass in 0..STRIP_STEP / V::WIDTH {
            let top = pass * count * V::WIDTH;
            match count {
                1 => sweep::<V, 1>(&mut self, top, scratch),
                2 => sweep::<V, 2>(&mut self, top, scratch),
                3 => sweep::<V, 3>(&mut self, top, scratch),
                4 => sweep::<V, 4>(&mut self, top, scratch),
                5 => sweep::<V, 5>(&mut self, top, scratch),
                6 => sweep::<V, 6>(&mut self, top, scratch),
                7 => sweep::<V, 7>(&mut self, top, scratch),
                _ => sweep::<V, 8>(&mut self, top, scratch),
            }
        }
    }
}

/// Covers `COUNT` registers of rows from `top`. `scratch` has that many for each variable.
#[inline(always)]
fn sweep<V: Lanes, const COUNT: usize>(job: &mut StripSweep, top: usize, scratch: &mut [f64]) {
    let (factor, size) = (job.factor, job.factor.size());
    let (first, scratch) = (size - job.strip.cols(), &mut V::columns_in::<COUNT>(scratch)[..size]);
    let (reciprocals, squares) = (&job.reciprocals[..size], &mut job.squares[..size]);
    for i in first..size {
        let mut column = StripColumn::<V, COUNT>(V::load_many(job.strip.column(i - first), top));
        let (parents, values) = factor.rows().line(i);
        for (&j, &value) in parents.iter().zip(values).rev() {
            if (j as usize) < first {
                break;
            }
            column.add(-value, &scratch[j as usize]);
        }
        scratch[i] = column.scale(reciprocals[i]);
        squares[i] += column.dot(&column.0);
    }
    let Some((wanted, products)) = &mut job.products else { return };
    // Column j of E is last used at step j, so W overwrites it.
    for j in (first..size).rev() {
        let mut column = StripColumn(scratch[j]);
        for (&i, product) in wanted.line(j).0.iter().zip(&mut products[wanted.span(j)]) {
            *product += column.dot(&scratch[i as usize]);
        }
        for (i, value) in factor.columns().entries(j) {
            column.add(-value, &scratch[i]);
        }
        scratch[j] = column.scale(reciprocals[j]);
    }
}

/// A column of a strip, in registers.
struct StripColumn<V, const COUNT: usize>([V; COUNT]);

impl<V: Lanes, const COUNT: usize> StripColumn<V, COUNT> {
    #[inline(always)]
    fn add(&mut self, weight: f64, other: &[V; COUNT]) {
        for k in 0..COUNT {
            self.0[k] = self.0[k].add_product(V::splat(weight), other[k]);
        }
    }

    #[inline(always)]
    fn scale(&mut self, factor: f64) -> [V; COUNT] {
        for part in &mut self.0 {
            *part = part.times(V::splat(factor));
        }
        self.0
    }

    #[inline(always)]
    fn dot(&self, other: &[V; COUNT]) -> f64 {
        let mut sums = [V::splat(0.0); 2];
        for k in 0..COUNT {
            sums[k % 2] = sums[k % 2].add_product(self.0[k], other[k]);
        }
        sums[0].plus(sums[1]).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};

    #[test]
    fn every_level_and_height_matches_the_dense_inverse() {
        let (size, first) = (23, 5);
        let (factor, wanted) = (random_factor(size, 0.2, 1), random_factor(size, 0.5, 2));
        let inverse = plain(factor.to_dense().view()).try_inverse().unwrap();
        let reciprocals: Vec<f64> = factor.diagonal().iter().map(|t| t.recip()).collect();
        crate::kernels::at_every_level(|| {
            for rows in (STRIP_STEP..=STRIP_ROWS).step_by(STRIP_STEP) {
                let strip = normal_matrix(rows, size - first, 3);
                let e = plain(strip.view()).insert_columns(0, first, 0.0) * inverse.transpose();
                let expected = (&e * &inverse).transpose() * &e;

                let (mut squares, mut products) = (vec![0.0; size], vec![0.0; wanted.stored()]);
                let sweep = StripSweep {
                    strip: &strip,
                    factor: &factor,
                    reciprocals: &reciprocals,
                    squares: &mut squares,
                    products: Some((wanted.columns(), &mut products)),
                };
                sweep.run(&mut Matrix::from_fn(rows, size, |_, _| f64::NAN));
                let lengths: Vec<f64> = e.column_iter().map(|e| e.norm_squared()).collect();
                assert_close(&squares, &lengths, 1e-10);
                let entries = wanted.columns().triplets().map(|(i, j, _)| expected[(i, j)]);
                assert_close(&products, &entries.collect::<Vec<_>>(), 1e-10);
            }
        });
    }
}
