//! The operations that read the data: rows, or a covariance matrix.

use crate::{Request, Session, Value};
use covchol_core::data::moments::{self, About, Table};
use covchol_core::data::neighbours;
use covchol_core::{Error, Monitor, Result, Root};

fn read_table<'a>(request: &'a Request, order: &'a mut Vec<usize>) -> Result<Table<'a>> {
    let (x, weights) = (request.matrix("x")?, request.optional("weights", Request::reals)?);
    *order = request.indices("order", x.cols())?;
    let counted =
        weights.map_or(x.rows() > 0, |all| all.len() == x.rows() && all.iter().any(|&w| w > 0.0));
    if !counted || order.is_empty() {
        return Err(Error::Invalid(
            "The table needs a column, and a row of positive weight.".into(),
        ));
    }
    Ok(Table { x, weights, order })
}

/// `list(n, mean, scale, root)` of the weighted rows of `x`, or `NULL` if a value is not finite.
pub fn moments(request: &Request, session: &Session) -> Result<Value> {
    let mut order = Vec::new();
    let table = read_table(request, &mut order)?;
    let about = match request.optional("mean", Request::reals)? {
        Some(mean) => About::Given(mean, request.reals("scale")?),
        None if request.flag("center")? => About::Mean,
        None => About::Zero,
    };
    let work = |monitor: &Monitor| moments::moments(table, about, monitor);
    let finite = if table.is_brief() { work(&Monitor::default()) } else { session.run(work) }?;
    Ok(finite.map_or(Value::Null, |moments| {
        Value::Fields(vec![
            ("n", Value::Number(moments.total)),
            ("mean", Value::Reals(moments.mean)),
            ("scale", Value::Reals(moments.scale)),
            ("root", Value::Matrix(moments.root.into_matrix())),
        ])
    }))
}

/// A root of the symmetric matrix `covariance`.
pub fn root(request: &Request, session: &Session) -> Result<Value> {
    let covariance = request.matrix("covariance")?;
    session.run(|monitor| Ok(Value::Matrix(Root::of(covariance, monitor)?.into_matrix())))
}

/// For each column of `points`, the first one that it is a near copy of, or itself.
pub fn copies(request: &Request, session: &Session) -> Result<Value> {
    let near = request.flag("near")?;
    let points = request.matrix("points")?;
    session.run(|monitor| {
        covchol_core::data::copies::groups(points, near, monitor).map(Value::Indices)
    })
}

/// `list(row, place, residual, level)` for the cells of `rows` that are far from their neighbours.
pub fn suspects(request: &Request, session: &Session) -> Result<Value> {
    let (x, limit) = (request.matrix("x")?, request.number("limit")?);
    let (rows, order) = (request.indices("rows", x.rows())?, request.indices("order", x.cols())?);
    let cells = session.run(|monitor| neighbours::suspects(x, &rows, &order, limit, monitor))?;
    Ok(Value::Fields(vec![
        ("row", Value::Indices(cells.iter().map(|cell| cell.row).collect())),
        ("place", Value::Indices(cells.iter().map(|cell| cell.place).collect())),
        ("residual", Value::Reals(cells.iter().map(|cell| cell.residual).collect())),
        ("level", Value::Reals(cells.iter().map(|cell| cell.level).collect())),
    ]))
}

/// For each column of `x`, the order statistic that is nearest its one of the `shares`.
pub fn order_statistics(request: &Request, _: &Session) -> Result<Value> {
    let (x, shares) = (request.matrix("x")?, request.reals("shares")?);
    let of_column = |(j, &share)| neighbours::order_statistic(x.column(j), share);
    Ok(Value::Reals((0..x.cols()).zip(shares).map(of_column).collect()))
}

/// `list(median, spread, least_residual)` of each column of `x`, which wild cells hardly change.
pub fn frames(request: &Request, _: &Session) -> Result<Value> {
    let x = request.matrix("x")?;
    let cells = |j: usize| x.column(j).iter().copied();
    let (medians, spreads): (_, Vec<f64>) =
        (0..x.cols()).map(|j| neighbours::frame(cells(j))).unzip();
    let least = (0..x.cols()).map(|j| neighbours::least_residual(cells(j), spreads[j])).collect();
    Ok(Value::Fields(vec![
        ("median", Value::Reals(medians)),
        ("spread", Value::Reals(spreads)),
        ("least_residual", Value::Reals(least)),
    ]))
}
