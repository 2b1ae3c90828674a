//! Sparse Cholesky factors of covariance matrices: Σ = T Tᵗ with T lower triangular.
//!
//! N is the number of rows, p the number of variables, S the sample covariance, Ω = Σ⁻¹ the
//! precision and E = X T⁻ᵗ the innovations. Parallel work runs on the caller's rayon pool, and no
//! result depends on the size of that pool.
#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod classifier;
pub mod data;
pub mod estimator;
pub mod gls;
pub mod kernels;
pub mod linalg;
pub mod loss;
pub mod model;
pub mod order;
pub mod penalty;
pub mod runtime;
pub mod select;
pub mod solver;
#[cfg(test)]
mod testing;

pub use data::root::Root;
pub use linalg::factor::Factor;
pub use model::Model;
pub use runtime::error::{Error, Result};
pub use runtime::monitor::Monitor;
