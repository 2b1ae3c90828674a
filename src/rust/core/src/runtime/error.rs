//! Why a computation gave no result.

use std::fmt;

/// The ways in which the core fails.
#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    /// The caller asked for a stop.
    Interrupted,
    /// An allocation failed.
    Memory {
        /// Its size.
        bytes: f64,
    },
    /// The arithmetic broke down. The text is a whole sentence.
    Numerical(String),
    /// The input breaks the function's contract. The text is a whole sentence.
    Invalid(String),
}

/// The result of anything that can fail or be interrupted.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Interrupted => write!(out, "Interrupted."),
            Self::Memory { bytes } => write!(
                out,
                "The system refused {:.0} MB of memory. Use fewer columns or threads.",
                (bytes / 1e6).ceil()
            ),
            Self::Numerical(text) | Self::Invalid(text) => out.write_str(text),
        }
    }
}

impl std::error::Error for Error {}
