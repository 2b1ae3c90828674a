//! Each step of the search, on rows whose truth is known.

use super::anchor::anchored;
use super::grid::Grid;
use super::members::MemberCandidate;
use super::race::{standing, Standing};
use super::sparse::SparseFamily;
use super::{bands, members, search, weights};
use crate::estimator::ar_lowrank::{BandTuning, Floors, Member, Variances};
use crate::estimator::Method;
use crate::linalg::matrix::Matrix;
use crate::model::ar_lowrank::tests::{covariance, example};
use crate::select::held_out::{Sample, Score, Split};
use crate::solver::Settings;
use crate::testing::{assert_close, normal_matrix, plain};
use crate::Monitor;

const FLOORS: Floors = Floors { diagonal: 1e-4, variance: 1e-12 };

/// Rows of mean zero, as the roots of all of them and of five splits.
struct Rows {
    all: Matrix,
    parts: Vec<[Matrix; 2]>,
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
        let spread =
            |j: usize| (rows.iter().map(|row| row[j] * row[j]).sum::<f64>() / count as f64).sqrt();
        let spreads: Vec<f64> = (0..size).map(spread).collect();
        let root = |is_kept: &dyn Fn(usize) -> bool| {
            let kept: Vec<usize> = (0..count).filter(|&i| is_kept(i)).collect();
            let divisor = (kept.len() as f64).sqrt();
            Matrix::from_fn(kept.len(), size, |i, j| rows[kept[i]][j] / spreads[j] / divisor)
        };
        let parts = (0..5).map(|fold| [root(&|i| i % 5 != fold), root(&|i| i % 5 == fold)]);
        Self { all: root(&|_| true), parts: parts.collect() }
    }

    fn with<T>(&self, work: impl FnOnce(Sample, &Grid, &Monitor) -> T) -> T {
        let count = self.all.rows() as f64;
        let splits: Vec<Split> = (self.parts.iter())
            .map(|[training, held_out]| Split {
                training: training.view(),
                held_out: held_out.view(),
                count: count / 5.0,
                log_units: 0.0,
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

fn scattered() -> Rows {
    Rows::new(100, 60, |j, _, sources| {
        0.3 * sources[j] + sources[j * j % 7 + j / 2] * f64::from(j > 14)
    })
}

#[test]
fn the_best_band_of_a_stationary_process_has_its_order_and_averages_its_coefficients() {
    let best =
        second_order().with(|sample, grid, monitor| bands::best(sample, grid, monitor).unwrap()[0]);
    assert!((2..=5).contains(&best.width) && best.coefficient_decay > 0.8, "{best:?}");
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
fn a_common_factor_gets_one_direction_and_no_lags() {
    one_factor().with(|sample, grid, monitor| {
        let bands = bands::best(sample, grid, monitor).unwrap();
        let ranked = members::search(sample, &bands, monitor).unwrap();
        assert_eq!(ranked[0].member.rank(), 1);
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
    let fit = anchored(example(60, 1, &[]).0, rows.all.view(), 60.0, &Monitor::default()).unwrap();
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
