//! A serial process, plus a level and a slope for each subject, plus noise. All of them are defined
//! at any time.

use super::{derivative, CovarianceShape, Dense};

/// The part of C that is always there. Λ carries its size.
#[derive(Clone, Copy, PartialEq)]
pub enum Serial {
    /// The identity.
    Independent,
    /// ρ^|s − t|, for evenly spaced visits. With a negative ρ, the sign alternates.
    Autoregressive,
    /// exp(−λ |s − t|).
    Exponential,
    /// Matérn's (1 + λ |s − t|) exp(−λ |s − t|), whose paths have a slope.
    Smooth,
    /// A random walk, both ways from a random start at time zero.
    Walk,
}

impl Serial {
    /// Gives the covariance of two times, and its derivative with respect to `theta`.
    fn kernel(self, theta: f64) -> impl Fn(f64, f64) -> (f64, f64) {
        // The rate or the first variance, and what the derivative needs.
        let (size, change) = match self {
            Self::Autoregressive => {
                let rho = theta.tanh().abs().max(1e-100);
                (-rho.ln(), (1.0 - rho * rho) / rho.copysign(theta))
            }
            _ => (theta.exp(), 0.0),
        };
        move |s, t| {
            let lag = (s - t).abs();
            let decay = || (-size * lag).exp();
            match self {
                Self::Independent => (f64::from(lag == 0.0), 0.0),
                Self::Autoregressive => {
                    let flips = theta < 0.0 && (s.round() - t.round()) % 2.0 != 0.0;
                    let value = if flips { -decay() } else { decay() };
                    (value, lag * change * value)
                }
                Self::Exponential => (decay(), -size * lag * decay()),
                Self::Smooth => ((1.0 + size * lag) * decay(), -(size * lag).powi(2) * decay()),
                Self::Walk => (size * size + (s.abs() + t.abs() - lag) / 2.0, 2.0 * size * size),
            }
        }
    }
}

/// θ holds the parameters of the serial process (one or none), the level (one), the slope (two),
/// the noise (one), its trend (one) and the pace (one). Each standard deviation is a sinh, which
/// passes smoothly through zero and is like an exponential far from it.
pub struct VarianceComponents {
    /// The serial process.
    pub serial: Serial,
    /// The number of random coefficients: none, a level, or a level and a slope.
    pub random: usize,
    /// Whether to add independent noise.
    pub noise: bool,
    /// Whether the log of the noise's variance is linear in time.
    pub noise_trend: bool,
    /// Whether the serial process runs on a clock whose log speed is linear in time.
    pub pace: bool,
}

impl VarianceComponents {
    /// Those of the seven `values` that θ holds.
    fn pack(&self, values: [f64; 7]) -> Vec<f64> {
        values
            .into_iter()
            .zip(self.used())
            .filter_map(|(value, used)| used.then_some(value))
            .collect()
    }

    /// All seven, with zeros for the absent.
    fn unpack(&self, theta: &[f64]) -> [f64; 7] {
        let mut rest = theta.iter();
        self.used().map(|used| if used { *rest.next().expect("θ is whole") } else { 0.0 })
    }

    fn used(&self) -> [bool; 7] {
        let (serial, slope) = (self.serial != Serial::Independent, self.random > 1);
        [serial, self.random > 0, slope, slope, self.noise, self.noise_trend, self.pace]
    }
}

/// Time as the slope sees it, from −½ to ½.
fn centred(times: &[f64], p: usize) -> Vec<f64> {
    times.iter().map(|time| (time + 0.5) / p as f64 - 0.5).collect()
}

/// The factor exp(`trend` s) at a centred time s. It stays level beyond the visits.
fn growth(trend: f64, s: f64) -> f64 {
    (trend * s.clamp(-0.5, 0.5)).exp()
}

/// The readings of a clock that starts at time zero, and whose speed is the [`growth`] of `pace`.
fn clock(times: &[f64], p: usize, pace: f64) -> Vec<f64> {
    let reading = |time: f64| {
        let s = (time + 0.5) / p as f64 - 0.5;
        let inside = s.clamp(-0.5, 0.5);
        p as f64 * ((pace * inside).exp_m1() / pace + (s - inside) * growth(pace, s))
    };
    times
        .iter()
        .map(|&time| if pace == 0.0 { time } else { reading(time) - reading(0.0) })
        .collect()
}

impl CovarianceShape for VarianceComponents {
    /// Every component starts with a fair share, since zero is a stationary point.
    fn start(&self, _: usize, near: f64, far: f64) -> Vec<f64> {
        let rho = if self.random > 0 { ((near - far) / (1.0 - far)).max(0.3) } else { near };
        let serial = match self.serial {
            Serial::Exponential | Serial::Smooth => (-rho.ln()).ln(),
            Serial::Walk => (near / (1.0 - near)).ln() / 2.0,
            _ => rho.atanh(),
        };
        let level = (far / (1.0 - far)).sqrt().asinh();
        self.pack([serial, level, 0.0, 1.0, (1.0 - near).sqrt(), 0.0, 0.0])
    }

    fn matrix(&self, theta: &[f64], times: &[f64], p: usize) -> Dense {
        let [serial, rest @ .., trend, pace] = self.unpack(theta);
        let (kernel, [level, shared, slope, noise]) =
            (self.serial.kernel(serial), rest.map(f64::sinh));
        let mut matrix = Dense::zeros(times.len(), times.len());
        let (centred, clock) = (centred(times, p), clock(times, p, pace));
        for (j, t) in centred.iter().enumerate() {
            for (i, s) in centred.iter().enumerate().skip(j) {
                let entry = kernel(clock[i], clock[j]).0
                    + (level + shared * s) * (level + shared * t)
                    + slope * slope * s * t
                    + if times[i] == times[j] { noise * noise * growth(trend, *s) } else { 0.0 };
                (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
            }
        }
        matrix
    }

    fn pull_back(&self, theta: &[f64], times: &[f64], p: usize, gradient: &Dense) -> Vec<f64> {
        let [serial, rest @ .., trend, pace] = self.unpack(theta);
        let (kernel, [level, shared, slope, noise]) =
            (self.serial.kernel(serial), rest.map(f64::sinh));
        // The sums of the gradient's entries times the kernel's derivative, 1, s + t and s t.
        let (mut by_serial, mut plain, mut linear, mut square) = (0.0, 0.0, 0.0, 0.0);
        let (mut by_noise, mut by_trend) = (0.0, 0.0);
        let (centred, clock) = (centred(times, p), clock(times, p, pace));
        for (j, t) in centred.iter().enumerate() {
            for (i, s) in centred.iter().enumerate().skip(j) {
                let entry = gradient[(i, j)] + if i == j { 0.0 } else { gradient[(j, i)] };
                by_serial += entry * kernel(clock[i], clock[j]).1;
                plain += entry;
                linear += entry * (s + t);
                square += entry * s * t;
            }
            let entry = gradient[(j, j)] * growth(trend, *t);
            by_noise += entry;
            by_trend += entry * t.clamp(-0.5, 0.5);
        }
        let by_pace = || derivative(|at| self.matrix(at, times, p), theta, theta.len() - 1);
        let cosh = |sinh: f64| (1.0 + sinh * sinh).sqrt();
        self.pack([
            by_serial,
            (2.0 * level * plain + shared * linear) * cosh(level),
            (2.0 * shared * square + level * linear) * cosh(shared),
            2.0 * slope * square * cosh(slope),
            2.0 * noise * by_noise * cosh(noise),
            noise * noise * by_trend,
            if self.pace { gradient.dot(&by_pace()) } else { 0.0 },
        ])
    }
}
