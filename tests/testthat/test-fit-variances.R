# The furthest that a variance is from the sample's, as a factor.
variance_error <- function(fit, x) {
  ratios <- diag(coef(fit, "covariance")) / diag(ml_cov(x))
  max(ratios, 1 / ratios)
}

dense_truth <- fixed_factor(100, "dense")
dense_rows <- withr::with_seed(1, draw(dense_truth))

test_that("any sparse fit warns of absurd variances, and says how far off they are", {
  cases <- list(list("grad_lik", refit = TRUE), list("grad_lik", penalty = "mcp"))
  for (case in cases) {
    fit <- function() do.call(covchol, c(list(dense_rows), case))
    said <- expect_warning(fit(), class = "covchol_warning_variances")
    error <- variance_error(suppressWarnings(fit()), dense_rows)
    expect_match(conditionMessage(said), paste0(" of ", signif(error, 2), ",.*covchol\\(x\\)"))
  }
})

test_that("a path warns of its winner alone", {
  expect_warning(
    covchol_path(dense_rows, "grad_lik", refit = TRUE),
    class = "covchol_warning_variances"
  )
  withr::local_seed(1)
  x <- draw(sparse_factor(30))
  path <- expect_silent(covchol_path(x, "grad_lik", lambda = c(1, 0.2)))
  expect_lt(variance_error(path[[2L]], x), 2)
})

test_that("a penalty that shrinks the variances says so, and its advice helps", {
  said <- expect_message(
    fit <- covchol(dense_rows, "grad_lik"),
    class = "covchol_message_variances"
  )
  share <- median(diag(coef(fit, "covariance")) / diag(ml_cov(dense_rows)))
  expect_match(conditionMessage(said), paste0(round(100 * share), "%.*covchol\\(x\\)"))
  expect_no_match(conditionMessage(said), "refit")
  advised <- expect_silent(covchol(dense_rows))
  expect_lt(variance_error(advised, dense_rows), variance_error(fit, dense_rows))
  expect_lt(kl_loss(dense_truth, coef(advised)), kl_loss(dense_truth, coef(fit)))
})

test_that("on Sonar's mines the penalty shrinks the variances, and the refit restores them", {
  skip_if_not_installed("mlbench")
  sonar <- get(utils::data("Sonar", package = "mlbench", envir = environment()))
  x <- as.matrix(sonar[sonar$Class == "M", 1:60])
  share <- function(fit) median(diag(coef(fit, "covariance")) / diag(ml_cov(x)))
  expect_warning(
    said <- expect_message(fit <- covchol(x, "grad_lik"), class = "covchol_message_variances"),
    class = "covchol_warning_variances"
  )
  expect_match(conditionMessage(said), paste0(round(100 * share(fit)), "%"))
  expect_gt(share(expect_silent(covchol(x, "grad_lik", refit = TRUE))), 0.8)
  expect_silent(covchol(x, "lasso", lambda = 0.01))
})
