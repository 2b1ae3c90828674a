//! Sparse Cholesky factors of covariance matrices: Σ = T Tᵗ with T lower triangular.
//!
//! N is the number of rows, p the number of variables, S the sample covariance, Ω = Σ⁻¹ the
//! precision and E = X T⁻ᵗ the innovations. Parallel work runs on the caller's rayon pool, and no
//! result depends on the size of that pool.
#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod auto;
pub mod classifier;
pub mod conditional;
pub mod copies;
pub mod dense;
pub mod eigen;
mod error;
pub mod estimator;
mod factor;
pub mod gls;
pub mod held_out;
pub mod kernels;
pub mod loss;
pub mod matrix;
pub mod memory;
pub mod model;
pub mod moments;
mod monitor;
pub mod neighbours;
pub mod order;
pub mod path;
pub mod penalty;
mod root;
pub mod screen;
pub mod select;
mod shares;
pub mod simulate;
pub mod solver;
mod spare;
pub mod sparse;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
pub use factor::Factor;
pub use model::Model;
pub use monitor::Monitor;
pub use root::Root;
