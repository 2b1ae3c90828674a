# Lints all the R code in the repository. Run from its top, with covchol installed.
files <- list.files(pattern = "[.](R|Rmd)$", recursive = TRUE)
files <- files[!grepl("^target/|[.]Rcheck/", files)]

# The tests see testthat and their helpers.
library(testthat)
helpers <- attach(NULL, name = "test helpers")
for (file in Sys.glob("tests/testthat/helper-*.R")) sys.source(file, helpers)

found <- parallel::mclapply(files, lintr::lint, mc.cores = 2L)
for (lints in found) if (length(lints)) print(lints)
cat(sum(lengths(found)), "lints in", length(files), "files\n")
quit(status = any(lengths(found) > 0L))
