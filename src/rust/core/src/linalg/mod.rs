//! Dense and sparse storage, factorisations and eigenproblems.

pub mod dense;
pub mod eigen;
pub(crate) mod factor;
pub mod matrix;
pub mod orthonormal;
pub mod sparse;
mod tridiagonal;
