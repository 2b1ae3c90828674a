test_that("every plot takes titles and limits", {
  fit <- covchol(USJudgeRatings, "ar_lowrank")
  path <- covchol_path(USJudgeRatings, "band")
  titled <- function(x, type) {
    text <- drawn_text(plot(x, type, main = "M", xlab = "X", ylab = "Y", xlim = c(2, 6)))
    expect_true(all(c("M", "X", "Y") %in% text), label = type)
  }
  for (type in c("structure", "factor", "covariance", "scree", "path", "graph")) titled(fit, type)
  for (type in c("score", "entries")) titled(path, type)
  text <- drawn_text(plot(fit, "factor", xlim = c(2, 3)))
  expect_identical(intersect(names(USJudgeRatings), text), names(USJudgeRatings)[2:3])
})

test_that("limits and logarithmic axes are used, or refused with the reason", {
  withr::local_pdf(NULL)
  fit <- covchol(USJudgeRatings, "band", k = 2)
  plot(fit, "scree", ylim = c(1, 100), log = "y", yaxs = "i")
  expect_equal(c(par("ylog"), par("usr")[3:4]), c(1, 0, 2))
  plot(covchol_path(USJudgeRatings, "lasso"), xlim = 0:1)
  expect_false(par("xlog"))
  expect_refusal(plot(fit, log = "y"), "argument", "\"z\"")
  expect_refusal(plot(fit, "scree", log = "y", ylim = 0:1), "argument", "positive")
  expect_refusal(plot(fit, xlim = c(900, 1700)), "argument", "1 to 12")
  expect_refusal(plot(fit, log = TRUE), "argument", "`log`")
})

test_that("colours tell small entries apart, and entries that are all alike", {
  shades <- function(values) length(unique(scale_colours(values, colour_scale(values))))
  expect_gt(shades(c(1, 10^seq(-4, -2, length.out = 20))), 10)
  expect_gt(shades(seq(0.99, 1, length.out = 20)), 10)
  expect_null(colour_scale(c(0, -0.3, 0.5, 1))$knee)
})
