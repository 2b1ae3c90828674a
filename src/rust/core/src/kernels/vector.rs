//! Operations on whole columns.

use super::{lanes::Lanes, Level};
use crate::matrix::{Matrix, View};

/// The inner product of two slices of one length.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    // SAFETY: the lengths agree.
    unsafe { dot_at(Level::best(), a, b) }
}

/// `y += alpha * x`.
#[inline]
pub fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    assert_eq!(x.len(), y.len());
    // SAFETY: the lengths agree.
    unsafe { axpy_at(Level::best(), y, alpha, x.as_ptr()) }
}

/// `y *= factor`.
#[inline]
pub fn rescale(y: &mut [f64], factor: f64) {
    // SAFETY: there are no terms, so only `y` is touched.
    unsafe { combine_at(Level::best(), y.as_mut_ptr(), y.len(), Terms::NONE, factor) }
}

/// `out[k] = x · source[..x.len(), columns[k]]`.
#[inline]
pub fn dots(x: &[f64], source: View, columns: &[u32], out: &mut [f64]) {
    assert!(x.len() <= source.rows() && columns.len() == out.len());
    for (&column, value) in columns.iter().zip(out) {
        *value = dot(x, &source.column(column as usize)[..x.len()]);
    }
}

/// `y += alpha * Σ_k weights[k] * source[..y.len(), columns[k]]`.
#[inline]
pub fn accumulate(y: &mut [f64], alpha: f64, source: View, columns: &[u32], weights: &[f64]) {
    let terms = Terms::new(source, y.len(), alpha, columns, weights);
    // SAFETY: `Terms::new` has checked the columns and their height.
    unsafe { combine_at(Level::best(), y.as_mut_ptr(), y.len(), terms, 1.0) }
}

/// One step of a triangular solve, on the top `height` rows:
/// `m[, target] = (m[, target] − Σ_k weights[k] * m[, columns[k]]) / pivot`.
#[inline]
pub fn eliminate(
    matrix: &mut Matrix,
    height: usize,
    target: usize,
    line: (&[u32], &[f64]),
    pivot: f64,
) {
    solve_step(matrix, target, (None, height), line, pivot);
}

/// As [`eliminate`], with `given` in place of the target's old values.
#[inline]
pub fn substitute(
    matrix: &mut Matrix,
    target: usize,
    given: &[f64],
    line: (&[u32], &[f64]),
    pivot: f64,
) {
    solve_step(matrix, target, (Some(given.as_ptr()), given.len()), line, pivot);
}

#[inline]
fn solve_step(
    matrix: &mut Matrix,
    target: usize,
    (given, height): (Option<*const f64>, usize),
    (columns, weights): (&[u32], &[f64]),
    pivot: f64,
) {
    assert!(target < matrix.cols());
    let mut terms = Terms::new(matrix.view(), height, -1.0, columns, weights);
    let start = matrix.as_mut_slice().as_mut_ptr();
    terms.source = start;
    // SAFETY: the target and the terms lie inside the matrix, and share one raw pointer. The
    // callers' `given` has `height` values.
    unsafe {
        let y = start.add(target * terms.stride);
        terms.given = given;
        combine_at(Level::best(), y, height, terms, 1.0 / pivot);
    }
}

/// `y = (x − centre) * factor`.
#[inline]
pub fn recentre(y: &mut [f64], x: &[f64], centre: f64, factor: f64) {
    assert_eq!(x.len(), y.len());
    y.iter_mut().zip(x).for_each(|(y, x)| *y = (x - centre) * factor);
}

/// `given + alpha * Σ_k weights[k] * (column columns[k] of source)`. Without `given`, the sum
/// starts from the values that it replaces.
#[derive(Clone, Copy)]
struct Terms<'a> {
    given: Option<*const f64>,
    source: *const f64,
    stride: usize,
    alpha: f64,
    columns: &'a [u32],
    weights: &'a [f64],
}

impl<'a> Terms<'a> {
    const NONE: Self = Self {
        given: None,
        source: std::ptr::null(),
        stride: 0,
        alpha: 0.0,
        columns: &[],
        weights: &[],
    };

    #[inline]
    fn new(
        source: View,
        height: usize,
        alpha: f64,
        columns: &'a [u32],
        weights: &'a [f64],
    ) -> Self {
        assert!(height <= source.rows() && columns.len() == weights.len());
        assert!(columns.iter().all(|&column| (column as usize) < source.cols()));
        Self {
            given: None,
            source: source.as_slice().as_ptr(),
            stride: source.stride(),
            alpha,
            columns,
            weights,
        }
    }
}

dispatch!(dot_at = dot_lanes(a: &[f64], b: &[f64]) -> f64);
dispatch!(axpy_at = axpy_lanes(y: &mut [f64], alpha: f64, x: *const f64));
dispatch!(combine_at = combine_lanes(y: *mut f64, length: usize, terms: Terms, factor: f64));

#[inline(always)]
unsafe fn dot_lanes<V: Lanes>(a: &[f64], b: &[f64]) -> f64 {
    let (length, a, b) = (a.len(), a.as_ptr(), b.as_ptr());
    let mut sums = [V::splat(0.0); 4];
    let mut at = 0;
    while at + 4 * V::WIDTH <= length {
        for sum in &mut sums {
            *sum = sum.add_product(V::load(a.add(at)), V::load(b.add(at)));
            at += V::WIDTH;
        }
    }
    while at + V::WIDTH <= length {
        sums[0] = sums[0].add_product(V::load(a.add(at)), V::load(b.add(at)));
        at += V::WIDTH;
    }
    if at < length {
        let rest = length - at;
        sums[1] = sums[1].add_product(V::load_head(a.add(at), rest), V::load_head(b.add(at), rest));
    }
    sums[0].plus(sums[1]).plus(sums[2].plus(sums[3])).sum()
}

#[inline(always)]
unsafe fn axpy_lanes<V: Lanes>(y: &mut [f64], alpha: f64, x: *const f64) {
    let (length, y) = (y.len(), y.as_mut_ptr());
    let alpha = V::splat(alpha);
    let mut at = 0;
    while at + V::WIDTH <= length {
        V::load(y.add(at)).add_product(alpha, V::load(x.add(at))).store(y.add(at));
        at += V::WIDTH;
    }
    if at < length {
        let rest = length - at;
        let old = V::load_head(y.add(at), rest);
        old.add_product(alpha, V::load_head(x.add(at), rest)).store_head(y.add(at), rest);
    }
}

/// `y = factor * terms`. A stretch of `y` stays in registers while all terms are added.
#[inline(always)]
unsafe fn combine_lanes<V: Lanes>(y: *mut f64, length: usize, terms: Terms, factor: f64) {
    let factor = V::splat(factor);
    let mut at = combine_stretches::<V, 8>(y, 0, length, terms, factor);
    at = combine_stretches::<V, 4>(y, at, length, terms, factor);
    at = combine_stretches::<V, 2>(y, at, length, terms, factor);
    at = combine_stretches::<V, 1>(y, at, length, terms, factor);
    if at < length {
        let rest = length - at;
        let mut sum = V::load_head(terms.given.unwrap_or(y).add(at), rest);
        for (&column, &weight) in terms.columns.iter().zip(terms.weights) {
            let x = terms.source.add(column as usize * terms.stride + at);
            sum = sum.add_product(V::splat(terms.alpha * weight), V::load_head(x, rest));
        }
        sum.times(factor).store_head(y.add(at), rest);
    }
}

/// Covers as many stretches of `COUNT` registers as fit, and returns where it stopped.
#[inline(always)]
unsafe fn combine_stretches<V: Lanes, const COUNT: usize>(
    y: *mut f64,
    mut at: usize,
    length: usize,
    terms: Terms,
    factor: V,
) -> usize {
    while at + COUNT * V::WIDTH <= length {
        let mut sums = [factor; COUNT];
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum = V::load(terms.given.unwrap_or(y).add(at + k * V::WIDTH));
        }
        for (&column, &weight) in terms.columns.iter().zip(terms.weights) {
            let x = terms.source.add(column as usize * terms.stride + at);
            let weight = V::splat(terms.alpha * weight);
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = sum.add_product(weight, V::load(x.add(k * V::WIDTH)));
            }
        }
        for (k, sum) in sums.iter().enumerate() {
            sum.times(factor).store(y.add(at + k * V::WIDTH));
        }
        at += COUNT * V::WIDTH;
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn every_level_matches_plain_loops() {
        for level in Level::supported() {
            for length in (0..20).chain([63, 64, 127, 200]) {
                let data = normal_matrix(length + 3, 4, length as u64);
                let (x, y) = (&data.column(0)[..length], &data.column(1)[..length]);
                let plain: f64 = x.iter().zip(y).map(|(x, y)| x * y).sum();
                assert_close(&[unsafe { dot_at(level, x, y) }], &[plain], 1e-12);

                // The three values after `length` must stay as they are.
                let mut fast = data.column(1).to_vec();
                let mut plain = fast.clone();
                unsafe { axpy_at(level, &mut fast[..length], 0.5, x.as_ptr()) };
                (0..length).for_each(|i| plain[i] += 0.5 * x[i]);
                assert_close(&fast, &plain, 1e-12);

                let terms = Terms::new(data.view(), length, -1.0, &[3, 2], &[0.3, -2.0]);
                unsafe { combine_at(level, fast.as_mut_ptr(), length, terms, 4.0) };
                for (i, value) in plain.iter_mut().enumerate().take(length) {
                    *value = 4.0 * (*value - 0.3 * data[(i, 3)] + 2.0 * data[(i, 2)]);
                }
                assert_close(&fast, &plain, 1e-12);
            }
        }
    }

    #[test]
    #[should_panic]
    fn a_column_outside_the_matrix_is_refused() {
        accumulate(&mut [0.0; 2], 1.0, Matrix::zeros(2, 2).view(), &[2], &[1.0]);
    }
}
