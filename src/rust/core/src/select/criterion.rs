//! Scores of a candidate, on the scale of its root. Lower is better.

use crate::loss::{Likelihood, Loss, LossKind};
use crate::{Factor, Monitor, Result, Root};

/// How candidates are scored.
#[derive(Clone, Copy)]
pub enum Scoring<'a> {
    /// The likelihood loss alone, for when there is nothing to choose.
    Loss,
    /// N times the likelihood loss, plus this charge for each non-zero below the diagonal.
    Criterion(f64),
    /// An estimate, from the training rows alone, of the likelihood loss on new Gaussian rows.
    Predictive,
    /// A loss on held-out rows.
    HeldOut(&'a Root, LossKind),
}

/// The rows that a root summarises.
#[derive(Clone, Copy)]
pub struct Training<'a> {
    /// Their root, without shrinkage.
    pub root: &'a Root,
    /// N.
    pub count: f64,
    /// N, less one if the mean was estimated.
    pub freedom: f64,
}

/// Scores the candidates of one path.
pub struct Scorer<'a> {
    sample: Training<'a>,
    score: Scoring<'a>,
    held_out: Option<Box<dyn Loss + 'a>>,
    training: Likelihood<'a>,
}

impl<'a> Scorer<'a> {
    /// A scorer of fits to `sample`.
    pub fn new(sample: Training<'a>, score: Scoring<'a>, monitor: &Monitor) -> Result<Self> {
        let held_out = match score {
            Scoring::HeldOut(root, kind) => Some(kind.of(root, monitor)?),
            _ => None,
        };
        Ok(Self { sample, score, held_out, training: Likelihood::new(sample.root) })
    }

    /// The likelihood loss on the training rows, and the score. The factor was fitted with this
    /// `shrink`, and choosing its pattern took `selection` degrees of freedom.
    pub fn assess(
        &mut self,
        factor: &Factor,
        shrink: f64,
        selection: f64,
        monitor: &Monitor,
    ) -> Result<(f64, f64)> {
        let loss = self.training.value(factor, monitor)?;
        let score = match (self.score, &mut self.held_out) {
            (_, Some(held_out)) => held_out.value(factor, monitor)?,
            (Scoring::Loss, _) => loss,
            (Scoring::Criterion(charge), _) => {
                // A criterion's charge is meant to exceed the optimism of the training loss. A
                // nearly singular fit has far more than any charge, and pays that instead.
                let of_diagonal = factor.size() as f64 * (self.base() - 1.0);
                let optimism = self.predictive(factor, shrink) - loss - of_diagonal;
                let charged = charge * factor.stored() as f64;
                self.sample.count * loss + charged.max(self.sample.count * optimism)
            }
            _ => self.predictive(factor, shrink) + 2.0 * selection / self.sample.freedom,
        };
        // An overflow can leave NaN, and means that the rows are impossible under the fit.
        let settled = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
        Ok((settled(loss), settled(score)))
    }

    fn base(&self) -> f64 {
        variance_optimism(self.sample.count, self.sample.freedom)
    }

    /// Generalised cross-validation, a row at a time, with ν degrees of freedom in all.
    ///
    /// Innovation i has a share l that comes from the data and not from shrinkage, and the shares
    /// of its parents sum to q. A new row's squared innovation is larger than a training row's by
    /// (2N − ν) / (ν − 2) for the mean and variance, (ν − l) / (ν − q − l) for the residual that
    /// the parents took, and 1 + h for the errors of their coefficients. The leverage h sums over
    /// the parents' own innovations in the new row, so errors compound down a chain.
    fn predictive(&self, factor: &Factor, shrink: f64) -> f64 {
        let variances = self.training.variances();
        let (freedom, base) = (self.sample.freedom, self.base());
        let share = |j: usize| ((1.0 - shrink) * variances[j]).min(1.0);
        let (mut leverages, mut loss) = (Vec::<f64>::new(), factor.log_determinant());
        for (i, variance) in variances.iter().enumerate() {
            let parents = factor.rows().entries(i);
            let (used, growth) =
                parents.fold((0.0, 1.0), |(q, h), (j, _)| (q + share(j), h + leverages[j]));
            let left = freedom - used - share(i);
            if used > 0.0 && left <= 1e-6 {
                return f64::INFINITY;
            }
            loss += variance
                * base
                * growth
                * if used > 0.0 { (freedom - share(i)) / left } else { 1.0 };
            leverages.push(share(i) * growth / left.max(1e-6));
        }
        loss
    }
}

/// How much larger a new row's squared deviation is than a training row's, when the mean and the
/// variance come from `count` rows with `freedom` degrees of freedom.
pub fn variance_optimism(count: f64, freedom: f64) -> f64 {
    (2.0 * count - freedom) / (freedom - 2.0).max(0.5)
}

/// Whether the scores along a path have clearly turned. They have once `patience` in a row are worse
/// than the best, or twice as many if they are on their way back; or sooner, if they are quickly
/// giving up what they had gained. Fewer scores than `patience` have never turned.
pub fn has_turned(scores: &[f64], patience: usize) -> bool {
    let [first, .., last] = *scores else { return false };
    if scores.len() < patience {
        return false;
    }
    let best = scores.iter().copied().fold(f64::INFINITY, f64::min);
    let worse = scores.iter().rev().take_while(|&&score| score > best + 1e-9 * best.abs()).count();
    if last < scores[scores.len() - 2] {
        return worse >= patience.saturating_mul(2);
    }
    let given_up = if first > best { (last - best) / (first - best) } else { 0.0 };
    worse >= patience || (worse >= 2 && given_up > 0.03) || (scores.len() > 3 && given_up > 0.25)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::solver::band;
    use crate::testing::{normal_matrix, SETTINGS};

    #[test]
    fn a_path_turns_on_a_lasting_or_steep_rise_only() {
        assert!(!has_turned(&[5.0, 5.0, 5.0, 5.0, 5.0], 3));
        assert!(!has_turned(&[100.0, 0.0, 1.0, 2.0], 3));
        assert!(has_turned(&[100.0, 0.0, 1.0, 2.0, 2.5], 3));
        assert!(!has_turned(&[100.0, 0.0, 1.0, 2.0, 1.5], 3));
        assert!(has_turned(&[100.0, 50.0, 0.0, 40.0], 3));
        assert!(!has_turned(&[100.0, 50.0, 0.0, 40.0], 5));
    }

    #[test]
    fn the_predictive_score_is_near_the_true_loss_on_average() {
        let (monitor, count, size) = (Monitor::default(), 40, 60);
        let identity = Root::new(Matrix::from_fn(size, size, |i, j| f64::from(i == j)));
        for (width, shrink) in [(0, 0.0), (8, 0.0), (20, 0.3), (59, 0.5)] {
            let mut ratio = 0.0;
            for seed in 0..20 {
                let root = Root::new(normal_matrix(count, size, seed))
                    .scaled(|_| (count as f64).sqrt().recip());
                let sample = Training { root: &root, count: count as f64, freedom: count as f64 };
                let factor = band::fit(&root, width, shrink, SETTINGS, &monitor).unwrap();
                let [estimate, truth] =
                    [Scoring::Predictive, Scoring::HeldOut(&identity, LossKind::Likelihood)].map(
                        |score| {
                            Scorer::new(sample, score, &monitor)
                                .unwrap()
                                .assess(&factor, shrink, 0.0, &monitor)
                                .unwrap()
                                .1
                        },
                    );
                // The determinant is known, and the distance is what has to be estimated.
                let log_det = factor.log_determinant();
                ratio += (estimate - log_det) / (truth - log_det) / 20.0;
            }
            // Shares stand in for degrees of freedom under shrinkage, which is only approximate.
            let slack = if shrink == 0.0 { 0.05 } else { 0.1 };
            assert!((ratio - 1.0).abs() < slack, "width {width}: {ratio}");
        }
    }
}
