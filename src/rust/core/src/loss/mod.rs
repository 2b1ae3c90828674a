//! The paper's two matrix losses.

/// Which loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LossKind {
    /// 2 Σ log t_ii + tr(T⁻¹ S T⁻ᵗ).
    Likelihood,
    /// ‖T Tᵗ − S‖².
    Frobenius,
}

impl LossKind {
    /// For each row of T, the number that takes its gradient to the standardised scale, on which
    /// the tolerance is stated. `spread` holds the standard deviations.
    pub fn gradient_units(self, spread: &[f64]) -> Vec<f64> {
        match self {
            Self::Likelihood => spread.to_vec(),
            Self::Frobenius => {
                vec![spread.iter().fold(0.0, |a: f64, &b| a.max(b)).powi(-3); spread.len()]
            }
        }
    }
}
