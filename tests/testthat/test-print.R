printed <- function(x, ...) gsub(" +", " ", paste(capture.output(print(x, ...)), collapse = " "))

test_that("print says what was fitted", {
  fit <- known_fit(fixed_factor(4, "ar1") * (row(diag(4)) - col(diag(4)) < 2))
  expect_match(printed(fit), "4 variables, 100 observations.*l1 penalty.*lambda = 0.1.*3 of 6.*50%")
  expect_false(withr::with_output_sink(nullfile(), withVisible(print(fit)))$visible)
  expect_identical(nobs(fit), 100)
  expect_match(printed(known_fit(diag(1))), "1 variable,.*0 of 0")
  expect_refusal(print(fit, digits = 0), "argument")
})

test_that("print says what auto chose, and by which rule", {
  auto <- function(...) printed(known_fit(diag(4), auto = TRUE, select = "gcv", ...))
  expect_match(auto(penalty = "l0"), "\"auto\" chose grad_lik.*stepwise.*predictive loss")
  expect_match(auto(inflation = 1.25), "covariance multiplied by 1.25")
  expect_false(grepl("multiplied", auto()))
  expect_match(auto(method = "band", lambda = NA, k = 1L), "chose band, banded.*k = 1,")
  expect_match(auto(method = "band", k = 3L, shrink = 0.2), "shrunken covariance.*shrink = 0.2")
})

test_that("print says when the fit did not converge, or the bound binds", {
  fit <- known_fit(diag(4), names = awkward_names, converged = FALSE, at_bound = 1:2)
  expect_match(printed(fit), "did not converge.*max_iter")
  expect_match(printed(fit), "`min_diag` for columns `100%s %d` and `{x} {`", fixed = TRUE)
})

test_that("summary has standard errors on the data's scale", {
  errors <- list(diagonal = c(0.1, 0.2), value = 0.3)
  fit <- known_fit(rbind(c(1, 0), c(0.6, 0.8)), c(10, 2), 2:1, ml = TRUE, std_error = errors)
  expected <- rbind(
    "T[x2, x2]" = c(2, 0.2, NA, NA), "T[x1, x2]" = c(6, 3, 2, 2 * pnorm(-2)),
    "T[x1, x1]" = c(8, 2, NA, NA)
  )
  colnames(expected) <- c("Estimate", "Std. Error", "z value", "Pr(>|z|)")
  expect_equal(coef(summary(fit)), expected)
  expect_match(printed(summary(fit)), "Order: `x2` then `x1`.*Std. Error")
  expect_match(printed(summary(fit), max_rows = 1), "2 more rows")
})

test_that("summary says why there are no standard errors", {
  reason <- function(...) printed(summary(known_fit(fixed_factor(3, "ar1"), ...)))
  expect_null(coef(summary(known_fit(diag(2)))))
  expect_match(reason(), "Strongest.*T\\[x2, x1\\] 0.7.*same data.*covchol_boot")
  expect_match(reason(lambda = 0, method = "lasso"), "not the maximum likelihood")
  expect_match(reason(ml = TRUE, na = "em", unseen = 1L), "no row has together")
  expect_match(reason(ml = TRUE), "singular")
})

test_that("the output stays short for 20,000 variables and for a call that holds the data", {
  withr::local_seed(1)
  fit <- tree_fit(20000)
  fit$call <- as.call(list(sum, x = rnorm(1e4)))
  expect_match(printed(fit), "19,999 of 199,990,000")
  expect_lt(length(capture.output(summary(fit))), 45)
})
