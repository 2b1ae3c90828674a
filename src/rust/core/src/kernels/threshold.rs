//! A proximal gradient step, and the sums that a line search needs of it, in one pass.

use super::groups::{Quad, GROUP};
use super::lanes::{Kernel, Lanes};

/// The entries t, their gradient g and the strength w of each one's penalty.
#[derive(Clone, Copy)]
pub struct ThresholdStep<'a> {
    /// The t.
    pub values: &'a [Quad],
    /// The g.
    pub gradient: &'a [Quad],
    /// The w.
    pub strength: &'a [Quad],
    /// The length s.
    pub length: f64,
    /// t − s g becomes zero within `reach` s w of zero, and otherwise moves towards it by s w.
    pub reach: f64,
}

/// How a step from t to t′ changed the entries.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    /// ⟨g, t′ − t⟩.
    pub linear: f64,
    /// ‖t′ − t‖².
    pub squares: f64,
    /// Σ w (|t′| − |t|), which is NaN if any w is infinite.
    pub penalty: f64,
}

impl ThresholdStep<'_> {
    /// Writes t′.
    pub fn take(self, out: &mut [Quad]) -> Change {
        assert!([self.values, self.gradient, self.strength].iter().all(|v| v.len() == out.len()));
        self.run(out)
    }
}

impl Kernel<&mut [Quad]> for ThresholdStep<'_> {
    type Output = Change;
    /// Plain arithmetic, which the compiler vectorises for the instructions of `V`.
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut [Quad]) -> Change {
        let [mut linear, mut squares, mut penalty] = [[0.0; GROUP]; 3];
        for (((out, now), slope), strength) in
            out.iter_mut().zip(self.values).zip(self.gradient).zip(self.strength)
        {
            let (now, slope, strength, mut next) = (*now, *slope, *strength, [0.0; GROUP]);
            for i in 0..GROUP {
                let (z, by) = (now[i] - self.length * slope[i], self.length * strength[i]);
                let keep = u64::from(z.abs() <= self.reach * by).wrapping_sub(1);
                next[i] = f64::from_bits((z - by.copysign(z)).to_bits() & keep);
                linear[i] += slope[i] * (next[i] - now[i]);
                squares[i] += (next[i] - now[i]) * (next[i] - now[i]);
                penalty[i] += strength[i] * (next[i].abs() - now[i].abs());
            }
            *out = next;
        }
        let [linear, squares, penalty] = std::hint::black_box([linear, squares, penalty]);
        Change {
            linear: linear.iter().sum(),
            squares: squares.iter().sum(),
            penalty: penalty.iter().sum(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_thresholds_and_sums() {
        let step = ThresholdStep {
            values: &[[1.0, 0.0, -1.0, 2.0]],
            gradient: &[[1.0, -4.0, 2.0, 1.0]],
            strength: &[[0.5, 1.0, 1.0, 0.0]],
            length: 0.5,
            reach: 2.0,
        };
        crate::kernels::at_every_level(|| {
            let mut out = [[f64::NAN; GROUP]];
            let change = step.take(&mut out);
            assert_eq!(out, [[0.0, 1.5, -1.5, 1.5]]);
            assert_eq!((change.linear, change.squares, change.penalty), (-8.5, 3.75, 1.5));
        });
    }
}
