//! The operations behind `method = "ar_lowrank"`.

use crate::{Request, Session, Value};
use covchol_core::estimator::ar_lowrank::regression::Lagged;
use covchol_core::estimator::ar_lowrank::{self as estimator, Assessment, Member, Smoother};
use covchol_core::estimator::ar_lowrank::{Split, Tuning, Variances};
use covchol_core::{Error, Model, Result};

fn read_tunings(request: &Request, size: usize) -> Result<Vec<Tuning>> {
    let read = |record: &Request| {
        let smoother = |name: &str| match record.optional(name, Request::reals)? {
            Some(&[share, decay]) => Ok(Smoother { share, decay }),
            _ => Ok::<_, Error>(Smoother::default()),
        };
        Ok(Tuning {
            width: record.count("k")?.min(size.saturating_sub(1)),
            shrink: record.number("shrink")?,
            rank: record.optional("rank", Request::count)?,
            smoothers: [smoother("smooth_filters")?, smoother("smooth_variances")?],
            min_diag: request.number("min_diag")?,
            least_variance: request.optional("least_variance", Request::number)?.unwrap_or(0.0),
        })
    };
    request.children("tunings")?.iter().map(read).collect()
}

fn describe(assessments: Vec<Assessment>) -> Value {
    let describe = |Assessment { losses, variances }| {
        let (log_dets, distances) = losses.into_iter().unzip();
        Value::Fields(vec![
            ("log_det", Value::Reals(log_dets)),
            ("distance", Value::Reals(distances)),
            ("variances", Value::Reals(variances.0)),
        ])
    };
    Value::Items(assessments.into_iter().map(describe).collect())
}

/// For each of `tunings`, its losses on the `splits`, or without those its estimated loss.
pub fn assess(request: &Request, session: &Session) -> Result<Value> {
    let root = request.matrix("root")?;
    let tunings = read_tunings(request, root.cols())?;
    let Some(records) = request.optional("splits", Request::children)? else {
        let rows = (request.number("n")?, request.number("freedom")?);
        return session.run(|monitor| {
            estimator::estimate_losses(root, rows, &tunings, monitor).map(describe)
        });
    };
    let mut splits = Vec::new();
    for split in &records {
        let (training, held_out) = (split.matrix("training")?, split.matrix("held_out")?);
        splits.push(Split { training, held_out, count: split.number("n")? });
    }
    session.run(|monitor| estimator::cross_validate(&splits, &tunings, monitor).map(describe))
}

/// `list(model, loss)` for the blend `lambda`, or else for the average of `tunings`, each of which
/// then has its `variances` and `weight`.
pub fn fit(request: &Request, session: &Session) -> Result<Value> {
    let (root, share) = (request.matrix("root")?, request.optional("lambda", Request::number)?);
    let (tunings, mut members) = (read_tunings(request, root.cols())?, Vec::new());
    for (record, &tuning) in
        request.children("tunings")?.iter().zip(&tunings).filter(|_| share.is_none())
    {
        let variances = Variances(record.reals("variances")?.to_vec());
        let (weight, held_out) = (record.number("weight")?, record.number("held_out")?);
        members.push(Member { tuning, variances, weight, held_out });
    }
    session.run(|monitor| {
        let model = match share {
            Some(share) => estimator::blend(root, &tunings[0], share, monitor)?,
            None => estimator::fit(root, &members, monitor)?,
        };
        let loss = model.log_determinant() + model.distance(root, monitor)?;
        Ok(Value::Fields(vec![
            ("model", Value::from(&Model::ArLowRank(model))),
            ("loss", Value::Number(loss)),
        ]))
    })
}

/// The mean square of S's entries at each lag from 0 to `k`.
pub fn lag_squares(request: &Request, session: &Session) -> Result<Value> {
    let (root, width) = (request.matrix("root")?, request.count("k")?);
    session.run(|monitor| Ok(Value::Reals(Lagged::new(root, width, monitor)?.mean_squares())))
}
