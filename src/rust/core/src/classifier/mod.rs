//! The densities of held-out rows under the candidates that tune the classifier.

pub mod dense;
pub mod sparse;
