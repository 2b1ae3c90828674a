euclidean <- function(change, at) sqrt(sum(change^2))

test_that("one leap reaches the limit of a geometric sequence, unless its reach is capped", {
  update <- function(x) 0.9 * x + c(1, -2)
  trail <- list(c(0, 0), update(c(0, 0)), update(update(c(0, 0))))
  leap <- function(max_reach) do.call(squarem_leap, c(trail, euclidean, max_reach))
  expect_equal(leap(Inf), c(10, -20))
  expect_equal(leap(1), trail[[3L]])
})

test_that("a slow linear iteration is solved in a fraction of its plain steps", {
  slope <- matrix(c(0.99, 0, 0, 0.005, 0.9, 0, 0, 0.05, 0.5), 3L)
  updates <- 0L
  update <- function(x) {
    updates <<- updates + 1L
    drop(slope %*% x) + 1:3
  }
  result <- squarem(double(3L), update, euclidean, tol = 1e-10, max_cycles = 1000L)
  expect_true(result$converged)
  expect_equal(result$point, solve(diag(3) - slope, 1:3))
  plain_steps <- log(1e-10) / log(0.99)
  expect_lt(updates, plain_steps / 4)
})

test_that("with every leap invalid, the plain iteration still converges", {
  result <- squarem(1, cos, euclidean, 1e-10, 100L, try_update = function(leap) NULL)
  expect_true(result$converged)
  expect_equal(result$point, uniroot(function(x) cos(x) - x, 0:1, tol = 1e-12)$root)
})

test_that("an iteration that is cut short says so", {
  stopped <- squarem(1, cos, euclidean, 1e-10, 100L, should_stop = function() TRUE)
  expect_identical(stopped, list(point = cos(1), converged = FALSE, cycles = 0L))
  capped <- squarem(1, cos, euclidean, 1e-10, max_cycles = 1L)
  expect_identical(capped[c("converged", "cycles")], list(converged = FALSE, cycles = 1L))
})
