//! Minimises the deviance over a structure, by L-BFGS that starts from Fisher scoring.

use super::{invert, Dense, TrialLikelihood, Vector};
use crate::solver::QuasiNewton;
use crate::{Error, Result};

/// The information can cost more than an evaluation, and it changes less and less. So it is renewed
/// at powers of two, and then after this many iterations.
const RENEWAL: usize = 30;

/// The share of the promised fall that a step must achieve.
const SUFFICIENT: f64 = 1e-4;

/// A step is halved at most this many times.
const HALVINGS: i32 = 30;

/// A promised fall below this is a hundredth of a standard error. If rounding hides so small a
/// fall, the point is the minimum for every purpose.
const NEGLIGIBLE: f64 = 2e-4;

/// Halving a variance that rests on one degree of freedom costs 0.3 in deviance. Far less than that
/// means that the data do not hold it up.
const FLAT: f64 = 0.03;

/// When to stop.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The distance to the minimum that is accepted, in standard errors.
    pub tol: f64,
    /// The most iterations.
    pub max_iter: usize,
    /// Σ is singular once a visit's standard deviation given the others is below this share of its
    /// own, or that is below this share of the pilot's.
    pub min_diag: f64,
}

/// Why the iterations ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    /// At a minimum.
    Converged,
    /// The deviance falls towards a singular Σ.
    Singular,
    /// Out of iterations or time, or unable to descend.
    Stopped,
}

/// Where the iterations ended.
pub struct Minimum {
    /// θ.
    pub theta: Vector,
    /// Its deviance.
    pub deviance: f64,
    /// Why there were no more steps.
    pub status: Status,
}

/// Of all the groups' visits, the one that the others predict best.
struct Weakest {
    /// Its standard deviation given the others, as in [`Limits::min_diag`].
    share: f64,
    group: usize,
    visit: usize,
    /// Its variance given the others.
    variance: f64,
}

impl Weakest {
    /// With `attended`, the others are those of a pattern that occurs.
    fn new(likelihood: &TrialLikelihood, theta: &Vector, pilot: &Dense, attended: bool) -> Self {
        let mut weakest = Self { share: f64::INFINITY, group: 0, visit: 0, variance: 0.0 };
        let all: Vec<usize> = (0..pilot.nrows()).collect();
        for patterns in likelihood.design.by_group() {
            let (group, sigma) =
                (patterns[0].group, likelihood.sigma(theta, patterns[0].group, None));
            let sets = patterns.iter().map(|pattern| &pattern.visits);
            for visits in if attended { sets.collect() } else { vec![&all] } {
                let precision = invert(sigma.select_rows(visits).select_columns(visits));
                for (i, &visit) in visits.iter().enumerate() {
                    let at = (visit, visit);
                    let variance =
                        precision.as_ref().map_or(0.0, |(omega, _)| omega[(i, i)].recip());
                    let share = (variance / sigma[at]).min(sigma[at] / pilot[at]).sqrt();
                    if share < weakest.share {
                        weakest = Self { share, group, visit, variance };
                    }
                }
            }
        }
        weakest
    }

    /// Whether the deviance stays level on the way to a singular Σ. A descent towards such an edge
    /// slows down as it would near a minimum.
    fn is_flat(&self, likelihood: &TrialLikelihood, theta: &Vector, deviance: f64) -> Result<bool> {
        let halved = likelihood.under(&|group, times| {
            let mut sigma = likelihood.sigma(theta, group, times);
            if group == self.group {
                sigma[(self.visit, self.visit)] -= self.variance / 2.0;
            }
            sigma
        })?;
        Ok(halved.is_none_or(|halved| (halved.deviance - deviance).abs() < FLAT))
    }
}

/// Descends from `theta`, or else from the structure's own start near `pilot`.
pub fn minimise(
    likelihood: &TrialLikelihood,
    pilot: &Dense,
    theta: Option<Vector>,
    limits: Limits,
) -> Result<Minimum> {
    let (design, monitor) = (likelihood.design, likelihood.monitor);
    let observations = design.observations();
    let no_start = || Error::Numerical("The first estimate of the covariance is singular.".into());
    let mut theta =
        theta.unwrap_or_else(|| likelihood.structure.start(pilot).repeat(design.groups).into());
    let at = likelihood.at(&theta)?.ok_or_else(no_start)?;
    let (mut deviance, mut gradient) = (at.deviance, likelihood.gradient(&theta, &at)?);
    drop(at);
    let mut model = QuasiNewton::unscaled(theta.len());
    let renew = |model: &mut QuasiNewton, theta: &Vector| {
        if let Some(blocks) = likelihood.information(theta)? {
            model.set_curvature(blocks.iter().map(|block| (block.nrows(), block.as_slice())));
        }
        Ok(())
    };
    renew(&mut model, &theta)?;
    let share = |theta: &Vector| Weakest::new(likelihood, theta, pilot, false).share;
    let (mut direction, mut iterations) = (theta.clone(), 0);
    let mut status = loop {
        model.direction(|k| Some(gradient[k]), direction.as_mut_slice());
        let fall = -direction.dot(&gradient);
        // The deviance is a sum over the observations, and has their rounding errors.
        if fall.abs() <= (2.0 * limits.tol.powi(2)).max(100.0 * f64::EPSILON * observations) {
            break Status::Converged;
        }
        if iterations >= limits.max_iter || monitor.expired() {
            break Status::Stopped;
        }
        // Far from the minimum, a step is cut to a change of order one for each observation.
        let first = (observations / fall).min(1.0);
        let mut accepted = None;
        for halvings in 0..if fall < NEGLIGIBLE { 3 } else { HALVINGS } {
            let length = first * 0.5_f64.powi(halvings);
            let (next, enough) = (&theta + &direction * length, SUFFICIENT * length * fall);
            let at = likelihood.at(&next)?.filter(|at| at.deviance < deviance - enough);
            accepted = at.map(|at| (next, at));
            if accepted.is_some() || monitor.expired() {
                break;
            }
        }
        iterations += 1;
        match accepted {
            Some((next, _)) if share(&next) < limits.min_diag => break Status::Singular,
            Some((next, at)) => {
                if iterations.is_power_of_two() || iterations % RENEWAL == 0 {
                    renew(&mut model, &next)?;
                }
                gradient = likelihood.gradient(&next, &at)?;
                model.record(|k| next[k] - theta[k], |k| Some(gradient[k]));
                (theta, deviance) = (next, at.deviance);
            }
            None if fall < NEGLIGIBLE => break Status::Converged,
            // Close to a singular Σ, rounding ends the descent before the bound does.
            None if share(&theta) < 10.0 * limits.min_diag => break Status::Singular,
            None if model.forget() => {}
            None => break Status::Stopped,
        }
    };
    let small = limits.min_diag.sqrt();
    if status == Status::Converged && likelihood.is_common() && share(&theta) < small {
        let weakest = Weakest::new(likelihood, &theta, pilot, true);
        if weakest.share < small && weakest.is_flat(likelihood, &theta, deviance)? {
            status = Status::Singular;
        }
    }
    Ok(Minimum { theta, deviance, status })
}
