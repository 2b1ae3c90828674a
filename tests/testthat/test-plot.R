matrix_plots <- c("factor", "covariance", "correlation", "scree", "graph")

test_that("plots show the variables' names as text", {
  fit <- known_fit(fixed_factor(3, "ar1"), names = c("100%s", "{x}", NA))
  for (type in setdiff(matrix_plots, "scree")) {
    text <- drawn_text(plot(fit, type, main = "Title", cex = 0.8))
    expect_true(all(c("100%s", "{x}", "V3", "Title") %in% text), label = type)
  }
})

test_that("one variable, extreme scales and a small device are drawn", {
  fits <- list(
    known_fit(diag(1)), known_fit(diag(3), c(1e-170, 1, 1e170)),
    known_fit(fixed_factor(3, "ar1"), rep(1e-170, 3), names = strrep(c("a", "b", "c"), 60))
  )
  for (fit in fits) {
    for (type in matrix_plots) {
      expect_true("Title" %in% drawn_text(plot(fit, type, main = "Title"), 2.5, 2))
    }
  }
})

test_that("20,000 variables are binned, and the graph is thinned", {
  withr::local_seed(1)
  fit <- tree_fit(20000)
  expect_match(drawn_text(plot(fit)), "80 x 80", all = FALSE)
  expect_match(drawn_text(plot(fit, "graph")), "200 of 19,999", all = FALSE)
})

test_that("arguments are checked", {
  withr::local_pdf(NULL)
  fit <- known_fit(diag(2))
  expect_identical(expect_invisible(plot(fit, main = quote(Sigma))), fit)
  expect_refusal(plot(fit, "pie"), "argument", "`type`")
  expect_refusal(plot(fit, "path", standardize = TRUE), "argument", "no meaning")
  expect_refusal(plot(fit, main = 1:2), "argument", "`main`")
  expect_refusal(plot(fit, colour = "red"), "argument", "`colour`")
  expect_refusal(plot(fit, cex = -1), "argument", "cex")
})
