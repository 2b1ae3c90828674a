test_that("a dense candidate's score is its held-out Brier score at the best power", {
  set.seed(1)
  data <- draw_classes(c(a = 20, b = 30, c = 25))
  folds <- rep(1:3, 25)
  fit <- covchol_qda(data$x, data$class, folds = folds)
  dense <- fit$tuning[fit$tuning$k %in% 3, ]
  for (i in c(1, 15, 38, 60)) {
    posterior <- matrix(0, 75, 3)
    for (fold in 1:3) {
      x <- data$x[folds != fold, ]
      class <- data$class[folds != fold]
      posterior[folds == fold, ] <- plain_posteriors(
        data$x[folds == fold, ], rowsum(x, class) / c(table(class)),
        blended_covariances(x, class, dense$pool[i], dense$shrink[i]), fit$prior
      )
    }
    brier <- vapply(c(1, 0.5, 0.25, 0.1), function(power) {
      sum((proportions(posterior^power, 1) - diag(3)[data$class, ])^2) / 75
    }, 0)
    expect_equal(dense$score[i], min(brier))
  }
  best <- fit$tuning[which.min(fit$tuning$score), ]
  expect_equal(c(fit$pool, fit$fits$a$shrink), c(best$pool, best$shrink))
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
  # Equal variances, so only the correlations tell these classes apart.
  below <- row(diag(40)) == col(diag(40)) + 1
  apart <- choices(0.8 * diag(40) + 0.6 * below, 0.96 * diag(40) + 0.28 * below, 0)
  expect_gt(mean(shared$pool), mean(apart$pool) + 0.2)
  expect_gte(sum(apart$method == "lasso"), 3)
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
  skip_if_not_installed("MASS")
  fit <- covchol_qda(type ~ ., MASS::fgl, pool = 0.1, shrink = 0)
  expect_identical(fit$fits$Tabl$k, 8L)
  expect_gt(mean(predict(fit, MASS::fgl)$class == MASS::fgl$type), 0.6)
})
