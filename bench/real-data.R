# Splits and scores for the public tables of ordered variables that the benchmarks read.

# Two thirds of the rows (at most 200) train. Both parts get the training rows' centre and scale.
split_table <- function(x, seed) {
  set.seed(seed)
  rows <- sample(nrow(x), min(200, round(2 * nrow(x) / 3)))
  x <- x[, apply(x[rows, ], 2, sd) > 0]
  centre <- colMeans(x[rows, ])
  spread <- sqrt(colMeans(sweep(x[rows, ], 2, centre)^2))
  z <- unname(scale(x, centre, spread)[, ])
  list(train = z[rows, ], test = z[-rows, ])
}

# Minus twice the Gaussian log density of the test rows, without its constant, for each row and
# variable. `factor` is lower triangular, and the covariance is factor %*% t(factor). Lower is
# better.
held_out_loss <- function(factor, test) {
  (2 * sum(log(diag(factor))) + sum(forwardsolve(factor, t(test))^2) / nrow(test)) / ncol(test)
}

# For each table, a method's mean loss over the seeds, minus that of the best peer for that table.
# `losses` and `peers` have the columns table, seed and loss; `peers` also has method.
lead_over_peers <- function(losses, peers) {
  peers <- peers[paste(peers$table, peers$seed) %in% paste(losses$table, losses$seed), ]
  best <- apply(tapply(peers$loss, peers[c("table", "method")], mean), 1, min, na.rm = TRUE)
  tapply(losses$loss, losses$table, mean)[names(best)] - best
}

# The archive's own training rows where it has them, else half of each class.
split_classes <- function(set, seed = 1) {
  set.seed(seed)
  train <- set$train
  if (is.null(train)) {
    halves <- lapply(split(seq_along(set$y), set$y), function(i) sample(i, length(i) %/% 2))
    train <- seq_along(set$y) %in% unlist(halves)
  }
  x <- unname(set$x[, apply(set$x[train, ], 2, sd) > 0])
  list(x = x[train, ], y = set$y[train], new_x = x[!train, ], new_y = set$y[!train])
}

# A fifth of the training cells go missing, at random or by drop-out (half the rows stop early).
with_gaps <- function(x, kind = c("random", "dropout"), seed = 1) {
  set.seed(seed)
  if (match.arg(kind) == "random") {
    return(replace(x, runif(length(x)) < 0.2, NA))
  }
  last <- ifelse(runif(nrow(x)) < 0.5, ncol(x), ceiling(ncol(x) * runif(nrow(x), 0.2, 1)))
  replace(x, col(x) > last, NA)
}

# Ridge regression of `y` on `x`, both centred, with one penalty chosen by leave-one-out:
# list(forecast, sd), its forecasts for `new_x` and the spread of its leave-one-out errors.
ridge_forecast <- function(x, y, new_x) {
  s <- svd(x)
  kept <- s$d > 1e-8 * s$d[1]
  u <- s$u[, kept, drop = FALSE]
  d <- s$d[kept]
  along <- crossprod(u, y)
  left_out <- function(penalty) {
    share <- d^2 / (d^2 + penalty)
    ((y - u %*% (share * along)) / (1 - 1 / nrow(x) - drop(u^2 %*% share)))^2
  }
  penalties <- d[1]^2 * 10^seq(1, -10, by = -0.5)
  best <- penalties[which.min(sapply(penalties, function(penalty) mean(left_out(penalty))))]
  list(
    forecast = new_x %*% s$v[, kept, drop = FALSE] %*% (d / (d^2 + best) * along),
    sd = sqrt(colMeans(left_out(best)))
  )
}

ridge_on_split <- function(split, given) {
  seen <- seq_len(given)
  train <- split$train
  from <- split$test[, seen, drop = FALSE]
  ridge_forecast(train[, seen, drop = FALSE], train[, -seen, drop = FALSE], from)
}

# The RMSE with which `factor`, and ridge regression, forecast the test rows' later columns from
# their first `given`.
forecast_rmse <- function(factor, split, given = ncol(factor) %/% 2) {
  seen <- seq_len(given)
  sources <- forwardsolve(factor[seen, seen, drop = FALSE], t(split$test[, seen, drop = FALSE]))
  ours <- t(factor[-seen, seen, drop = FALSE] %*% sources)
  forecasts <- list(ours = ours, ridge = ridge_on_split(split, given)$forecast)
  sapply(forecasts, function(fit) sqrt(mean((fit - split$test[, -seen])^2)))
}

# Three views of one estimate; lower is better. `forecast` is its error over that of ridge
# regression. `matrix` is its Frobenius distance from the test rows' covariance, over that of S.
table_scores <- function(factor, split) {
  errors <- forecast_rmse(factor, split)
  moments <- lapply(split, function(rows) crossprod(rows) / nrow(rows))
  distance <- function(estimate) norm(estimate - moments$test, "F")
  c(
    loss = held_out_loss(factor, split$test), forecast = errors[["ours"]] / errors[["ridge"]],
    matrix = distance(tcrossprod(factor)) / distance(moments$train)
  )
}

# Scaled rows with faults: one cell, or 1% of them, off by 10; or a tenth of the rows with noise
# of 2. `where` marks them.
spoil <- function(x, kind = c("one", "cells", "rows"), seed = 1) {
  set.seed(seed)
  kind <- match.arg(kind)
  n <- nrow(x)
  where <- switch(kind,
    one = row(x) == sample(n, 1) & col(x) == sample(ncol(x), 1),
    cells = matrix(runif(length(x)) < 0.01, n),
    rows = matrix(seq_len(n) %in% sample(n, ceiling(n / 10)), n, ncol(x))
  )
  count <- sum(where)
  faults <- if (kind == "rows") rnorm(count, sd = 2) else sample(c(-10, 10), count, TRUE)
  x[where] <- x[where] + faults
  list(x = x, where = where)
}

# Real tables are often collinear, or have wild cells, which covchol() rightly says.
quietly <- function(code) suppressMessages(suppressWarnings(code))

geometric_mean <- function(ratios) exp(mean(log(ratios)))

# A few wild held-out cells decide every method's loss on these two.
unscored_tables <- c("usps_digit3", "wine_nmr")

# The matrices in `folder`/tables, by name: all, or those in the comma-separated `chosen`.
read_tables <- function(folder, chosen = "") {
  files <- list.files(file.path(folder, "tables"), "[.]rds$", full.names = TRUE)
  if (!length(files)) stop("Give the folder that holds tables/ as --real=DIR.", call. = FALSE)
  names(files) <- sub("[.]rds$", "", basename(files))
  if (nzchar(chosen)) files <- files[strsplit(chosen, ",")[[1L]]]
  lapply(files, function(file) readRDS(file)$x)
}

scored_tables <- function(folder, chosen = "") {
  tables <- read_tables(folder, chosen)
  tables[!names(tables) %in% unscored_tables]
}
