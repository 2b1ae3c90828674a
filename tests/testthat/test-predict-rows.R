# The second of five columns is the constant 7. The other four are those of `plain`.
plain <- covchol(attitude[1:4], lambda = 0)
constant <- local({
  factor <- diag(5)
  factor[-2, -2] <- coef(plain) / plain$scale
  mean <- append(plain$mean, c(still = 7), 1)
  known_fit(factor, append(plain$scale, c(still = 0), 1), mean = mean, n = 30)
})
rows <- cbind(as.matrix(attitude[1:3, 1:3]), still = c(7, 9, NA))

test_that("a constant column is forecast exactly, and changes no other answer", {
  forecast <- expect_silent(predict(constant, rows, interval = "prediction", se.fit = TRUE))
  for (part in forecast[1:3]) expect_identical(unname(part[, "still"]), c(7, 9, 7))
  expected <- predict(plain, rows[, 1:3], se.fit = TRUE)
  expect_equal(lapply(forecast[names(expected)], function(part) part[, -2]), expected)
  for (type in c("logdensity", "mahalanobis")) {
    expect_equal(predict(constant, rows, type), predict(plain, rows[, 1:3], type))
  }
  expect_equal(residuals(constant, rows)[, -2], residuals(plain, rows[, 1:3]))
  expect_identical(unname(fitted(constant, rows)[, "still"]), c(7, 7, NA))
  expect_identical(unique(simulate(constant, 5, seed = 1)[, "still"]), 7)
  drawn <- simulate(constant, seed = 1, newdata = rows)[[1]]
  expect_identical(unname(drawn[, "still"]), c(7, 9, 7))
})

test_that("a constant column has no part in components, tables or plots", {
  for (scaled in c(FALSE, TRUE)) {
    scores <- function(fit) predict(prcomp(fit, 3, scaled), cbind(attitude, still = 7))
    expect_equal(scores(constant), scores(plain))
  }
  expect_equal(tidy.covchol(constant)$estimate[-2], tidy.covchol(plain)$estimate)
  banded <- lowrank_fit(5, scale = constant$scale)
  expect_true(all(is.finite(tidy.covchol(banded, type = "band")$estimate)))
  for (type in c("structure", "factor", "correlation", "scree", "graph")) {
    expect_true("Title" %in% drawn_text(plot(banded, type, main = "Title")))
  }
})
