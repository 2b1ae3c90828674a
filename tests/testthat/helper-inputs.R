# Small whole numbers, which every container can hold exactly.
clean_table <- function(n = 30, p = 4) {
  withr::with_seed(1, {
    x <- round(10 * matrix(rnorm(n * p), n) %*% chol(0.6^abs(outer(1:p, 1:p, "-"))))
  })
  colnames(x) <- letters[seq_len(p)]
  x
}

# The containers that users bring, by the package that each needs. Each holds the matrix `x`.
containers <- function() {
  each_column <- function(convert) function(x) list2DF(lapply(as.data.frame(x), convert))
  list(
    base = list(
      integer = function(x) `storage.mode<-`(x, "integer"),
      data.frame = as.data.frame,
      AsIs = I,
      table = function(x) `class<-`(x, "table"),
      ts = function(x) stats::ts(x, start = 1990, frequency = 12),
      difftime = each_column(function(column) as.difftime(column, units = "mins")),
      matrix_column = function(x) data.frame(spectra = I(x)),
      mixed_columns = function(x) data.frame(a = I(x[, 1, drop = FALSE]), rest = I(x[, -1])),
      frame_column = function(x) {
        table <- data.frame(a = x[, 1])
        table$rest <- as.data.frame(x[, -1])
        table
      }
    ),
    tibble = list(tibble = function(x) tibble::as_tibble(x)),
    data.table = list(data.table = function(x) data.table::as.data.table(x)),
    zoo = list(zoo = function(x) zoo::zoo(x, as.Date("2020-01-01") + seq_len(nrow(x)))),
    xts = list(xts = function(x) xts::xts(x, as.Date("2020-01-01") + seq_len(nrow(x)))),
    Matrix = list(
      dense = function(x) Matrix::Matrix(x, sparse = FALSE),
      sparse = function(x) Matrix::Matrix(x, sparse = TRUE)
    ),
    haven = list(labelled = each_column(function(column) haven::labelled(column, c(none = 0)))),
    bit64 = list(
      integer64 = each_column(function(column) bit64::as.integer64(column)),
      matrix = function(x) structure(bit64::as.integer64(x), dim = dim(x), dimnames = dimnames(x))
    ),
    units = list(
      units = each_column(function(column) units::set_units(column, "m", mode = "standard")),
      matrix = function(x) units::set_units(x, "m", mode = "standard")
    )
  )
}

awkward_names <- c("100%s %d", "{x} {", "\u00e9\u6e29\u5ea6", "a b")

read_lines <- function(..., reader = utils::read.csv) reader(text = c(...))

expect_refusal <- function(object, kind, pattern = NULL) {
  testthat::expect_error(object, pattern, class = paste0("covchol_error_", kind))
}
