test_that("the default plot of a band times low rank shows its principal components and band", {
  fit <- lowrank_fit(40, scale = 1:40 / 10)
  exact <- eigen(coef(fit, "correlation"))
  text <- drawn_text(plot(fit))
  expect_true(all(c("Lag", paste0("PC1: ", signif(2.5 * exact$values[1], 2), "%")) %in% text))
  marks <- fit_figure(fit, NULL, NULL, list())$chart$marks
  loadings <- exact$vectors[, 1:4] %*% diag(sqrt(exact$values[1:4]))
  expect_equal(abs(marks$y), abs(c(loadings)), tolerance = 1e-3)
  expect_match(drawn_text(plot(known_fit(diag(2)), "components"), 3, 2.5), "PC2: 50%", all = FALSE)
  expect_refusal(plot(known_fit(diag(2)), "structure"), "argument", "ar_lowrank")
})

test_that("the graph of a dense factor is that of a few of its variables", {
  fit <- lowrank_fit(100, 1L)
  figure <- fit_figure(fit, "graph", NULL, list())
  expected <- t(chol(coef(fit, "correlation")[figure$numbers, figure$numbers]))
  expect_identical(dim(expected), c(10L, 10L))
  at <- as.matrix(figure$arrows[c("row", "column")])
  expect_equal(figure$arrows$value, expected[at], tolerance = 1e-6)
  expect_match(figure$note, "10 of the 100")
})

test_that("plots that form no dense matrix show the entries of the dense one", {
  fit <- lowrank_fit(1001, scale = seq(1, 2, length.out = 1001))
  window <- 500:520
  factor <- coef(fit)[window, ]
  expect_equal(heatmap_cells(fit, "factor", FALSE, window)$values, factor[, window])
  expect_equal(heatmap_cells(fit, "covariance", FALSE, window)$values, tcrossprod(factor))
  expect_match(drawn_text(plot(fit, "scree")), "largest 20 of 1,001", all = FALSE)
  strongest <- strongest_below(fit, 5L, window)$entries
  factor <- factor[, window] / sqrt(rowSums(factor^2))
  expect_equal(abs(strongest$value), sort(abs(factor[lower.tri(factor)]), decreasing = TRUE)[1:5])
  by_cell <- standardised_entries(fit, window[strongest$row], window[strongest$column])
  expect_equal(by_cell, strongest$value)
})

test_that("many variables are drawn and described, and only dense results are refused", {
  fit <- lowrank_fit(12000)
  for (type in c("structure", "factor", "correlation", "graph")) {
    expect_true("Title" %in% drawn_text(plot(fit, type, main = "Title", xlim = c(5001, 5050))))
  }
  expect_match(drawn_text(plot(lowrank_fit(1001), "factor")), "5 x 1", all = FALSE)
  expect_output(print(summary(fit)), "12,000 variables.*2 directions")
  expect_refusal(coef(fit), "memory")
  expect_refusal(tidy.covchol(fit), "memory", "directions")
})
