# The log densities of each row in each class, by the fits of `candidate` to the other folds.
held_out_by_hand <- function(data, folds, candidate) {
  settings <- c(candidate_settings(candidate, list()), pool = candidate$pool)
  densities <- matrix(0, length(folds), nlevels(data$class))
  for (fold in unique(folds)) {
    held <- folds == fold
    fits <- do.call(covchol_qda, c(list(data$x[!held, ], data$class[!held]), settings))$fits
    densities[held, ] <- sapply(fits, predict, data$x[held, ], type = "logdensity")
  }
  densities
}

test_that("scores and weights are those of the candidates' own fits to the folds", {
  set.seed(1)
  data <- draw_classes(c(a = 20, b = 30, c = 25))
  folds <- rep(1:3, 25)
  fit <- covchol_qda(data$x, data$class, folds = folds)
  tuning <- fit$tuning
  doubt <- 1 / (c(20, 30, 25) + 2)
  targets <- (diag(1 - 1.5 * doubt) + doubt / 2)[data$class, ]
  brier <- function(power, densities) {
    odds <- exp(power * (densities - apply(densities, 1, max))) * rep(fit$prior, each = 75)
    sum((proportions(odds, 1) - targets)^2) / 75
  }
  for (i in c(1, 30, 90, nrow(tuning))) {
    densities <- held_out_by_hand(data, folds, tuning[i, ])
    least <- min(vapply(2^seq(2, -8, by = -0.5), brier, 0, densities))
    expect_equal(tuning$score[i], least, tolerance = 1e-4)
  }
  used <- which(tuning$weight > 0)
  blended <- Reduce(`+`, lapply(used, function(i) {
    tuning$weight[i] * held_out_by_hand(data, folds, tuning[i, ])
  }))
  expect_equal(optimize(brier, c(0.2, 5), blended)$minimum, 1, tolerance = 0.05)
  expect_lte(brier(1, blended), min(tuning$score))
  best <- tuning[which.min(tuning$score), ]
  expect_equal(c(fit$pool, fit$fits$a$lambda), c(best$pool, best$lambda))

  new <- data$x[c(1, 40, 70), ] + 0.1
  densities <- Reduce(`+`, lapply(used, function(i) {
    settings <- c(candidate_settings(tuning[i, ], list()), pool = tuning$pool[i])
    fits <- do.call(covchol_qda, c(unname(data), settings))$fits
    tuning$weight[i] * sapply(fits, predict, new, type = "logdensity")
  }))
  prior <- rep(fit$prior, each = 3)
  expected <- (75 * proportions(exp(densities) * prior, 1) + 2 * prior) / 77
  expect_equal(predict(fit, new)$posterior, expected, ignore_attr = TRUE)
})

test_that("it is unsure of pure noise, and as sure as it is right on smooth curves", {
  set.seed(1)
  fit <- covchol_qda(matrix(rnorm(4000), 40), gl(2, 20))
  confidence <- apply(predict(fit, matrix(rnorm(50000), 500))$posterior, 1, max)
  expect_lt(max(confidence), 0.99)
  expect_lt(mean(confidence), 0.7)

  curves <- function(n) {
    walks <- t(apply(matrix(rt(n * 60, 5), n), 1, function(steps) cumsum(cumsum(steps))))
    walks + outer(rep_len(0:1, n), 8 * sin(1:60 / 5))
  }
  predicted <- predict(covchol_qda(curves(200), gl(2, 1, 200)), curves(2000))
  accuracy <- mean(predicted$class == gl(2, 1, 2000))
  expect_gt(accuracy, 0.68)
  expect_lt(abs(mean(apply(predicted$posterior, 1, max)) - accuracy), 0.08)
})

test_that("it pools classes that share a covariance, and finds sparse factors that differ", {
  set.seed(2)
  choices <- function(first, second, shift) {
    do.call(rbind, replicate(5, simplify = FALSE, {
      x <- rbind(draw(first, 40), sweep(draw(second, 40), 2, shift, "+"))
      summary(covchol_qda(x, gl(2, 40)))$best[1, ]
    }))
  }
  dense <- fixed_factor(20, "dense")
  shared <- choices(dense, dense, (-1)^(1:20) / 3)
  # Equal variances, so only the correlations tell these classes apart, and no band reaches them.
  below <- row(diag(40)) == col(diag(40)) + 20
  linked <- function(entry) diag(rep(c(1, sqrt(1 - entry^2)), each = 20)) + entry * below
  apart <- choices(linked(0.7), linked(0.3), 0)
  expect_gt(mean(shared$pool), mean(apart$pool) + 0.2)
  expect_gte(sum(apart$method == "lasso"), 3)
})

test_that("a rare class keeps its rows when only some are scored", {
  class <- factor(rep(c("common", "rare"), c(20000, 5)))
  expect_equal(c(table(class[rows_to_score(class)])), c(common = 2000, rare = 5))
})

test_that("a given `pool` or `shrink` is kept", {
  fit <- covchol_qda(iris[1:4], iris$Species, pool = 0.25, shrink = 0.15)
  expect_true(all(fit$tuning$pool == 0.25 & fit$tuning$shrink == 0.15))
  expect_equal(fit$fits$setosa$shrink, 0.15)
})

test_that("folds that lose a class are refused", {
  expect_error(
    covchol_qda(iris[1:4], iris$Species, folds = c(rep(1, 50), rep(1:2, 50))), "setosa",
    class = "covchol_error_argument"
  )
})

test_that("with 2p rows a class it beats MASS::qda", {
  skip_if_not_installed("MASS")
  skip_if_not_installed("mlbench")
  set.seed(3)
  waves <- mlbench::mlbench.waveform(1000)
  train <- unlist(lapply(split(1:1000, waves$classes), head, 42))
  accuracy <- function(classifier) {
    fit <- classifier(waves$x[train, ], waves$classes[train])
    mean(predict(fit, waves$x[-train, ])$class == waves$classes[-train])
  }
  expect_gt(accuracy(covchol_qda), accuracy(MASS::qda) + 0.05)
})

test_that("a class of p rows can take a full band once a little is pooled", {
  set.seed(4)
  data <- draw_classes(c(a = 6, b = 40), p = 6)
  full <- function(pool) {
    tuning <- covchol_qda(data$x, data$class, pool = pool, shrink = 0)$tuning
    tuning$score[tuning$method == "band"]
  }
  expect_lt(full(0.1), 0.6)
  expect_identical(full(0), Inf)
})

test_that("technical replicates of noise earn no confidence", {
  set.seed(1)
  specimen <- rep(1:40, 3)
  x <- matrix(rnorm(4000), 40)[specimen, ] + 0.05 * rnorm(12000)
  confidence <- function(...) {
    fit <- covchol_qda(x, gl(2, 20)[specimen], ...)
    mean(apply(predict(fit, matrix(rnorm(20000), 200))$posterior, 1, max))
  }
  expect_lt(confidence(), 0.7)
  expect_gt(confidence(folds = rep(1:3, each = 40)), 0.8)
})

test_that("a gap leaves the classifier tuned and calibrated", {
  withr::local_seed(1)
  rows <- function(y) ar(length(y), 100, 0.9) + outer(y == "b", sin(1:100 / 3))
  y <- rep(c("a", "b"), c(100, 10))
  fit <- covchol_qda(replace(rows(y), 1, NA), y, prior = c(0.5, 0.5), na = "em")
  new_y <- rep(c("a", "b"), each = 500)
  found <- predict(fit, rows(new_y))
  expect_gt(mean(found$class == new_y), 0.95)
  expect_lt(sum(found$class != new_y & apply(found$posterior, 1, max) > 0.99), 3)
})

test_that("a column with one non-zero value does not overrule the rest", {
  withr::local_seed(1)
  rows <- function(y) ar(length(y), 10, 0.8) + 3 * (y == 2)
  y <- rep(1:2, each = 40)
  expect_message(fit <- covchol_qda(cbind(rows(y), c(1, rep(0, 79))), y), "nearly constant")
  new_y <- rep(1:2, each = 500)
  expect_gt(mean(predict(fit, cbind(rows(new_y), 1))$class == new_y), 0.95)
})
