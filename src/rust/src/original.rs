//! A stretch of a path by the original package's iteration.

use crate::{Request, Session, Value};
use covchol_core::loss::LossKind;
use covchol_core::solver::original::{Iteration, OriginalSettings};
use covchol_core::{Result, Root};

/// Takes and returns dense matrices, as the original's functions do. The fits are multiplied by
/// `scale`, and `end`, from which the next stretch starts, is not.
pub fn fit(request: &Request, session: &Session) -> Result<Value> {
    let (root, start) = (request.matrix("root")?, request.matrix("start")?);
    let (lambdas, scale) = (request.reals("lambdas")?, request.reals("scale")?);
    let frobenius = request.text("loss")? == "frobenius";
    let rule = OriginalSettings {
        loss: if frobenius { LossKind::Frobenius } else { LossKind::Likelihood },
        eps: request.number("eps")?,
        alpha: request.number("alpha")?,
        max_iter: request.count("max_iter")?,
    };
    session.run(|monitor| {
        let root = Root::new(root.to_matrix());
        let mut iteration = Iteration::new(&root, rule, start, monitor)?;
        let mut fit = |&lambda| {
            let outcome = iteration.run(lambda)?;
            monitor.tick();
            Ok(Value::Fields(vec![
                ("factor", Value::Matrix(iteration.factor(scale))),
                ("covariance", Value::Matrix(iteration.covariance(scale)?)),
                ("objective", Value::Number(outcome.objective)),
                ("decrease", Value::Number(outcome.decrease)),
                ("iterations", Value::Count(outcome.iterations)),
                ("stalled", Value::Flag(outcome.stalled)),
            ]))
        };
        let fits = Value::Items(lambdas.iter().map(&mut fit).collect::<Result<_>>()?);
        let end = Value::Matrix(iteration.factor(&vec![1.0; scale.len()]));
        Ok(Value::Fields(vec![("fits", fits), ("end", end)]))
    })
}
