//! The simulators. R draws each `seed` from its own stream.

use crate::{Request, Session, Value};
use covchol_core::model::simulate::{Fixed, RowLaw, Simulator};
use covchol_core::{Error, Result};

fn simulator(request: &Request) -> Result<Simulator> {
    Ok(Simulator::new(request.number("seed")? as u64))
}

pub fn covariance(request: &Request, session: &Session) -> Result<Value> {
    let size = request.count("size")?;
    let kind = match request.text("kind")? {
        "ar1" => Fixed::Autoregressive,
        "banded" => Fixed::Banded,
        "dense" => Fixed::Dense,
        other => return Err(Error::Invalid(format!("There is no fixed matrix `{other}`."))),
    };
    session.run(|_| Ok(Value::Matrix(kind.covariance(size))))
}

/// A random factor on `pattern`, or on a pattern drawn with `density`.
pub fn factor(request: &Request, session: &Session) -> Result<Value> {
    let (size, density) = (request.count("size")?, request.number("density")?.clamp(0.0, 1.0));
    let given = request.optional("pattern", |request, name| request.child(name)?.triplets(size))?;
    let law = if request.flag("uniform")? { RowLaw::Uniform } else { RowLaw::Paper };
    let mut simulator = simulator(request)?;
    session.run(|monitor| {
        let pattern = given.map_or_else(|| simulator.pattern(size, density, monitor), Ok)?;
        Ok(Value::from(&simulator.factor(&pattern, law, monitor)?))
    })
}

pub fn rows(request: &Request, session: &Session) -> Result<Value> {
    let (count, size) = (request.count("count")?, request.count("size")?);
    let (rows, columns) = (request.indices("row", size)?, request.indices("column", size)?);
    let values = request.reals("value")?;
    let entries = rows.iter().zip(&columns).zip(values).map(|((&i, &j), &value)| (i, j, value));
    let mut simulator = simulator(request)?;
    session.run(|monitor| simulator.rows(count, size, entries, monitor).map(Value::Matrix))
}
