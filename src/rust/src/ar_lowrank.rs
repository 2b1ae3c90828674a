//! The fit of a band times low rank, and the record in which its members travel.

use crate::{Request, Session, Value};
use covchol_core::estimator::ar_lowrank::anchor::{Corrected, MOST_RATIO};
use covchol_core::estimator::ar_lowrank::{blend, Member, Smoother, Tuning, Variances};
use covchol_core::select::auto::average;
use covchol_core::{Error, Model, Result};

/// The record that [`read_member`] reads.
pub fn describe_member(Member { tuning, variances, held_out }: &Member, weight: f64) -> Value {
    let smoothers = tuning.smoothers.iter().flat_map(|own| [own.share, own.decay]);
    Value::Fields(vec![
        ("k", Value::Count(tuning.width)),
        ("far", Value::Reals(tuning.far.map(|lag| lag as f64).to_vec())),
        ("shrink", Value::Number(tuning.shrink)),
        ("components", Value::Count(tuning.components)),
        ("smoothers", Value::Reals(smoothers.collect())),
        ("variances", Value::Reals(variances.0.clone())),
        ("held_out", Value::Number(*held_out)),
        ("weight", Value::Number(weight)),
    ])
}

fn read_band(record: &Request, min_diag: f64) -> Result<Tuning> {
    let (width, shrink) = (record.count("k")?, record.number("shrink")?);
    Ok(Tuning { width, shrink, min_diag, ..Tuning::default() })
}

fn read_member(record: &Request, min_diag: f64) -> Result<(Member, f64)> {
    let (&[first, second], &[a, b, c, d]) =
        (&record.counts("far")?[..], record.reals("smoothers")?)
    else {
        return Err(Error::Invalid("A member needs two far lags and two smoothers.".into()));
    };
    let tuning = Tuning {
        far: [first, second],
        components: record.count("components")?,
        smoothers: [Smoother { share: a, decay: b }, Smoother { share: c, decay: d }],
        ..read_band(record, min_diag)?
    };
    let variances = Variances(record.reals("variances")?.to_vec());
    Ok((
        Member { tuning, variances, held_out: record.number("held_out")? },
        record.number("weight")?,
    ))
}

/// `list(model, loss)` for the `blend` if there is one, the `average` of the `members`, or else the
/// one member with its variances bounded.
pub fn fit(request: &Request, session: &Session) -> Result<Value> {
    let (root, count, min_diag) =
        (request.matrix("root")?, request.number("n")?, request.number("min_diag")?);
    let members = request.children("members")?;
    let members =
        members.iter().map(|own| read_member(own, min_diag)).collect::<Result<Vec<_>>>()?;
    let read_blend = |own: Request| {
        let rank = own.optional("rank", Request::count)?;
        Ok((Tuning { rank, ..read_band(&own, min_diag)? }, own.number("lambda")?))
    };
    let blended = request.optional("blend", Request::child)?.map(read_blend).transpose()?;
    let averaged = request.flag("average")?;
    session.run(|monitor| {
        let model = match blended {
            Some((tuning, share)) => blend(root, &tuning, share, monitor)?,
            None if averaged => average::fit(root, count, &members, monitor)?,
            None => Corrected::new(members[0].0.fit(root, root.top(0), monitor)?)
                .bounded(root, MOST_RATIO, monitor)?,
        };
        let loss = model.log_determinant() + model.distance(root, monitor)?;
        let model = Value::from(&Model::ArLowRank(model));
        Ok(Value::Fields(vec![("model", model), ("loss", Value::Number(loss))]))
    })
}
