reference <- readRDS(test_path("fixtures", "original-api.rds"))
small <- reference$data$small

test_that("every reference case of the original package is matched", {
  for (case in reference$cases) {
    result <- do.call(case$fn, c(list(reference$data[[case$data]]), case$args))
    expect_identical(rapply(result, typeof), rapply(case$result, typeof))
    expect_identical(rapply(result, dim), rapply(case$result, dim))
    expect_lt(max(abs(unlist(result) - unlist(case$result))), 1e-6)
  }
})

test_that("the iterates are those of the rule in plain R, across blocks and threads", {
  set.seed(1)
  x <- draw(fixed_factor(140, "banded"), 90)
  s <- cor(x)
  below <- lower.tri(s)
  plain <- function(loss, slope, lambda) {
    now <- diag(140)
    for (iteration in 1:4) {
      direction <- slope(now) * !upper.tri(s)
      for (step in 0.5^(0:60)) {
        z <- now - step * direction
        kept <- abs(z[below]) > 2 * step * lambda
        z[below] <- kept * (z[below] - sign(z[below]) * step * lambda)
        bound <- loss(now) + sum(direction * (z - now)) + sum((z - now)^2) / (2 * step)
        if (all(diag(z) > 0) && loss(z) <= bound) break
      }
      now <- z
    }
    now * apply(x, 2, sd)
  }
  whitened <- function(l) solve(l, t(solve(l, s)))
  expected <- list(
    plain(
      function(l) 2 * sum(log(diag(l))) + sum(diag(whitened(l))),
      function(l) 2 * solve(t(l), diag(140) - whitened(l)), 0.05
    ),
    plain(function(l) sum((tcrossprod(l) - s)^2), function(l) 2 * (tcrossprod(l) - s) %*% l, 0.05)
  )
  run <- function(threads) {
    withr::local_options(covchol.threads = threads)
    lapply(c(prxgradchol, prxgradcholf), function(f) f(x, eps = -Inf, maxIter = 4, lambda = 0.05)$L)
  }
  expect_equal(run(1), expected, tolerance = 1e-9)
  expect_identical(run(2), run(1))
})

test_that("the default path ends by the shape of the data", {
  ends <- function(x) range(vapply(cholpath(x, maxIter = 1), function(fit) fit$lambda, 0))
  expect_equal(ends(small), c(1e-4, 1))
  expect_equal(ends(small[1:5, ]), c(1e-2, 1))
})

test_that("tables, one column and an integer start work, and the start is left alone", {
  start <- diag(5)
  fit <- prxgradchol(small, L = start)
  expect_identical(start, diag(5))
  expect_identical(prxgradchol(as.data.frame(small)), fit)
  expect_identical(prxgradchol(small, L = diag(1L, 5)), fit)
  expect_message(padded <- prxgradchol(cbind(small, NA)), class = "covchol_message")
  expect_identical(padded, fit)
  expect_message(padded <- prxgradchol(rbind(small, NA)), class = "covchol_message")
  expect_identical(padded, fit)
  expect_equal(prxgradcholf(small[, 1], L = 1)$Sigma, matrix(var(small[, 1])))
})

test_that("at extreme scales the factor is right, and a lost `Sigma` gets a warning", {
  for (scale in c(1e-170, 1e170)) {
    expect_warning(fit <- prxgradchol(small * scale), "`Sigma`", class = "covchol_warning_range")
    expect_equal(fit$L / scale, prxgradchol(small)$L, tolerance = 1e-6)
  }
})

test_that("bad data gets a classed error", {
  expect_error(cholpath(replace(small, 3, NA)), "1 missing cell", class = "covchol_error_missing")
  expect_error(cholpath(replace(small, 3, Inf)), "`X`", class = "covchol_error_infinite")
  expect_error(cholpath(cbind(small, flat = 2)), "`flat`", class = "covchol_error_constant")
  expect_error(cholpath(cbind(small, c(-1.7e308, 1.7e308))), class = "covchol_error_scale")
  expect_error(cholpath(small[1, , drop = FALSE]), "1 row", class = "covchol_error_rows")
  expect_error(cholpath(iris), "Species", class = "covchol_error")
  expect_error(prxgradcholf(small * 1e170, normalize = FALSE), class = "covchol_error_overflow")
  expect_error(prxgradchol(small, L = diag(1e-200, 5)), class = "covchol_error_overflow")
  withr::local_options(covchol.max_memory = 1e4)
  expect_error(cholpath(small), "100 dense fits", class = "covchol_error_memory")
})

test_that("a bad argument is named", {
  bad <- list(
    L = diag(4), L = -diag(5), L = diag(NA_real_, 5), L = "diag",
    alpha = 1, alpha = 0, lambda = -1, lambda = c(1, 2), eps = NA, maxIter = -1, normalize = NA
  )
  for (index in seq_along(bad)) {
    expect_error(
      do.call(prxgradchol, c(list(small), bad[index])), paste0("`", names(bad)[index], "`"),
      class = "covchol_error_argument"
    )
  }
  expect_error(cholpathf(small, c(1, NA)), "`lambdas`", class = "covchol_error_argument")
})

test_that("the line search is bounded", {
  slow <- 1 - 1e-12
  expect_warning(fit <- prxgradchol(small, alpha = slow), class = "covchol_warning_line_search")
  expect_equal(fit$L, diag(apply(small, 2, sd)))
})

test_that("the upper triangle of the start is ignored, with a warning", {
  start <- replace(diag(5), 6, 0.3)
  expect_warning(fit <- prxgradchol(small, L = start), class = "covchol_warning_upper_triangle")
  expect_identical(fit, prxgradchol(small))
})

test_that("rounding does not decide a tie in the line search", {
  # From the identity, half a step on entries that share no variable meets the bound exactly.
  set.seed(1)
  for (repetition in 1:20) {
    x <- small * (1 + 1e-15 * rnorm(300))
    expect_equal(prxgradchol(x, lambda = 0.6, maxIter = 1)$L[2] / sd(x[, 2]), cor(x)[2] - 0.3)
  }
})
