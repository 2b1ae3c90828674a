test_that("the default plot of a band times low rank shows its parts", {
  text <- drawn_text(plot(lowrank_fit(40)))
  expect_true(all(c("Leading directions and band", "Lag", "Standardised loading") %in% text))
  expect_true("Autoregressive band" %in% drawn_text(plot(lowrank_fit(40, 0L))))
  factors <- covchol(USJudgeRatings, "ar_lowrank", k = 0, rank = 2)
  expect_true("Leading directions" %in% drawn_text(plot(factors), 3, 2.5))
  expect_refusal(plot(known_fit(diag(2)), "structure"), "argument", "ar_lowrank")
})

test_that("plots that form no dense matrix show the entries of the dense one", {
  fit <- lowrank_fit(1001, scale = seq(1, 2, length.out = 1001))
  window <- 500:520
  for (type in c("factor", "covariance")) {
    expect_equal(heatmap_cells(fit, type, FALSE, window)$values, coef(fit, type)[window, window])
  }
  covariance <- coef(fit, "covariance")
  exact <- eigen(covariance, only.values = TRUE)$values[1:20]
  expect_equal(leading_eigenvalues(fit, plot_units(fit, FALSE)), exact, tolerance = 0.01)
  found <- strongest_below(fit, 5L, window)$entries
  factor <- (coef(fit) / sqrt(diag(covariance)))[window, window]
  expect_equal(abs(found$value), sort(abs(factor[lower.tri(factor)]), decreasing = TRUE)[1:5])
  expect_equal(standardised_entries(fit, found$row, found$column), found$value)
})

test_that("many variables are drawn and described, and only dense results are refused", {
  fit <- lowrank_fit(12000)
  for (type in c("structure", "factor", "correlation", "graph")) {
    expect_true("Title" %in% drawn_text(plot(fit, type, main = "Title")))
  }
  expect_output(print(summary(fit)), "12,000 variables.*2 directions")
  expect_refusal(coef(fit), "memory")
  expect_refusal(tidy.covchol(fit), "memory", "directions")
})
