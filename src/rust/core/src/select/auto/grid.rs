//! The values that a band's tuning may take.

use crate::estimator::ar_lowrank::{BandTuning, Floors};
use crate::select::constants::{DECAYS, FIRST_BAND, SHRINKS, WIDTHS};

/// A tuning value along which the search moves.
#[derive(Clone, Copy)]
pub enum Axis {
    /// The shrinkage.
    Shrink,
    /// The width.
    Width,
    /// The decay that averages the coefficients.
    CoefficientDecay,
    /// The decay that averages the residual variances.
    VarianceDecay,
}

/// The grid.
#[derive(Clone)]
pub struct Grid {
    /// Ascending.
    pub widths: Vec<usize>,
    /// Descending.
    pub shrinks: Vec<f64>,
    /// What all its bands share.
    pub floors: Floors,
}

impl Grid {
    /// For `size` variables, with the `shrink` that is given, or else any that keeps the `floors`.
    pub fn new(size: usize, shrink: Option<f64>, floors: Floors) -> Self {
        let mut widths: Vec<usize> = WIDTHS.iter().map(|&width| width.min(size - 1)).collect();
        widths.dedup();
        let least = floors.variance.min(SHRINKS[0]);
        let shrinks = match shrink {
            Some(given) => vec![given],
            None => SHRINKS.into_iter().filter(|&shrink| shrink >= least).collect(),
        };
        Self { widths, shrinks, floors }
    }

    /// The same with no width above `widest`.
    pub fn up_to(&self, widest: usize) -> Self {
        let widths = self.widths.iter().copied().filter(|&width| width <= widest).collect();
        Self { widths, ..self.clone() }
    }

    /// A band with no far lag and no averaging.
    pub fn band(&self, width: usize, shrink: f64) -> BandTuning {
        BandTuning { width, shrink, floors: self.floors, ..BandTuning::default() }
    }

    /// The band from which the search starts.
    pub fn first(&self) -> BandTuning {
        let shrink = self.shrinks.iter().rfind(|&&shrink| shrink >= FIRST_BAND.1);
        self.band(FIRST_BAND.0.min(self.widest().width), *shrink.unwrap_or(&self.shrinks[0]))
    }

    /// The widest and least shrunken band.
    pub fn widest(&self) -> BandTuning {
        self.band(self.widths[self.widths.len() - 1], self.shrinks[self.shrinks.len() - 1])
    }

    /// The bands that are one step from `band` along an `axis`.
    pub fn steps(&self, band: BandTuning, axis: Axis) -> Vec<BandTuning> {
        match axis {
            Axis::Shrink => {
                beside(&self.shrinks, band.shrink, |shrink| BandTuning { shrink, ..band })
            }
            Axis::Width => beside(&self.widths, band.width, |width| BandTuning { width, ..band }),
            Axis::CoefficientDecay => beside(&DECAYS, band.coefficient_decay, |decay| BandTuning {
                coefficient_decay: decay,
                ..band
            }),
            Axis::VarianceDecay => beside(&DECAYS, band.variance_decay, |decay| BandTuning {
                variance_decay: decay,
                ..band
            }),
        }
    }
}

/// The bands `with` the values on either side of `value`.
fn beside<T: PartialEq + Copy>(
    values: &[T],
    value: T,
    with: impl Fn(T) -> BandTuning,
) -> Vec<BandTuning> {
    let place = values.iter().position(|&other| other == value).unwrap_or(0);
    let places = [place.wrapping_sub(1), place + 1];
    places.into_iter().filter_map(|place| values.get(place).copied()).map(with).collect()
}
