# Lints all the R code in the repository. Run from its top, with covchol installed.
files <- list.files(pattern = "[.](R|Rmd)$", recursive = TRUE)
files <- files[!grepl("^target/|[.]Rcheck/", files)]

# The tests, benchmarks and vignettes use functions from other files, which lintr must find.
library(covchol)
library(testthat)
helpers <- attach(NULL, name = "helpers")
shared <- c(
  "tests/testthat/helper-*.R", "bench/harness.R", "bench/real-*.R", "bench/jobs/*.R",
  "inst/experiments/figures.R"
)
for (file in Sys.glob(shared)) sys.source(file, helpers)

# Counting the paths through an expression takes half of lintr's time. It is done only where a
# generous count from the tokens passes the limit.
complexity <- lintr::cyclocomp_linter(15L)
paths <- c(IF = 1, AND2 = 3, OR2 = 3, NEXT = 1, BREAK = 1, FOR = 3, WHILE = 3, REPEAT = 3)
linters <- eval(str2lang(read.dcf(".lintr", "linters")), asNamespace("lintr"))
linters$cyclocomp_linter <- lintr::Linter(name = "cyclocomp_linter", function(expression) {
  tokens <- expression$parsed_content
  exits <- sum(tokens$text %in% c("return", "function"))
  if (1 + exits + sum(paths[tokens$token], na.rm = TRUE) > 15) complexity(expression) else list()
})

by_file <- parallel::mclapply(files, lintr::lint, linters = linters, mc.cores = 2L)
for (lints in by_file) if (length(lints)) print(lints)
cat(sum(lengths(by_file)), "lints in", length(files), "files\n")
quit(status = any(lengths(by_file) > 0L))
