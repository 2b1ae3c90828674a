//! The inner loops of the symmetric eigenproblem.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};

/// A step of Householder's reduction of a symmetric A, in one pass over its upper triangle.
///
/// The vectors are as long as A's columns with their padding. Near the diagonal the pass reads
/// whole registers, so there A must hold both triangles, and zeros in its padding.
pub struct Reduce<'a> {
    /// The order of the leading block of A that is left.
    pub order: usize,
    /// The v and w for which that block first loses v wᵗ + w vᵗ.
    pub update: [&'a [f64]; 2],
    /// The next reflector, which is zero beyond the block.
    pub next: &'a [f64],
    /// Becomes the updated block times that reflector, and zero beyond it.
    pub image: &'a mut [f64],
}

impl Reduce<'_> {
    /// Updates the block of `square`. The column after it is spoilt.
    pub fn run(self, square: &mut Matrix) {
        assert!(self.order < square.cols());
        Kernel::run(self, square);
    }
}

impl Kernel<&mut Matrix> for Reduce<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, square: &mut Matrix) {
        let Self { order, update: [v, w], next, image } = self;
        let stride = square.stride();
        let cells = square.as_mut_slice();
        image.fill(0.0);
        // Two columns at a time share the loads of the vectors.
        for j in (0..order).step_by(2) {
            let above = j - j % V::WIDTH;
            let end = above + V::WIDTH;
            let (left, right) = cells[j * stride..].split_at_mut(stride);
            let pair = [&mut left[..end], &mut right[..end]];
            let times_v = [V::splat(-w[j]), V::splat(-w[j + 1])];
            let times_w = [V::splat(-v[j]), V::splat(-v[j + 1])];
            let in_next = [V::splat(next[j]), V::splat(next[j + 1])];
            let (v, w, next, upper) = (&v[..end], &w[..end], &next[..end], &mut image[..end]);
            let mut sums = [V::splat(0.0); 2];
            let mut at = 0;
            while at < end {
                let [v, w] = [V::load_many::<1>(v, at)[0], V::load_many::<1>(w, at)[0]];
                let [next] = V::load_many(next, at);
                let [mut gained] = V::load_many(upper, at);
                for k in 0..2 {
                    let [old] = V::load_many::<1>(pair[k], at);
                    let new = old.add_product(times_v[k], v).add_product(times_w[k], w);
                    V::store_many([new], pair[k], at);
                    sums[k] = sums[k].add_product(new, next);
                    gained = gained.add_product(in_next[k], new);
                }
                // The block on the diagonal is whole, so it does not stand for its mirror image
                // too.
                if at < above {
                    V::store_many([gained], upper, at);
                }
                at += V::WIDTH;
            }
            (image[j], image[j + 1]) = (sums[0].sum(), sums[1].sum());
        }
        image[order] = 0.0;
    }
}

/// Multiplies `matrix` from the right by I − u uᵗ, for each column u of the strictly
/// upper-triangular `reflectors` from the last to the first.
pub fn reflect(matrix: &mut Matrix, reflectors: View) {
    change_rows(matrix, Reflections::<false>(reflectors));
}

/// The same from the first to the last, which undoes it if each u has length √2 or 0.
pub fn reflect_back(matrix: &mut Matrix, reflectors: View) {
    change_rows(matrix, Reflections::<true>(reflectors));
}

/// Applies plane rotations (cosine, sine) to the columns `last − 1` and `last`, then to `last − 2`
/// and `last − 1`, and so on. Each takes (x, y) to (c x − s y, s x + c y).
pub fn rotate(matrix: &mut Matrix, last: usize, rotations: &[(f64, f64)]) {
    change_rows(matrix, Rotations::<false> { last, rotations });
}

/// Undoes [`rotate`].
pub fn rotate_back(matrix: &mut Matrix, last: usize, rotations: &[(f64, f64)]) {
    change_rows(matrix, Rotations::<true> { last, rotations });
}

fn change_rows(matrix: &mut Matrix, change: impl RowChange) {
    if matrix.cols() == 0 {
        return;
    }
    ByStrips { stride: matrix.stride(), change }.run(matrix.as_mut_slice());
}

/// A change that is made to each row of a matrix alike.
trait RowChange {
    /// Changes the first `COUNT` registers of the columns of `cells`, which lie `stride` apart.
    fn strip<V: Lanes, const COUNT: usize>(&self, cells: &mut [f64], stride: usize);
}

/// Works on whole columns with their padding.
struct ByStrips<C> {
    stride: usize,
    change: C,
}

impl<C: RowChange> Kernel<&mut [f64]> for ByStrips<C> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, cells: &mut [f64]) {
        let Self { stride, change } = self;
        assert!(stride % V::WIDTH == 0);
        let mut top = 0;
        while top < stride {
            let count = 1 << ((stride - top) / V::WIDTH).min(4).ilog2();
            match count {
                4 => change.strip::<V, 4>(&mut cells[top..], stride),
                2 => change.strip::<V, 2>(&mut cells[top..], stride),
                _ => change.strip::<V, 1>(&mut cells[top..], stride),
            }
            top += count * V::WIDTH;
        }
    }
}

struct Reflections<'a, const BACK: bool>(View<'a>);

impl<const BACK: bool> RowChange for Reflections<'_, BACK> {
    /// The pass that applies one reflector takes the rows' products with the next.
    #[inline(always)]
    fn strip<V: Lanes, const COUNT: usize>(&self, cells: &mut [f64], stride: usize) {
        let (reflectors, size) = (self.0, self.0.cols());
        // The first column is zero, so it serves before the first reflector and after the last.
        let (mut place, mut along) = (0, [V::splat(0.0); COUNT]);
        for step in 1..size + 1 {
            let next_place = if BACK { step % size } else { size - step };
            let length = place.max(next_place);
            let reflector = &reflectors.column(place)[..length];
            let next = &reflectors.column(next_place)[..length];
            let mut sums = [V::splat(0.0); COUNT];
            for j in 0..length {
                let mut column = V::load_many::<COUNT>(cells, j * stride);
                for k in 0..COUNT {
                    column[k] = column[k].add_product(V::splat(reflector[j]), along[k]);
                    sums[k] = sums[k].add_product(V::splat(next[j]), column[k]);
                }
                V::store_many(column, cells, j * stride);
            }
            for k in 0..COUNT {
                along[k] = sums[k].times(V::splat(-1.0));
            }
            place = next_place;
        }
    }
}

struct Rotations<'a, const BACK: bool> {
    last: usize,
    rotations: &'a [(f64, f64)],
}

impl<const BACK: bool> RowChange for Rotations<'_, BACK> {
    /// The column that two neighbouring rotations share is carried in registers. A rotation's
    /// inverse is the same formula with the two columns exchanged.
    #[inline(always)]
    fn strip<V: Lanes, const COUNT: usize>(&self, cells: &mut [f64], stride: usize) {
        let count = self.rotations.len();
        let mut at = stride * if BACK { self.last - count } else { self.last };
        let mut carried = V::load_many::<COUNT>(cells, at);
        for step in 0..count {
            let (cosine, sine) = self.rotations[if BACK { count - 1 - step } else { step }];
            let (c, s, minus_s) = (V::splat(cosine), V::splat(sine), V::splat(-sine));
            let beside = if BACK { at + stride } else { at - stride };
            let (other, mut done) = (V::load_many::<COUNT>(cells, beside), carried);
            for k in 0..COUNT {
                done[k] = s.times(other[k]).add_product(c, carried[k]);
                carried[k] = c.times(other[k]).add_product(minus_s, carried[k]);
            }
            V::store_many(done, cells, at);
            at = beside;
        }
        V::store_many(carried, cells, at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DVector;

    #[test]
    fn a_step_of_the_reduction_matches_plain_algebra_at_every_level() {
        let (noise, vectors) = (normal_matrix(21, 21, 1), normal_matrix(24, 3, 2));
        let square = Matrix::from_fn(21, 21, |i, j| noise[(i, j)] + noise[(j, i)]);
        let check = |order: usize| {
            let cut = Matrix::from_fn(24, 3, |i, j| f64::from(i < order) * vectors[(i, j)]);
            let (mut fast, mut image) = (square.clone(), [1.0; 24]);
            let update = [cut.column(0), cut.column(1)];
            Reduce { order, update, next: cut.column(2), image: &mut image }.run(&mut fast);

            let [v, w, next] = [0, 1, 2].map(|j| DVector::from_row_slice(&cut.column(j)[..order]));
            let block = |of: &Matrix| plain(of.view().top(order).columns(0..order));
            let slow = block(&square) - &v * w.transpose() - &w * v.transpose();
            let upper = block(&fast).upper_triangle();
            assert_close(upper.as_slice(), slow.upper_triangle().as_slice(), 1e-12);
            assert_close(&image, (slow * next).resize_vertically(24, 0.0).as_slice(), 1e-12);
        };
        at_every_level(|| (1..21).for_each(check));
    }

    #[test]
    fn reflections_and_rotations_match_plain_algebra_at_every_level() {
        let check = |length: usize| {
            let data = normal_matrix(length, 5, 1);
            let (mut fast, mut slow) = (data.clone(), plain(data.view()));
            let rotations = [(0.6, 0.8), (0.8, -0.6)];
            rotate(&mut fast, 3, &rotations);
            for (j, (c, s)) in [2, 1].into_iter().zip(rotations) {
                let (x, y) = (slow.column(j).into_owned(), slow.column(j + 1).into_owned());
                slow.set_column(j, &(&x * c - &y * s));
                slow.set_column(j + 1, &(x * s + y * c));
            }
            assert_close(plain(fast.view()).as_slice(), slow.as_slice(), 1e-12);

            rotate_back(&mut fast, 3, &rotations);
            let upper = Matrix::from_fn(5, 5, |i, j| f64::from(i < j) / (i + j + 1) as f64);
            reflect(&mut fast, upper.view());
            reflect_back(&mut fast, upper.view());
            let mut slow = plain(data.view());
            for j in (0..5).rev().chain(0..5) {
                let u = DVector::from_row_slice(upper.column(j));
                slow -= &slow * &u * u.transpose();
            }
            assert_close(plain(fast.view()).as_slice(), slow.as_slice(), 1e-12);
        };
        at_every_level(|| (0..18).chain([32, 45, 95]).for_each(check));
    }

    #[test]
    fn rows_without_columns_can_be_reflected_at_every_level() {
        let check = |length: usize| {
            let mut rows = Matrix::zeros(length, 0);
            reflect(&mut rows, Matrix::zeros(0, 0).view());
            assert_eq!((rows.rows(), rows.cols()), (length, 0));
        };
        at_every_level(|| [0, 9, 17, 33].into_iter().for_each(check));
    }
}
