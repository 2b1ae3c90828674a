//! Repeated measures. R keeps the `patterns` between calls, and does not look inside them.

use crate::{Request, Session, Value};
use covchol_core::gls::structure::{
    Antedependence, Correlation, CovarianceShape, Entries, GivenCovariance, Scale, Scaled, Serial,
    Structure, VarianceComponents,
};
use covchol_core::gls::{
    self, Curvature, Dense, Design, Entry, Sampling, Schedule, Status, Subject, TrialLikelihood,
    Vector, VisitPattern,
};
use covchol_core::linalg::matrix::Matrix;
use covchol_core::{Error, Result};

/// The bound of an index that the core checks when it uses it.
const ANY: usize = i32::MAX as usize;

pub fn patterns(request: &Request, session: &Session) -> Result<Value> {
    let (table, read) = (request.matrix("table")?, |name| request.indices(name, ANY));
    let keys = [read("subject")?, read("point")?, read("group")?];
    let keys = keys.each_ref().map(Vec::as_slice);
    let patterns = session.run(|monitor| gls::find_patterns(table, keys, monitor))?;
    let each =
        |count: fn(&VisitPattern) -> usize| Value::Indices(patterns.iter().map(count).collect());
    let blocks = || patterns.iter().flat_map(|pattern| &pattern.blocks);
    let cell = |entry: &Entry| entry.row as usize * table.cols() + entry.column as usize;
    Ok(Value::Fields(vec![
        ("width", Value::Count(table.cols())),
        ("group", each(|one| one.group)),
        ("subjects", each(|one| one.subjects)),
        ("sizes", each(|one| one.visits.len())),
        ("blocks", each(|one| one.blocks.len())),
        ("visits", Value::Indices(patterns.iter().flat_map(|one| one.visits.clone()).collect())),
        ("entries", Value::Indices(blocks().map(Vec::len).collect())),
        ("cell", Value::Indices(blocks().flatten().map(cell).collect())),
        ("value", Value::Reals(blocks().flatten().map(|entry| entry.value).collect())),
    ]))
}

fn read_design(request: &Request) -> Result<Design> {
    let fields = request.child("patterns")?;
    let (width, read) =
        (fields.count("width")?, |name| fields.indices(name, ANY).map(Vec::into_iter));
    let mut entries = read("cell")?.zip(fields.reals("value")?).map(|(cell, &value)| Entry {
        row: (cell / width) as u32,
        column: (cell % width) as u32,
        value,
    });
    let mut blocks = read("entries")?.map(|count| entries.by_ref().take(count).collect());
    let mut visits = read("visits")?;
    let counts = read("group")?.zip(read("subjects")?).zip(read("sizes")?.zip(read("blocks")?));
    let patterns = counts.map(|((group, subjects), (size, count))| VisitPattern {
        group,
        subjects,
        visits: visits.by_ref().take(size).collect(),
        blocks: blocks.by_ref().take(count).collect(),
    });
    let counts = read_dense(request, "counts")?;
    let schedule = match request.optional("own_times", Request::reals)? {
        Some(times) => Schedule::Own(times.to_vec()),
        None => Schedule::Common(counts),
    };
    Ok(Design::new(width - 1, patterns.collect(), schedule))
}

fn read_structure(request: &Request) -> Result<Box<dyn Structure + Send>> {
    let fields = request.child("structure")?;
    let times = fields.reals("times")?.to_vec();
    let visits = times.len();
    let components = |serial| -> Result<Box<dyn CovarianceShape>> {
        let (random, noise) = (fields.count("random")?, fields.flag("noise")?);
        let has = |name| fields.optional(name, Request::flag).map(|flag| flag == Some(true));
        let (noise_trend, pace) = (has("noise_trend")?, has("pace")?);
        Ok(Box::new(VarianceComponents { serial, random, noise, noise_trend, pace }))
    };
    let shape = match fields.text("kind")? {
        "given" => return Ok(Box::new(GivenCovariance { times })),
        "antedependence" => {
            return Ok(Box::new(Antedependence { visits, lags: fields.count("lags")? }))
        }
        "entries" => {
            let free = fields.indices("row", visits)?.into_iter();
            let free = free.zip(fields.indices("column", visits)?).collect();
            return Ok(Box::new(Entries { visits, free }));
        }
        "exchangeable" => Box::new(Correlation::Exchangeable),
        "markov" => Box::new(Correlation::Markov),
        "toeplitz" => Box::new(Correlation::Toeplitz),
        "independent" => components(Serial::Independent)?,
        "autoregressive" => components(Serial::Autoregressive)?,
        "exponential" => components(Serial::Exponential)?,
        "smooth" => components(Serial::Smooth)?,
        "walk" => components(Serial::Walk)?,
        other => {
            return Err(Error::Invalid(format!("There is no covariance structure `{other}`.")))
        }
    };
    let scale = fields.optional("degree", Request::count)?.map_or(Scale::Free, Scale::Polynomial);
    Ok(Box::new(Scaled { times, scale, shape }))
}

/// `NULL` until the structure is fitted.
fn read_theta(request: &Request) -> Result<Option<Vector>> {
    let fields = request.child("structure")?;
    Ok(fields.optional("theta", Request::reals)?.map(Vector::from_column_slice))
}

fn read_estimate(request: &Request) -> Result<Vector> {
    read_theta(request)?.ok_or_else(|| Error::Invalid("The structure has no parameters.".into()))
}

fn read_dense(request: &Request, name: &str) -> Result<Dense> {
    let view = request.matrix(name)?;
    Ok(Dense::from_fn(view.rows(), view.cols(), |i, j| view.column(j)[i]))
}

fn dense(matrix: &Dense) -> Value {
    Value::Matrix(Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)]))
}

fn reals(vector: &Vector) -> Value {
    Value::Reals(vector.as_slice().to_vec())
}

fn covariances(likelihood: &TrialLikelihood, theta: &Vector) -> Value {
    let of_group = |group| dense(&likelihood.sigma(theta, group, None));
    Value::Items((0..likelihood.design.groups).map(of_group).collect())
}

fn with_likelihood(
    request: &Request,
    session: &Session,
    work: impl FnOnce(&TrialLikelihood) -> Result<Value> + Send,
) -> Result<Value> {
    let (mut design, structure) = (read_design(request)?, read_structure(request)?);
    let reml = request.flag("reml")?;
    session.run(|monitor| {
        design.prepare(monitor)?;
        work(&TrialLikelihood { design: &design, structure: &*structure, reml, monitor })
    })
}

/// `NULL` if the covariance is singular.
pub fn evaluate(request: &Request, session: &Session) -> Result<Value> {
    let (theta, slope) = (read_estimate(request)?, request.flag("gradient")?);
    with_likelihood(request, session, |likelihood| {
        let Some(at) = likelihood.at(&theta)? else { return Ok(Value::Null) };
        Ok(Value::Fields(vec![
            ("deviance", Value::Number(at.deviance)),
            ("coefficients", reals(&at.coefficients)),
            ("vcov", dense(&at.vcov)),
            (
                "gradient",
                if slope { reals(&likelihood.gradient(&theta, &at)?) } else { Value::Null },
            ),
        ]))
    })
}

pub fn minimise(request: &Request, session: &Session) -> Result<Value> {
    let (theta, pilot) = (read_theta(request)?, read_dense(request, "pilot")?);
    let limits = gls::Limits {
        tol: request.number("tol")?,
        max_iter: request.count("max_iter")?,
        min_diag: request.number("min_diag")?,
    };
    with_likelihood(request, session, |likelihood| {
        let minimum = gls::minimise(likelihood, &pilot, theta, limits)?;
        let status = match minimum.status {
            Status::Converged => "converged",
            Status::Singular => "singular",
            Status::Stopped => "stopped",
        };
        Ok(Value::Fields(vec![
            ("theta", reals(&minimum.theta)),
            ("sigma", covariances(likelihood, &minimum.theta)),
            ("deviance", Value::Number(minimum.deviance)),
            ("status", Value::Text(status.into())),
        ]))
    })
}

/// With `draws` and a `seed`, also that many draws of the parameters.
pub fn sampling(request: &Request, session: &Session) -> Result<Value> {
    let (theta, adjust) = (read_estimate(request)?, request.flag("kenward_roger")?);
    let curvature =
        if request.flag("observed")? { Curvature::Observed } else { Curvature::Expected };
    let count = request.optional("draws", Request::count)?;
    let seed = request.optional("seed", Request::count)?.unwrap_or(0) as u64;
    with_likelihood(request, session, |likelihood| {
        let sampling = Sampling::new(likelihood, &theta, curvature)?;
        let adjusted = adjust.then(|| sampling.kenward_roger(likelihood, &theta)).transpose()?;
        let adjusted = adjusted.as_ref().map_or(Value::Null, dense);
        let draws = match count {
            Some(count) => gls::draw_parameters(likelihood, &theta, &sampling, count, seed)?,
            None => Vec::new(),
        };
        let draws = draws.iter().map(|draw| {
            Value::Fields(vec![
                ("theta", reals(&draw.theta)),
                ("sigma", covariances(likelihood, &draw.theta)),
                ("coefficients", reals(&draw.coefficients)),
            ])
        });
        Ok(Value::Fields(vec![
            ("shifts", dense(&sampling.shifts)),
            ("adjusted", adjusted),
            ("draws", Value::Items(draws.collect())),
        ]))
    })
}

/// `theta` has a column for each group. `sizes`, `seen` and `group` have a value for each subject.
pub fn condition(request: &Request, session: &Session) -> Result<Value> {
    let (structure, theta) = (read_structure(request)?, request.matrix("theta")?);
    let (table, draw) = (request.matrix("table")?, request.flag("draw")?);
    let (mut times, groups) = (request.reals("times")?, request.indices("group", theta.cols())?);
    let counts = request.reals("sizes")?.iter().zip(request.reals("seen")?);
    let subjects = counts.zip(groups).map(|((&size, &seen), group)| {
        let subject_times;
        (subject_times, times) = times.split_at(size as usize);
        Subject { theta: theta.column(group), times: subject_times, seen: seen as usize }
    });
    let subjects: Vec<Subject> = subjects.collect();
    let (values, variances) =
        session.run(move |monitor| gls::condition(&*structure, &subjects, table, draw, monitor))?;
    Ok(Value::Fields(vec![
        ("values", Value::Matrix(values)),
        ("variance", Value::Reals(variances)),
    ]))
}
