//! Sparse Cholesky factors of covariance matrices.
