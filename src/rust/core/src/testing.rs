//! Seeded inputs and comparisons for the tests.

use crate::linalg::matrix::{Matrix, View};
use crate::solver::Settings;
use crate::Factor;
use nalgebra::DMatrix;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha12Rng;
use rand_distr::StandardNormal;

pub const SETTINGS: Settings = Settings { tol: 1e-8, max_iter: 5000, min_diag: 1e-4 };

pub fn normal_matrix(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut random = ChaCha12Rng::seed_from_u64(seed);
    Matrix::from_fn(rows, cols, |_, _| random.sample(StandardNormal))
}

/// A well-conditioned factor with about `density` of its lower entries present.
pub fn random_factor(size: usize, density: f64, seed: u64) -> Factor {
    let mut random = ChaCha12Rng::seed_from_u64(seed);
    let dense = Matrix::from_fn(size, size, |i, j| match i == j {
        true => random.random_range(0.7..1.3),
        false if random.random_bool(density) => random.random_range(-0.6..0.6),
        false => 0.0,
    });
    Factor::from_dense(dense.view())
}

/// The same matrix for nalgebra, whose routines are the independent twins of ours.
pub fn plain(matrix: View) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.rows(), matrix.cols(), |i, j| matrix.column(j)[i])
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (at, (a, b)) in actual.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance * b.abs().max(1.0), "at {at}: {a} against {b}");
    }
}
