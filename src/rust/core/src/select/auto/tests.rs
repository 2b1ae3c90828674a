//! Each step of the search, on rows whose truth is known.

use super::anchor::anchored;
use super::grid::Grid;
use super::members::MemberCandidate;
use super::race::{standing, Standing};
use super::sparse::SparseFamily;
use super::{bands, members, search, weights};
use crate::estimator::ar_lowrank::spectrum::leading_components;
use crate::estimator::ar_lowrank::{BandTuning, Floors, Member, Variances};
use crate::estimator::Method;
use crate::linalg::matrix::Matrix;
use crate::model::ar_lowrank::tests::{covariance, example};
use crate::select::held_out::{Sample, Score, Split};
use crate::solver::Settings;
use crate::testing::{assert_close, normal_matrix, plain};
use crate::Monitor;

const FLOORS: Floors = Floors { diagonal: 1e-4, variance: 1e-12 };

/// Rows of mean zero, as the roots of all of them and of five splits. Each split is in the units of
/// its training rows, or else an average of the variances would learn from the held-out ones.
struct Rows {
    all: Matrix,
    /// The training rows, the held-out ones, and what their units add to log det Σ.
    parts: Vec<(Matrix, Matrix, f64)>,
}

impl Rows {
    /// Cell j of a row is `cell(j, cells so far, sources)`. Each row has `size + 1` normal sources.
    fn new(count: usize, size: usize, cell: impl Fn(usize, &[f64], &[f64]) -> f64) -> Self {
        let sources = normal_matrix(size + 1, count, 1);
        let draw = |i: usize| {
            let mut row = Vec::new();
            (0..size).for_each(|j| row.push(cell(j, &row, sources.column(i))));
            row
        };
        let rows: Vec<Vec<f64>> = (0..count).map(draw).collect();
        let spreads = |kept: &[usize]| -> Vec<f64> {
            let squares = |j: usize| kept.iter().map(|&i| rows[i][j].powi(2)).sum::<f64>();
            (0..size).map(|j| (squares(j) / kept.len() as f64).sqrt()).collect()
        };
        let root = |kept: &[usize], units: &[f64]| {
            let divisor = (kept.len() as f64).sqrt();
            Matrix::from_fn(kept.len(), size, |i, j| rows[kept[i]][j] / units[j] / divisor)
        };
        let all: Vec<usize> = (0..count).collect();
        let common = spreads(&all);
        let part = |fold: usize| {
            let (held_out, training): (Vec<_>, Vec<_>) = (0..count).partition(|i| i % 5 == fold);
            let units = spreads(&training);
            let log_units = (0..size).map(|j| 2.0 * (units[j] / common[j]).ln()).sum();
            (root(&training, &units), root(&held_out, &units), log_units)
        };
        Self { all: root(&all, &common), parts: (0..5).map(part).collect() }
    }

    fn with<T>(&self, work: impl FnOnce(Sample, &Grid, &Monitor) -> T) -> T {
        let count = self.all.rows() as f64;
        let splits: Vec<Split> = (self.parts.iter())
            .map(|(training, held_out, log_units)| Split {
                training: training.view(),
                held_out: held_out.view(),
                count: count / 5.0,
                log_units: *log_units,
            })
            .collect();
        let sample = Sample { root: self.all.view(), count, freedom: count, splits: &splits };
        work(sample, &Grid::new(sample.size(), None, FLOORS), &Monitor::default())
    }
}

fn family(sample: Sample) -> SparseFamily {
    let settings = Settings { tol: 1e-5, max_iter: 1000, min_diag: FLOORS.diagonal };
    SparseFamily {
        sample,
        weights: &[],
        widths: &[0, 1, 2, 3, 4],
        settings,
        shrink: None,
        least_variance: FLOORS.variance,
    }
}

fn lagged(row: &[f64], lag: usize) -> f64 {
    row.len().checked_sub(lag).map_or(0.0, |j| row[j])
}

fn second_order() -> Rows {
    Rows::new(60, 60, |j, row, sources| 1.2 * lagged(row, 1) - 0.6 * lagged(row, 2) + sources[j])
}

fn one_factor() -> Rows {
    Rows::new(60, 60, |j, _, sources| sources[60] + sources[j])
}

/// Each variable of the second half nearly repeats one of the first, at no common lag.
fn scattered() -> Rows {
    Rows::new(100, 90, |j, _, sources| 0.2 * sources[j] + sources[17 * j % 45] * f64::from(j >= 45))
}

#[test]
fn the_best_band_of_a_stationary_process_has_its_order_and_averages_its_coefficients() {
    // Averaging saves up to 2 / 48 of loss for each variable, several times the noise of a score.
    // The larger decays differ from each other by less than that noise.
    let rows = Rows::new(60, 60, |j, row, sources| {
        0.3 * lagged(row, 1) - 0.3 * lagged(row, 2) + sources[j]
    });
    let best = rows.with(|sample, grid, monitor| bands::best(sample, grid, monitor).unwrap()[0]);
    assert!((2..=5).contains(&best.width) && best.coefficient_decay > 0.0, "{best:?}");
    assert_eq!(best.far_lags, [0, 0]);
}

#[test]
fn a_far_lag_is_found_and_the_near_bands_still_compete() {
    let rows = Rows::new(60, 90, |j, row, sources| {
        0.3 * lagged(row, 1) + 0.6 * lagged(row, 41) + sources[j]
    });
    let bands = rows.with(|sample, grid, monitor| bands::best(sample, grid, monitor).unwrap());
    assert_eq!(bands[0].far_lags, [41, 0]);
    assert!(bands.len() > 1 && bands[1..].iter().all(|band| band.far_lags == [0, 0]));
}

#[test]
fn a_common_factor_gets_one_large_variance_and_no_lags() {
    one_factor().with(|sample, grid, monitor| {
        let bands = bands::best(sample, grid, monitor).unwrap();
        let ranked = members::search(sample, &bands, monitor).unwrap();
        // The truth is 30.5 along the factor, and 0.5 elsewhere. AIC may keep a small step by
        // chance.
        let variances = &ranked[0].member.variances.0;
        assert!((20.0..40.0).contains(&variances[0]), "{variances:?}");
        assert!(variances[1..].iter().all(|rest| (0.35..0.75).contains(rest)), "{variances:?}");
        assert!(ranked.iter().all(|candidate| !candidate.member.tuning.has_lags()));
    });
}

#[test]
fn weights_fall_with_the_score_and_small_ones_are_dropped() {
    let root = normal_matrix(2, 10, 1);
    let sample = Sample { root: root.view(), count: 400.0, freedom: 399.0, splits: &[] };
    let candidate = |mean: f64| {
        let tuning = BandTuning { width: 1, ..BandTuning::default() };
        let member = Member { tuning, variances: Variances(vec![1.0]), held_share: 0.0 };
        MemberCandidate { member, score: Score { mean, error: 0.0 }, weight: 0.0 }
    };
    // The unit is 10 × 20 / 400.
    let weights = weights::of_members(sample, &[3.0, 3.5, 4.0].map(candidate), &Monitor::default());
    let second = (-1f64).exp();
    assert_close(&weights.unwrap(), &[1.0 / (1.0 + second), second / (1.0 + second), 0.0], 1e-12);
}

#[test]
fn anchoring_gives_a_clear_first_component_the_variance_of_the_sample() {
    let rows = one_factor();
    let z = plain(rows.all.view());
    let sample = (z.transpose() * z).symmetric_eigen();
    let first = sample.eigenvalues.imax();
    let components = leading_components(rows.all.view(), 16, &Monitor::default()).unwrap();
    let fit = anchored(example(60, 1, &[]).0, &components, 60.0, &Monitor::default()).unwrap();
    let direction = sample.eigenvectors.column(first);
    let variance = direction.dot(&(covariance(&fit) * direction));
    assert_close(&[variance], &[sample.eigenvalues[first]], 1e-9);
}

#[test]
fn the_race_drops_the_pattern_on_curves_and_the_bands_on_a_sparse_factor() {
    let race = |rows: Rows| {
        rows.with(|sample, grid, monitor| {
            standing(family(sample), bands::best(sample, grid, monitor).unwrap()[0], monitor)
                .unwrap()
        })
    };
    assert_eq!(race(second_order()), Standing::Behind);
    assert_eq!(race(scattered()), Standing::Ahead);
}

#[test]
fn noise_gives_the_diagonal_and_a_moving_average_its_band() {
    let best_sparse = |rows: Rows| {
        let candidates =
            rows.with(|sample, _, monitor| search(family(sample), true, monitor).unwrap());
        let best = candidates.best_score();
        let winner =
            candidates.sparse.iter().find(|candidate| candidate.score.mean == best).unwrap();
        (matches!(winner.method, Method::Band), winner.tuning.width)
    };
    assert_eq!(best_sparse(Rows::new(100, 40, |j, _, sources| sources[j])), (true, 0));
    let moving = Rows::new(200, 60, |j, _, sources| sources[j] + 0.5 * lagged(&sources[..j], 1));
    assert_eq!(best_sparse(moving), (true, 1));
}
