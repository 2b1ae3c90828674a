//! Every number that steers the default, with its reason. The steps are those of `?"covchol-default"`.
//!
//! Losses are for each variable. Guards against rounding, sizes of blocks, and the published constants
//! of other methods stand beside the code that they belong to.

// Step 1: the folds.

/// The number of folds.
pub const FOLDS: usize = 5;

/// With more rows than this for each column, every candidate is near the truth, and an estimate of
/// its loss from S alone serves.
pub const MOST_ROWS_PER_COLUMN: usize = 100;

/// Consecutive rows that are clearly more correlated than this are held out in blocks. Below it, a
/// neighbour explains under 6% of a held-out row.
pub const SERIAL_CORRELATION: f64 = 0.25;

/// A row has near copies if its nearest rows are closer than the next one by this factor in squared
/// distance. By chance that happens to a share 2^(−d) of the rows in d dimensions.
pub const COPY_GAP: f64 = 4.0;

/// Near copies are sought only in this many columns or more, where that chance is small.
pub const LEAST_COPY_COLUMNS: usize = 8;

/// The most near copies that a row is taken to have.
pub const MOST_COPIES: usize = 12;

/// The most copies as a share of the rows. A larger group is a cluster, and would leave too few folds.
pub const MOST_COPY_SHARE: f64 = 0.125;

/// The most rows that are searched for near copies.
pub const MOST_COPY_ROWS: usize = 5000;

/// The most columns that are compared in that search.
pub const MOST_COPY_COLUMNS: usize = 96;

/// So that one row cannot decide for all, a held-out row is scaled down until no cell is over this
/// many standard deviations out, and a fold's sum of squares counts by its logarithm beyond this many
/// times the median fold's. The rarest genotype among 100 rows stands at 10.
pub const HELD_OUT_CAP: f64 = 10.0;

/// Columns with at most this many values, such as genotypes, can obey an exact relation by chance.
pub const FEW_VALUES: usize = 10;

// Step 2: the bands.

/// Widths of the autoregressive band, in steps of about a half.
pub const WIDTHS: [usize; 9] = [0, 1, 2, 3, 5, 8, 13, 20, 32];

/// Its shrinkage. Spectra need it down to just above rounding error.
pub const SHRINKS: [f64; 11] = [0.6, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-7, 1e-9];

/// Decays of the weights that average a regression with its neighbours', from none to nearly
/// stationary.
pub const DECAYS: [f64; 5] = [0.0, 0.3, 0.6, 0.85, 0.97];

/// The width and the shrinkage from which the search for a band starts.
pub const FIRST_BAND: (usize, f64) = (2, 0.03);

/// Bands are ranked on as many folds as hold this many cells, which tells losses apart to 0.01.
pub const RANKING_CELLS: f64 = 2e4;

/// The widest band beside a far lag, whose own neighbours double the regressors.
pub const WIDEST_WITH_FAR_LAG: usize = 5;

/// How many of the best bands become candidates. Each costs an eigenproblem for each fold.
pub const CANDIDATE_BANDS: usize = 3;

// Step 3: the variances of the innovations.

/// A step down between two runs of directions must gain this much deviance: Akaike's charge for its
/// height and its place.
pub const STEP_CHARGE: f64 = 4.0;

/// All rows do better than a fold's training rows. Only this share of that gain is claimed, since the
/// loss punishes a small variance more than a large one.
pub const CLAIMED_GAIN: f64 = 0.5;

/// The least ratio of the training rows' variance to new rows' that this claim believes.
pub const LEAST_OPTIMISM_RATIO: f64 = 0.1;

/// Without rows, the standard errors by which the last eigenvalues may depart from being equal.
pub const SPHERICITY_ERRORS: f64 = 3.0;

// Step 4: the average.

/// On pure noise the best candidate gains up to about this much deviance on the diagonal.
pub const CHANCE_DEVIANCE: f64 = 24.0;

/// A member's weight falls by a factor e for each 20 / N that it is behind, so that with many rows only
/// the best counts.
pub const WEIGHT_DEVIANCE: f64 = 20.0;

/// With few rows, it falls by that factor for each 0.1.
pub const MOST_WEIGHT_UNIT: f64 = 0.1;

/// A candidate with less than this share of the best one's weight is left out.
pub const LEAST_WEIGHT: f64 = 0.2;

/// Forecasts are compared on as many folds as hold this many rows.
pub const FORECAST_ROWS: f64 = 40.0;

/// The most weight that the member with no band gets for its forecasts. More costs density.
pub const MOST_FORECAST_WEIGHT: f64 = 0.15;

/// A model whose widest lag and rank sum to m costs about p m² to form and to condition on. No far
/// lag, and no further member of an average, may take that above this.
pub const MOST_WORK: f64 = 2e9;

// Step 5: the leading components.

/// How many of them the fit is compared with. The variance outside half as many counts as noise.
pub const ANCHORS: usize = 16;

/// Along each, the squared distance from S may be this share of S's own sampling error.
pub const ANCHOR_TOLERANCE: f64 = 0.04;

/// An eigenvalue is clear of the noise if it is this many times the largest that noise would give.
pub const CLEAR_OF_NOISE: f64 = 4.0;

// Step 6: the sparse factors.

/// The most loss that is given up for zeros: those of a diagonal, or of a banded factor.
pub const LOSS_FOR_ZEROS: f64 = 0.03;

/// What estimating one diagonal of a banded factor costs, times N, in folds that hold out a fifth.
pub const DIAGONAL_COST: f64 = 1.5;

/// A banded factor is narrow if its width is at most this share of the variables.
pub const NARROW_SHARE: f64 = 0.125;

/// The least shrinkage of a banded factor that is told from none.
pub const LEAST_FACTOR_SHRINK: f64 = 0.01;

/// The sparse search is first tried on this many leading variables, and then on four times as many.
/// Their factor does not depend on the rest, and on curves a whole search would take minutes.
pub const FIRST_BLOCK: usize = 48;

/// The most that the sparse search gains on its stepwise start, as seen on true sparse factors with
/// up to five entries a row.
pub const SEARCH_GAIN: f64 = 0.4;

/// It gains little on a start that has fewer entries a row than this.
pub const LEAST_ENTRIES_TO_GAIN: f64 = 1.5;

/// A sparse fit that leads by this much on one fold has no rivals on the others.
pub const CLEAR_LEAD: f64 = 0.25;

/// The tolerance and the most iterations of a sparse search that is only scored.
pub const ROUGH_SEARCH: (f64, usize) = (1e-2, 20);

/// Multiples of the search's charge, tried in turn where it has no rival and overfits.
pub const STRICTNESS: [f64; 3] = [1.0, 2.0, 4.0];

/// The factor by which a sparse fit's variance may be off the sample's: with a narrow lead, and with
/// one of over twice `LOSS_FOR_ZEROS`.
pub const MOST_VARIANCE_RATIOS: (f64, f64) = (1.5, 10.0);
