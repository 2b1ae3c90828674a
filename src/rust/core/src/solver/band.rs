//! Banding: least squares of each variable on the k previous residuals (Rothman et al. 2010).
//!
//! The residuals inside a window are orthogonal, so each coefficient is one projection.
//! Shrinkage gives each variable a private coordinate of variance a s_ii. No earlier residual has a
//! part along it, so the projections need only the data's coordinates.

use super::Settings;
use crate::kernels::{accumulate, dot, dots, rescale};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse::Lines;
use crate::{Factor, Monitor, Result, Root};

/// A residual with less than this share of its variable's variance is projected a second time.
const REPROJECT: f64 = 1e-3;

/// The factor of (1 − `shrink`) S + `shrink` diag(S) with `width` diagonals below the main one.
pub fn fit(
    root: &Root,
    width: usize,
    shrink: f64,
    settings: Settings,
    monitor: &Monitor,
) -> Result<Factor> {
    let size = root.size();
    let width = width.min(size - 1);
    // The last `width` innovations, in a ring.
    let mut window = Matrix::zeros(root.matrix().rows(), width.max(1));
    let (mut diagonal, mut rows) = (Vec::with_capacity(size), Lines::default());
    let (mut residual, mut slots, mut values, mut extra) = (vec![], vec![], vec![], vec![]);
    // Whether each variance so far is that of a residual in the data's coordinates alone.
    let mut plain = shrink == 0.0;
    for i in 0..size {
        monitor.check()?;
        let (parents, spread) = (i.saturating_sub(width)..i, root.spread()[i]);
        residual.clear();
        residual.extend_from_slice(&root.matrix().column(i)[..root.height(i)]);
        rescale(&mut residual, (1.0 - shrink).sqrt());
        slots.clear();
        slots.extend(parents.clone().map(|j| (j % width) as u32));
        values.resize(slots.len(), 0.0);
        project(&mut residual, &window, &slots, &mut values);
        if plain && dot(&residual, &residual) < REPROJECT * spread * spread {
            extra.resize(slots.len(), 0.0);
            project(&mut residual, &window, &slots, &mut extra);
            values.iter_mut().zip(&extra).for_each(|(value, extra)| *value += extra);
        }
        let variance =
            if plain { dot(&residual, &residual) } else { spread * spread - dot(&values, &values) };
        let pivot = variance.max(0.0).sqrt().max(settings.min_diag * spread);
        plain &= pivot > settings.min_diag * spread;

        rescale(&mut residual, pivot.recip());
        window.column_mut(i % width.max(1))[..residual.len()].copy_from_slice(&residual);
        diagonal.push(pivot);
        parents
            .zip(&values)
            .filter(|(_, &value)| value != 0.0)
            .for_each(|(j, &value)| rows.push(j as u32, value));
        rows.end_line();
    }
    Ok(Factor::from_rows(diagonal, &rows))
}

/// Takes the orthonormal columns `slots` out of `residual`, and writes their coefficients.
fn project(residual: &mut [f64], window: &Matrix, slots: &[u32], coefficients: &mut [f64]) {
    dots(residual, window.view(), slots, coefficients);
    accumulate(residual, -1.0, window.view(), slots, coefficients);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, SETTINGS};

    #[test]
    fn shrinkage_in_data_space_matches_banding_the_shrunken_matrix() {
        let monitor = Monitor::default();
        let root = Root::new(normal_matrix(9, 20, 1));
        let shrunk = root.shrunk(0.3, &monitor).unwrap();
        for width in [0, 1, 4, 19] {
            let fast = fit(&root, width, 0.3, SETTINGS, &monitor).unwrap();
            let direct = fit(&shrunk, width, 0.0, SETTINGS, &monitor).unwrap();
            assert_close(&fast.parameters(), &direct.parameters(), 1e-10);
        }
        let full = fit(&root, 19, 0.3, SETTINGS, &monitor).unwrap().to_dense();
        assert_close(
            plain(full.view()).as_slice(),
            plain(shrunk.matrix().view()).transpose().as_slice(),
            1e-10,
        );
    }
}
