//! One fit by the original package's iteration.

use crate::{Request, Session, Value};
use covchol_core::loss::LossKind;
use covchol_core::solver::original::{iterate, Rule};
use covchol_core::{Factor, Result, Root};

/// Takes and returns the factor as a dense matrix, as the original's functions do.
pub fn fit(request: &Request, session: &Session) -> Result<Value> {
    let (root, start) = (request.matrix("root")?, request.matrix("start")?);
    let frobenius = request.text("loss")? == "frobenius";
    let rule = Rule {
        loss: if frobenius { LossKind::Frobenius } else { LossKind::Likelihood },
        lambda: request.number("lambda")?,
        eps: request.number("eps")?,
        alpha: request.number("alpha")?,
        max_iter: request.count("max_iter")?,
    };
    session.run(|monitor| {
        let root = Root::new(root.to_matrix());
        let outcome = iterate(&root, rule, &Factor::from_dense(start), monitor)?;
        Ok(Value::Fields(vec![
            ("factor", Value::Matrix(outcome.factor.to_dense())),
            ("objective", Value::Number(outcome.objective)),
            ("decrease", Value::Number(outcome.decrease)),
            ("iterations", Value::Count(outcome.iterations)),
            ("stalled", Value::Flag(outcome.stalled)),
        ]))
    })
}
