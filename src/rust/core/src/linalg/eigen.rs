//! The symmetric eigenproblem, by Householder's reduction and the implicit QL method.
//!
//! Cross-validation needs only a few held-out rows in the basis of the eigenvectors, so those are
//! carried along and the vectors are never formed. At orders 160 and 400, with AVX2, that is 3.2
//! and 3.6 times as fast as nalgebra's `symmetric_eigen`, and with the vectors twice as fast.

use crate::kernels::{accumulate, axpy, dot, dots, rescale, rotate, Reflect};
use crate::linalg::matrix::{Matrix, View};
use crate::{Error, Monitor, Result};

/// QL converges cubically, in about two sweeps for an eigenvalue.
const MOST_SWEEPS: usize = 60;

/// A = Q Λ Qᵗ, seen through some rows B.
pub struct Eigen {
    /// The diagonal of Λ, largest first.
    pub values: Vec<f64>,
    /// B Q.
    pub rotated: Matrix,
}

/// From the upper triangle of A, with the eigenvectors themselves.
pub fn eigen(square: Matrix, monitor: &Monitor) -> Result<Eigen> {
    let identity = Matrix::from_fn(square.cols(), square.cols(), |i, j| f64::from(i == j));
    eigen_through(square, identity, monitor)
}

/// From the upper triangle of A, with B = `rows`.
pub fn eigen_through(square: Matrix, mut rows: Matrix, monitor: &Monitor) -> Result<Eigen> {
    let (mut diagonal, mut beside) = reduce(square, &mut rows, monitor)?;
    diagonalise(&mut diagonal, &mut beside, &mut rows, monitor)?;
    let mut order: Vec<usize> = (0..diagonal.len()).collect();
    order.sort_by(|&a, &b| diagonal[b].total_cmp(&diagonal[a]));
    let mut rotated = Matrix::zeros(rows.rows(), rows.cols());
    for (to, &from) in order.iter().enumerate() {
        rotated.column_mut(to).copy_from_slice(rows.column(from));
    }
    Ok(Eigen { values: order.iter().map(|&j| diagonal[j]).collect(), rotated })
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

/// The diagonal of a similar tridiagonal matrix, and its entries (j, j + 1).
///
/// A reflection I − v vᵗ changes the square by −v wᵗ − w vᵗ. That change is made in the pass that
/// multiplies the square by the next reflector.
pub(crate) fn reduce(
    mut a: Matrix,
    rows: &mut Matrix,
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let size = a.cols();
    let [mut diagonal, mut beside, mut v, mut w, mut u, mut z] = [(); 6].map(|_| vec![0.0; size]);
    let (indices, mut along): (Vec<u32>, _) = ((0..size as u32).collect(), vec![0.0; rows.rows()]);
    for k in (0..size).rev() {
        monitor.check()?;
        diagonal[k] = a[(k, k)] - 2.0 * v[k] * w[k];
        if k == 0 {
            break;
        }
        let (next, image) = (&mut u[..k], &mut z[..k]);
        next.copy_from_slice(&a.column(k)[..k]);
        axpy(next, -w[k], &v[..k]);
        axpy(next, -v[k], &w[..k]);
        let length = dot(next, next).sqrt();
        // A shorter column would lose its square to underflow, and counts as zero.
        if length < 1e-100 {
            next.fill(0.0);
        } else {
            beside[k - 1] = -length.copysign(next[k - 1]);
            next[k - 1] -= beside[k - 1];
            rescale(next, (length * next[k - 1].abs()).sqrt().recip());
        }
        for j in 0..k {
            let (above, on_diagonal) = a.column_mut(j).split_at_mut(j);
            on_diagonal[0] -= 2.0 * v[j] * w[j];
            let update = [(&v[..], w[j]), (&w[..], v[j])];
            let from_above = Reflect { update, next: (next, next[j]), image }.run(above);
            image[j] = from_above + on_diagonal[0] * next[j];
        }
        let overlap = dot(next, image);
        axpy(image, -overlap / 2.0, next);
        along.fill(0.0);
        accumulate(&mut along, 1.0, rows.view(), &indices[..k], next);
        (0..k).for_each(|j| axpy(rows.column_mut(j), -next[j], &along));
        std::mem::swap(&mut v, &mut u);
        std::mem::swap(&mut w, &mut z);
    }
    Ok((diagonal, beside))
}

/// Leaves the eigenvalues in `d`, by QL sweeps with Wilkinson's shift.
fn diagonalise(d: &mut [f64], e: &mut [f64], rows: &mut Matrix, monitor: &Monitor) -> Result<()> {
    let norm = d.iter().zip(&*e).fold(0.0, |norm: f64, (d, e)| norm.max(d.abs() + e.abs()));
    let (negligible, mut rotations) = (0.5 * f64::EPSILON * norm, Vec::new());
    for first in 0..d.len() {
        monitor.check()?;
        for sweep in 0.. {
            let last = (first..d.len() - 1).find(|&j| e[j].abs() <= negligible);
            let last = last.unwrap_or(d.len() - 1);
            if last == first {
                break;
            }
            if sweep == MOST_SWEEPS {
                return Err(Error::Numerical("An eigenproblem did not converge.".into()));
            }
            let half = (d[first + 1] - d[first]) / (2.0 * e[first]);
            let mut bulge = d[last] - d[first] + e[first] / (half + half.hypot(1.0).copysign(half));
            let (mut sine, mut cosine, mut moved) = (1.0, 1.0, 0.0);
            rotations.clear();
            for i in (first..last).rev() {
                let (across, along) = (sine * e[i], cosine * e[i]);
                let radius = (across * across + bulge * bulge).sqrt().max(f64::MIN_POSITIVE);
                e[i + 1] = radius;
                (sine, cosine) = (across / radius, bulge / radius);
                let shifted = d[i + 1] - moved;
                let mixed = (d[i] - shifted) * sine + 2.0 * cosine * along;
                moved = sine * mixed;
                d[i + 1] = shifted + moved;
                bulge = cosine * mixed - along;
                rotations.push((cosine, sine));
            }
            rotate(rows, last, &rotations);
            d[first] -= moved;
            (e[first], e[last]) = (bulge, 0.0);
        }
    }
    Ok(())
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
        for square in [of(3, 1), of(3, 2), of(60, 41), of(7, 41), diagonal] {
            let (a, size) = (plain(square.view()), square.cols());
            let spectrum = eigen(square.clone(), &monitor).unwrap();
            let q = plain(spectrum.rotated.view());
            let lambda = DMatrix::from_diagonal(&DVector::from_vec(spectrum.values.clone()));
            assert_close((&q * lambda * q.transpose()).as_slice(), a.as_slice(), 1e-10);
            assert!((q.transpose() * &q).is_identity(1e-12));
            assert!(spectrum.values.is_sorted_by(|a, b| a >= b));

            let start = vec![1.0; size];
            let (v, top) = leading_direction(square.view(), start, 500, &monitor).unwrap();
            let image = &a * DVector::from_vec(v);
            assert_close(&[top.sqrt(), image.norm()], &[spectrum.values[0]; 2], 1e-6);

            let rows = normal_matrix(3, size, 2);
            let through = eigen_through(square, rows.clone(), &monitor).unwrap().rotated;
            assert_close(
                plain(through.view()).as_slice(),
                (plain(rows.view()) * q).as_slice(),
                1e-10,
            );
        }
    }
}
