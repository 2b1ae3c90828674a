expect_diagnosis <- function(column, pattern) {
  table <- data.frame(a = seq_along(column))
  table$b <- column
  error <- testthat::expect_error(as_data_matrix(table), pattern, class = "covchol_error_column")
  testthat::expect_match(conditionMessage(error), "^Column `b` of `x` ")
}

test_that("IDs, dates, factors and other types are named", {
  expect_diagnosis(c("S1", "S2", "S3"), "an ID.*row names")
  expect_diagnosis(c("north", "south", "north"), "grouping")
  expect_diagnosis(factor(c("u", "v", "u")), "a factor.*grouping")
  expect_diagnosis(factor(c(10, 20)), "as.numeric\\(as.character")
  expect_diagnosis(c("1.5", " 2"), "stored as text")
  expect_diagnosis(as.Date("2020-01-01") + 0:1, "dates")
  expect_diagnosis(as.POSIXct("2020-01-01", tz = "UTC") + 0:1, "dates")
  for (text in c("2020-01-31", "31/1/20", "31.01.2020", "3-Jan-20", "2020-01-31 10:00", "9:30")) {
    expect_diagnosis(c(text, text), "dates or times")
  }
  expect_diagnosis(list(1, 2:3), "type list")
  expect_diagnosis(c(1i, 2), "type complex")
})

test_that("numbers read as text are explained", {
  expect_diagnosis(c("1,5", "-0,25", "3"), "\"1,5\" in row 1.*decimal comma.*read.csv2")
  expect_diagnosis(c("1.234,5", "12,75"), "decimal comma")
  expect_diagnosis(c("1,234", "12,500"), "thousands separator or a decimal comma")
  for (text in c("1,234.5", "1,234,567", "1 234", "1'234.50", "1\u00a0234")) {
    expect_diagnosis(c("12", text), "row 2.*thousands separators")
  }
  for (text in c("n/a", "N/A", "-", "?", ".", "#DIV/0!", "NULL")) {
    expect_diagnosis(c("1", "2", text), "row 3.*missing value.*na.strings")
  }
  expect_diagnosis(c("1", "\u22122.5"), "negative numbers")
  expect_diagnosis(c("5%", "7.5 %"), "percent")
  expect_diagnosis(c("$5", "$7.50"), "currency")
  expect_diagnosis(c("1", "2", "<0.01"), "\"<0.01\" in row 3")
  expect_diagnosis(c("1", "2", `Encoding<-`("\xe9", "UTF-8")), "<e9>")
})

test_that("a title or a row of units is recognised", {
  titled <- read_lines("Run 7,,", "a,b,c", "1,2,3", "4,5,7", "2,1,1")
  expect_refusal(as_data_matrix(titled), "column", "title.*`skip`")
  units <- read_lines("a,b", "-,kg", "1,2", "4,5")
  expect_refusal(as_data_matrix(units), "column", "\"-\" in row 1.*units")
})

test_that("a whole line in one column is recognised", {
  for (case in list(c(";", "semicolons"), c("\t", "tabs"), c(" ", "spaces"), c("|", "bars"))) {
    table <- read_lines(gsub("_", case[1], c("a_b_c", "1.5_2_3", "-4_5.25_6")))
    expect_refusal(as_data_matrix(table), "column", paste0("one column.*", case[2]))
  }
  table <- read_lines("a,b,c", "1.5,2,3", "4,5.25,6", reader = utils::read.csv2)
  expect_refusal(as_data_matrix(table), "column", "one column.*commas")
})

test_that("the column that turned a matrix into text is the one blamed", {
  expect_refusal(as_data_matrix(as.matrix(iris)), "column", "^Column `Species`")
})

test_that("names stay text in messages", {
  for (name in awkward_names) {
    error <- expect_refusal(as_data_matrix(list2DF(setNames(list(c("u", "v")), name))), "column")
    expect_match(conditionMessage(error), name, fixed = TRUE)
  }
})

test_that("a row of data read as the header gets a warning, and wavelengths do not", {
  x <- clean_table() + 0.25
  lines <- capture.output(write.table(x, sep = ",", row.names = FALSE, col.names = FALSE))
  expect_warning(
    as_data_matrix(read_lines(lines)), "header = FALSE", class = "covchol_warning_header"
  )
  expect_silent(as_data_matrix(read_lines("0.5,1.5,2.5,3.5", lines)))
})

test_that("columns shifted by a separator at the end of the data lines get a warning", {
  shifted <- read_lines("a,b,c", "0.5,2,3,", "1.5,4,1,")
  expect_warning(suppressMessages(as_data_matrix(shifted)), class = "covchol_warning_shifted")
  expect_warning(suppressMessages(as_data_matrix(data.frame(a = 1:3, b = NA)[-1, ])), NA)
})

test_that("a covariance matrix is told from square data", {
  s <- cov(clean_table())
  expect_warning(warn_if_covariance(s), "`cov = x`", class = "covchol_warning_covariance")
  expect_warning(warn_if_covariance(1e-300 * s), class = "covchol_warning_covariance")
  expect_silent(warn_if_covariance(abs(clean_table(4, 4)) + 1))
  expect_silent(warn_if_covariance(clean_table()))
})
