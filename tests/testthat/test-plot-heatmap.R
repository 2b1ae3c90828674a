test_that("the cells are the matrix in model order", {
  withr::local_seed(1)
  fit <- known_fit(sparse_factor(9), runif(9), sample(9))
  in_order <- function(type) unname(coef(fit, type)[fit$order, fit$order])
  expect_equal(heatmap_cells(fit, "factor", FALSE)$values, in_order("factor"))
  expect_equal(heatmap_cells(fit, "covariance", FALSE)$values, in_order("covariance"))
  expect_equal(heatmap_cells(fit, "covariance")$values, in_order("correlation"))
  expect_identical(heatmap_cells(fit)$labels, names(fit$mean)[fit$order])
})

test_that("a binned cell holds its largest entry", {
  skip_if_not_installed("Matrix")
  withr::local_seed(1)
  for (p in c(301, 1003)) {
    fit <- tree_fit(p)
    for (type in c("factor", "covariance")) {
      cells <- heatmap_cells(fit, type, FALSE)
      bin <- ceiling(seq_len(p) / cells$width)
      full <- Matrix::mat2triplet(abs(coef(fit, type, sparse = TRUE)))
      cell <- list(bin[pmax(full$i, full$j)], bin[pmin(full$i, full$j)])
      largest <- tapply(full$x, cell, max, default = 0)
      if (type == "covariance") largest <- pmax(largest, t(largest))
      expect_equal(abs(cells$values), unname(largest))
    }
  }
})

test_that("a covariance beyond the range of a double is shown with an exponent", {
  cells <- heatmap_cells(known_fit(diag(2), c(2e170, 1e170)), "covariance", FALSE)
  expect_equal(cells[c("values", "exponent")], list(values = diag(c(4, 1)), exponent = 340))
})

test_that("only zeros are blank, and the signs are blue and red", {
  colours <- colour_of(c(0, 1e-9, -1, 1), c(-1, 1))
  expect_identical(is.na(colours), c(TRUE, FALSE, FALSE, FALSE))
  expect_identical(apply(grDevices::col2rgb(colours[3:4]), 2, which.max), c(3L, 1L))
})

test_that("panels share one legend and leave the layout as it was", {
  fits <- list(small = known_fit(diag(2)), large = known_fit(diag(2) * 40))
  text <- drawn_text(draw_figure(matrix_figure(fits, "factor", FALSE, list())))
  expect_identical(sum(text == "-40"), 2L)
  expect_true(all(c("small", "large") %in% text))
})
