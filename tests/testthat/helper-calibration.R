# Every statement of error that the package makes, under conditions that break the normal model.
# bench/calibration.R runs them all, and test-calibration.R a few.

# `sources(n, p)` gives uncorrelated cells of unit variance. `shape` is applied to every row, and
# `record` only to the training rows.
new_condition_of_rows <- function(sources = function(n, p) matrix(rnorm(n * p), n),
                                  shape = identity,
                                  record = identity, n = 120, p = 12) {
  list(sources = sources, shape = shape, record = record, n = n, p = p)
}

row_conditions <- list(
  Gaussian = new_condition_of_rows(),
  heavy = new_condition_of_rows(function(n, p) matrix(rnorm(n * p), n) / sqrt(rchisq(n, 5) / 3)),
  skewed = new_condition_of_rows(shape = exp),
  zeros = new_condition_of_rows(shape = function(x) pmax(x - 0.5, 0)),
  serial = new_condition_of_rows(function(n, p) t(ar(p, n, 0.5))),
  replicated = new_condition_of_rows(function(n, p) {
    matrix(rnorm(n * p), n)[3 * ceiling(seq_len(n) / 3) - 2, ] + rnorm(n * p, sd = 0.05)
  }),
  rounded = new_condition_of_rows(shape = round),
  `20 rows` = new_condition_of_rows(n = 20),
  wide = new_condition_of_rows(n = 60, p = 100),
  gaps = new_condition_of_rows(record = function(x) replace(x, runif(length(x)) < 0.15, NA))
)

# Curves, and pairs of variables that are independent of all others whatever their shape.
curve_factor <- function(p) t(chol(0.3 + 0.7 * toeplitz(0.8^(1:p - 1))))
pair_factor <- function(p) kronecker(diag(p / 2), rbind(c(1, 0), c(0.7, sqrt(0.51))))

# list(train, test). Every third row of the test's stream is kept, so that none is a copy.
condition_rows_of <- function(condition, factor = curve_factor, p = condition$p) {
  rows <- function(n) condition$shape(tcrossprod(condition$sources(n, p), factor(p)))
  list(train = condition$record(rows(condition$n)), test = rows(600)[seq(1, 600, 3), ])
}

# The coverage of 90% limits for the second half of the `test` rows. A note counts as a warning.
interval_coverage <- function(fit, test, questions = c("cell", "row", "total", "peak")) {
  later <- seq_len(ncol(test)) > ncol(test) %/% 2
  known <- test
  known[, later] <- NA
  limits <- function(...) {
    result <- predict(fit, known, level = 0.9, ...)
    if (!is.null(attr(result, "note"))) warning(attr(result, "note"))
    result
  }
  misses <- function(interval) {
    result <- limits(interval = interval)
    (test < result$lwr | test > result$upr)[, later]
  }
  of <- function(of) {
    truth <- apply(test, 1, of)
    result <- limits(interval = "prediction", of = of)
    mean(truth >= result[, "lwr"] & truth <= result[, "upr"])
  }
  vapply(questions, function(question) {
    switch(question,
      cell = 1 - mean(misses("prediction")), row = mean(rowSums(misses("simultaneous")) == 0),
      total = of(sum), peak = of(max)
    )
  }, 0)
}

# Whether anova() rejects, and a band excludes zero, for `labels` that mean nothing.
false_effects <- function(x, labels) {
  fit <- covchol_lm(x ~ labels, list(x = x, labels = labels), method = "band", k = 1, shrink = 0.1)
  band <- confint(fit, 2)
  c(anova = anova(fit)[1, "Pr(>F)"] <= 0.05, band = any(band[, 1] > 0 | band[, 2] < 0))
}

false_share_of <- function(selected, truth) sum(selected & truth == 0) / max(sum(selected), 1)

# Each takes a condition, and gives the rates of one replicate. `nominal_rates` has their claims.
error_statements <- list(
  limits = function(condition) {
    rows <- condition_rows_of(condition)
    interval_coverage(covchol(rows$train, na = "em"), rows$test)
  },
  formula = function(condition) {
    rows <- condition_rows_of(condition)
    fit <- covchol(rows$train, "ar_lowrank", k = 1, shrink = 0.01, rank = 1, na = "em")
    c(formula = unname(interval_coverage(fit, rows$test, "cell")))
  },
  outliers = function(condition) {
    rows <- condition_rows_of(condition)
    tested <- covchol_outliers(rows$train)
    c(
      own_rows = mean(tested$p_value < 0.05),
      new_rows = mean(predict(tested, rows$test)$p_value < 0.01)
    )
  },
  response = function(condition) {
    rows <- condition_rows_of(condition)
    table <- function(x) list(y = x[, ncol(x)], x = replace(x, is.na(x), 0)[, -ncol(x)])
    new <- table(rows$test)
    limits <- predict(
      covchol_lm(y ~ x, table(rows$train)), new, interval = "prediction", level = 0.9
    )
    c(response = mean(new$y >= limits[, "lwr"] & new$y <= limits[, "upr"]))
  },
  effects = function(condition) {
    x <- condition_rows_of(condition)$train
    labels <- sample(rep_len(c("a", "a", "b"), ceiling(nrow(x) / 3)))
    false_effects(x, rep(labels, each = 3, length.out = nrow(x)))
  },
  trial = function(condition) {
    x <- condition_rows_of(condition, p = 4)$train
    long <- data.frame(
      y = c(x), id = c(row(x)), visit = c(col(x)), arm = sample(rep_len(0:1, nrow(x)))
    )
    fit <- covchol_gls(y ~ factor(visit) + arm, long, "id", "visit", covariance = "us")
    c(trial = prod(confint(fit, "arm")) > 0)
  },
  pattern = function(condition) {
    x <- condition_rows_of(condition, pair_factor, 8)$train
    true <- pair_factor(8) != 0 & lower.tri(diag(8))
    fit <- function(pattern) covchol(x, lambda = 0, pattern = pattern, na = "em")
    larger <- fit(true | row(true) == col(true) + 2)
    entries <- confint(larger)
    nulls <- entries[sprintf("T[V%d, V%d]", 3:8, 1:6), ]
    c(
      wald = mean(nulls[, 1] * nulls[, 2] > 0),
      ratio = anova(fit(true), larger)[2, "Pr(>Chisq)"] < 0.05
    )
  },
  edges = function(condition) {
    p <- max(condition$p, 30)
    fit <- covchol(condition_rows_of(condition, pair_factor, p)$train, penalty = "l0", na = "em")
    false <- false_share_of(coef(fit) != 0 & lower.tri(diag(p)), pair_factor(p))
    c(false_edges = false, estimate_error = c(fit$false_share, 0)[1] - false)
  },
  stability = function(condition) {
    x <- condition_rows_of(condition, pair_factor)$train
    entries <- as.data.frame(covchol_boot(x, penalty = "l0", na = "em", times = 60))
    stable <- entries[entries$frequency >= 0.9 & entries$row != entries$column, ]
    at <- function(names) as.integer(substring(names, 2))
    truth <- pair_factor(ncol(x))[cbind(at(stable$row), at(stable$column))]
    c(stable_edges = false_share_of(rep(TRUE, nrow(stable)), truth))
  },
  means = function(condition) {
    x <- condition_rows_of(condition, diag, 8)$train
    boot <- covchol_boot(x, "band", k = 1, na = "em", times = 100, level = 0.9)
    means <- confint(boot, type = "mean")
    truth <- mean(condition$shape(qnorm(ppoints(1e5))))
    c(means = mean(means[, 1] <= truth & truth <= means[, 2]))
  },
  classifier = function(condition) {
    rows <- condition_rows_of(condition)
    class <- function(x) gl(2, 3, nrow(x))
    shifted <- function(x) {
      x + outer(class(x) == 2, rep_len(c(0.5, 0, 0), ncol(x)) * sqrt(12 / ncol(x)))
    }
    fit <- covchol_qda(shifted(rows$train), class(rows$train), na = "em")
    result <- predict(fit, shifted(rows$test))
    c(
      overconfidence = mean(apply(result$posterior, 1, max)) -
        mean(result$class == class(rows$test))
    )
  }
)

nominal_rates <- c(
  cell = 0.9, row = 0.9, total = 0.9, peak = 0.9, formula = 0.9, own_rows = 0.05, new_rows = 0.01,
  response = 0.9, anova = 0.05, band = 0.05, trial = 0.05, wald = 0.05, ratio = 0.05,
  false_edges = 0, estimate_error = 0, stable_edges = 0, means = 0.9, overconfidence = 0
)

# The mean rates of a `statement` over some `replicates`, and the share in which the package warned.
calibrate <- function(statement, condition, replicates) {
  once <- function() {
    warned <- FALSE
    note_warning <- function(warning) {
      warned <<- TRUE
      invokeRestart("muffleWarning")
    }
    rates <- withCallingHandlers(suppressMessages(statement(condition)), warning = note_warning)
    c(rates, warned = warned)
  }
  rowMeans(replicate(replicates, once()))
}
