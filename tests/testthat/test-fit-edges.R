false_shares <- function(rows, ...) {
  rowMeans(sapply(1:3, function(seed) {
    withr::local_seed(seed)
    truth <- sparse_factor(100)
    fit <- suppressMessages(suppressWarnings(covchol(tcrossprod(rows(200, 100), truth), ...)))
    c(true = false_share_of(coef(fit) != 0 & lower.tri(truth), truth), estimate = fit$false_share)
  }))
}

test_that("few edges are false for heavy-tailed and serial rows", {
  for (condition in row_conditions[c("Gaussian", "heavy", "serial")]) {
    expect_lt(false_shares(condition$sources, penalty = "l0")[["true"]], 0.15)
  }
  expect_lt(false_shares(row_conditions$heavy$sources)[["true"]], 0.15)
})

test_that("the estimated share of false edges is near the true one, and is printed", {
  for (settings in list(list(penalty = "l0"), list("lasso"))) {
    shares <- do.call(false_shares, c(list(row_conditions$Gaussian$sources), settings))
    expect_lt(abs(diff(shares)), 0.1)
  }
  expect_output(print(covchol(seeded_rows(1, 20, 100), penalty = "l0")), "about [0-9]+% of those")
  expect_null(covchol(attitude, "band")$false_share)
})

test_that("the inflation of chance correlations is that of the theory", {
  withr::local_seed(1)
  inflation <- function(x) chance_inflation(data_from_rows(x, NULL, new_spec(), 1L), 1L)
  expect_identical(inflation(ar(3000, 20, 0.9)), 1)
  # Rows whose variance is 1 or 9 have E[v^2] / E[v]^2 = 41 / 25.
  expect_equal(inflation(ar(3000, 20, 0.9) * c(1, 3)), 41 / 25, tolerance = 0.1)
  expect_equal(inflation(t(ar(20, 3000, 0.5))), 1.25 / 0.75, tolerance = 0.1)
  expect_equal(inflation(ar(500, 20, 0.2)[sample(rep(1:500, 2)), ]), 2, tolerance = 0.05)
})

test_that("normal-theory errors and tests warn when the rows are not normal, or too few", {
  withr::local_seed(2)
  x <- ar(300, 6, 0.5) * c(1, 1, 1, 4)
  chain <- covchol(x, lambda = 0, pattern = row(diag(6)) == col(diag(6)) + 1)
  expect_warning(confint(chain), class = "covchol_warning_not_normal")
  expect_warning(summary(chain), class = "covchol_warning_not_normal")
  expect_warning(anova(chain, covchol(x, lambda = 0)), class = "covchol_warning_not_normal")
  few <- ar(16, 10, 0.5)
  diagonal <- covchol(few, lambda = 0, pattern = diag(10) > 1)
  expect_warning(anova(diagonal, covchol(few, lambda = 0)), class = "covchol_warning_few_rows")
})

test_that("a fit measures its rows' dependence once, and other rows are measured afresh", {
  calls <- 0
  count <- function() calls <<- calls + 1
  package <- asNamespace("covchol")
  suppressMessages(trace("row_dependence", bquote(.(count)()), print = FALSE, where = package))
  withr::defer(suppressMessages(untrace("row_dependence", where = package)))
  x <- seeded_rows(1, 20, 100)
  expect_type(covchol(x, penalty = "l0")$false_share, "double")
  expect_equal(calls, 1)

  data <- data_from_rows(x, NULL, new_spec(), 1L)
  data$memo <- new.env()
  once <- inflation_causes(data, 1L)$dependence
  twice <- data_from_rows(x[rep(seq_len(nrow(x)), each = 2), ], NULL, new_spec(), 1L)
  other <- with_moments(data, twice$moments, twice$rows)
  expect_equal(inflation_causes(other, 1L)$dependence, 2 * once)
})
