//! Whole fits at every shape of register, against those of the portable kernels.

use super::at_every_level;
use crate::estimator::{ar_lowrank, Estimator, Method, Tuning};
use crate::linalg::dense::gram;
use crate::linalg::matrix::Matrix;
use crate::penalty::Weights;
use crate::solver::Problem;
use crate::testing::{assert_close, normal_matrix, SETTINGS};
use crate::{Factor, Model, Monitor, Root};

/// Long and wide samples, whose sizes leave remainders in every kernel.
const SAMPLES: [(usize, usize); 2] = [(90, 29), (27, 53)];

/// The root of a standardised moving average.
fn root((count, size): (usize, usize)) -> Root {
    let (e, monitor) = (normal_matrix(count, size + 2, 1), Monitor::default());
    let rows = Root::new(Matrix::from_fn(count, size, |i, j| {
        e[(i, j + 2)] + 0.9 * e[(i, j + 1)] + 0.6 * e[(i, j)]
    }));
    let rows = rows.scaled(|j| rows.spread()[j].recip());
    match count < size {
        true => rows,
        false => Root::of(rows.covariance(&monitor).unwrap().view(), &monitor).unwrap(),
    }
}

/// Fits a model to each sample at each level, and compares the covariances.
fn agree_everywhere(tolerance: f64, fit: impl Fn(&Root, f64, &Monitor) -> Model + Sync) {
    for (count, size) in SAMPLES {
        let covariances = at_every_level(|| {
            let monitor = Monitor::default();
            let model = fit(&root((count, size)), count as f64, &monitor);
            let mut factor = Matrix::zeros(size, size);
            for j in 0..size {
                let unit: Vec<f64> = (0..size).map(|i| f64::from(i == j)).collect();
                model.multiply(&unit, factor.column_mut(j), &monitor).unwrap();
            }
            let covariance =
                gram(crate::linalg::dense::transpose(factor.view()).view(), &monitor).unwrap();
            (0..size).flat_map(|j| covariance.column(j).to_vec()).collect::<Vec<f64>>()
        });
        // The true correlation of neighbours is 0.66.
        let neighbours: f64 = (1..size).map(|j| covariances[0][j * size + j - 1]).sum();
        assert!(neighbours / size as f64 > 0.1);
        covariances.iter().for_each(|other| assert_close(other, &covariances[0], tolerance));
    }
}

#[test]
fn sparse_fits_agree_at_every_level() {
    for (method, penalty, solver, lambda) in [
        ("band", None, "default", None),
        ("lasso", Some("l1"), "default", Some(0.2)),
        ("grad_lik", Some("l0"), "default", None),
        ("grad_lik", Some("l1"), "default", Some(0.7)),
        ("grad_frob", Some("l1"), "default", Some(0.7)),
        ("grad_lik", Some("l1"), "proximal", Some(0.7)),
        ("grad_frob", Some("l1"), "proximal", Some(0.7)),
    ] {
        println!("{method}, {penalty:?}, {solver}");
        agree_everywhere(1e-5, |root, count, monitor| {
            // Near a singular S the penalised likelihood converges slowly, or has no minimum.
            let needs_shrinkage = (method, penalty) == ("grad_lik", Some("l1"));
            let root =
                &if needs_shrinkage { root.shrunk(0.2, monitor).unwrap() } else { root.clone() };
            let weights = &Weights::uniform(root.size());
            let problem = Problem { root, weights, lambda: 0.0, settings: SETTINGS };
            let method = Method::named(method, penalty, solver).unwrap();
            let tuning = Tuning { lambda, width: 3, ..Tuning::default() };
            let start = Factor::from_diagonal(root.spread().to_vec());
            let fit = Estimator::new(method, problem, count).fit(tuning, 100, &start, monitor);
            Model::Sparse(fit.unwrap().solution.factor)
        });
    }
}

#[test]
fn a_band_times_low_rank_agrees_at_every_level() {
    let tuning = ar_lowrank::BandTuning { width: 3, shrink: 0.1, ..Default::default() };
    agree_everywhere(1e-9, |root, _, monitor| {
        Model::ArLowRank(
            ar_lowrank::blend(root.matrix().view(), &tuning, Some(5), 0.5, monitor).unwrap(),
        )
    });
}
