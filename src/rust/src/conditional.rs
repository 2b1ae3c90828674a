//! Prediction, simulation and the E-step. The field `rows` holds an observation in each column.

use crate::{Request, Session, Value};
use covchol_core::model::conditional::{self, Output};
use covchol_core::{Error, Result};

pub fn condition(request: &Request, session: &Session) -> Result<Value> {
    let (model, rows) = (request.model("model")?, request.matrix("rows")?);
    let output = match request.text("output")? {
        "innovations" => Output::Innovations,
        "response" => Output::Response,
        "errors" => Output::Errors,
        "scores" => Output::Scores,
        other => return Err(Error::Invalid(format!("There is no output `{other}`."))),
    };
    let given = session.run(|monitor| conditional::condition(&model, rows, output, monitor))?;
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

/// `list(filled, noise, loglik)`, with an observation or a draw in each row. The noise is exact
/// unless `draws` is given.
pub fn expect(request: &Request, session: &Session) -> Result<Value> {
    let (model, rows) = (request.model("model")?, request.matrix("rows")?);
    let weights = request.reals("weights")?;
    let noise = match request.optional("draws", Request::count)? {
        Some(draws) => conditional::Noise::Draws(draws, request.count("seed")? as u64),
        None => conditional::Noise::Exact,
    };
    session.run(|monitor| {
        let found = conditional::expect(&model, rows, weights, noise, monitor)?;
        Ok(Value::Fields(vec![
            ("filled", Value::Matrix(covchol_core::linalg::dense::transpose(found.filled.view()))),
            ("noise", Value::Matrix(covchol_core::linalg::dense::transpose(found.noise.view()))),
            ("loglik", Value::Number(found.log_likelihood)),
        ]))
    })
}
