//! The operations that learn an order.

use crate::{Request, Session, Value};
use covchol_core::order::{self, OrderSearch, Pattern};
use covchol_core::{Error, Result, Root};

const SEARCHES: [(&str, OrderSearch); 3] =
    [("kept", OrderSearch::Kept), ("sparse", OrderSearch::Sparse), ("chain", OrderSearch::Chain)];

fn read_pattern(request: &Request, size: usize) -> Result<Pattern> {
    let Some(arcs) = request.optional("pattern", Request::child)? else {
        return Ok(Pattern::free(size));
    };
    let (sources, targets) = (arcs.indices("column", size)?, arcs.indices("row", size)?);
    Pattern::new(size, sources.into_iter().zip(targets))
        .ok_or_else(|| Error::Invalid("The starting order breaks the pattern.".into()))
}

/// `list(order, search, root)` for the columns of `root`. `pattern` is `list(row, column)`, with
/// arcs from `column`. A given `search` is the one that won on all rows, and is repeated briefly;
/// `like` is then the order that it found.
pub fn learn(request: &Request, session: &Session) -> Result<Value> {
    let (root, freedom) = (request.matrix("root")?, request.number("freedom")?);
    let (pattern, sparse) = (read_pattern(request, root.cols())?, request.flag("sparse")?);
    let named = request.optional("search", Request::text)?;
    let repeated = SEARCHES.iter().find(|entry| Some(entry.0) == named).map(|entry| entry.1);
    let like = request.indices("like", root.cols())?;
    if like.len() != root.cols() {
        return Err(Error::Invalid("The order must list every column once.".into()));
    }
    session.run(|monitor| {
        let root = Root::new(root.to_matrix());
        let (order, search) = match repeated {
            Some(one) => (order::learn_again(&root, freedom, &pattern, one, &like, monitor)?, one),
            None => order::learn(&root, freedom, &pattern, sparse, monitor)
                .map(|learnt| (learnt.order, learnt.search))?,
        };
        let name = SEARCHES.iter().find(|entry| entry.1 == search).map(|entry| entry.0);
        Ok(Value::Fields(vec![
            ("root", Value::Matrix(order::reordered(&root, &order, monitor)?.into_matrix())),
            ("order", Value::Indices(order)),
            ("search", name.map_or(Value::Null, |name| Value::Text(name.into()))),
        ]))
    })
}
