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
