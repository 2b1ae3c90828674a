curves <- function(n = 60, p = 12) {
  withr::local_seed(1)
  x <- matrix(rnorm(n * p), n) %*% chol(sim_covariance(p, "ar1"))
  colnames(x) <- paste0("t", seq_len(p))
  x
}

expect_slip <- function(code, kind, pattern) {
  testthat::expect_warning(code, pattern, class = paste0("covchol_warning_", kind))
}

test_that("row numbers and numeric IDs get a warning", {
  x <- clean_table()
  saved <- read_lines(capture.output(write.csv(as.data.frame(x)[-3, ])))
  expect_warning(as_data_matrix(saved), "`X`.*row.names = 1", class = "covchol_warning_identifier")
  expect_warning(as_data_matrix(cbind(x, ...1 = 0:29)), class = "covchol_warning_identifier")
  expect_warning(as_data_matrix(cbind(patient_id = 7 * 30:1, x)), "`patient_id`")
  expect_silent(as_data_matrix(cbind(x, dose = 1:30, X = x[, 1], acid = 1:30, id = 1:30 / 7)))
  expect_silent(as_data_matrix(cbind(V1 = 1:30, V2 = x[, 1])))
})

test_that("years, repeated IDs and unnamed counters get a warning", {
  x <- curves()
  expect_slip(covchol(cbind(x[, 1:3], Year = 1990 + 1:60 %% 7, x[, -1:-3])), "identifier", "`Year`")
  expect_slip(as_data_matrix(cbind(Subject = rep(1:20, 3), x)), "identifier", "`Subject`")
  expect_slip(as_data_matrix(unname(cbind(1951:2010, x))), "identifier", "`V1`")
  expect_silent(as_data_matrix(cbind(first_year = round(9 * x[, 1]), x)))
})

test_that("columns in alphabetical order get a warning, unless `order` is given", {
  x <- curves()
  sorted <- x[, sort(colnames(x))]
  expect_slip(covchol(sorted), "alphabetical", "`t12` before `t2`")
  expect_slip(covchol_path(cov = cov(sorted), n = 60, k = 1), "alphabetical", "`cov`")
  expect_silent(covchol(sorted, order = colnames(x)))
  expect_silent(covchol(sorted, order = 1:12))
  for (names in list(1:10, paste0("w", 1:12, "_kg"), paste0("X", c(0.5, 2, 8, 24)), month.abb)) {
    names <- as.character(names)
    expect_slip(warn_if_alphabetical(sort(names, method = "radix")), "alphabetical", "before")
    expect_silent(warn_if_alphabetical(names))
    expect_silent(warn_if_alphabetical(rev(names)))
  }
  expect_slip(covchol(x[, c(2, 1, 4, 3, 5:12)]), "alphabetical", "out of sequence.*`t2` before")
  expect_silent(warn_if_alphabetical(paste0("hour", c(6:23, 0:5))))
  for (names in list(NULL, letters, c("t3", "t1", "t2"), c("a1", "a2", "b1", "b2"))) {
    expect_silent(warn_if_alphabetical(names))
  }
})

test_that("a row of totals is found, first or last, rounded or not, in short and long tables", {
  for (x in list(curves(), curves(3000), 50 + curves(3000), 50 + curves(8, 2))) {
    expect_silent(as_data_matrix(x))
    expect_slip(as_data_matrix(rbind(x, colSums(x))), "total_row", paste("Row", nrow(x) + 1))
    expect_slip(as_data_matrix(rbind(signif(colSums(x), 3), x)), "total_row", "Row 1 ")
    expect_slip(as_data_matrix(rbind(x, colSums(x), NA)), "total_row", paste("Row", nrow(x) + 1))
  }
  expect_silent(as_data_matrix(scale(curves())))
})

test_that("codes for missing values are found where they are far from the rest", {
  x <- curves()
  expect_slip(covchol(replace(x, 70, -999)), "missing_code", "-999 in column `t2`")
  expect_slip(as_data_matrix(replace(x, 1:3, c(99, 99, 9999))), "missing_code", "99 and 9999")
  expect_slip(as_data_matrix(replace(1e4 * abs(x), 1, -999)), "missing_code", "`t1`")
  expect_silent(as_data_matrix(replace(1000 * x, 70, -999)))
  expect_silent(as_data_matrix(replace(x, 1, 99)))
  tall <- replace(curves(2e5, 6), seq(1, 2e5, 997), -99.9)
  expect_slip(as_data_matrix(tall), "missing_code", "-99.9 in column `t1`")
})

test_that("a transposed table gets a warning, and noise, groups and replicates do not", {
  for (x in list(curves(), curves(20, 300), t(apply(curves(30, 40), 1, cumsum)))) {
    expect_silent(as_data_matrix(x))
    expect_slip(as_data_matrix(t(x)), "transposed", "t\\(x\\)")
  }
  withr::local_seed(2)
  noise <- matrix(rnorm(1200), 60)
  expect_silent(as_data_matrix(noise))
  expect_silent(as_data_matrix(noise + rep(c(0, 2), each = 30)))
  for (copies in c(2, 3, 5, 20)) {
    replicates <- noise[rep(1:60, each = copies), ]
    expect_silent(as_data_matrix(replicates))
    expect_silent(as_data_matrix(replicates + rnorm(1200 * copies, sd = 0.1)))
  }
})

test_that("weights that are not counts get a warning, whose remedy is silent", {
  x <- curves()
  withr::local_seed(2)
  for (weights in list(runif(60, 200, 900), runif(60, 0.05, 0.2), sample(500:900, 60))) {
    expect_slip(covchol(x, k = 1, weights = weights), "weights", "60 rows")
    expect_silent(covchol(x, k = 1, weights = weights * sum(weights) / sum(weights^2)))
  }
  for (weights in list(rpois(60, 40), runif(60), rexp(60), rbeta(60, 0.1, 0.5))) {
    expect_silent(warn_if_not_counts(weights))
  }
})
