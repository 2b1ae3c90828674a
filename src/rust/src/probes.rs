//! Operations that examine the machine or the bindings themselves.

use crate::{Request, Session, Value};
use covchol_core::{dense, Result};

/// Whether the system would grant `bytes` now. The memory is never touched.
pub fn can_allocate(request: &Request, _: &Session) -> Result<Value> {
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(request.number("bytes")? as usize).is_ok();
    std::hint::black_box(&probe);
    Ok(Value::Flag(granted))
}

/// Aᵗ B by the screening kernel, computed `times` times over, for the benchmarks.
pub fn crossprod(request: &Request, session: &Session) -> Result<Value> {
    let (a, b, times) = (request.matrix("a")?, request.matrix("b")?, request.count("times")?);
    session.run(|monitor| {
        (1..times).try_for_each(|_| dense::cross(a, b, monitor).map(drop))?;
        dense::cross(a, b, monitor).map(Value::Matrix)
    })
}

/// Panics on a worker thread, so that the tests can follow a panic to R.
pub fn panic(request: &Request, session: &Session) -> Result<Value> {
    let message = request.optional("message", Request::text)?.unwrap_or("on request");
    session.run(|_| panic!("{message}"))
}
