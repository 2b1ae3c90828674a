//! Operations that examine the machine or the bindings themselves.

use crate::{Request, Session, Value};
use covchol_core::linalg::dense;
use covchol_core::runtime::memory;
use covchol_core::{kernels, Result};

/// Whether the system would grant `bytes` now. The memory is never touched.
pub fn can_allocate(request: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Flag(memory::room_for::<u8>(request.number("bytes")? as usize).is_ok()))
}

/// The cores open to this process. Unlike R's count, it heeds CPU affinity and container quotas.
pub fn cores(_: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Count(std::thread::available_parallelism().map_or(1, usize::from)))
}

/// The instruction set that the kernels use, and all that they could.
pub fn simd(_: &Request, _: &Session) -> Result<Value> {
    let text = |name: &str| Value::Text(name.into());
    Ok(Value::Fields(vec![
        ("in_use", text(kernels::level_in_use())),
        ("supported", Value::Items(kernels::supported_levels().into_iter().map(text).collect())),
    ]))
}

/// Aᵗ B by the screening kernel, computed `times` times over, for the benchmarks.
pub fn crossprod(request: &Request, session: &Session) -> Result<Value> {
    let (a, b, times) = (request.matrix("a")?, request.matrix("b")?, request.count("times")?);
    session.run(|monitor| {
        (1..times).try_for_each(|_| dense::cross(a, b, monitor).map(drop))?;
        dense::cross(a, b, monitor).map(Value::Matrix)
    })
}

/// The number of operations in `steps` of arithmetic at the processor's peak, for the benchmarks.
pub fn peak(request: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Number(kernels::count_at_peak(request.count("steps")?)))
}

/// Panics on a worker thread, so that the tests can follow a panic to R.
pub fn panic(request: &Request, session: &Session) -> Result<Value> {
    let message = request.optional("message", Request::text)?.unwrap_or("on request");
    session.run(|_| panic!("{message}"))
}
