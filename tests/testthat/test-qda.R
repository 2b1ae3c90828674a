test_that("unregularised, it is MASS::qda, leave-one-out included", {
  skip_if_not_installed("MASS")
  x <- as.matrix(iris[-(1:10), 1:4])
  class <- iris$Species[-(1:10)]
  prior <- c(0.2, 0.5, 0.3)
  theirs <- predict(MASS::qda(x, class, prior, method = "mle"), x)
  for (settings in list(list(lambda = 0), list(method = "band", k = 3))) {
    fit <- do.call(covchol_qda, c(list(x, class, prior), settings))
    expect_equal(predict(fit, x), theirs, tolerance = 1e-6)
  }
  expect_equal(
    covchol_qda(x, class, CV = TRUE, lambda = 0),
    MASS::qda(x, class, CV = TRUE, method = "mle")[c("class", "posterior")],
    tolerance = 1e-6
  )
})

test_that("a formula gives the matrix's answer", {
  set.seed(1)
  data <- draw_classes()
  table <- data.frame(id = paste("row", 1:70), data$x, class = data$class, times = rep(1:2, 35))
  used <- seq_len(70) > 5
  fit <- covchol_qda(class ~ . - id - times, table, subset = used, weights = times)
  plain <- covchol_qda(data$x[used, ], data$class[used], weights = table$times[used])
  expect_equal(predict(fit, table[5:2]), predict(plain, table[2:5]))
  expect_identical(fit$call[[1]], quote(covchol_qda))
  expect_equal(update(fit, pool = 1)$pool, 1)

  fit <- covchol_qda(class ~ exp(v2) + v1 + v1:v3, table, lambda = 0)
  x <- with(table, cbind(exp(v2), v1, v1 * v3, deparse.level = 0))
  expect_equal(
    unname(predict(fit, table[1:3, 2:4])$posterior),
    unname(predict(covchol_qda(x, data$class, lambda = 0), x[1:3, ])$posterior)
  )
  expect_error(predict(fit, table[2:3]), "v3", class = "covchol_error_formula")

  table$spectrum <- data$x
  expect_equal(
    unname(predict(covchol_qda(class ~ spectrum, table), table)$posterior),
    unname(predict(covchol_qda(data$x, data$class), data$x)$posterior)
  )
})

test_that("a formula that cannot be used is explained", {
  expect_error(covchol_qda(~., iris), "left", class = "covchol_error_argument")
  expect_error(covchol_qda(Species ~ 1, iris), "right", class = "covchol_error_argument")
  expect_error(covchol_qda(Species ~ absent, iris), "absent", class = "covchol_error_formula")
  expect_error(covchol_qda(iris[1:4]), "grouping", class = "covchol_error_argument")
})

test_that("the default neither reads nor moves the random stream", {
  set.seed(2)
  data <- draw_classes()
  before <- .Random.seed
  first <- covchol_qda(data$x, data$class)
  expect_identical(.Random.seed, before)
  set.seed(3)
  expect_identical(covchol_qda(data$x, data$class), first)
})

test_that("the columns' scales and origins do not matter", {
  set.seed(4)
  data <- draw_classes()
  moved <- (data$x + rep(c(0, 0, 1e6, 0), each = 70)) * rep(c(1e-170, 1e170, 1, 3), each = 70)
  expect_equal(
    predict(covchol_qda(moved, data$class), moved),
    predict(covchol_qda(data$x, data$class), data$x),
    tolerance = 1e-6
  )
})
