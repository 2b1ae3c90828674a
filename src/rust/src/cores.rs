//! How much of the machine this process may use.

use crate::{Request, Session, Value};
use covchol_core::Result;

/// The cores open to this process. Unlike R's count, it heeds CPU affinity and container quotas.
pub fn count(_: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Count(std::thread::available_parallelism().map_or(1, usize::from)))
}
