test_that("tidy lists the entries of coef()", {
  skip_if_not_installed("generics")
  withr::local_seed(1)
  fit <- known_fit(sparse_factor(8), runif(8), sample(8))
  table <- generics::tidy(fit)
  expect_named(table, c("term", "row", "column", "estimate"))
  expect_equal(table$estimate, coef(fit)[cbind(table$row, table$column)])
  expect_identical(nrow(table), sum(coef(fit) != 0))
  expect_refusal(generics::tidy(fit, conf.int = TRUE), "argument", "covchol_boot")
})

test_that("tidy gives Wald intervals for a fixed pattern", {
  skip_if_not_installed("generics")
  fit <- known_fit(diag(1), 2, ml = TRUE, std_error = list(diagonal = 0.1, value = double()))
  table <- generics::tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_equal(c(table$conf.low, table$conf.high), qnorm(c(0.05, 0.95), 2, 0.2))
  expect_refusal(generics::tidy(fit, conf.level = 95), "argument", "conf.level")
})

test_that("glance is one row that agrees with the other methods", {
  skip_if_not_installed("generics")
  fit <- known_fit(fixed_factor(3, "ar1"))
  row <- generics::glance(fit)
  expect_identical(nrow(row), 1L)
  expect_equal(
    unlist(row[c("nonzero", "logLik", "AIC", "BIC", "nobs")], use.names = FALSE),
    c(3, fit$loglik, AIC(fit), BIC(fit), 100)
  )
})

test_that("augment scores the columns that are there", {
  skip_if_not_installed("generics")
  fit <- covchol(attitude, lambda = 0)
  table <- generics::augment(fit, newdata = attitude[c(4, 2)])
  expect_named(table, c("learning", "complaints", ".observed", ".mahalanobis", ".logdensity"))
  expected <- mahalanobis(table[1:2], colMeans(table[1:2]), cov(table[1:2]) * 29 / 30)
  expect_equal(table$.mahalanobis, unname(expected), tolerance = 1e-6)
})
