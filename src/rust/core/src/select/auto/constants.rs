//! Every number that steers the default's search, with its reason. Losses are for each variable.

use crate::estimator::ar_lowrank::Smoother;

/// Widths of the autoregressive band, in steps of about a half.
pub const WIDTHS: [usize; 9] = [0, 1, 2, 3, 5, 8, 13, 20, 32];

/// Its shrinkage. Spectra need it down to just above rounding error.
pub const SHRINKS: [f64; 11] = [0.6, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-7, 1e-9];

/// Ways to average a regression with its neighbours', from none to nearly stationary.
pub const SMOOTHERS: [Smoother; 7] = [
    Smoother { share: 0.0, decay: 0.0 },
    Smoother { share: 1.0, decay: 0.3 },
    Smoother { share: 1.0, decay: 0.6 },
    Smoother { share: 0.7, decay: 0.85 },
    Smoother { share: 1.0, decay: 0.85 },
    Smoother { share: 0.7, decay: 0.97 },
    Smoother { share: 1.0, decay: 0.97 },
];

/// Numbers of principal components to take out before the band is fitted, up to half of all.
pub const COMPONENTS: [usize; 3] = [2, 8, 32];

/// Bands are ranked on as many splits as hold this many cells, which tells losses apart to 0.01.
pub const SCREENED_CELLS: f64 = 2e4;

/// Conditioning on a band of width k costs p k², and no far lag may take that above this.
pub const MOST_LAG_WORK: f64 = 2e9;

/// Up to this order an eigenproblem costs less than ranking the bands, so more of them get one.
pub const SMALL_ORDER: usize = 64;

/// How many bands get a correction where it is cheap, and where it is not.
pub const CORRECTED_BANDS: (usize, usize) = (6, 1);

/// On pure noise the best candidate gains up to about this much deviance on the diagonal.
pub const CHANCE_DEVIANCE: f64 = 24.0;

/// A member's weight in the average falls by a factor e for each 20 / N that it is behind, so that
/// with many rows only the best counts, and at least for each 0.1.
pub fn weight_unit(count: f64) -> f64 {
    (20.0 / count).min(0.1)
}

/// A member with less than this share of the leader's weight is not worth its directions.
pub const LEAST_WEIGHT: f64 = 0.2;

/// Merging r directions costs p r², and an average stops at this.
pub const MOST_MERGING_WORK: f64 = 5e8;

/// Directions are dropped from an average while that costs less than this loss.
pub const NEGLIGIBLE_LOSS: f64 = 5e-4;

/// Forecasts are judged on as many splits as hold this many rows.
pub const FORECAST_ROWS: f64 = 40.0;

/// The least and the most weight that the member with no band gets for its forecasts. A smaller gain
/// is within the noise of those rows, and a larger weight costs density.
pub const FORECAST_WEIGHTS: (f64, f64) = (0.06, 0.15);

/// The leading components along which the fit is compared with S.
pub const ANCHORS: usize = 24;

/// The variance outside this many of them counts as noise.
pub const LARGE_COMPONENTS: usize = 8;

/// Along each, the squared distance between the two may be this share of S's own sampling error.
pub const ANCHOR_TOLERANCE: f64 = 0.04;

/// With few rows averaged regressions can misstate a stretch of variances, which no leading
/// component shows. A correction disturbs those components, so it waits for this factor.
pub const MOST_VARIANCE_RATIO: f64 = 4.0;

/// The standard errors by which the fit must miss the correlation of the two ends of a ring.
pub const RING_ERRORS: f64 = 4.0;

/// The sparse search is first tried on this many leading variables, and then on four times as many.
/// Their factor does not depend on the rest, and on curves a whole search would take minutes.
pub const FIRST_BLOCK: usize = 48;

/// The most that the sparse search gains on its stepwise start, as seen on true sparse factors with
/// up to five entries a row.
pub const SEARCH_GAIN: f64 = 0.4;

/// A sparse fit that leads by this much on one split is not tried on the others.
pub const CLEAR_LEAD: f64 = 0.25;

/// The tolerance and the most iterations of a sparse search that is only scored.
pub const ROUGH: (f64, usize) = (1e-2, 20);

/// The most loss that is given up for the zeros of a band.
pub const ZEROS_WORTH: f64 = 0.025;
