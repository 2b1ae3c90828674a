test_that("the cells are the matrix in model order", {
  withr::local_seed(1)
  fit <- known_fit(sparse_factor(9), runif(9), sample(9))
  in_order <- function(type) unname(coef(fit, type)[fit$order, fit$order])
  expect_equal(heatmap_cells(fit, "factor", FALSE)$values, in_order("factor"))
  expect_equal(heatmap_cells(fit, "covariance", FALSE)$values, in_order("covariance"))
  expect_equal(heatmap_cells(fit, "covariance")$values, in_order("correlation"))
  expect_identical(heatmap_cells(fit)$labels, names(fit$mean)[fit$order])
})

test_that("a binned cell holds its largest entry, or that of its first column", {
  withr::local_seed(1)
  fit <- tree_fit(251)
  bin <- ceiling(1:251 / 2)
  for (type in c("factor", "covariance")) {
    full <- coef(fit, type)
    largest <- tapply(abs(full), list(bin[row(full)], bin[col(full)]), max)
    expect_equal(abs(heatmap_cells(fit, type, FALSE)$values), unname(largest))
  }
  fit <- tree_fit(1005)
  cells <- heatmap_cells(fit, "covariance", FALSE)
  sixth <- coef(fit) %*% coef(fit)[6, ]
  expect_equal(cells$values[, 2], apply(matrix(sixth, 5), 2, max))
  expect_match(cell_note(cells), "5 x 1")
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
