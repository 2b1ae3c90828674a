test_that("the components of the sample covariance are those of prcomp()", {
  fit <- covchol(USArrests, lambda = 0, order = c(3, 1, 4, 2))
  for (scaled in c(FALSE, TRUE)) {
    ours <- prcomp(fit, rank. = 2, scale. = scaled)
    expected <- prcomp(USArrests, rank. = 2, scale. = scaled)
    divisor <- sqrt(49 / 50)
    expect_equal(abs(ours$rotation), abs(expected$rotation), tolerance = 1e-6)
    expect_equal(ours$sdev, expected$sdev[1:2] * divisor^!scaled, tolerance = 1e-6)
    scores <- predict(ours, USArrests[4:1])
    expect_equal(abs(scores), abs(expected$x) / divisor^scaled, tolerance = 1e-6)
    shares <- function(components) summary(components)$importance[2:3, 1:2]
    expect_equal(shares(ours), shares(expected), tolerance = 1e-4)
  }
  expect_length(prcomp(fit, rank. = 9)$sdev, 4L)
  expect_refusal(prcomp(fit, rank. = 0), "argument", "`rank.`")
})

test_that("scores are given for any table that a fit takes", {
  x <- as.matrix(USArrests)
  expected <- abs(prcomp(x)$x)
  for (inner in list(x, unname(x))) {
    data <- data.frame(state = state.name, row.names = rownames(x))
    data$crime <- inner
    components <- prcomp(covchol(data["crime"], lambda = 0))
    expect_equal(abs(predict(components, data)), expected, tolerance = 1e-6)
  }
  components <- prcomp(covchol(x, lambda = 0))
  expect_equal(abs(predict(components, x[3, ]))[1, ], expected[3, ], tolerance = 1e-6)
  expect_identical(which(!complete.cases(predict(components, replace(x, 2, NA)))), 2L)
  expect_refusal(predict(components, x[, -1]), "match", "Murder")
  expect_refusal(predict(components), "argument", "`newdata`")
})

test_that("a few components of either kind of model agree with eigen()", {
  withr::local_seed(1)
  fits <- list(tree_fit(200), lowrank_fit(200, scale = runif(200), order = sample(200)))
  stream <- .Random.seed
  for (fit in fits) {
    exact <- eigen(coef(fit, "covariance"))
    ours <- expect_silent(prcomp(fit, rank. = 5))
    expect_equal(ours$sdev^2, exact$values[1:5])
    cosines <- crossprod(exact$vectors[, 1:5], unname(ours$rotation))
    expect_equal(abs(cosines), diag(5), tolerance = 1e-6)
  }
  expect_identical(.Random.seed, stream)
})

test_that("equal eigenvalues get orthogonal components, and close ones a warning", {
  ours <- prcomp(known_fit(diag(100), rep(c(3, 1), c(2, 98))), rank. = 4)
  expect_equal(ours$sdev, c(3, 3, 1, 1))
  expect_equal(unname(crossprod(ours$rotation)), diag(4))
  close <- function(columns) seq(1, 2, length.out = 500) * columns
  expect_warning(leading_eigen(close, 500, 1, 1e-8, restarts = 2), "too close")
})

test_that("many variables need no square matrix", {
  expect_identical(dim(prcomp(lowrank_fit(30000), rank. = 2)$rotation), c(30000L, 2L))
})
