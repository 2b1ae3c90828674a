//! The two inner loops of the symmetric eigenproblem.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::Matrix;

/// One column's share of a step of Householder's reduction, in a single pass.
pub struct Reflect<'a> {
    /// The column first loses each of these vectors times its multiple.
    pub update: [(&'a [f64], f64); 2],
    /// The next reflector, and its entry in the column's own place.
    pub next: (&'a [f64], f64),
    /// Gains the updated column times that entry.
    pub image: &'a mut [f64],
}

impl Reflect<'_> {
    /// Updates `column`, and returns its product with the next reflector.
    #[inline]
    pub fn run(self, column: &mut [f64]) -> f64 {
        Kernel::run(self, column)
    }
}

impl Kernel<&mut [f64]> for Reflect<'_> {
    type Output = f64;
    #[inline(always)]
    fn with<V: Lanes>(self, y: &mut [f64]) -> f64 {
        let Reflect { update: [(v, a), (w, b)], next: (u, c), image } = self;
        let (a, b, c) = (V::splat(-a), V::splat(-b), V::splat(c));
        let (length, whole) = (y.len(), y.len() - y.len() % V::WIDTH);
        let (v, w, u, z) = (&v[..length], &w[..length], &u[..length], &mut image[..length]);
        let mut sum = V::splat(0.0);
        let changed = y.chunks_exact_mut(V::WIDTH).zip(z.chunks_exact_mut(V::WIDTH));
        let lost = v.chunks_exact(V::WIDTH).zip(w.chunks_exact(V::WIDTH));
        for (((y, z), (v, w)), u) in changed.zip(lost).zip(u.chunks_exact(V::WIDTH)) {
            let new = V::load(y).add_product(a, V::load(v)).add_product(b, V::load(w));
            new.store(y);
            sum = sum.add_product(new, V::load(u));
            V::load(z).add_product(c, new).store(z);
        }
        if whole < length {
            let (y, z) = (&mut y[whole..], &mut z[whole..]);
            let new = V::load_head(y).add_product(a, V::load_head(&v[whole..]));
            let new = new.add_product(b, V::load_head(&w[whole..]));
            new.store_head(y);
            sum = sum.add_product(new, V::load_head(&u[whole..]));
            V::load_head(z).add_product(c, new).store_head(z);
        }
        sum.sum()
    }
}

/// Applies plane rotations (cosine, sine) to the columns `last − 1` and `last`, then to `last − 2`
/// and `last − 1`, and so on. Each takes (x, y) to (c x − s y, s x + c y).
pub fn rotate(matrix: &mut Matrix, last: usize, rotations: &[(f64, f64)]) {
    assert!(last < matrix.cols() && rotations.len() <= last);
    Rotate { stride: matrix.stride(), last, rotations }.run(matrix.as_mut_slice());
}

/// Works on whole columns with their padding.
struct Rotate<'a> {
    stride: usize,
    last: usize,
    rotations: &'a [(f64, f64)],
}

impl Kernel<&mut [f64]> for Rotate<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, data: &mut [f64]) {
        assert!(self.stride % V::WIDTH == 0);
        let top = self.strips::<V, 4>(0, data);
        self.strips::<V, 1>(top, data);
    }
}

impl Rotate<'_> {
    /// Covers as many strips of `COUNT` registers of rows as fit, and returns where it stopped. The
    /// column that two neighbouring rotations share stays in registers.
    #[inline(always)]
    fn strips<V: Lanes, const COUNT: usize>(&self, mut top: usize, data: &mut [f64]) -> usize {
        while top + COUNT * V::WIDTH <= self.stride {
            let mut right = self.last * self.stride + top;
            let mut y = V::load_many::<COUNT>(data, right);
            for &(cosine, sine) in self.rotations {
                let (c, s, minus_s) = (V::splat(cosine), V::splat(sine), V::splat(-sine));
                let (x, mut done) = (V::load_many::<COUNT>(data, right - self.stride), y);
                for k in 0..COUNT {
                    done[k] = s.times(x[k]).add_product(c, y[k]);
                    y[k] = c.times(x[k]).add_product(minus_s, y[k]);
                }
                V::store_many(done, data, right);
                right -= self.stride;
            }
            V::store_many(y, data, right);
            top += COUNT * V::WIDTH;
        }
        top
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_level_matches_plain_loops() {
        crate::kernels::at_every_level(|| {
            for length in (0..18).chain([32, 45, 95]) {
                let data = normal_matrix(length, 5, 1);
                let [v, w, u] = [0, 1, 2].map(|j| data.column(j));
                let (mut y, mut z) = (data.column(3).to_vec(), data.column(4).to_vec());
                let job = Reflect { update: [(v, 0.5), (w, -2.0)], next: (u, 3.0), image: &mut z };
                let product = job.run(&mut y);
                let d = plain(data.view());
                let new = d.column(3) - d.column(0) * 0.5 + d.column(1) * 2.0;
                assert_close(&y, new.as_slice(), 1e-12);
                assert_close(&z, (d.column(4) + &new * 3.0).as_slice(), 1e-12);
                assert_close(&[product], &[new.dot(&d.column(2))], 1e-12);

                let (mut fast, mut slow, rotations) = (data.clone(), d, [(0.6, 0.8), (0.8, -0.6)]);
                rotate(&mut fast, 3, &rotations);
                for (j, (c, s)) in [2, 1].into_iter().zip(rotations) {
                    let (x, y) = (slow.column(j).into_owned(), slow.column(j + 1).into_owned());
                    slow.set_column(j, &(&x * c - &y * s));
                    slow.set_column(j + 1, &(x * s + y * c));
                }
                assert_close(plain(fast.view()).as_slice(), slow.as_slice(), 1e-12);
            }
        });
    }
}
