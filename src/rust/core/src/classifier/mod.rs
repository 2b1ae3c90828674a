//! Tuning the classifier: the candidates' densities of held-out rows, and their average.

pub mod blend;
pub mod candidates;
mod dense;
