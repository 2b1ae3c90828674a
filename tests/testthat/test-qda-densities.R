test_that("each candidate's densities are those of its own fits", {
  set.seed(1)
  data <- draw_classes(c(a = 20, b = 4, c = 25))
  data$x[data$class == "a", 2] <- 7
  train <- list(x = unname(data$x), class = data$class, weights = rep_len(c(1, 2, 0.5), 49))
  held <- matrix(rnorm(3 * ncol(train$x)), 3)
  relative <- function(densities) matrix(densities, 3) - matrix(densities, 3)[, 1]
  fitted <- function(candidate) {
    settings <- candidate_settings(candidate, list())
    fits <- suppressWarnings(fit_classes(train, centre_classes(train), candidate$pool, settings))
    relative(sapply(fits, score_rows, held, "logdensity"))
  }
  candidates <- rbind(
    candidate_table("lasso", c(0.6, 0), "scaled", 0.2, shrink = c(0, 0.1)),
    candidate_table(
      "ar_lowrank", c(1, 1, 0, 0, 0.3),
      lambda = c(1, 0.2, 1, 1e-3, 0.5), k = 2, shrink = 0.1
    ),
    candidate_table("ar_lowrank", c(1, 0), lambda = 0.1, k = 0),
    candidate_table("band", c(0.3, 0, 0), k = 3, shrink = c(0, 0.1, 0))
  )
  densities <- fold_densities(train, held, candidates, tight)
  for (i in 1:11) expect_equal(relative(densities[, i]), fitted(candidates[i, ]), tolerance = 1e-4)
  # Four rows cannot give four columns a covariance matrix of full rank.
  expect_true(all(is.na(densities[, 12])))
})
