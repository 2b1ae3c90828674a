flowers <- transform(iris, site = rep(c("north", "east", "west"), 50), wet = gl(2, 5, 150))

test_that("factors and text become indicators", {
  x <- model.matrix(Species ~ . + site:Petal.Width, flowers)[, -1]
  expected <- predict(covchol_qda(x, flowers$Species), x)
  fit <- covchol_qda(Species ~ . + site:Petal.Width, flowers)
  expect_equal(predict(fit, flowers), expected)
  # One row knows only its own level, and the coding is the classifier's own.
  withr::local_options(contrasts = c("contr.sum", "contr.poly"))
  one <- transform(flowers[72, ], site = factor(site), wet = as.character(wet))
  expect_equal(predict(fit, one)$posterior[1, ], expected$posterior[72, ])
  expect_identical(as.character(predict(fit, transform(one, site = NA))$class), "versicolor")
  expect_error(predict(fit, transform(one, site = "south")), "south", class = "covchol_error_level")
  expect_identical(rownames(coef(covchol_qda(cyl ~ factor(am), mtcars))), "factor(am)1")
  expect_message(covchol_qda(Species ~ ., flowers, subset = site == "east"), "`site`")
})

test_that("text that is a slip or an ID is not taken for a factor", {
  slips <- list(
    "an ID" = paste0("S", 1:150), na.strings = c("n/a", rep(1:2, 75)[-1]), comma = c("1,5", "2,5")
  )
  for (cause in names(slips)) {
    table <- cbind(iris, odd = slips[[cause]])
    expect_error(covchol_qda(Species ~ ., table), cause, class = "covchol_error_column")
  }
})

test_that("a missing response lists the columns that were found", {
  lines <- capture.output(write.csv2(setNames(round(iris[1:4]), c("a", "b", "c", "class"))))
  expect_error(
    covchol_qda(class ~ ., read.csv(text = lines)), "no column `class`.*1 column.*a.b.c.*`sep`",
    class = "covchol_error_formula"
  )
  expect_error(covchol_qda(species ~ ., iris), "mean `Species`", class = "covchol_error_formula")
  outside <- iris$Species
  expect_s3_class(covchol_qda(outside ~ ., iris[1:4], lambda = 0), "covchol_qda")
})

test_that("a classifier keeps what its terms need, and no more of its caller", {
  inside <- function(text) {
    ballast <- rnorm(1e5)
    degree <- 2
    offset <- 3
    shifted <- function(x) log(x + offset)
    width <- iris$Petal.Width
    do.call(covchol_qda, list(as.formula(text), quote(iris), lambda = 0))
  }
  fit <- inside("Species ~ poly(Sepal.Length, degree) + shifted(Sepal.Width) + width")
  saved <- serialize(utils::removeSource(environment(fit$terms)$shifted), NULL)
  expect_lt(length(saved), 3000)
  expect_setequal(names(environment(fit$terms)), c("degree", "shifted"))
  x <- with(iris, cbind(poly(Sepal.Length, 2), log(Sepal.Width + 3), Petal.Width))
  expect_equal(
    predict(fit, transform(iris, width = Petal.Width)[51:55, ])$posterior,
    predict(covchol_qda(unname(x), iris$Species, lambda = 0), x[51:55, ])$posterior,
    ignore_attr = TRUE
  )
  expect_lt(length(serialize(inside("Species ~ ."), NULL)), 20000)
})

test_that("a slip in the table is reported once", {
  warnings <- capture_warnings(covchol_qda(Species ~ ., cbind(id = 1:150, iris)))
  expect_length(warnings, 1)
  expect_match(warnings, "`id` of `data`")
})

test_that("a data frame can be piped in before the formula, and is evaluated once", {
  count <- 0
  counted <- function(data) {
    count <<- count + 1
    data
  }
  plain <- covchol_qda(Species ~ ., iris, lambda = 0, subset = Sepal.Width > 2.4)
  piped <- iris |> counted() |> covchol_qda(Species ~ ., lambda = 0, subset = Sepal.Width > 2.4)
  expect_identical(count, 1)
  expect_identical(predict(piped, iris), predict(plain, iris))
  expect_identical(update(piped, subset = NULL)$counts, c(table(iris$Species)) + 0)
  named <- covchol_qda(iris, formula = Species ~ ., lambda = 0, subset = Sepal.Width > 2.4)
  expect_identical(named$means, plain$means)
})
