//! The operations of the classifier. The first takes all the candidates of a fold, because
//! a call from R costs more than a small fit.

use crate::fit::{read_method, read_settings, read_tuning};
use crate::{Request, Session, Value};
use covchol_core::classifier::blend::Truth;
use covchol_core::classifier::candidates::{Candidate, Task};
use covchol_core::data::moments::Table;
use covchol_core::Result;
use rayon::prelude::*;

/// A full band is S moved towards its diagonal.
fn read_candidate(record: &Request, size: usize) -> Result<Candidate> {
    let tuning = read_tuning(record)?;
    Ok(match record.text("method")? {
        "ar_lowrank" => Candidate::TowardsBand {
            band: (tuning.width, tuning.shrink),
            lambda: record.number("lambda")?,
        },
        "band" if tuning.width + 1 >= size => {
            Candidate::TowardsBand { band: (0, 0.0), lambda: tuning.shrink }
        }
        _ => Candidate::Sparse(read_method(record)?, tuning),
    })
}

/// For each of `tasks`, the log densities under its candidates, fitted to the weighted rows of `x`.
pub fn densities(request: &Request, session: &Session) -> Result<Value> {
    let (x, settings) = (request.matrix("x")?, read_settings(request)?);
    let (order, requests): (Vec<usize>, _) = ((0..x.cols()).collect(), request.children("tasks")?);
    let mut tasks = Vec::new();
    for task in &requests {
        let records = task.children("tunings")?;
        tasks.push(Task {
            table: Table { x, weights: Some(task.reals("weights")?), order: &order },
            constant: task.reals("constant")?,
            deviations: task.matrix("deviations")?,
            candidates: records
                .iter()
                .map(|record| read_candidate(record, x.cols()))
                .collect::<Result<_>>()?,
        });
    }
    session.run(|monitor| {
        let densities_of = |task: &Task| task.log_densities(settings, monitor).map(Value::Matrix);
        let by_task = tasks.par_iter().with_max_len(1).map(densities_of);
        Ok(Value::Items(by_task.collect::<Result<_>>()?))
    })
}

/// `list(score, weight)`, each with a value for every column of `densities`.
pub fn blend(request: &Request, session: &Session) -> Result<Value> {
    let (densities, steps) = (request.matrix("densities")?, request.count("steps")?);
    let log_prior = request.reals("log_prior")?;
    let truth = Truth {
        class: &request.indices("class", log_prior.len())?,
        importance: request.reals("importance")?,
        log_prior,
        doubt: request.reals("doubt")?,
    };
    session.run(|monitor| {
        let blend = truth.blend(densities, steps, monitor)?;
        let (score, weight) = (Value::Reals(blend.scores), Value::Reals(blend.weights));
        Ok(Value::Fields(vec![("score", score), ("weight", weight)]))
    })
}
