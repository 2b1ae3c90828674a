truth <- fixed_factor(20, "ar1")
clean <- withr::with_seed(1, draw(truth, 100))
colnames(clean) <- LETTERS[1:20]
spoilt <- replace(clean, cbind(c(3, 40), c(5, 20)), c(25, -30))
spoilt[70, ] <- withr::with_seed(2, rnorm(20, sd = 4))
faults <- data.frame(row = c(3L, 40L, 70L), column = c(5L, 20L, NA))

test_that("every method sets the faults aside, and is then near its fit to clean rows", {
  for (method in every_method) {
    fit <- suppressMessages(covchol(spoilt, method, robust = TRUE))
    expect_equal(fit$wild, faults)
    plain <- suppressMessages(covchol(clean, method))
    expect_lt(kl_loss(truth, coef(fit)), 1.3 * kl_loss(truth, coef(plain)) + 0.1)
  }
  expect_output(print(fit), "2 cells and 1 row")
  expect_identical(coef(covchol(clean, robust = TRUE)), coef(covchol(clean)))
})

test_that("rows keep their numbers with gaps, weights and omitted rows", {
  gappy <- replace(spoilt, cbind(c(1, 10, 50), 2), NA)
  weights <- rep(c(1, 0, 2, 1, 1), 20)
  for (na in c("omit", "em")) {
    fit <- suppressMessages(covchol(gappy, na = na, weights = weights, robust = TRUE))
    expect_equal(fit$wild[fit$wild$row %in% faults$row, ], faults, ignore_attr = TRUE)
    expect_lte(nrow(fit$wild), 4)
  }
})

test_that("a row from another level is wild, though its neighbours predict each cell", {
  withr::local_seed(3)
  x <- 5 * rnorm(60) + ar(60, 30, 0.9)
  x[9, ] <- x[9, ] + 100
  expect_equal(covchol(x, robust = TRUE)$wild, data.frame(row = 9L, column = NA_integer_))
})

test_that("without it, the worst cell is named", {
  expect_message(
    covchol(replace(clean, cbind(40, 20), -30)), "row 40, column `T`.*robust = TRUE",
    class = "covchol_message_wild"
  )
})

test_that("skewed columns, counts and zeros are data", {
  withr::local_seed(4)
  z <- ar(200, 24, 0.8)
  for (x in list(exp(z), matrix(rpois(4800, exp(z - 1)), 200), pmax(z - 1.5, 0))) {
    expect_lte(nrow(covchol(x, robust = TRUE)$wild), 6)
  }
  expect_silent(covchol(exp(z / 2)))
  expect_silent(covchol(matrix(rnorm(12 * 5000), 12)))
})

test_that("the bootstrap and the classifier resist too", {
  withr::local_seed(5)
  boot <- covchol_boot(spoilt[, 1:6], "band", k = 1, robust = TRUE, times = 10)
  expect_lt(max(boot$entries$upper), 1.5)
  class <- gl(2, 50)
  fit <- covchol_qda(spoilt + 3 * (class == 2), class, robust = TRUE)
  expect_equal(fit$wild[1:3, ], faults, ignore_attr = TRUE)
  expect_lt(max(fit$fits[[1]]$scale), 1.5)
})

test_that("it needs rows", {
  expect_refusal(covchol(clean[1:9, ], robust = TRUE), "rows", "at least 10")
  expect_refusal(covchol(cov = cov(clean), n = 100, robust = TRUE), "unused", "robust")
  expect_refusal(covchol(clean, robust = "yes"), "argument", "robust")
})

test_that("one skewed column keeps its tail, and a spike among zeros is the cell named", {
  withr::local_seed(3)
  x <- cbind(ar(200, 10, 0.7), exp(1.5 * rnorm(200)))
  fit <- suppressWarnings(covchol(x, robust = TRUE), classes = "covchol_warning_breakdown")
  expect_lte(nrow(fit$wild), 2)
  x <- replace(pmax(ar(100, 24, 0.8) - 1, 0), cbind(5, 3), 500)
  expect_message(covchol(x), "500 in row 5, column `V3`")
})

test_that("the classifier names a wild cell, and leave-one-out classifies a wild row", {
  class <- gl(2, 50)
  x <- spoilt + 9 * (class == 2)
  expect_message(covchol_qda(x, class, k = 0), "-30 in row 40, column `T`")
  expect_identical(covchol_qda(x, class, k = 0, robust = TRUE, CV = TRUE)$class[70], class[70])
})

test_that("two wild cells side by side in a smooth curve are both found", {
  withr::local_seed(6)
  x <- scale(t(apply(matrix(rnorm(60 * 50), 60), 1, function(e) cumsum(cumsum(e)))))[, ]
  fit <- covchol(replace(x, cbind(7, 30:31), x[7, 30:31] + 10), robust = TRUE)
  expect_equal(fit$wild, data.frame(row = 7L, column = 30:31))
  expect_lt(kl_loss(coef(covchol(x)), coef(fit)), 1)
})

test_that("a code in a twentieth of the cells is set aside, and too many faults cause a warning", {
  withr::local_seed(1)
  x <- 15 + 4 * ar(200, 6, 0.9)
  coded <- function(share) ifelse(runif(1200) < share, rnorm(1200, -100), x)
  fit <- expect_silent(covchol(matrix(coded(0.05), 200), robust = TRUE))
  expect_equal(coef(fit, "correlation")[2, 1], cor(x)[2, 1], tolerance = 0.03)
  expect_warning(
    covchol(matrix(coded(0.3), 200), robust = TRUE), class = "covchol_warning_breakdown"
  )
  x <- ar(200, 20, 0.9)
  rough <- x + (runif(200) < 0.4) * rnorm(4000, sd = 2)
  expect_warning(covchol(rough, robust = TRUE), "rougher", class = "covchol_warning_breakdown")
})

test_that("a last digit of rounded data is no outlier", {
  withr::local_seed(2)
  x <- signif(outer(rnorm(100, 1, 0.07), 1 + 1:30 / 300), 3)
  x[which.max(x[, 1]), 15] <- max(x[, 15]) + 0.01
  expect_silent(suppressWarnings(covchol(x), classes = "covchol_warning"))
})
