//! Operations on whole columns.

use super::lanes::{span, Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};

/// Some columns, and their weights.
type Line<'a> = (&'a [u32], &'a [f64]);

/// The inner product of two slices of one length.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    Dot(a).run(b)
}

/// `y += alpha * x`.
#[inline]
pub fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    Axpy(alpha, x).run(y);
}

/// `y *= factor`.
#[inline]
pub fn rescale(y: &mut [f64], factor: f64) {
    accumulate_times(y, View::new(&[], y.len(), 0), 0.0, (&[], &[]), factor);
}

/// `out[k] = x · source[..x.len(), columns[k]]`.
#[inline]
pub fn dots(x: &[f64], source: View, columns: &[u32], out: &mut [f64]) {
    assert!(x.len() <= source.rows() && columns.len() == out.len());
    Dots { x, source, columns }.run(out);
}

/// `y += alpha * Σ_k weights[k] * source[..y.len(), columns[k]]`.
#[inline]
pub fn accumulate(y: &mut [f64], alpha: f64, source: View, columns: &[u32], weights: &[f64]) {
    accumulate_times(y, source, alpha, (columns, weights), 1.0);
}

#[inline]
fn accumulate_times(y: &mut [f64], source: View, alpha: f64, line: Line, factor: f64) {
    assert!(y.len() <= source.rows());
    let (stride, cells) = (source.stride(), source.as_slice());
    // A block of columns borrows those after it too, which no index may reach.
    let source = Some(&cells[..cells.len().min(source.cols() * stride)]);
    Combine { start: 0, length: y.len(), given: None, source, stride, alpha, line, factor }.run(y);
}

/// One step of a triangular solve, on the top `height` rows:
/// `m[, target] = (m[, target] − Σ_k weights[k] * m[, columns[k]]) / pivot`.
#[inline]
pub fn eliminate(matrix: &mut Matrix, height: usize, target: usize, line: Line, pivot: f64) {
    solve_step(matrix, target, (None, height), line, pivot);
}

/// As [`eliminate`], with `given` in place of the target's old values.
#[inline]
pub fn substitute(matrix: &mut Matrix, target: usize, given: &[f64], line: Line, pivot: f64) {
    solve_step(matrix, target, (Some(given), given.len()), line, pivot);
}

#[inline]
fn solve_step(
    matrix: &mut Matrix,
    target: usize,
    (given, length): (Option<&[f64]>, usize),
    line: Line,
    pivot: f64,
) {
    assert!(target < matrix.cols() && length <= matrix.rows());
    let (stride, factor) = (matrix.stride(), 1.0 / pivot);
    let start = target * stride;
    Combine { start, length, given, source: None, stride, alpha: -1.0, line, factor }
        .run(matrix.as_mut_slice());
}

/// `y = (x − centre) * factor`.
#[inline]
pub fn recentre(y: &mut [f64], x: &[f64], centre: f64, factor: f64) {
    assert_eq!(x.len(), y.len());
    y.iter_mut().zip(x).for_each(|(y, x)| *y = (x - centre) * factor);
}

struct Dot<'a>(&'a [f64]);

impl Kernel<&[f64]> for Dot<'_> {
    type Output = f64;
    #[inline(always)]
    fn with<V: Lanes>(self, mut b: &[f64]) -> f64 {
        let (Self(mut a), mut sums) = (self, [V::splat(0.0); 4]);
        assert!(a.len() == b.len());
        while a.len() >= 4 * V::WIDTH {
            let (x, y) = (V::load_many::<4>(a, 0), V::load_many::<4>(b, 0));
            for k in 0..4 {
                sums[k] = sums[k].add_product(x[k], y[k]);
            }
            (a, b) = (&a[4 * V::WIDTH..], &b[4 * V::WIDTH..a.len()]);
        }
        while a.len() >= V::WIDTH {
            sums[0] = sums[0].add_product(V::load(a), V::load(b));
            (a, b) = (&a[V::WIDTH..], &b[V::WIDTH..a.len()]);
        }
        if !a.is_empty() {
            sums[1] = sums[1].add_product(V::load_head(a), V::load_head(b));
        }
        sums[0].plus(sums[1]).plus(sums[2].plus(sums[3])).sum()
    }
}

struct Dots<'a> {
    x: &'a [f64],
    source: View<'a>,
    columns: &'a [u32],
}

impl Kernel<&mut [f64]> for Dots<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut [f64]) {
        let mut at = 0;
        while at + 4 <= out.len() {
            self.together::<V, 4>(at, out);
            at += 4;
        }
        while at < out.len() {
            self.together::<V, 1>(at, out);
            at += 1;
        }
    }
}

impl Dots<'_> {
    /// The `COUNT` products from `first` on, which share their loads of `x`. A product is summed in
    /// one order whatever its place.
    #[inline(always)]
    fn together<V: Lanes, const COUNT: usize>(&self, first: usize, out: &mut [f64]) {
        let (x, length) = (self.x, self.x.len());
        let mut columns = [x; COUNT];
        for j in 0..COUNT {
            columns[j] = &self.source.column(self.columns[first + j] as usize)[..length];
        }
        let (mut sums, mut at) = ([[V::splat(0.0); 2]; COUNT], 0);
        while at + 2 * V::WIDTH <= length {
            let a = V::load_many::<2>(x, at);
            for j in 0..COUNT {
                let b = V::load_many::<2>(columns[j], at);
                for k in 0..2 {
                    sums[j][k] = sums[j][k].add_product(a[k], b[k]);
                }
            }
            at += 2 * V::WIDTH;
        }
        while at < length {
            let a = V::load_head(&x[at..]);
            for j in 0..COUNT {
                sums[j][0] = sums[j][0].add_product(a, V::load_head(&columns[j][at..]));
            }
            at += V::WIDTH;
        }
        for j in 0..COUNT {
            out[first + j] = sums[j][0].plus(sums[j][1]).sum();
        }
    }
}

struct Axpy<'a>(f64, &'a [f64]);

impl Kernel<&mut [f64]> for Axpy<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, y: &mut [f64]) {
        let Self(alpha, x) = self;
        assert!(x.len() == y.len());
        let (alpha, whole) = (V::splat(alpha), y.len() - y.len() % V::WIDTH);
        for (y, x) in y.chunks_exact_mut(V::WIDTH).zip(x.chunks_exact(V::WIDTH)) {
            V::load(y).add_product(alpha, V::load(x)).store(y);
        }
        if whole < y.len() {
            let (y, x) = (&mut y[whole..], &x[whole..]);
            V::load_head(y).add_product(alpha, V::load_head(x)).store_head(y);
        }
    }
}

/// `out[start..][..length] = factor * (given + alpha * a weighted sum of columns)`.
struct Combine<'a> {
    start: usize,
    length: usize,
    /// `None` starts from the values that the result replaces.
    given: Option<&'a [f64]>,
    /// The columns, `stride` apart. `None` takes them from `out`.
    source: Option<&'a [f64]>,
    stride: usize,
    alpha: f64,
    line: Line<'a>,
    factor: f64,
}

impl Kernel<&mut [f64]> for Combine<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut [f64]) {
        let Self { start, length, given, source, stride, alpha, line: (columns, weights), .. } =
            self;
        assert!(columns.len() == weights.len());
        let mut at = self.stretches::<V, 8>(0, out);
        at = self.stretches::<V, 4>(at, out);
        at = self.stretches::<V, 2>(at, out);
        at = self.stretches::<V, 1>(at, out);
        if at < length {
            let (source, rest) = (source.unwrap_or(out), length - at);
            let (first, top) = given.map_or((&*out, start), |given| (given, 0));
            let mut sum = V::load_head(span(first, top + at, rest));
            for (&column, &weight) in columns.iter().zip(weights) {
                let x = V::load_head(span(source, column as usize * stride + at, rest));
                sum = sum.add_product(V::splat(alpha * weight), x);
            }
            sum.times(V::splat(self.factor)).store_head(&mut out[start + at..][..rest]);
        }
    }
}

impl Combine<'_> {
    /// Covers as many stretches of `COUNT` registers as fit, and returns where it stopped. A stretch
    /// stays in registers while all terms are added.
    #[inline(always)]
    fn stretches<V: Lanes, const COUNT: usize>(&self, mut at: usize, out: &mut [f64]) -> usize {
        let Self { start, length, given, source, stride, alpha, line: (columns, weights), .. } =
            *self;
        while at + COUNT * V::WIDTH <= length {
            let (first, top) = given.map_or((&*out, start), |given| (given, 0));
            let mut sums = V::load_many::<COUNT>(first, top + at);
            for (&column, &weight) in columns.iter().zip(weights) {
                let x = V::load_many::<COUNT>(source.unwrap_or(out), column as usize * stride + at);
                for k in 0..COUNT {
                    sums[k] = sums[k].add_product(V::splat(alpha * weight), x[k]);
                }
            }
            for sum in &mut sums {
                *sum = sum.times(V::splat(self.factor));
            }
            V::store_many(sums, out, start + at);
            at += COUNT * V::WIDTH;
        }
        at
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_level_and_length_matches_plain_loops() {
        let check = |length: usize| {
            let data = normal_matrix(length + 3, 4, length as u64);
            let (x, y) = (&data.column(0)[..length], &data.column(1)[..length]);
            let with = |j: usize| x.iter().zip(data.column(j)).map(|(x, y)| x * y).sum();
            let mut products = [dot(x, y); 6];
            dots(x, data.view(), &[3, 2, 0, 1, 2], &mut products[1..]);
            assert_close(&products, &[1, 3, 2, 0, 1, 2].map(with), 1e-12);

            // Only the top `length` values of column 1 may change, to their weighted row sums.
            let changes = |weights: [f64; 4], kernel: &dyn Fn(&mut Matrix)| {
                let (mut fast, mut slow) = (data.clone(), plain(data.view()));
                kernel(&mut fast);
                for i in 0..length {
                    slow[(i, 1)] = (0..4).map(|j| weights[j] * data[(i, j)]).sum();
                }
                assert_close(plain(fast.view()).as_slice(), slow.as_slice(), 1e-12);
            };
            let line: Line = (&[3, 2], &[0.25, -2.0]);
            changes([0.5, 1.0, 0.0, 0.0], &|m| axpy(&mut m.column_mut(1)[..length], 0.5, x));
            changes([0.0, 3.0, 0.0, 0.0], &|m| rescale(&mut m.column_mut(1)[..length], 3.0));
            changes([0.0, 4.0, 8.0, -1.0], &|m| eliminate(m, length, 1, line, 0.25));
            changes([4.0, 0.0, 8.0, -1.0], &|m| substitute(m, 1, x, line, 0.25));
            changes([0.0, 1.0, -4.0, 0.5], &|m| {
                accumulate(&mut m.column_mut(1)[..length], 2.0, data.view(), line.0, line.1);
            });
        };
        at_every_level(|| (0..130).chain([200]).for_each(check));
    }

    #[test]
    #[should_panic]
    fn a_column_outside_the_view_is_refused() {
        accumulate(&mut [0.0; 2], 1.0, Matrix::zeros(2, 4).view().columns(0..2), &[2], &[1.0]);
    }
}
