test_that("gaps are drawn from their conditional distribution, for both kinds of model", {
  x <- as.matrix(USJudgeRatings[1:5])
  new <- rbind(a = replace(x[1, ], c(2, 5), NA), b = x[2, ], c = NA)
  for (fit in list(covchol(x, lambda = 0, order = 5:1), covchol(x, "ar_lowrank", k = 1))) {
    copies <- simulate(fit, 4000, seed = 1, newdata = new)
    expect_length(copies, 4000)
    expect_identical(replace(copies[[7]], is.na(new), NA), new)
    sigma <- coef(fit, type = "covariance")
    drawn <- t(vapply(copies, function(copy) copy[1, c(2, 5)], numeric(2)))
    expect_equal(colMeans(drawn), predict(fit, new)[1, c(2, 5)], tolerance = 0.005)
    given <- solve(solve(sigma)[c(2, 5), c(2, 5)])
    expect_equal(unname(cov(drawn) %*% solve(given)), diag(2), tolerance = 0.1)
    expect_equal(cov(t(sapply(copies, `[`, 3, ))), sigma, tolerance = 0.1)
  }
})

test_that("copies repeat with the seed, and need no gaps", {
  x <- as.matrix(USJudgeRatings[1:3])
  fit <- covchol(x, lambda = 0)
  expect_identical(simulate(fit, 2, 1, x[, 1:2]), simulate(fit, 2, 1, x[, 1:2]))
  expect_identical(simulate(fit, newdata = x)[[1]], x)
  expect_length(simulate(fit, 0, newdata = x[, 1:2]), 0)
  expect_error(simulate(fit, 1e9, newdata = x), class = "covchol_error_memory")
})
