//! The principal directions of the innovations E = Z Wᵗ.
//!
//! A root never has many more rows than columns, so they come from E Eᵗ = Q Λ Qᵗ, as
//! U = Eᵗ Q Λ^(−1/2). E is formed a chunk of columns at a time.

use super::Diagonals;
use crate::kernels::{dot, rescale, Packed};
use crate::linalg::dense::{cross, transpose, transpose_into, GramSum};
use crate::linalg::eigen::Eigen;
use crate::linalg::matrix::{Matrix, View};
use crate::linalg::orthonormal::orthonormalise;
use crate::model::CHUNK;
use crate::{Monitor, Result};
use std::ops::Range;

/// An eigenvalue below this share of the largest has too few correct digits to divide by.
const NEGLIGIBLE: f64 = 1e-13;

/// Eigenvalues that differ by less than this share are tied.
const TIE: f64 = 1e-7;

/// How some rows' innovations spread.
pub struct Spread {
    /// Their sum of squares along each principal direction.
    pub along: Vec<f64>,
    /// Their whole sum of squares.
    pub total: f64,
}

impl Spread {
    /// The spread when every square is multiplied by `factor`.
    pub fn times(&self, factor: f64) -> Self {
        Self {
            along: self.along.iter().map(|sum| factor * sum).collect(),
            total: factor * self.total,
        }
    }
}

fn chunks(size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..size).step_by(CHUNK).map(move |first| first..size.min(first + CHUNK))
}

/// The spread of `rows`, without directions.
pub fn total_spread(band: &Diagonals, rows: View, monitor: &Monitor) -> Result<Spread> {
    let (mut chunk, mut total) = (Matrix::default(), 0.0);
    for columns in chunks(band.size()) {
        monitor.check()?;
        total += band.innovations(rows, columns, &mut chunk);
    }
    Ok(Spread { along: Vec::new(), total })
}

/// The products of the innovations E of a root and H of some other rows.
struct Products {
    /// E Eᵗ.
    square: Matrix,
    /// H Eᵗ.
    across: Matrix,
    /// The sum of squares of H.
    total: f64,
}

fn products(band: &Diagonals, root: View, others: View, monitor: &Monitor) -> Result<Products> {
    let mut square = GramSum::new(root.rows());
    let (mut across, mut total) = (Matrix::zeros(others.rows(), root.rows()), 0.0);
    let [mut chunk, mut turned, mut product] = [(); 3].map(|()| Matrix::default());
    let mut packed = Packed::default();
    for columns in chunks(band.size()) {
        band.innovations(root, columns.clone(), &mut chunk);
        transpose_into(chunk.view(), &mut turned);
        square.add(turned.view(), true, monitor)?;
        if others.rows() > 0 {
            total += band.innovations(others, columns, &mut chunk);
            packed.pack_rows(chunk.view());
            packed.cross(turned.view(), &mut product);
            across.add(product.view());
        }
    }
    Ok(Products { square: GramSum::total(&[square]), across, total })
}

fn usable(values: &[f64]) -> usize {
    values.iter().take_while(|&&value| value > NEGLIGIBLE * values[0]).count()
}

/// The runs of tied values among these falling `eigenvalues`. Most have one value.
pub fn tied_runs(eigenvalues: &[f64]) -> Vec<Range<usize>> {
    let mut start = 0;
    let runs = eigenvalues.chunk_by(|larger, smaller| larger - smaller <= TIE * larger);
    runs.map(|run| {
        start += run.len();
        start - run.len()..start
    })
    .collect()
}

/// The spread of `held_out` along the principal directions of `root`.
pub fn held_out_spread(
    band: &Diagonals,
    root: View,
    held_out: View,
    monitor: &Monitor,
) -> Result<Spread> {
    let Products { square, across, total } = products(band, root, held_out, monitor)?;
    let eigen = Eigen::new(square, monitor)?;
    let (values, squares) = (&eigen.values, eigen.squares_along(across.view(), monitor)?);
    let mut along = Vec::new();
    for run in tied_runs(&values[..usable(values)]) {
        let sum: f64 = run.clone().map(|j| squares[j] / values[j]).sum();
        along.resize(run.end, sum / run.len() as f64);
    }
    Ok(Spread { along, total })
}

/// The principal components of a root's innovations.
pub struct Spectrum<'a> {
    band: &'a Diagonals,
    root: View<'a>,
    /// The eigenvalues that are not zero, largest first.
    pub values: Vec<f64>,
    /// The innovations' sum of squares.
    total: f64,
    eigen: Eigen,
}

impl<'a> Spectrum<'a> {
    /// Of the innovations of `root` under `band`.
    pub fn new(band: &'a Diagonals, root: View<'a>, monitor: &Monitor) -> Result<Self> {
        let square = products(band, root, root.top(0), monitor)?.square;
        let total = (0..square.cols()).map(|i| square[(i, i)]).sum();
        let eigen = Eigen::new(square, monitor)?;
        let values = eigen.values[..usable(&eigen.values)].to_vec();
        Ok(Self { band, root, values, total, eigen })
    }

    /// The spread of the root's own innovations, along up to `rank` directions.
    pub fn spread(&self, rank: usize) -> Spread {
        let along = self.values.iter().copied().take(rank).collect();
        Spread { along, total: self.total }
    }

    /// Qᵗ Z for the first `count` components.
    fn combined(&self, count: usize, monitor: &Monitor) -> Result<Matrix> {
        let leading: Vec<usize> = (0..count.min(self.values.len())).collect();
        let scores = transpose(self.eigen.vectors(&leading, monitor)?.view());
        cross(scores.view(), self.root, monitor)
    }

    /// The first `count` rows of Uᵗ.
    pub fn directions(&self, count: usize, monitor: &Monitor) -> Result<Matrix> {
        // Two buffers take turns, since in a wide table new memory costs as much as the products.
        let (mut columns, mut rows) = (self.combined(count, monitor)?, Matrix::default());
        self.band.innovations(columns.view(), 0..self.band.size(), &mut rows);
        transpose_into(rows.view(), &mut columns);
        orthonormalise(&mut columns, 0, monitor)?;
        transpose_into(columns.view(), &mut rows);
        Ok(rows)
    }
}

/// A principal component of S.
pub struct Component {
    /// Its eigenvalue.
    pub variance: f64,
    /// Its unit eigenvector.
    pub direction: Vec<f64>,
}

/// Up to `most` leading components of `root`, and at most half of all. They end before any that tie.
pub fn leading_components(root: View, most: usize, monitor: &Monitor) -> Result<Vec<Component>> {
    let identity = Diagonals::identity(root.cols());
    let spectrum = Spectrum::new(&identity, root, monitor)?;
    let untied = tied_runs(&spectrum.values).iter().take_while(|run| run.len() == 1).count();
    let count = most.min(spectrum.values.len().div_ceil(2)).min(root.cols() / 2).min(untied);
    let loadings = transpose(spectrum.combined(count, monitor)?.view());
    let component = |a: usize| {
        let mut direction = loadings.column(a).to_vec();
        let variance = dot(&direction, &direction);
        rescale(&mut direction, variance.sqrt().recip());
        Component { variance, direction }
    };
    Ok((0..count).map(component).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn directions_and_spreads_match_a_singular_value_decomposition() {
        let (monitor, size) = (Monitor::default(), CHUNK + 9);
        let band = Diagonals { lags: vec![0, 1, 2], entries: normal_matrix(size, 3, 1) };
        let (root, held_out) = (normal_matrix(12, size, 3), normal_matrix(4, size, 4));
        let [e, h] = [&root, &held_out].map(|rows| {
            let mut innovations = Matrix::default();
            band.to_band(1.0).innovations(rows.view(), 0..size, &mut innovations);
            plain(innovations.view())
        });
        let v = e.svd(false, true).v_t.unwrap().transpose();
        let expected: Vec<f64> =
            (&h * &v).column_iter().map(|along| along.norm_squared()).collect();
        let spread = held_out_spread(&band, root.view(), held_out.view(), &monitor).unwrap();
        assert_close(&spread.along, &expected, 1e-8);
        assert_close(&[spread.total], &[h.norm_squared()], 1e-10);

        let components = Spectrum::new(&band, root.view(), &monitor).unwrap();
        let u = plain(components.directions(12, &monitor).unwrap().view());
        assert!((u * v).abs().is_identity(1e-8));
    }
}
