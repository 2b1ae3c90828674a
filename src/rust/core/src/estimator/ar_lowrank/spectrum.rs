//! The principal directions of the innovations E = Z Wᵗ.
//!
//! A root never has many more rows than columns, so they come from E Eᵗ = Q Λ Qᵗ, as
//! U = Eᵗ Q Λ^(−1/2). E is formed a chunk of columns at a time.

use crate::kernels::dot;
use crate::linalg::dense::{cross, orthonormalise, transpose, GramSum};
use crate::linalg::eigen::{eigen, eigen_through};
use crate::linalg::matrix::{Matrix, View};
use crate::model::{Band, CHUNK};
use crate::{Monitor, Result};

/// An eigenvalue below this share of the largest has too few correct digits to divide by.
const NEGLIGIBLE: f64 = 1e-13;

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

fn chunks(size: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..size).step_by(CHUNK).map(move |first| first..size.min(first + CHUNK))
}

/// The spread of `rows`, without directions.
pub fn total_spread(band: &Band, rows: View, monitor: &Monitor) -> Result<Spread> {
    let (mut chunk, mut total) = (Matrix::default(), 0.0);
    for columns in chunks(band.size()) {
        monitor.check()?;
        band.innovations(rows, columns, &mut chunk);
        total += chunk.squares();
    }
    Ok(Spread { along: Vec::new(), total })
}

/// E Eᵗ, and H Eᵗ for the innovations H of `others`.
fn products(band: &Band, root: View, others: View, monitor: &Monitor) -> Result<(Matrix, Matrix)> {
    let (mut own, mut across) =
        (GramSum::new(root.rows()), Matrix::zeros(others.rows(), root.rows()));
    let mut chunk = Matrix::default();
    for columns in chunks(band.size()) {
        band.innovations(root, columns.clone(), &mut chunk);
        let e = transpose(chunk.view());
        own.add(e.view(), true, monitor)?;
        if others.rows() > 0 {
            band.innovations(others, columns, &mut chunk);
            across.add(cross(transpose(chunk.view()).view(), e.view(), monitor)?.view());
        }
    }
    Ok((GramSum::total(&[own]), across))
}

fn usable(values: &[f64]) -> usize {
    values.iter().take_while(|&&value| value > NEGLIGIBLE * values[0]).count()
}

/// The spread of `held_out` along the principal directions of `root`.
pub fn held_out_spread(
    band: &Band,
    root: View,
    held_out: View,
    monitor: &Monitor,
) -> Result<Spread> {
    let (own, across) = products(band, root, held_out, monitor)?;
    let found = eigen_through(own, across, monitor)?;
    let along = |j: usize| dot(found.rotated.column(j), found.rotated.column(j)) / found.values[j];
    let total = total_spread(band, held_out, monitor)?.total;
    Ok(Spread { along: (0..usable(&found.values)).map(along).collect(), total })
}

/// The principal components of a root's innovations.
pub struct Components<'a> {
    band: &'a Band,
    root: View<'a>,
    /// The eigenvalues that are not zero, largest first.
    pub values: Vec<f64>,
    /// Q.
    scores: Matrix,
}

impl<'a> Components<'a> {
    /// Of the innovations of `root` under `band`.
    pub fn new(band: &'a Band, root: View<'a>, monitor: &Monitor) -> Result<Self> {
        let mut found = eigen(products(band, root, root.top(0), monitor)?.0, monitor)?;
        found.values.truncate(usable(&found.values));
        Ok(Self { band, root, values: found.values, scores: found.rotated })
    }

    /// Qᵗ Z for the first `count` components.
    fn combined(&self, count: usize, monitor: &Monitor) -> Result<Matrix> {
        cross(self.scores.view().columns(0..count.min(self.values.len())), self.root, monitor)
    }

    /// The first `count` columns of U.
    pub fn directions(&self, count: usize, monitor: &Monitor) -> Result<Matrix> {
        let mut innovations = Matrix::default();
        let combined = self.combined(count, monitor)?;
        self.band.innovations(combined.view(), 0..self.band.size(), &mut innovations);
        drop(combined);
        let mut directions = transpose(innovations.view());
        orthonormalise(&mut directions, 0, monitor)?;
        Ok(directions)
    }
}

/// A row for each of up to `count` principal components of `root`: its direction, times its
/// standard deviation.
pub fn leading_components(root: View, count: usize, monitor: &Monitor) -> Result<Matrix> {
    if count == 0 {
        return Ok(Matrix::zeros(0, root.cols()));
    }
    let identity = Band(Matrix::from_fn(1, root.cols(), |_, _| 1.0));
    Components::new(&identity, root, monitor)?.combined(count, monitor)
}

/// The `rows`, less their parts along the `leading` components.
pub fn deflated(rows: View, leading: View, monitor: &Monitor) -> Result<Matrix> {
    let columns = transpose(leading);
    let mut scores = cross(columns.view(), transpose(rows).view(), monitor)?;
    for a in 0..columns.cols() {
        let variance = dot(columns.column(a), columns.column(a));
        (0..scores.cols()).for_each(|i| scores[(a, i)] /= -variance);
    }
    let mut left = cross(scores.view(), leading, monitor)?;
    left.add(rows);
    Ok(left)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::example;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn directions_and_spreads_match_a_singular_value_decomposition() {
        let (monitor, size) = (Monitor::default(), CHUNK + 9);
        let (model, band) = (example(size, 2, &[]).0, Matrix::default());
        let (root, held_out) = (normal_matrix(12, size, 3), normal_matrix(4, size, 4));
        let [e, h] = [&root, &held_out].map(|rows| {
            let mut found = band.clone();
            model.band().innovations(rows.view(), 0..size, &mut found);
            plain(found.view())
        });
        let v = e.svd(false, true).v_t.unwrap().transpose();
        let expected: Vec<f64> =
            (&h * &v).column_iter().map(|along| along.norm_squared()).collect();
        let found = held_out_spread(model.band(), root.view(), held_out.view(), &monitor).unwrap();
        assert_close(&found.along, &expected, 1e-8);
        assert_close(&[found.total], &[h.norm_squared()], 1e-10);

        let components = Components::new(model.band(), root.view(), &monitor).unwrap();
        let u = plain(components.directions(12, &monitor).unwrap().view());
        assert!((u.transpose() * v).abs().is_identity(1e-8));
    }
}
