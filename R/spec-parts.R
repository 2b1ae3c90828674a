# What the fitting code asks of a spec. new_spec() makes one.

criterion_rules <- c("ebic", "bic")
held_out_rules <- c("cv", "cv1se", "holdout")

shrinking_penalties <- c("l1", "scaled", "mcp")

# The given penalty, else the estimator's first, which is NA if it has none.
spec_penalty <- function(spec) c(spec$given$penalty, spec$estimator$penalties)[1L]

# Whether there is one candidate, and so nothing to choose.
is_fixed <- function(spec) spec$estimator$is_fixed(spec$given)

# Whether a band times low rank is left to the search. With `k` or `rank` given, it is that one
# model.
is_searched <- function(spec) is.null(c(spec$given$k, spec$given$rank))

# The spec for data that are already in the order that it asks for.
with_order_fixed <- function(spec) replace(spec, "order", list(NULL))

# The loss by which held-out rows are scored.
held_out_loss_kind <- function(spec) c(spec$control$score, spec$estimator$loss)[1L]

# Other fits are equivariant to the columns' scales, so standardising changes nothing in them.
uses_raw_scale <- function(spec) {
  !spec$standardize &&
    (held_out_loss_kind(spec) == "frobenius" || identical(spec_penalty(spec), "l1"))
}
