for (package in names(containers())) {
  test_that(paste("containers from", package, "give the clean matrix"), {
    skip_if_not_installed(package)
    x <- clean_table()
    for (name in names(containers()[[package]])) {
      held <- containers()[[package]][[name]](x)
      expect_identical(expect_silent(as_data_matrix(held)), x, label = name)
      expect_identical(match_newdata(held, c("d", "a"), 2L), x[, c(4, 1)], label = name)
    }
  })
}

test_that("logical tables and vectors become double matrices", {
  expect_identical(as_data_matrix(diag(2) > 0), diag(2))
  expect_identical(as_data_matrix(data.frame(a = c(TRUE, FALSE))), cbind(a = c(1, 0)))
  expect_identical(as_data_matrix(1:3), matrix(c(1, 2, 3)))
  expect_identical(as_data_matrix(c(u = 1, v = 2)), rbind(u = 1, v = 2))
})

test_that("a plain double matrix is not copied", {
  skip_if_not(capabilities("profmem"))
  x <- clean_table()
  same <- as_data_matrix(x)
  expect_identical(tracemem(same), tracemem(x))
  untracemem(x)
})

test_that("integer64 values and SPSS missing codes are decoded", {
  skip_if_not_installed("bit64")
  skip_if_not_installed("haven")
  x <- data.frame(a = bit64::as.integer64(c("5000000000", NA, "-3")))
  x$b <- haven::labelled_spss(c(1, 99, -8), na_values = 99, na_range = c(-9, -1))
  expect_identical(as_data_matrix(x), cbind(a = c(5e9, NA, -3), b = c(1, NA, NA)))
})

test_that("matrix columns get distinct names", {
  x <- clean_table(p = 2)
  table <- data.frame(u = I(x), v = I(x), w = I(unname(x)))
  expect_identical(colnames(as_data_matrix(table)), c("u.a", "u.b", "v.a", "v.b", "w.1", "w.2"))
})

test_that("empty trailing columns are dropped, and others are kept", {
  table <- read_lines("a,b,,", "1,2,,", "3,5,,")
  expect_message(
    x <- as_data_matrix(table), "`X` and `X.1`", class = "covchol_message_empty_column"
  )
  expect_identical(x, cbind(a = c(1, 3), b = c(2, 5)))
  expect_message(x <- as_data_matrix(data.frame(a = 1:2, b = c("", " "))), "`b`")
  expect_identical(x, cbind(a = c(1, 2)))
  expect_identical(dim(as_data_matrix(cbind(NA, 1:2, c(NA, 1)))), c(2L, 3L))
})

test_that("what is not a table is refused", {
  for (x in list(NULL, list(1, 2), sum, y ~ x, array(1, c(2, 2, 2)), globalenv(), dist(1:4))) {
    expect_refusal(as_data_matrix(x), "argument", "numeric matrix or a data frame")
  }
  expect_refusal(as_data_matrix("data.csv"), "data", "read.csv")
  expect_refusal(as_data_matrix(iris[0, ]), "data", "0 rows")
  expect_refusal(as_data_matrix(iris[, 0]), "data", "0 columns")
  expect_refusal(as_data_matrix(matrix(NA, 2, 2)), "missing", "Every cell")
  expect_refusal(need_package("no.such.package", "This"), "package", "install.packages")
})

test_that("a sparse matrix too large to make dense is refused", {
  skip_if_not_installed("Matrix")
  expect_refusal(as_data_matrix(Matrix::Diagonal(1e5)), "memory", "80 GB")
})

test_that("every column has a printable label", {
  expect_identical(column_labels(NULL, 2), c("V1", "V2"))
  expect_identical(column_labels(c("a", NA, "", "a"), 4), c("a", "V2", "V3", "a"))
  expect_identical(column_labels(awkward_names, 4), awkward_names)
  expect_identical(column_labels(`Encoding<-`("caf\xe9", "UTF-8"), 1), "caf<e9>")
})

test_that("one time series is fitted as before, with the call that makes a table of it", {
  expect_warning(x <- as_data_matrix(nottem), "ncol = 12, byrow", class = "covchol_warning_series")
  expect_identical(x, matrix(c(nottem)))
  expect_warning(as_data_matrix(Nile), "ncol = period", class = "covchol_warning_series")
})

test_that("a formula or a fit in place of the rows is told what to type", {
  expect_refusal(covchol(y ~ x), "argument", "formula.*covchol_gls.*covchol_qda")
  fit <- known_fit(diag(2))
  expect_refusal(covchol_boot(fit), "argument", "is a fit.*covchol_boot\\(x")
  expect_refusal(covchol_outliers(fit), "argument", "is a fit")
})

test_that("whole lines that became row names are traced to the separator", {
  separators <- c(semicolons = ";", tabs = "\t", spaces = " ")
  for (name in names(separators)) {
    lines <- gsub(",", separators[name], c("id,a,b", "u,1.5,2", "v,3,4.5"))
    expect_refusal(as_data_matrix(read.csv(text = lines, row.names = 1)), "data", name)
  }
})
