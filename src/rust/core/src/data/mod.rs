//! Rows: their moments and roots, their copies, and their cells beside their neighbours.

pub mod copies;
pub mod moments;
pub mod neighbours;
pub(crate) mod root;
