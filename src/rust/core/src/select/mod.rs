//! The choice among candidates: criteria, the held-out score, paths, and the default's search.

pub mod auto;
pub mod constants;
pub mod criterion;
pub mod held_out;
pub mod path;
