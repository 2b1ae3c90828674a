# The share of one core's peak that the matrix product reaches, which is the default's hottest
# kernel. The peak is that of multiplications and additions that never leave the registers.
#
#   Rscript bench/peak.R

core <- covchol:::core

# The best of several runs of `work`, which returns its number of operations.
gflops <- function(work, repeats = 9L) {
  max(replicate(repeats, {
    start <- Sys.time()
    work() / as.double(Sys.time() - start, units = "secs") / 1e9
  }))
}

# Packing the left operand and storing the result are part of the time.
product_gflops <- function(terms, rows, columns) {
  request <- list(
    a = matrix(rnorm(terms * rows), terms), b = matrix(rnorm(terms * columns), terms),
    times = ceiling(5e8 / (terms * rows * columns))
  )
  gflops(function() {
    core("crossprod", request, threads = 1L)
    2 * terms * rows * columns * request$times
  })
}

peak <- gflops(function() core("peak", list(steps = 1e7), threads = 1L))
table <- data.frame(terms = c(100, 256, 256), rows = c(96, 48, 192), columns = c(96, 160, 192))
table$gflops <- unlist(.mapply(product_gflops, table, NULL))
table$share_of_peak <- table$gflops / peak
cat("Peak with ", core("simd", list())$in_use, ": ", round(peak, 1), " GFLOP/s\n", sep = "")
print(round(table, 2), row.names = FALSE)
