test_that("each candidate's densities are those of its own fits", {
  set.seed(1)
  data <- draw_classes(c(a = 20, b = 4, c = 25))
  data$x[data$class == "a", 2] <- 7
  train <- list(x = unname(data$x), class = data$class, weights = rep_len(c(1, 2, 0.5), 49))
  held <- matrix(rnorm(3 * ncol(train$x)), 3)
  parts <- class_parts(train, held)
  relative <- function(densities) densities - densities[, 1]
  fitted <- function(candidate) {
    settings <- candidate_settings(candidate, list())
    fits <- suppressWarnings(lapply(1:3, function(class) {
      fit_class(train, centre_classes(train), class, candidate$pool, settings)
    }))
    relative(class_densities(fits, held))
  }

  sparse <- rbind(
    candidate_table("lasso", c(0.6, 0), c(0, 0.1), "scaled", 0.2),
    candidate_table("band", c(1, 0), c(0, 0.2), k = 1L)
  )
  found <- sparse_densities(train, parts, sparse, tight)
  for (i in 1:4) expect_equal(relative(found[[i]]), fitted(sparse[i, ]), tolerance = 1e-4)

  dense <- dense_candidates(ncol(held), c(0.3, 0), c(0.1, 0))
  found <- dense_densities(train, parts, c(0.3, 0), c(0.1, 0), tight)
  for (i in 1:3) expect_equal(relative(found[[i]]), fitted(dense[i, ]))
  # Four rows cannot give four columns a covariance matrix of full rank.
  expect_null(found[[4]])
})
