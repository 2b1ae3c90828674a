test_that("limits are the conformal order statistics, and weights count rows", {
  scores <- c(5, 1, 4, 2, 3, 9, 8, 7, 6)
  expect_identical(c(reference_quantile(scores, 0.8, rep(1, 9))), 8)
  expect_identical(c(reference_quantile(scores, 0.81, rep(1, 9))), 9)
  weights <- c(1, 3, 1, 2, 1, 1, 1, 2, 1)
  expect_identical(
    reference_quantile(scores, 0.7, weights, 1),
    reference_quantile(rep(scores, weights), 0.7, rep(1, 13))
  )
})

test_that("beyond the scores, an exponential tail gives about its own quantile", {
  limit <- reference_quantile(qexp(1:40 / 41), 0.999, rep(1, 40))
  expect_true(attr(limit, "extrapolated"))
  expect_equal(c(limit), qexp(0.999), tolerance = 0.1)
})

test_that("p-values are ranks, and beyond the scores those of a normal tail", {
  reference <- qnorm(1:999 / 1000)
  expect_equal(reference_p_values(c(0, 2), reference, 0.1), c(0.5, pnorm(-2)), tolerance = 1e-3)
  expect_equal(
    log(reference_p_values(4.5, reference, 0.1)), pnorm(-4.5, log.p = TRUE), tolerance = 0.05
  )
  expect_identical(reference_p_values(c(-9, 1), rep(1, 20), 0.1), c(1, 1))
})
