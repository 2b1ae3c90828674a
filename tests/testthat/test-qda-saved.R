# Saved in format 1: covchol_qda(Species ~ ., iris, method = "band", k = 2, pool = 0.5).
saved <- readRDS(test_path("fixtures", "qda-format-1.rds"))

test_that("a saved classifier still works", {
  fresh <- covchol_qda(Species ~ ., iris, method = "band", k = 2, pool = 0.5)
  expect_equal(predict(saved, iris), predict(fresh, iris))
  expect_output(print(summary(saved)), "virginica")
})

# Saved in format 2 from the rows of `table` below: covchol_qda(Species ~ ., table).
test_that("a saved average of candidates still works, and is checked", {
  table <- transform(iris, one = 1, site = gl(2, 1, 150))
  stored <- readRDS(test_path("fixtures", "qda-format-2.rds"))
  blended <- stored$fit
  expect_equal(predict(blended, table), stored$predicted)
  expect_output(print(summary(blended)), "weight")
  damages <- list(
    blend = 1, blend = replace(blended$blend, "weights", -1), columns = TRUE, xlevels = "site",
    blend = replace(blended$blend, "floor", 2), blend = blended$blend[-1]
  )
  for (i in seq_along(damages)) {
    broken <- replace(blended, names(damages)[i], damages[i])
    expect_error(predict(broken, table), names(damages)[i], class = "covchol_error_damaged")
  }
})

# Saved in format 1: covchol_qda(Species ~ ., iris), with its predictions of iris.
test_that("a default classifier of format 1 keeps its plain posteriors", {
  stored <- readRDS(test_path("fixtures", "qda-default-format-1.rds"))
  expect_equal(predict(stored$fit, iris), stored$predicted)
  expect_output(print(summary(stored$fit)), "pool = .*Best candidates")
  expect_equal(sum(check_classifier(stored$fit)$tuning$weight), 1)
})

test_that("a damaged classifier is an error in every method", {
  damages <- list(
    format_version = NULL, format_version = "1", fits = NULL, fits = saved$fits[1], prior = 1:3,
    prior = saved$prior * NA, counts = NULL, means = 1, lev = "setosa", pool = 2, tuning = 1,
    terms = "Species", fits = replace(saved$fits, 2, list(covchol(iris[1:3], "band", k = 1)))
  )
  for (i in seq_along(damages)) {
    broken <- saved
    broken[names(damages)[i]] <- damages[i]
    for (method in list(print, summary, plot, function(fit) predict(fit, iris))) {
      expect_error(method(broken), names(damages)[i], class = "covchol_error_damaged")
    }
  }
  broken <- saved
  broken$fits$setosa$factor$row[1] <- 99L
  expect_error(predict(broken, iris), "model", class = "covchol_error_damaged")
})

test_that("a newer format asks for an update", {
  saved$format_version <- classifier_format_version + 1L
  expect_error(predict(saved, iris), "Update", class = "covchol_error_version")
})
