set.seed(1)
x <- draw(fixed_factor(5, "ar1"), 150) %*% diag(1:5)
colnames(x) <- letters[1:5]
lag <- outer(1:5, 1:5, "-")
ml <- function(pattern = NULL, data = x, ..., control = covchol_control(tol = 1e-9)) {
  covchol(data, "grad_lik", lambda = 0, pattern = pattern, control = control, ...)
}
chain <- ml(lag == 1)
two <- ml(lag == 1 | lag == 2)
full <- ml()

entries_of <- function(fit) {
  p <- length(fit$mean)
  model <- fit$model
  value <- c(model$diagonal, model$value)
  list(row = c(1:p, model$row), column = c(1:p, model$column), value = value)
}

test_that("a chain is the covariance graph model that ggm fits", {
  skip_if_not_installed("ggm")
  graph <- structure(1 * (abs(lag) == 1), dimnames = dimnames(cov(x)))
  peer <- ggm::fitCovGraph(graph, cov(x) * 149 / 150, 150, tol = 1e-10)
  expect_equal(coef(chain, type = "covariance"), peer$Shat, tolerance = 1e-6)
  table <- anova(chain, full)
  expect_equal(c(table$Chisq[2], table$Df[2]), c(peer$dev, peer$df), tolerance = 1e-6)
})

test_that("standard errors match a numerical Hessian", {
  skip_if_not_installed("numDeriv")
  for (fit in list(ml(lag < -9), chain, two, ml(lag == 2 | lag == 3), full)) {
    entries <- entries_of(fit)
    minus_loglik <- function(value) {
      factor <- replace(diag(5), cbind(entries$row, entries$column), value)
      150 * (sum(log(diag(factor))) + sum(solve(tcrossprod(factor)) * cor(x)) / 2)
    }
    numerical <- sqrt(diag(solve(numDeriv::hessian(minus_loglik, entries$value))))
    expect_equal(unname(unlist(fit$std_error[c("diagonal", "value")])), numerical, tolerance = 1e-5)
  }
})

test_that("the Fisher information is the observed one where the model fits exactly", {
  entries <- c(entries_of(two), p = 5)
  root <- t(coef(two) / two$scale)
  information <- observed_information(entries, unname(root))
  expect_equal(fisher_variances(entries), diag(solve(information)))
})

test_that("a large pattern uses the Fisher information, and a huge one gets no errors", {
  errors <- function(p) {
    factor <- list(diagonal = rep(1, p), row = 2:p, column = 2:p - 1L, value = rep(0, p - 1))
    standard_errors(factor, list(n = 100))
  }
  expect_equal(errors(600), list(diagonal = rep(sqrt(1 / 200), 600), value = rep(0.1, 599)))
  expect_null(errors(2001))
})

test_that("there are no standard errors away from a maximum or after selection", {
  expect_null(standard_errors(chain$model, list(n = 150, root = diag(0.01, 5))))
  expect_null(covchol(x, "grad_lik", lambda = 0.1)$std_error)
})

test_that("anova() sorts the fits and tests each against the last", {
  table <- anova(full, small = chain, ml(lag == 1 | lag == 2))
  expect_s3_class(table, "anova")
  expect_identical(rownames(table), c("small", "Model 3", "full"))
  expect_equal(table$Df, c(NA, 3, 3))
  expect_equal(table$BIC, c(BIC(chain), BIC(two), BIC(full)))
  gain <- 2 * c(logLik(full, x) - logLik(two, x))
  expect_equal(table[["Pr(>Chisq)"]][3], pchisq(gain, 3, lower.tail = FALSE))
  expect_identical(anova(chain, chain)[["Pr(>Chisq)"]], c(NA_real_, NA_real_))
})

test_that("the full pattern contains a graph in any order, from rows or from their covariance", {
  expect_equal(anova(ml(lag == -1), full)$Chisq, anova(chain, full)$Chisq, tolerance = 1e-6)
  from_cov <- function(...) covchol(method = "grad_lik", lambda = 0, cov = cor(x), n = 150, ...)
  table <- anova(from_cov(pattern = lag == 1), from_cov())
  expect_equal(table$Chisq, anova(chain, full)$Chisq, tolerance = 1e-4)
})

test_that("anova() refuses what it cannot test", {
  expect_error(anova(chain), "two or more", class = "covchol_error_argument")
  expect_error(anova(chain, full, test = "F"), "`test`", class = "covchol_error_argument")
  tuned <- covchol(x, "grad_lik")
  expect_error(anova(tuned, full), "`tuned`", class = "covchol_error_not_ml")
  expect_error(anova(two, ml(lag == 3)), class = "covchol_error_not_nested")
  others <- list(ml(data = x[-1, ]), ml(data = x[, -1]), ml(data = x + 1), ml(center = FALSE))
  for (other in others) {
    expect_error(anova(chain, other), class = "covchol_error_different_data")
  }
  shuffled <- apply(x, 2, sample)
  expect_error(anova(chain, ml(data = shuffled)), class = "covchol_error_different_data")
})

test_that("anova() warns of a fit that is not at its maximum", {
  rough <- suppressWarnings(ml(lag == 1, control = covchol_control(tol = 1e-12, max_iter = 1)))
  expect_warning(anova(rough, full), "`rough`", class = "covchol_warning_not_maximum")
})
