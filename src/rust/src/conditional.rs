//! Prediction, simulation and the E-step. The field `rows` holds an observation in each column.

use crate::{Request, Session, Value};
use covchol_core::linalg::dense::transpose;
use covchol_core::model::conditional::limits::{self, Limits};
use covchol_core::model::conditional::{self, Expected, Noise, Observations, Output};
use covchol_core::{Error, Result};

/// The field `limits`, if there is one. Its `sides` and `values` are like `rows`.
fn read_limits(record: &Option<Request>) -> Result<Option<Limits<'_>>> {
    let Some(record) = record else { return Ok(None) };
    Ok(Some(Limits { sides: record.matrix("sides")?, values: record.matrix("values")? }))
}

pub fn condition(request: &Request, session: &Session) -> Result<Value> {
    let (model, rows) = (request.model("model")?, request.matrix("rows")?);
    let output = match request.text("output")? {
        "innovations" => Output::Innovations,
        "response" => Output::Response,
        "errors" => Output::Errors,
        "scores" => Output::Scores,
        other => return Err(Error::Invalid(format!("There is no output `{other}`."))),
    };
    let record = request.optional("limits", Request::child)?;
    let limits = read_limits(&record)?;
    let given = session.run(|monitor| {
        let mut given = conditional::condition(&model, rows, output, monitor)?;
        if let Some(limits) = limits {
            limits::apply(&model, rows, limits, &mut given, monitor)?;
        }
        Ok(given)
    })?;
    Ok(Value::Fields(vec![
        ("mahalanobis", Value::Reals(given.mahalanobis)),
        ("logdensity", Value::Reals(given.log_density)),
        ("values", Value::Matrix(given.values)),
        ("errors", Value::Matrix(given.errors)),
    ]))
}

pub fn room(request: &Request, _: &Session) -> Result<Value> {
    let (model, rows) = (request.model("model")?, request.matrix("rows")?);
    Ok(Value::Number(conditional::room(&model, rows) as f64))
}

/// The diagonals of T and of Σ.
pub fn diagonals(request: &Request, session: &Session) -> Result<Value> {
    let model = request.model("model")?;
    session.run(|monitor| {
        Ok(Value::Fields(vec![
            ("pivots", Value::Reals(model.pivots(monitor)?)),
            ("variances", Value::Reals(model.variances(monitor)?)),
        ]))
    })
}

pub fn condition_number(request: &Request, session: &Session) -> Result<Value> {
    let model = request.model("model")?;
    session.run(|monitor| covchol_core::model::condition_number(&model, monitor).map(Value::Number))
}

pub fn multiply(request: &Request, session: &Session) -> Result<Value> {
    let (model, rows) = (request.model("model")?, request.matrix("rows")?);
    let by = match request.optional("by", Request::text)? {
        None => conditional::By::Factor,
        Some("covariance") => conditional::By::Covariance,
        Some("precision") => conditional::By::Precision,
        Some(other) => return Err(Error::Invalid(format!("A model has no `{other}`."))),
    };
    session.run(|monitor| conditional::multiply(&model, by, rows, monitor).map(Value::Matrix))
}

/// The diagonal of Ω.
pub fn precisions(request: &Request, session: &Session) -> Result<Value> {
    let model = request.model("model")?;
    session.run(|monitor| model.precisions(monitor).map(Value::Reals))
}

/// What an E-step's observations borrow, besides the fields of their `record`.
struct Part<'a> {
    record: &'a Request,
    limits: Option<Request>,
    seeds: Vec<usize>,
}

impl<'a> Part<'a> {
    fn new(record: &'a Request) -> Result<Self> {
        let limits = record.optional("limits", Request::child)?;
        Ok(Self { record, limits, seeds: record.counts("seeds")? })
    }

    /// The noise is exact unless `draws` is given. Each observation then draws from its own seed.
    fn read(&self) -> Result<(Observations<'_>, Noise<'_>)> {
        let data = Observations {
            cells: self.record.matrix("rows")?,
            weights: self.record.reals("weights")?,
            limits: read_limits(&self.limits)?,
        };
        let draws = self.record.optional("draws", Request::count)?;
        Ok((data, draws.map_or(Noise::Exact, |draws| Noise::Draws(draws, &self.seeds))))
    }
}

/// `list(filled, noise, distances, loglik)`, with an observation or a draw in each row.
fn describe_expected(expected: Expected) -> Value {
    Value::Fields(vec![
        ("filled", Value::Matrix(transpose(expected.filled.view()))),
        ("noise", Value::Matrix(transpose(expected.noise.view()))),
        ("distances", Value::Reals(expected.distances)),
        ("loglik", Value::Number(expected.log_likelihood)),
    ])
}

/// The E-step.
pub fn expect(request: &Request, session: &Session) -> Result<Value> {
    let (model, part) = (request.model("model")?, Part::new(request)?);
    let (data, noise) = part.read()?;
    session.run(|monitor| conditional::expect(&model, data, noise, monitor).map(describe_expected))
}

/// The E-step for each of some `parts`, under one model.
pub fn expect_parts(request: &Request, session: &Session) -> Result<Value> {
    let (model, records) = (request.model("model")?, request.children("parts")?);
    let parts = records.iter().map(Part::new).collect::<Result<Vec<_>>>()?;
    let parts = parts.iter().map(Part::read).collect::<Result<Vec<_>>>()?;
    let expected = session.run(|monitor| conditional::expect_parts(&model, &parts, monitor))?;
    Ok(Value::Items(expected.into_iter().map(describe_expected).collect()))
}
