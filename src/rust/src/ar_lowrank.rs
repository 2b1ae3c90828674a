//! Fits of a band times low rank, and the record in which a member travels.

use crate::{Request, Session, Value};
use covchol_core::estimator::ar_lowrank::{
    self, with_bounded_variances, BandTuning, Floors, Member, Variances,
};
use covchol_core::linalg::matrix::View;
use covchol_core::model::ArLowRank;
use covchol_core::select::auto::average;
use covchol_core::{Error, Model, Monitor, Result};

/// The record that [`read_member`] reads, and the member's `weight`.
pub fn describe_member(Member { tuning, variances, held_share }: &Member, weight: f64) -> Value {
    Value::Fields(vec![
        ("k", Value::Count(tuning.width)),
        ("far_lags", Value::Reals(tuning.far_lags.map(|lag| lag as f64).to_vec())),
        ("shrink", Value::Number(tuning.shrink)),
        ("coefficient_decay", Value::Number(tuning.coefficient_decay)),
        ("variance_decay", Value::Number(tuning.variance_decay)),
        ("variances", Value::Reals(variances.0.clone())),
        ("held_share", Value::Number(*held_share)),
        ("weight", Value::Number(weight)),
    ])
}

fn read_band(record: &Request, min_diag: f64) -> Result<BandTuning> {
    let (width, shrink) = (record.count("k")?, record.number("shrink")?);
    let floors = Floors { diagonal: min_diag, variance: 0.0 };
    Ok(BandTuning { width, shrink, floors, ..BandTuning::default() })
}

pub fn read_member(record: &Request, min_diag: f64) -> Result<Member> {
    let Ok(far_lags) = record.counts("far_lags")?.try_into() else {
        return Err(Error::Invalid("A member needs two far lags.".into()));
    };
    let tuning = BandTuning {
        far_lags,
        coefficient_decay: record.number("coefficient_decay")?,
        variance_decay: record.number("variance_decay")?,
        ..read_band(record, min_diag)?
    };
    let variances = Variances(record.reals("variances")?.to_vec());
    Ok(Member { tuning, variances, held_share: record.number("held_share")? })
}

/// `list(model, loss)`, with the likelihood loss on the `root`.
fn describe_fit(model: ArLowRank, root: View, monitor: &Monitor) -> Result<Value> {
    let loss = model.log_determinant() + model.distance(root, monitor)?;
    let model = Value::from(&Model::ArLowRank(model));
    Ok(Value::Fields(vec![("model", model), ("loss", Value::Number(loss))]))
}

/// The blend of S and a band.
pub fn blend(request: &Request, session: &Session) -> Result<Value> {
    let (root, share) = (request.matrix("root")?, request.number("lambda")?);
    let tuning = read_band(request, request.number("min_diag")?)?;
    let rank = request.optional("rank", Request::count)?;
    session.run(|monitor| {
        describe_fit(ar_lowrank::blend(root, &tuning, rank, share, monitor)?, root, monitor)
    })
}

/// One member, with its variances bounded.
pub fn member(request: &Request, session: &Session) -> Result<Value> {
    let root = request.matrix("root")?;
    let member = read_member(&request.child("member")?, request.number("min_diag")?)?;
    session.run(|monitor| {
        let model = with_bounded_variances(member.fit(root, monitor)?, root, monitor)?;
        describe_fit(model, root, monitor)
    })
}

/// The anchored average of some members.
pub fn average(request: &Request, session: &Session) -> Result<Value> {
    let (root, count) = (request.matrix("root")?, request.number("n")?);
    let (records, min_diag) = (request.children("members")?, request.number("min_diag")?);
    let members =
        records.iter().map(|record| read_member(record, min_diag)).collect::<Result<Vec<_>>>()?;
    let weights =
        records.iter().map(|record| record.number("weight")).collect::<Result<Vec<_>>>()?;
    session.run(|monitor| {
        describe_fit(average::fit(root, count, &members, &weights, monitor)?, root, monitor)
    })
}
