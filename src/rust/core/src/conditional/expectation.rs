//! The E-step: the expected sums and products of observations with missing cells.

use super::{group_by_gaps, log_density};
use crate::dense::{gram, mirror_upper};
use crate::kernels::axpy;
use crate::matrix::{Matrix, View};
use crate::{Model, Monitor, Result};
use rayon::prelude::*;

/// Groups that are conditioned before their results are added, in order, to the totals.
const GROUPS_AT_ONCE: usize = 32;

/// Weighted sums over the observations, each conditional on its observed cells.
pub struct ExpectedSums {
    /// Σ w E[x].
    pub sums: Vec<f64>,
    /// Σ w E[x xᵗ].
    pub products: Matrix,
    /// Σ w log p(observed cells).
    pub log_likelihood: f64,
}

/// What one group of observations with the same gaps adds.
struct Share {
    /// One past its last observed cell.
    end: usize,
    missing: Vec<usize>,
    /// The observations with their gaps filled.
    filled: Matrix,
    /// The upper triangle of the missing cells' covariance, from the innovations before `end`.
    covariance: Matrix,
    log_likelihood: f64,
}

/// The sums for `data`, whose observations have the frequencies `weights`.
pub fn expected_sums(
    model: &Model,
    data: View,
    weights: &[f64],
    monitor: &Monitor,
) -> Result<ExpectedSums> {
    let size = model.size();
    let (mut sums, mut products) = (vec![0.0; size], Matrix::zeros(size, size));
    let mut scaled = Matrix::zeros(data.cols(), size);
    let (mut weight_by_end, mut log_likelihood) = (vec![0.0; size + 1], 0.0);
    for groups in group_by_gaps(data, monitor)?.chunks(GROUPS_AT_ONCE) {
        let shares = groups.par_iter().map(|group| share(model, data, weights, group, monitor));
        for (group, share) in groups.iter().zip(shares.collect::<Result<Vec<_>>>()?) {
            for (k, &at) in group.iter().enumerate() {
                monitor.check()?;
                let (row, root) = (share.filled.column(k), weights[at].sqrt());
                axpy(&mut sums, weights[at], row);
                row.iter().enumerate().for_each(|(i, value)| scaled[(at, i)] = root * value);
            }
            let weight: f64 = group.iter().map(|&at| weights[at]).sum();
            for (b, &j) in share.missing.iter().enumerate().take(share.covariance.cols()) {
                let (from, to) = (&share.covariance.column(b)[..=b], products.column_mut(j));
                share.missing.iter().zip(from).for_each(|(&i, value)| to[i] += weight * value);
            }
            weight_by_end[share.end] += weight;
            log_likelihood += share.log_likelihood;
        }
    }
    // Innovation j is unconstrained in every observation that ends before it, and adds t_j t_jᵗ.
    let (mut weight, outer) = (0.0, gram(scaled.view(), monitor)?);
    for (j, &ending) in weight_by_end.iter().enumerate().take(size) {
        monitor.check()?;
        weight += ending;
        if weight > 0.0 {
            model.add_source(j, weight, &mut products);
        }
        axpy(products.column_mut(j), 1.0, outer.column(j));
    }
    mirror_upper(&mut products);
    Ok(ExpectedSums { sums, products, log_likelihood })
}

fn share(
    model: &Model,
    data: View,
    weights: &[f64],
    group: &[usize],
    monitor: &Monitor,
) -> Result<Share> {
    let (gaps, size) = (model.given_whole(data.column(group[0]), monitor)?, model.size());
    let (mut filled, mut scratch) = (Matrix::zeros(size, group.len()), vec![0.0; size]);
    let mut log_likelihood = 0.0;
    for (k, &at) in group.iter().enumerate() {
        monitor.check()?;
        let distance = gaps.complete(data.column(at), filled.column_mut(k), &mut scratch);
        log_likelihood += weights[at] * log_density(gaps.as_ref(), size, distance);
    }
    let (end, missing) = (gaps.first_free_source(), gaps.missing().to_vec());
    Ok(Share { end, missing, filled, covariance: gaps.covariance(monitor)?, log_likelihood })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn sums_match_the_conditional_normal_formula() {
        let (size, count) = (7, 90);
        let factor = random_factor(size, 0.5, 1);
        let t = plain(factor.to_dense().view());
        let sigma = &t * t.transpose();
        let (values, marks) = (normal_matrix(size, count, 2), normal_matrix(size, count, 3));
        let seen = |i, at| i == at % size || marks[(i, at)] > -0.4;
        let cell = |i, at| if seen(i, at) { values[(i, at)] } else { f64::NAN };
        let data = Matrix::from_fn(size, count, cell);
        let weights: Vec<f64> = (0..count).map(|at| (at % 4) as f64).collect();

        let (mut sums, mut products) = (DVector::zeros(size), DMatrix::zeros(size, size));
        for (at, &weight) in weights.iter().enumerate() {
            let o: Vec<usize> = (0..size).filter(|&i| seen(i, at)).collect();
            let x = DVector::from_iterator(o.len(), o.iter().map(|&i| data[(i, at)]));
            let across = sigma.select_columns(&o);
            let gain = &across * across.select_rows(&o).try_inverse().unwrap();
            let mean = &gain * x;
            products += weight * (&mean * mean.transpose() + &sigma - gain * across.transpose());
            sums += weight * mean;
        }
        let found =
            expected_sums(&Model::Sparse(factor), data.view(), &weights, &Monitor::default())
                .unwrap();
        assert_close(&found.sums, sums.as_slice(), 1e-9);
        assert_close(plain(found.products.view()).as_slice(), products.as_slice(), 1e-9);
    }
}
