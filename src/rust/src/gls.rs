//! Repeated measures. R keeps the grouped `design` between calls, and does not look inside it.

use crate::{Request, Session, Value};
use covchol_core::gls::structure::{Antedependence, Components, Entries, Serial, Structure};
use covchol_core::gls::{
    self, Curvature, Dense, Design, Entry, Likelihood, Pattern, Status, Vector,
};
use covchol_core::matrix::Matrix;
use covchol_core::{Error, Result};

/// The bound of an index that the core checks when it uses it.
const ANY: usize = i32::MAX as usize;

pub fn design(request: &Request, session: &Session) -> Result<Value> {
    let table = request.matrix("table")?;
    let (subject, visit) = (request.indices("subject", ANY)?, request.indices("visit", ANY)?);
    let design = session.run(|monitor| Design::new(table, &subject, &visit, monitor))?;
    let patterns = || design.patterns.iter();
    let blocks = || patterns().flat_map(|pattern| &pattern.blocks);
    Ok(Value::Fields(vec![
        ("p", Value::Count(design.visits)),
        ("q", Value::Count(design.coefficients)),
        ("subjects", Value::Indices(patterns().map(|one| one.subjects).collect())),
        ("sizes", Value::Indices(patterns().map(|one| one.visits.len()).collect())),
        ("visits", Value::Indices(patterns().flat_map(|one| one.visits.clone()).collect())),
        ("blocks", Value::Indices(patterns().map(|one| one.blocks.len()).collect())),
        ("entries", Value::Indices(blocks().map(Vec::len).collect())),
        ("row", Value::Indices(blocks().flatten().map(|entry| entry.row).collect())),
        ("column", Value::Indices(blocks().flatten().map(|entry| entry.column).collect())),
        ("value", Value::Reals(blocks().flatten().map(|entry| entry.value).collect())),
    ]))
}

fn read_design(request: &Request) -> Result<Design> {
    let fields = request.child("design")?;
    let read = |name| fields.indices(name, ANY).map(Vec::into_iter);
    let cells = read("row")?.zip(read("column")?).zip(fields.reals("value")?);
    let mut entries = cells.map(|((row, column), &value)| Entry { row, column, value });
    let mut blocks = read("entries")?.map(|count| entries.by_ref().take(count).collect());
    let mut visits = read("visits")?;
    let counts = read("subjects")?.zip(read("sizes")?).zip(read("blocks")?);
    let patterns = counts.map(|((subjects, size), count)| Pattern {
        subjects,
        visits: visits.by_ref().take(size).collect(),
        blocks: blocks.by_ref().take(count).collect(),
    });
    let patterns = patterns.collect();
    Ok(Design { visits: fields.count("p")?, coefficients: fields.count("q")?, patterns })
}

fn read_structure(request: &Request, visits: usize) -> Result<Box<dyn Structure + Send>> {
    let fields = request.child("structure")?;
    let unknown =
        |name: &str| Error::Invalid(format!("There is no covariance structure `{name}`."));
    Ok(match fields.text("kind")? {
        "antedependence" => Box::new(Antedependence { visits, lags: fields.count("lags")? }),
        "entries" => {
            let (rows, columns) =
                (fields.indices("row", visits)?, fields.indices("column", visits)?);
            Box::new(Entries { visits, free: rows.into_iter().zip(columns).collect() })
        }
        "components" => Box::new(Components {
            spread: read_dense(&fields, "spread")?,
            times: fields.reals("times")?.to_vec(),
            serial: match fields.text("serial")? {
                "independent" => Serial::Independent,
                "autoregressive" => Serial::Autoregressive,
                "walk" => Serial::Walk,
                other => return Err(unknown(other)),
            },
            random: fields.count("random")?,
            noise: fields.flag("noise")?,
        }),
        other => return Err(unknown(other)),
    })
}

fn read_dense(request: &Request, name: &str) -> Result<Dense> {
    let view = request.matrix(name)?;
    Ok(Dense::from_fn(view.rows(), view.cols(), |i, j| view.column(j)[i]))
}

fn dense(matrix: &Dense) -> Value {
    Value::Matrix(Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)]))
}

/// `NULL` if `sigma` is singular.
pub fn evaluate(request: &Request, session: &Session) -> Result<Value> {
    let (design, reml) = (&read_design(request)?, request.flag("reml")?);
    let sigma = read_dense(request, "sigma")?;
    session.run(|monitor| {
        let likelihood = Likelihood { design, reml, monitor };
        let Some(at) = likelihood.at(&sigma)? else { return Ok(Value::Null) };
        Ok(Value::Fields(vec![
            ("deviance", Value::Number(at.deviance)),
            ("coefficients", Value::Reals(at.coefficients.as_slice().to_vec())),
            ("vcov", dense(&at.vcov)),
            ("moments", dense(&likelihood.expected_moments(&sigma, &at))),
        ]))
    })
}

pub fn minimise(request: &Request, session: &Session) -> Result<Value> {
    let (design, reml) = (&read_design(request)?, request.flag("reml")?);
    let (structure, pilot) =
        (read_structure(request, design.visits)?, read_dense(request, "pilot")?);
    let theta = request.optional("theta", Request::reals)?.map(Vector::from_column_slice);
    let limits = gls::Limits {
        tol: request.number("tol")?,
        max_iter: request.count("max_iter")?,
        min_diag: request.number("min_diag")?,
    };
    let found = session.run(|monitor| {
        gls::minimise(&Likelihood { design, reml, monitor }, &*structure, &pilot, theta, limits)
    })?;
    let status = match found.status {
        Status::Converged => "converged",
        Status::Singular => "singular",
        Status::Stopped => "stopped",
    };
    Ok(Value::Fields(vec![
        ("theta", Value::Reals(found.theta.as_slice().to_vec())),
        ("sigma", dense(&found.sigma)),
        ("deviance", Value::Number(found.deviance)),
        ("iterations", Value::Count(found.iterations)),
        ("status", Value::Text(status.into())),
    ]))
}

pub fn shifts(request: &Request, session: &Session) -> Result<Value> {
    let (design, reml) = (&read_design(request)?, request.flag("reml")?);
    let structure = read_structure(request, design.visits)?;
    let (theta, counts) = (request.reals("theta")?.to_vec().into(), request.reals("counts")?);
    let curvature =
        if request.flag("observed")? { Curvature::Observed } else { Curvature::Expected };
    session.run(|monitor| {
        let likelihood = Likelihood { design, reml, monitor };
        Ok(dense(&gls::sampling_shifts(&likelihood, &*structure, &theta, counts, curvature)?))
    })
}
