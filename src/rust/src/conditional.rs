//! Prediction, simulation and the E-step. The field `rows` holds an observation in each column.

use crate::{Request, Session, Value};
use covchol_core::conditional::{self, Output};
use covchol_core::Result;

pub fn condition(request: &Request, session: &Session) -> Result<Value> {
    let (factor, rows) = (request.factor("factor")?, request.matrix("rows")?);
    let output = match request.text("output")? {
        "innovations" => Output::Innovations,
        "response" => Output::Response,
        "errors" => Output::Errors,
        _ => Output::Scores,
    };
    let given = session.run(|monitor| conditional::condition(&factor, rows, output, monitor))?;
    Ok(Value::Fields(vec![
        ("mahalanobis", Value::Reals(given.mahalanobis)),
        ("logdensity", Value::Reals(given.log_density)),
        ("values", Value::Matrix(given.values)),
        ("errors", Value::Matrix(given.errors)),
    ]))
}

pub fn basis_size(request: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Count(conditional::basis_size(request.matrix("rows")?)))
}

pub fn multiply(request: &Request, session: &Session) -> Result<Value> {
    let (factor, rows) = (request.factor("factor")?, request.matrix("rows")?);
    session.run(|monitor| conditional::multiply(&factor, rows, monitor).map(Value::Matrix))
}

pub fn expected_sums(request: &Request, session: &Session) -> Result<Value> {
    let (factor, rows) = (request.factor("factor")?, request.matrix("rows")?);
    let weights = request.reals("weights")?;
    let found =
        session.run(|monitor| conditional::expected_sums(&factor, rows, weights, monitor))?;
    Ok(Value::Fields(vec![
        ("sums", Value::Reals(found.sums)),
        ("products", Value::Matrix(found.products)),
        ("loglik", Value::Number(found.log_likelihood)),
    ]))
}
