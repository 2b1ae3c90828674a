//! The searches behind `"auto"` and `"ar_lowrank"`. Each gives a record for each candidate.

use crate::ar_lowrank::{describe_member, read_member};
use crate::fit::{read_settings, read_weights};
use crate::{Request, Session, Value};
use covchol_core::estimator::ar_lowrank::{BandTuning, Floors};
use covchol_core::estimator::Method;
use covchol_core::select::auto::members::{self, MemberCandidate};
use covchol_core::select::auto::sparse::{SparseCandidate, SparseFamily};
use covchol_core::select::auto::{self, bands, grid::Grid};
use covchol_core::select::constants;
use covchol_core::select::held_out::{Sample, Score, Split};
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

fn read_grid(request: &Request, size: usize) -> Result<Grid> {
    let floors = Floors {
        diagonal: request.number("min_diag")?,
        variance: request.number("least_variance")?,
    };
    Ok(Grid::new(size, request.optional("shrink", Request::number)?, floors))
}

fn describe_members(candidates: &[MemberCandidate], size: usize) -> Vec<Value> {
    candidates.iter().map(|candidate| describe_candidate(candidate, size)).collect()
}

fn describe_candidate(
    MemberCandidate { member, score, weight }: &MemberCandidate,
    size: usize,
) -> Value {
    Value::Fields(vec![
        ("method", Value::Text("ar_lowrank".into())),
        ("k", Value::Count(member.tuning.width)),
        ("shrink", Value::Number(member.tuning.shrink)),
        ("rank", Value::Count(member.rank())),
        ("nonzero", Value::Number(member.entries(size))),
        ("score", Value::Number(score.mean)),
        ("se", Value::Number(score.error)),
        ("member", describe_member(member, *weight)),
    ])
}

fn describe_sparse(SparseCandidate { method, tuning, score, step }: &SparseCandidate) -> Value {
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
        holders.map(|holder| read_weights(holder, sample.size())).collect::<Result<Vec<_>>>()?;
    let family = SparseFamily {
        sample,
        weights: &weights,
        widths: &request.counts("widths")?,
        settings: read_settings(request)?,
        shrink: request.optional("shrink", Request::number)?,
        least_variance: request.number("least_variance")?,
    };
    let dense = request.flag("dense")?;
    let candidates = session.run(|monitor| auto::search(family, dense, monitor))?;
    let sparse = candidates.sparse.iter().map(describe_sparse);
    Ok(Value::Items(sparse.chain(describe_members(&candidates.members, sample.size())).collect()))
}

/// The default's bands times low rank, with their weights.
pub fn search_members(request: &Request, session: &Session) -> Result<Value> {
    let records = request.children("splits")?;
    let splits = records.iter().map(read_split).collect::<Result<Vec<_>>>()?;
    let sample = read_sample(request, &splits)?;
    let grid = read_grid(request, sample.size())?;
    let candidates = session
        .run(|monitor| members::search(sample, &bands::best(sample, &grid, monitor)?, monitor))?;
    Ok(Value::Items(describe_members(&candidates, sample.size())))
}

/// The band of a `member`, with its directions and variances assessed anew.
pub fn reassess_member(request: &Request, session: &Session) -> Result<Value> {
    let records = request.children("splits")?;
    let splits = records.iter().map(read_split).collect::<Result<Vec<_>>>()?;
    let sample = read_sample(request, &splits)?;
    let grid = read_grid(request, sample.size())?;
    let member = read_member(&request.child("member")?, grid.floors.diagonal)?;
    let tuning = BandTuning { floors: grid.floors, ..member.tuning };
    let candidates = session.run(|monitor| members::on_band(sample, tuning, monitor))?;
    Ok(Value::Items(describe_members(&candidates, sample.size())))
}

/// A band times low rank for each `k` and `rank`. Either may be left out.
pub fn score_members(request: &Request, session: &Session) -> Result<Value> {
    let records = request.children("splits")?;
    let splits = records.iter().map(read_split).collect::<Result<Vec<_>>>()?;
    let sample = read_sample(request, &splits)?;
    let mut grid = read_grid(request, sample.size())?;
    if let Some(widths) = request.optional("k", Request::counts)? {
        grid.widths = widths;
    }
    let ranks = match request.optional("rank", Request::counts)? {
        Some(ranks) => ranks.into_iter().map(Some).collect(),
        None => vec![None],
    };
    let candidates = session.run(|monitor| members::each_width(sample, &grid, &ranks, monitor))?;
    Ok(Value::Items(describe_members(&candidates, sample.size())))
}

/// `list(score, se)` for each column of `losses`, which has a row for each split.
pub fn pool(request: &Request, _: &Session) -> Result<Value> {
    let (losses, counts) = (request.matrix("losses")?, request.reals("counts")?);
    let scores: Vec<Score> =
        (0..losses.cols()).map(|j| Score::pooled(losses.column(j), counts)).collect();
    Ok(Value::Fields(vec![
        ("score", Value::Reals(scores.iter().map(|score| score.mean).collect())),
        ("se", Value::Reals(scores.iter().map(|score| score.error).collect())),
    ]))
}

/// Those of the default's constants that R uses.
pub fn constants(_: &Request, _: &Session) -> Result<Value> {
    Ok(Value::Fields(vec![
        ("folds", Value::Count(constants::FOLDS)),
        ("most_rows_per_column", Value::Count(constants::MOST_ROWS_PER_COLUMN)),
        ("serial_correlation", Value::Number(constants::SERIAL_CORRELATION)),
        ("least_copy_columns", Value::Count(constants::LEAST_COPY_COLUMNS)),
        ("most_copy_rows", Value::Count(constants::MOST_COPY_ROWS)),
        ("most_copy_columns", Value::Count(constants::MOST_COPY_COLUMNS)),
        ("held_out_cap", Value::Number(constants::HELD_OUT_CAP)),
        ("few_values", Value::Count(constants::FEW_VALUES)),
        ("most_work", Value::Number(constants::MOST_WORK)),
        // Besides the best bands, there are one with far lags and one with no lags.
        ("most_members", Value::Count(constants::CANDIDATE_BANDS + 2)),
        ("widest_band", Value::Count(constants::WIDTHS[constants::WIDTHS.len() - 1])),
    ]))
}
