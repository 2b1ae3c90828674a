x <- as.matrix(iris[1:4])
species <- iris$Species

test_that("unused levels are kept but never predicted", {
  fit <- covchol_qda(x[1:100, ], species[1:100], prior = c(0.2, 0.6, 0.2))
  expect_equal(fit$prior, c(setosa = 0.25, versicolor = 0.75))
  predicted <- predict(fit, x)
  expect_identical(levels(predicted$class), levels(species))
  expect_identical(colnames(predicted$posterior), c("setosa", "versicolor"))
})

test_that("labels may be of any plain type, and a prior is matched by name", {
  expected <- as.integer(predict(covchol_qda(x, species, lambda = 0), x)$class)
  for (labels in list(as.character(species), as.integer(species), iris[5], ordered(species))) {
    expect_identical(as.integer(predict(covchol_qda(x, labels, lambda = 0), x)$class), expected)
  }
  prior <- c(virginica = 0.5, setosa = 0.2, versicolor = 0.3)
  expect_equal(covchol_qda(x, species, prior, lambda = 0)$prior, prior[levels(species)])
})

test_that("a tiny class takes the pooled covariance, unless an estimator is named", {
  for (last in 101:102) {
    fit <- covchol_qda(x[1:last, ], species[1:last], prior = rep(1, 3) / 3)
    expect_gt(mean(predict(fit, x)$class == species), 0.8)
  }
  expect_refusal(covchol_qda(x[1:102, ], species[1:102], lambda = 0), "classes", "virginica")
  expect_refusal(covchol_qda(x[1:101, ], species[1:101], CV = TRUE), "classes", "virginica")
  expect_error(covchol_qda(x[1:50, ], species[1:50]), "1 class", class = "covchol_error_classes")
})

test_that("missing cells and labels follow `na`", {
  gappy <- replace(x, cbind(c(3, 60), 1:2), NA)
  unlabelled <- replace(species, 120, NA)
  expect_error(covchol_qda(gappy, species), "omit", class = "covchol_error_missing")
  expect_error(covchol_qda(x, unlabelled), "1 row", class = "covchol_error_missing")
  gone <- c(3, 60, 120)
  left_out <- suppressMessages(covchol_qda(gappy, unlabelled, CV = TRUE, lambda = 0, na = "omit"))
  expect_equal(which(is.na(left_out$class)), gone)
  expect_equal(
    left_out$posterior[-gone, ],
    covchol_qda(x[-gone, ], species[-gone], CV = TRUE, lambda = 0)$posterior
  )
  expect_equal(
    coef(covchol_qda(gappy, species, lambda = 0, na = "em")$fits$setosa),
    coef(covchol(gappy[1:50, ], lambda = 0, na = "em"))
  )
  expect_gt(mean(predict(covchol_qda(gappy, species, na = "em"), gappy)$class == species), 0.9)
  expect_refusal(covchol_qda(gappy, species, k = 1, pool = 0.5, na = "em"), "argument", "pool")
})

test_that("bad arguments are named", {
  refused <- function(pattern, ...) {
    expect_error(covchol_qda(x, ...), pattern, class = "covchol_error_argument")
  }
  refused("149 labels", species[-1])
  refused("grouping", as.list(species))
  refused("one probability", species, c(0.5, 0.5))
  refused("one probability", species, c(a = 0.2, b = 0.3, c = 0.5))
  refused("sums to 3", species, c(1, 1, 1))
  refused("above 0", factor(species, c(levels(species), "other")), c(0, 0, 0, 1))
  refused("`CV`", species, CV = NA)
  refused("`pool`", species, pool = 2)
  refused("Name each", species, NULL, FALSE, "band")
  refused("`lamda`", species, lamda = 1)
  refused("`cov`", species, cov = diag(4))
  refused("`method`", species, method = "mle")
  refused("`folds`", species, folds = 1:3)
  refused("`control`", species, CV = TRUE, control = 1)
  expect_error(covchol_qda(x, species, lambda = 0, folds = 3), class = "covchol_error_unused")
  expect_error(covchol_qda(iris[1:4], iris$species), "Sepal.Width", class = "covchol_error")
  expect_error(covchol_qda(0 * x, species), "Every", class = "covchol_error_constant")
})

test_that("a constant column is left out, however the columns are matched", {
  wider <- cbind(x[, 1:2], one = 1, x[, 3:4])
  expected <- predict(covchol_qda(x, species), x)
  expect_message(fit <- covchol_qda(wider, species), "`one`", class = "covchol_message_constant")
  for (new in list(wider, x, wider[, 5:1], unname(wider), unname(x))) {
    expect_equal(predict(fit, new), expected)
  }
  expect_message(fit <- covchol_qda(unname(wider), species), "`V3`")
  expect_equal(predict(fit, wider), expected)
  expect_equal(predict(fit, unname(wider[7, ]))$posterior[1, ], expected$posterior[7, ])
  expect_identical(rownames(coef(fit)), c("V1", "V2", "V4", "V5"))
  expect_error(predict(fit, unname(x[, 1:3])), "3 columns", class = "covchol_error_match")

  arcs <- row(diag(5)) == col(diag(5)) + 1
  same <- function(given, kept) {
    fit <- function(x, settings) do.call(covchol_qda, c(list(x, species), settings))
    expect_equal(coef(suppressMessages(fit(wider, given))), coef(fit(x, kept)))
  }
  same(list(k = 1, order = c(5, 3, 1, 4, 2)), list(k = 1, order = c(4, 1, 3, 2)))
  same(list(k = 4), list(k = 3))
  same(list(lambda = 0, pattern = arcs), list(lambda = 0, pattern = arcs[-3, -3]))
  far <- 1 - arcs
  same(list(lambda = 1, penalty_factor = far), list(lambda = 1, penalty_factor = far[-3, -3]))
})

test_that("labels that differ only in case or spaces get a warning", {
  labels <- rep(c("Control ", "control", "treated"), each = 50)
  shown <- '"Control " and "control"'
  expect_warning(covchol_qda(x, labels, lambda = 0), shown, class = "covchol_warning_labels")
  expect_warning(class_metrics(labels[1:2], labels[51:52]), shown, class = "covchol_warning_labels")
  expect_silent(class_metrics(c("a1", "a2", "\xe9"), c("a1", "a2", "a2")))
})
