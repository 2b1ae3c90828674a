//! The symmetric eigenproblem, by Householder's reduction and the QL method.
//!
//! The eigenvectors Q are kept as the reflections and rotations whose product they are.
//! Cross-validation needs only a few held-out rows in their basis, and a fit only the leading ones,
//! so Q is never formed. Applying it costs in proportion to the rows that it meets.

use super::dense::mirror_upper;
use super::tridiagonal::{diagonalise, Sweeps};
use crate::kernels::{accumulate, axpy, dot, dots, reflect, reflect_back, rescale, Reduce};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Rows that meet all of Q together, and stay in the nearest cache meanwhile.
const STRIP: usize = 16;

/// A = Q Λ Qᵗ.
pub struct Eigen {
    /// The diagonal of Λ, largest first.
    pub values: Vec<f64>,
    /// The place at which the sweeps leave each of those.
    places: Vec<usize>,
    reflections: Reflections,
    sweeps: Sweeps,
}

impl Eigen {
    /// From the upper triangle of A.
    pub fn new(square: Matrix, monitor: &Monitor) -> Result<Self> {
        let (reflections, mut diagonal, beside) = Reflections::reduce(square, monitor)?;
        let sweeps = diagonalise(&mut diagonal, beside, monitor)?;
        let mut places: Vec<usize> = (0..diagonal.len()).collect();
        places.sort_by(|&a, &b| diagonal[b].total_cmp(&diagonal[a]));
        let values = places.iter().map(|&place| diagonal[place]).collect();
        Ok(Self { values, places, reflections, sweeps })
    }

    /// For each eigenvector, the sum of the squared products of the `rows` with it.
    pub fn squares_along(&self, rows: View, monitor: &Monitor) -> Result<Vec<f64>> {
        let rotated = by_strips(rows, |strip| {
            self.reflections.apply(strip, monitor)?;
            self.sweeps.apply(strip, monitor)
        })?;
        Ok(self.places.iter().map(|&j| dot(rotated.column(j), rotated.column(j))).collect())
    }

    /// The eigenvectors of the `wanted` values, as rows.
    pub fn vectors(&self, wanted: &[usize], monitor: &Monitor) -> Result<Matrix> {
        let mut units = Matrix::zeros(wanted.len(), self.values.len());
        wanted.iter().enumerate().for_each(|(row, &a)| units[(row, self.places[a])] = 1.0);
        by_strips(units.view(), |strip| {
            self.sweeps.undo(strip, monitor)?;
            self.reflections.undo(strip, monitor)
        })
    }
}

/// The `rows`, after a `change` that treats each of them alone.
fn by_strips(rows: View, change: impl Fn(&mut Matrix) -> Result<()> + Sync) -> Result<Matrix> {
    let changed = |top: usize| {
        let mut strip = rows.row_block(top..rows.rows().min(top + STRIP)).to_matrix();
        change(&mut strip).map(|()| strip)
    };
    let strips = (0..rows.rows()).into_par_iter().step_by(STRIP).map(changed);
    let strips = strips.collect::<Result<Vec<_>>>()?;
    let mut result = Matrix::zeros(rows.rows(), rows.cols());
    for j in 0..rows.cols() {
        let pieces = result.column_mut(j).chunks_mut(STRIP);
        pieces.zip(&strips).for_each(|(piece, strip)| piece.copy_from_slice(strip.column(j)));
    }
    Ok(result)
}

/// A unit vector v near the leading eigenvector of Zᵗ Z, and about its eigenvalue, after some `steps`
/// of the power method from `v`. That is enough where any direction is valid, and only one that
/// stands far out is of use.
pub fn leading_direction(
    z: View,
    mut v: Vec<f64>,
    steps: usize,
    monitor: &Monitor,
) -> Result<(Vec<f64>, f64)> {
    let (all, mut length): (Vec<u32>, _) = ((0..z.cols() as u32).collect(), 0.0);
    for _ in 0..steps {
        monitor.check()?;
        let mut image = vec![0.0; z.rows()];
        accumulate(&mut image, 1.0, z, &all, &v);
        dots(&image, z, &all, &mut v);
        length = dot(&v, &v).sqrt();
        rescale(&mut v, length.max(f64::MIN_POSITIVE).recip());
    }
    Ok((v, length))
}

/// The diagonal of a tridiagonal Hᵗ A H, and its entries (j, j + 1). The `rows` B become B H.
pub(crate) fn reduce(
    square: Matrix,
    rows: &mut Matrix,
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (reflections, diagonal, beside) = Reflections::reduce(square, monitor)?;
    *rows = by_strips(rows.view(), |strip| reflections.apply(strip, monitor))?;
    Ok((diagonal, beside))
}

/// H, the product of reflections I − u uᵗ from the last column to the first. Each u is a column of
/// a strictly upper-triangular matrix.
struct Reflections(Matrix);

impl Reflections {
    /// H, the diagonal of Hᵗ A H, and its entries (j, j + 1), from the upper triangle of A.
    ///
    /// A reflection I − v vᵗ changes the square by −v wᵗ − w vᵗ. That change is made in the pass
    /// that multiplies the square by the next reflector.
    fn reduce(mut a: Matrix, monitor: &Monitor) -> Result<(Self, Vec<f64>, Vec<f64>)> {
        let (size, stride) = (a.cols(), a.stride());
        mirror_upper(&mut a);
        a.as_mut_slice().chunks_mut(stride).for_each(|column| column[size..].fill(0.0));
        let [mut diagonal, mut beside] = [(); 2].map(|()| vec![0.0; size]);
        let [mut v, mut w, mut next, mut image] = [(); 4].map(|()| Matrix::zeros(stride, 1));
        let [mut v, mut w, mut next, mut image] =
            [&mut v, &mut w, &mut next, &mut image].map(Matrix::as_mut_slice);
        for k in (0..size).rev() {
            monitor.check()?;
            diagonal[k] = a[(k, k)] - 2.0 * v[k] * w[k];
            if k == 0 {
                a.column_mut(0).fill(0.0);
                break;
            }
            next.fill(0.0);
            next[..k].copy_from_slice(&a.column(k)[..k]);
            axpy(&mut next[..k], -w[k], &v[..k]);
            axpy(&mut next[..k], -v[k], &w[..k]);
            beside[k - 1] = make_reflector(&mut next[..k]);
            Reduce { order: k, update: [v, w], next, image }.run(&mut a);
            let overlap = dot(&next[..k], &image[..k]);
            axpy(&mut image[..k], -overlap / 2.0, &next[..k]);
            a.column_mut(k).copy_from_slice(&next[..size]);
            (v, w, next, image) = (next, image, v, w);
        }
        Ok((Self(a), diagonal, beside))
    }

    /// Replaces B by B H.
    fn apply(&self, rows: &mut Matrix, monitor: &Monitor) -> Result<()> {
        reflect(rows, self.0.view());
        monitor.check()
    }

    /// Replaces B by B Hᵗ.
    fn undo(&self, rows: &mut Matrix, monitor: &Monitor) -> Result<()> {
        reflect_back(rows, self.0.view());
        monitor.check()
    }
}

/// Replaces a `column` by the u for which I − u uᵗ leaves only its last entry, and returns that
/// entry.
fn make_reflector(column: &mut [f64]) -> f64 {
    let (length, last) = (dot(column, column).sqrt(), column.len() - 1);
    // A shorter column would lose its square to underflow, and counts as zero.
    if length < 1e-100 {
        column.fill(0.0);
        return 0.0;
    }
    let left = -length.copysign(column[last]);
    column[last] -= left;
    rescale(column, (length * column[last].abs()).sqrt().recip());
    left
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense::gram;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn regular_singular_and_diagonal_matrices_are_rebuilt() {
        let monitor = Monitor::default();
        let of = |rows, size| gram(normal_matrix(rows, size, 1).view(), &monitor).unwrap();
        let diagonal = Matrix::from_fn(5, 5, |i, j| f64::from(i == j) * (i % 2) as f64);
        for square in [of(3, 1), of(3, 2), of(60, 41), of(7, 41), diagonal, Matrix::zeros(3, 3)] {
            let (a, size) = (plain(square.view()), square.cols());
            let spectrum = Eigen::new(square.clone(), &monitor).unwrap();
            let all: Vec<usize> = (0..size).collect();
            let q = plain(spectrum.vectors(&all, &monitor).unwrap().view()).transpose();
            let lambda = DMatrix::from_diagonal(&DVector::from_vec(spectrum.values.clone()));
            assert_close((&q * lambda * q.transpose()).as_slice(), a.as_slice(), 1e-10);
            assert!((q.transpose() * &q).is_identity(1e-12));
            assert!(spectrum.values.is_sorted_by(|a, b| a >= b));

            let start = vec![1.0; size];
            let (v, top) = leading_direction(square.view(), start, 500, &monitor).unwrap();
            let image = &a * DVector::from_vec(v);
            assert_close(&[top.sqrt(), image.norm()], &[spectrum.values[0]; 2], 1e-6);

            let rows = normal_matrix(STRIP + 3, size, 2);
            let along = plain(rows.view()) * q;
            let squares: Vec<f64> = along.column_iter().map(|along| along.norm_squared()).collect();
            assert_close(&spectrum.squares_along(rows.view(), &monitor).unwrap(), &squares, 1e-10);
        }
    }

    #[test]
    fn graded_and_tied_eigenvalues_are_found_to_the_rounding_of_the_largest() {
        let (monitor, size) = (Monitor::default(), 150);
        let q = plain(normal_matrix(size, size, 1).view()).qr().q();
        for (unit, ratio, run) in [(1.0, 0.7, 1), (1e40, 0.99, 1), (1e-40, 0.1, 10)] {
            let values = DVector::from_fn(size, |j, _| f64::powi(ratio, (j / run) as i32));
            let a = &q * DMatrix::from_diagonal(&values) * q.transpose();
            let square = Matrix::from_fn(size, size, |i, j| unit * a[(i, j)]);
            let spectrum = Eigen::new(square, &monitor).unwrap();
            let found: Vec<f64> = spectrum.values.iter().map(|value| value / unit).collect();
            assert_close(&found, values.as_slice(), 1e-13);

            let all: Vec<usize> = (0..size).collect();
            let vectors = plain(spectrum.vectors(&all, &monitor).unwrap().view());
            let rebuilt = vectors.transpose() * DMatrix::from_diagonal(&values) * &vectors;
            assert_close(rebuilt.as_slice(), a.as_slice(), 1e-13);
            assert!((vectors.transpose() * vectors).is_identity(1e-13));
        }
    }
}
