//! The candidates that tune the classifier. Each operation takes all those of a fold, because a
//! call from R costs more than a small fit.

use crate::fit::{read_method, read_settings, read_tuning};
use crate::{Request, Session, Value};
use covchol_core::classifier::{dense, sparse::Candidate};
use covchol_core::matrix::View;
use covchol_core::moments::Table;
use covchol_core::Result;
use rayon::prelude::*;

fn densities(found: Option<Vec<f64>>) -> Value {
    found.map_or(Value::Null, Value::Reals)
}

/// For each of `pools`, each of `classes` and each of `shrinks`, the log densities or `NULL`.
pub fn dense_densities(request: &Request, session: &Session) -> Result<Value> {
    let (pooled, shrinks) = (request.matrix("pooled")?, request.reals("shrinks")?);
    let (pools, classes) = (request.reals("pools")?, request.children("classes")?);
    let classes: Vec<_> = classes.iter().map(read_class).collect::<Result<_>>()?;
    session.run(|monitor| {
        let of_class = |pool: f64, (class, deviations): &(dense::Class, View)| {
            let found =
                dense::log_densities(&class.blend(pool, pooled), *deviations, shrinks, monitor)?;
            Ok(Value::Items(found.into_iter().map(densities).collect()))
        };
        let of_pool = |&pool: &f64| {
            let found = classes.par_iter().map(|class| of_class(pool, class));
            found.collect::<Result<_>>().map(Value::Items)
        };
        pools.par_iter().map(of_pool).collect::<Result<_>>().map(Value::Items)
    })
}

fn read_class(class: &Request) -> Result<(dense::Class<'_>, View<'_>)> {
    let (covariance, constant) = (class.matrix("covariance")?, class.reals("constant")?);
    Ok((dense::Class { covariance, constant }, class.matrix("deviations")?))
}

/// For each of `tasks`, the log densities under a fit to the weighted rows of `x`, or `NULL`.
pub fn sparse_densities(request: &Request, session: &Session) -> Result<Value> {
    let (x, settings) = (request.matrix("x")?, read_settings(request)?);
    let (order, tasks): (Vec<usize>, _) = ((0..x.cols()).collect(), request.children("tasks")?);
    let mut candidates = Vec::new();
    for task in &tasks {
        let candidate = Candidate {
            table: Table { x, weights: Some(task.reals("weights")?), order: &order },
            constant: task.reals("constant")?,
            method: read_method(task)?,
            tuning: read_tuning(task)?,
            settings,
        };
        candidates.push((candidate, task.matrix("deviations")?));
    }
    session.run(|monitor| {
        let found = candidates.par_iter().with_max_len(1).map(|(candidate, deviations)| {
            candidate.log_densities(*deviations, monitor).map(densities)
        });
        found.collect::<Result<_>>().map(Value::Items)
    })
}
