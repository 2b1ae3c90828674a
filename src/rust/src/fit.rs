//! The operations behind `covchol()`: paths and refits.

use crate::{Request, Session, Value};
use covchol_core::estimator::{self, Method, Tuning};
use covchol_core::loss::LossKind;
use covchol_core::penalty::Weights;
use covchol_core::select::criterion::{Scorer, Scoring, Training};
use covchol_core::select::path::{Path, Scored, Step};
use covchol_core::solver::Settings;
use covchol_core::{Error, Result, Root};
use rayon::prelude::*;

fn read_root(request: &Request, name: &str) -> Result<Root> {
    Ok(Root::new(request.matrix(name)?.to_matrix()))
}

fn read_sample<'a>(request: &Request, root: &'a Root) -> Result<Training<'a>> {
    Ok(Training { root, count: request.number("n")?, freedom: request.number("freedom")? })
}

pub fn read_weights(request: &Request, size: usize) -> Result<Weights> {
    Ok(match request.optional("weights", Request::child)? {
        Some(weights) => Weights::new(weights.number("default")?, weights.triplets(size)?),
        None => Weights::uniform(size),
    })
}

pub fn read_settings(request: &Request) -> Result<Settings> {
    let (tol, min_diag) = (request.number("tol")?, request.number("min_diag")?);
    Ok(Settings { tol, min_diag, max_iter: request.count("max_iter")? })
}

pub fn read_method(request: &Request) -> Result<Method> {
    let solver = request.optional("solver", Request::text)?.unwrap_or("default");
    Method::named(request.text("method")?, request.optional("penalty", Request::text)?, solver)
}

/// A record of tuning values, without those that have no meaning.
pub fn read_tuning(record: &Request) -> Result<Tuning> {
    Ok(Tuning {
        lambda: record.optional("lambda", Request::number)?,
        width: record.optional("k", Request::count)?.unwrap_or(0),
        shrink: record.number("shrink")?,
        strictness: record.optional("strictness", Request::number)?,
    })
}

/// The least λ that gives the diagonal fit.
pub fn largest_lambda(request: &Request, session: &Session) -> Result<Value> {
    let (root, method) = (read_root(request, "root")?, read_method(request)?);
    let weights = read_weights(request, root.size())?;
    session.run(|monitor| method.largest_lambda(&root, &weights, monitor).map(Value::Number))
}

/// The matrices that one path borrows.
struct Inputs {
    root: Root,
    held_out: Option<Root>,
    weights: Weights,
}

impl Inputs {
    fn new(task: &Request) -> Result<Self> {
        let root = read_root(task, "root")?;
        let weights = read_weights(task, root.size())?;
        Ok(Self { root, held_out: task.optional("held_out", read_root)?, weights })
    }

    fn path(&self, task: &Request) -> Result<Path<'_>> {
        let score = match (task.text("score")?, &self.held_out) {
            ("likelihood", Some(root)) => Scoring::HeldOut(root, LossKind::Likelihood),
            ("frobenius", Some(root)) => Scoring::HeldOut(root, LossKind::Frobenius),
            ("gcv", _) => Scoring::Predictive,
            ("none", _) => Scoring::Loss,
            ("ebic" | "bic", _) => Scoring::Criterion(task.number("charge")?),
            (other, _) => return Err(Error::Invalid(format!("There is no score `{other}`."))),
        };
        Ok(Path {
            method: read_method(task)?,
            candidates: task.children("tunings")?.iter().map(read_tuning).collect::<Result<_>>()?,
            sample: read_sample(task, &self.root)?,
            weights: &self.weights,
            settings: read_settings(task)?,
            score,
            patience: task.optional("patience", Request::count)?,
            start: task.optional("start", Request::factor)?,
            keep: task.flag("keep")?,
        })
    }
}

fn read_scored(task: &Request) -> Result<Scored> {
    Ok(match task.optional("refit", Request::child)? {
        Some(refit) => Scored::Refit { shrunk: refit.flag("shrunk")? },
        None => Scored::Fit,
    })
}

/// Vectors with an entry for each step, which is NaN where the candidate failed.
fn describe(steps: Vec<Option<Step>>) -> Value {
    let numbers = |of: fn(&Step) -> f64| {
        Value::Reals(steps.iter().map(|step| step.as_ref().map_or(f64::NAN, of)).collect())
    };
    let factor = |step: &Option<Step>| {
        step.as_ref().and_then(|step| step.factor.as_ref()).map_or(Value::Null, Value::from)
    };
    Value::Fields(vec![
        ("lambda", numbers(|step| step.lambda)),
        ("nonzero", numbers(|step| step.nonzero as f64)),
        ("converged", numbers(|step| f64::from(step.converged))),
        ("loss", numbers(|step| step.loss)),
        ("log_det", numbers(|step| step.log_det)),
        ("score", numbers(|step| step.score)),
        ("models", Value::Items(steps.iter().map(factor).collect())),
    ])
}

/// Runs the paths in `tasks` side by side.
pub fn paths(request: &Request, session: &Session) -> Result<Value> {
    let tasks = request.children("tasks")?;
    let inputs: Vec<Inputs> = tasks.iter().map(Inputs::new).collect::<Result<_>>()?;
    let paths: Vec<Path> =
        inputs.iter().zip(&tasks).map(|(inputs, task)| inputs.path(task)).collect::<Result<_>>()?;
    let scored: Vec<Scored> = tasks.iter().map(read_scored).collect::<Result<_>>()?;
    session.run(|monitor| {
        let runs = paths.par_iter().zip(&scored).with_max_len(1);
        let results = runs.map(|(path, &scored)| path.run_scoring(scored, monitor).map(describe));
        results.collect::<Result<_>>().map(Value::Items)
    })
}

/// The maximum likelihood fit of the pattern of `start`, as `list(factor, converged, loss)`.
pub fn refit(request: &Request, session: &Session) -> Result<Value> {
    let (root, pattern) = (read_root(request, "root")?, request.factor("start")?);
    let (sample, settings) = (read_sample(request, &root)?, read_settings(request)?);
    let shrink = request.number("shrink")?;
    session.run(|monitor| {
        let shrunk = (shrink > 0.0).then(|| root.shrunk(shrink, monitor)).transpose()?;
        let solution =
            estimator::refit(shrunk.as_ref().unwrap_or(&root), &pattern, settings, monitor)?;
        let mut scorer = Scorer::new(sample, Scoring::Loss, monitor)?;
        Ok(Value::Fields(vec![
            ("model", Value::from(&solution.factor)),
            ("converged", Value::Flag(solution.converged)),
            ("loss", Value::Number(scorer.assess(&solution.factor, shrink, 0.0, monitor)?.0)),
        ]))
    })
}
