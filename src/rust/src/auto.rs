//! The searches behind `"auto"` and `"ar_lowrank"`. Each gives a record for each candidate.

use crate::ar_lowrank::describe_member;
use crate::fit::{read_settings, read_weights};
use crate::{Request, Session, Value};
use covchol_core::estimator::{ar_lowrank::Tuning, Method};
use covchol_core::select::auto::smooth::{self, Smooth};
use covchol_core::select::auto::sparse::{Factors, Sparse};
use covchol_core::select::auto::{self, bands, bands::Grid};
use covchol_core::select::held_out::{Sample, Split};
use covchol_core::Result;

fn read_split(record: &Request) -> Result<Split<'_>> {
    Ok(Split {
        training: record.matrix("training")?,
        held_out: record.matrix("held_out")?,
        count: record.number("n")?,
        log_units: record.number("log_units")?,
    })
}

fn read_sample<'a>(request: &'a Request, splits: &'a [Split]) -> Result<Sample<'a>> {
    let (count, freedom) = (request.number("n")?, request.number("freedom")?);
    Ok(Sample { root: request.matrix("root")?, count, freedom, splits })
}

fn read_floors(request: &Request) -> Result<Tuning> {
    let (min_diag, least_variance) =
        (request.number("min_diag")?, request.number("least_variance")?);
    Ok(Tuning { min_diag, least_variance, ..Tuning::default() })
}

fn describe_smooth(Smooth { member, score, weight, .. }: &Smooth, size: usize) -> Value {
    Value::Fields(vec![
        ("method", Value::Text("ar_lowrank".into())),
        ("k", Value::Count(member.tuning.width)),
        ("shrink", Value::Number(member.tuning.shrink)),
        ("rank", Value::Count(member.variances.rank())),
        ("nonzero", Value::Number(member.entries(size))),
        ("score", Value::Number(score.mean)),
        ("se", Value::Number(score.error)),
        ("member", describe_member(member, *weight)),
    ])
}

fn describe_sparse(Sparse { method, tuning, score, step }: &Sparse) -> Value {
    let mut fields = match method {
        Method::Band => {
            vec![("method", Value::Text("band".into())), ("k", Value::Count(tuning.width))]
        }
        _ => vec![
            ("method", Value::Text("grad_lik".into())),
            ("penalty", Value::Text("l0".into())),
            ("lambda", Value::Number(step.lambda)),
            ("strictness", Value::Number(tuning.strictness.unwrap_or(1.0))),
        ],
    };
    fields.extend([
        ("shrink", Value::Number(tuning.shrink)),
        ("nonzero", Value::Number(step.nonzero as f64)),
        ("score", Value::Number(score.mean)),
        ("se", Value::Number(score.error)),
        ("converged", Value::Flag(step.converged)),
        ("loss", Value::Number(step.loss)),
        ("model", step.factor.as_ref().map_or(Value::Null, Value::from)),
    ]);
    Value::Fields(fields)
}

/// The candidates of `"auto"`, with bands times low rank only if `dense`.
pub fn search(request: &Request, session: &Session) -> Result<Value> {
    let records = request.children("splits")?;
    let splits = records.iter().map(read_split).collect::<Result<Vec<_>>>()?;
    let sample = read_sample(request, &splits)?;
    let weighted = request.optional("weights", Request::child)?.is_some();
    let holders = std::iter::once(request).chain(&records).filter(|_| weighted);
    let weights =
        holders.map(|own| read_weights(own, sample.size())).collect::<Result<Vec<_>>>()?;
    let (settings, shrink) =
        (read_settings(request)?, request.optional("shrink", Request::number)?);
    let (least_variance, dense) = (request.number("least_variance")?, request.flag("dense")?);
    let factors = Factors { sample, weights: &weights, settings, shrink, least_variance };
    let (sparse, smooth) = session.run(|monitor| auto::search(factors, dense, monitor))?;
    let smooth = smooth.iter().map(|own| describe_smooth(own, sample.size()));
    Ok(Value::Items(sparse.iter().map(describe_sparse).chain(smooth).collect()))
}

/// The candidates of `"ar_lowrank"`: those of the search, unless `k` or `rank` lists some.
pub fn ar_lowrank(request: &Request, session: &Session) -> Result<Value> {
    let records = request.children("splits")?;
    let splits = records.iter().map(read_split).collect::<Result<Vec<_>>>()?;
    let (sample, like) = (read_sample(request, &splits)?, read_floors(request)?);
    let grid =
        Grid::new(sample.size(), request.optional("shrink", Request::number)?, like.least_variance);
    let given =
        (request.optional("k", Request::counts)?, request.optional("rank", Request::counts)?);
    let found = session.run(|monitor| match given {
        (None, None) => {
            smooth::search(sample, &bands::best(sample, like, &grid, monitor)?, &grid, monitor)
        }
        (widths, ranks) => {
            let ranks = ranks.map_or(vec![None], |ranks| ranks.into_iter().map(Some).collect());
            let grid = Grid { widths: widths.unwrap_or(grid.widths), ..grid };
            smooth::each_width(sample, like, &grid, &ranks, monitor)
        }
    })?;
    Ok(Value::Items(found.iter().map(|own| describe_smooth(own, sample.size())).collect()))
}
