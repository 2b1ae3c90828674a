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

# Loaded here, and not only in the children, so that lints print as lints.
lint <- lintr::lint
found <- parallel::mclapply(files, lint, mc.cores = 2L)
for (lints in found) if (length(lints)) print(lints)
cat(sum(lengths(found)), "lints in", length(files), "files\n")
quit(status = any(lengths(found) > 0L))
