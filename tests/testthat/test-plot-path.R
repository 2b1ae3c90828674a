test_that("the score is drawn against the tuning parameter, with the choice named", {
  fit <- covchol(USJudgeRatings, "band", k = 0:4)
  text <- drawn_text(plot(fit, "path"))
  expect_true(all(c("k", "Score: estimated predictive loss") %in% text))
  expect_match(text, paste("chosen: k =", fit$k), all = FALSE)
  expect_true("lambda" %in% drawn_text(plot(covchol(USJudgeRatings, "lasso"), "path")))
})

test_that("a path of several families has one score for each width on a line", {
  fit <- covchol(USJudgeRatings)
  text <- drawn_text(plot(fit, "path"))
  marks <- fit_figure(fit, "path", NULL, list())$marks
  joined <- marks[!is.na(marks$line), ]
  expect_identical(anyDuplicated(joined[c("x", "line")]), 0L)
  expect_identical(min(joined$y), min(marks$y[!is.na(marks$x)]))
  expect_match(text, "^band", all = FALSE)
  expect_match(text, "^ar_lowrank", all = FALSE)
})

test_that("a score that explodes does not set the scale", {
  expect_identical(score_limits(c(3, 1, 2, 4, 1e10, Inf, NA), 2L), c(1, 4))
})

test_that("one candidate has no scores to plot", {
  expect_refusal(plot(known_fit(diag(2)), "path"), "plot", "several")
})

test_that("a path's scores and entries are drawn", {
  path <- covchol_path(USJudgeRatings, "lasso")
  expect_match(drawn_text(plot(path)), "^chosen", all = FALSE)
  for (part in list(path, path[1])) {
    expect_true("Standardised entry" %in% drawn_text(plot(part, "entries")))
  }
})
