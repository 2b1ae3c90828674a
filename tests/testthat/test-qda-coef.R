x <- as.matrix(iris[1:4])
fit <- covchol_qda(Species ~ ., iris)

test_that("the slopes are those of the log odds at the centre", {
  linear <- covchol_qda(x, iris$Species, lambda = 0, pool = 1, order = c(2, 4, 1, 3))
  pooled <- blended_covariances(x, iris$Species, 1, 0)[[1]]
  expect_equal(coef(linear), solve(pooled, t(linear$means) - colMeans(x)))
  expect_equal(coef(linear, "covariance")$setosa, pooled)

  # The prior's share of a posterior is taken out again.
  fit <- covchol_qda(x[51:150, ], iris$Species[51:150])
  log_odds <- function(rows) {
    posterior <- predict(fit, rows)$posterior - 2 / 102 / 2
    unname(log(posterior[, 1] / posterior[, 2]))
  }
  centre <- matrix(colMeans(x[51:150, ]), 4, 4, byrow = TRUE)
  slopes <- (log_odds(centre + diag(4) / 100) - log_odds(centre - diag(4) / 100)) * 50
  expect_equal(unname(coef(fit)[, 1] - coef(fit)[, 2]), slopes, tolerance = 1e-5)
})

test_that("tidy(), glance() and augment() are tables", {
  skip_if_not_installed("generics")
  table <- generics::tidy(covchol_qda(x, iris$Species, lambda = 0))
  row <- table[table$class == "virginica" & table$term == "Petal.Width", ]
  squares <- anova(lm(Petal.Width ~ Species, iris))$`Sum Sq`
  expect_equal(
    c(row$mean, row$sd, row$separation),
    c(mean(x[101:150, 4]), sd(x[101:150, 4]) * sqrt(49 / 50), sqrt(squares[1] / squares[2]))
  )
  expect_equal(generics::tidy(fit)$estimate, c(coef(fit)))
  expect_equal(generics::glance(fit)$accuracy, 0.97, tolerance = 0.03)

  two <- covchol_qda(Species ~ ., iris[51:150, ], lambda = 0)
  augmented <- generics::augment(two, iris[71:73, ])
  expect_identical(augmented[1:5], iris[71:73, ])
  expect_identical(augmented$.pred_class, predict(two, iris[71:73, ])$class)
  expect_equal(augmented$.pred_virginica, unname(predict(two, iris[71:73, ])$posterior[, 2]))
  expect_equal(augmented$.pred_setosa, c(0, 0, 0))
  expect_identical(dim(generics::augment(two, data = x[1, ])), c(1L, 8L))
  expect_error(generics::augment(two), "newdata", class = "covchol_error_argument")
})

test_that("no generic returns NULL", {
  # From outside the namespace, only a registered method is found.
  ask <- function(generic) do.call(generic, list(fit), envir = globalenv())
  for (generic in c(fitted, residuals, weights, deviance, df.residual, case.names)) {
    expect_error(ask(generic), "predict", class = "covchol_error_argument")
  }
  expect_equal(ask(nobs), 150)
  expect_identical(ask(variable.names), colnames(x))
})
