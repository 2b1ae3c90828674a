sparse_with_gaps <- function(seed, p, n, missing) {
  set.seed(seed)
  truth <- sparse_factor(p)
  x <- draw(truth, n)
  list(truth = truth, x = replace(x, runif(length(x)) < missing, NA))
}

test_that("auto finds a sparse factor that the smooth fit's filling hides", {
  case <- sparse_with_gaps(4, 100, 200, 0.2)
  fit <- covchol(case$x, na = "em")
  expect_identical(fit$penalty, "l0")
  expect_identical(fit$path$penalty[which.min(fit$path$score)], "l0")
  # The smooth fit has 41.
  expect_lt(kl_loss(case$truth, coef(fit)), 5)
})

test_that("the search with many gaps does not keep the smooth fit's chance correlations", {
  case <- sparse_with_gaps(3, 60, 200, 0.4)
  fit <- covchol(case$x, na = "em", penalty = "l0")
  expect_lt(sum(coef(fit) != 0), 1.15 * sum(case$truth != 0))
  expect_lt(kl_loss(case$truth, coef(fit)), 4)
})

test_that("a diagonal entry that three rows determine does not collapse", {
  case <- sparse_with_gaps(3, 50, 60, 0.2)
  fit <- covchol(case$x, na = "em", penalty = "l0")
  # The likelihood climbs on to a ratio of 0.01.
  expect_gt(min(diag(coef(fit)) / diag(case$truth)), 0.2)
})
