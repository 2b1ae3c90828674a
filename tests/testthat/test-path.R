x <- seeded_rows(1, 8, 60)

test_that("a path holds every candidate of the tuned fit", {
  for (method in every_method) {
    for (select in list(NULL, "cv")) {
      path <- covchol_path(x, method, select = select)
      fit <- covchol(x, method, select = select)
      expect_identical(path[[1]]$path, fit$path)
      expect_identical(coef(path[[fit$chosen]]), coef(fit))
      expect_identical(vapply(path, function(fit) sum(coef(fit) != 0) - 8L, 0L), fit$path$nonzero)
    }
  }
})

test_that("a candidate's call fits that candidate", {
  for (method in c("lasso", "band")) {
    candidate <- covchol_path(x, method)[[4]]
    expect_equal(coef(update(candidate)), coef(candidate))
  }
})

test_that("with gaps, a candidate of a path is the single fit", {
  gappy <- replace(x, seq(1, 480, by = 17), NA)
  path <- covchol_path(gappy, "band", k = 0:2, na = "em")
  expect_equal(coef(path[[2]]), coef(covchol(gappy, k = 1, na = "em")), tolerance = 1e-4)
  for (method in c("lasso", "grad_lik")) {
    path <- covchol_path(gappy, method, lambda = c(0.3, 0.1), na = "em", control = tight)
    single <- covchol(
      gappy, method, lambda = 0.1, shrink = path[[2]]$shrink, na = "em", control = tight
    )
    expect_equal(coef(path[[2]]), coef(single), tolerance = 1e-4)
  }
})

test_that("other arguments must be named, and known", {
  expect_error(covchol_path(x, "lasso", 0.1), "by name", class = "covchol_error_argument")
  expect_error(covchol_path(x, lamda = 0.1), "`lamda`", class = "covchol_error_argument")
})

test_that("a candidate that only tuning can make is not refitted as something else", {
  smoothed <- Filter(function(fit) NROW(fit$members) == 1L, covchol_path(attitude))
  expect_refusal(update(smoothed[[1]]), "argument", "part of a larger fit")
})

test_that("a candidate of auto is refitted as it is, or not at all", {
  for (candidate in covchol_path(attitude)) {
    if (is.null(candidate$call)) {
      expect_refusal(update(candidate), "argument", "no call")
    } else {
      expect_equal(coef(update(candidate)), coef(candidate))
    }
  }
})
