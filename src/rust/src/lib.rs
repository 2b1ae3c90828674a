//! R bindings for covchol-core: convert, call the core, convert back.
//!
//! R reaches every operation through [`run`], so that threads, interrupts and panics are handled
//! in one place.

mod allocator;
mod ar_lowrank;
mod auto;
mod classifier;
mod conditional;
mod fit;
mod gls;
mod moments;
mod order;
mod original;
mod probes;
mod request;
mod session;
mod simulate;
mod value;

use covchol_core::Error;
use extendr_api::prelude::*;
use request::Request;
use session::Session;
use std::any::Any;
use std::panic::{catch_unwind, AssertUnwindSafe};
use value::Value;

fn dispatch(operation: &str, request: &Request, session: &Session) -> covchol_core::Result<Value> {
    match operation {
        "fit_average" => ar_lowrank::average(request, session),
        "fit_blend" => ar_lowrank::blend(request, session),
        "fit_member" => ar_lowrank::member(request, session),
        "search_members" => auto::search_members(request, session),
        "score_members" => auto::score_members(request, session),
        "reassess_member" => auto::reassess_member(request, session),
        "pool" => auto::pool(request, session),
        "constants" => auto::constants(request, session),
        "auto" => auto::search(request, session),
        "condition_number" => conditional::condition_number(request, session),
        "conditioning_room" => conditional::room(request, session),
        "diagonals" => conditional::diagonals(request, session),
        "can_allocate" => probes::can_allocate(request, session),
        "copies" => moments::copies(request, session),
        "cores" => probes::cores(request, session),
        "condition" => conditional::condition(request, session),
        "crossprod" => probes::crossprod(request, session),
        "blend" => classifier::blend(request, session),
        "class_densities" => classifier::densities(request, session),
        "precisions" => conditional::precisions(request, session),
        "frames" => moments::frames(request, session),
        "order_statistics" => moments::order_statistics(request, session),
        "suspects" => moments::suspects(request, session),
        "expect" => conditional::expect(request, session),
        "expect_parts" => conditional::expect_parts(request, session),
        "gls_condition" => gls::condition(request, session),
        "gls_evaluate" => gls::evaluate(request, session),
        "gls_minimise" => gls::minimise(request, session),
        "gls_patterns" => gls::patterns(request, session),
        "gls_sampling" => gls::sampling(request, session),
        "multiply" => conditional::multiply(request, session),
        "order" => order::learn(request, session),
        "original" => original::fit(request, session),
        "largest_lambda" => fit::largest_lambda(request, session),
        "moments" => moments::moments(request, session),
        "peak" => probes::peak(request, session),
        "paths" => fit::paths(request, session),
        "refit" => fit::refit(request, session),
        "root" => moments::root(request, session),
        "panic" => probes::panic(request, session),
        "simd" => probes::simd(request, session),
        "sim_covariance" => simulate::covariance(request, session),
        "sim_factor" => simulate::factor(request, session),
        "sim_rows" => simulate::rows(request, session),
        _ => Err(Error::Invalid(format!("The core has no operation `{operation}`."))),
    }
}

/// Returns `list(value)` or `list(error, message)`. Errors go back as data, because extendr would
/// hand their text to R as a format string.
#[extendr]
fn run(operation: &str, request: Robj, threads: i32, seconds: f64, poll: Function) -> Robj {
    let session = Session { threads: threads.max(1) as usize, seconds, poll };
    let attempt = || session::guarded(|| dispatch(operation, &Request::new(&request)?, &session));
    let reply = match catch_unwind(AssertUnwindSafe(attempt)) {
        Ok(Ok(value)) => Value::Fields(vec![("value", value)]),
        Ok(Err(error)) => describe_error(&error),
        Err(payload) => describe_panic(payload.as_ref()),
    };
    reply.into_r().expect("plain vectors and lists convert to R")
}

fn failure(kind: &str, message: String) -> Value {
    Value::Fields(vec![("error", Value::Text(kind.into())), ("message", Value::Text(message))])
}

fn describe_error(error: &Error) -> Value {
    let kind = match error {
        Error::Interrupted => "interrupt",
        Error::Memory { .. } => "memory",
        Error::Numerical(_) => "numerical",
        Error::Invalid(_) => "invalid",
    };
    failure(kind, error.to_string())
}

fn describe_panic(payload: &(dyn Any + Send)) -> Value {
    if let Some(error) = payload.downcast_ref::<Error>() {
        return describe_error(error);
    }
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    failure("panic", format!("The Rust core panicked ({text}). This is a bug: please report it."))
}

extendr_module! {
    mod covchol;
    fn run;
}
