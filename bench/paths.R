# The time of the slower paths, as ratios in one run, and how each entry point grows.
#
#   Rscript bench/paths.R --real=DIR [--seed=1] [--tables=a,b] [--out=DIR]
#     [tables classifier growth large]
#
# tables      Gaps and robust fits, over the plain fit, on the training rows of tables with 60
#             columns.
# classifier  covchol_qda() over one radial SVM, which counts as at least 0.05 s.
# growth      Each entry point at ten times the rows, and at ten times the columns.
# large       The largest regressions that the manual names.
#
# Unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE first.
library(covchol)
for (file in c("harness.R", "real-data.R", "real-peers.R", "jobs/entries.R")) {
  source(file.path("bench", file))
}
arguments <- read_arguments(list(real = "", seed = 1L, tables = "", out = "bench/results"))

seconds <- function(code) system.time(quietly(code), FALSE)[["elapsed"]]

report_ratios <- function(ratios, name, title) {
  ratios <- rbind(ratios, mean = apply(ratios, 2L, geometric_mean), most = apply(ratios, 2L, max))
  report(data.frame(table = rownames(ratios), ratios), name, title, arguments$out)
}

real_tables <- function() {
  tables <- Filter(function(x) ncol(x) >= 60L, scored_tables(arguments$real, arguments$tables))
  ratios <- t(vapply(tables, function(x) {
    x <- split_table(x, arguments$seed)$train
    plain <- median(vapply(1:3, function(run) seconds(covchol(x)), 0))
    gappy <- with_gaps(x, "random", arguments$seed)
    c(
      plain_seconds = plain, gaps = seconds(covchol(gappy, na = "em")) / plain,
      robust = seconds(covchol(x, robust = TRUE)) / plain
    )
  }, numeric(3L)))
  report_ratios(ratios, "paths-tables", "Time over that of the plain fit")
}

classifier <- function() {
  files <- list.files(file.path(arguments$real, "classes"), full.names = TRUE)
  files <- Filter(
    file.exists, c(files, file.path(arguments$real, "more/classes/ucr_DodgerLoopWeekend.rds"))
  )
  names(files) <- sub("[.]rds$", "", basename(files))
  ratios <- vapply(files, function(file) {
    data <- split_classes(readRDS(file), arguments$seed)
    svm <- seconds(classifiers$svm(data$x, data$y, data$new_x))
    seconds(predict(covchol_qda(data$x, data$y), data$new_x)) / max(svm, 0.05)
  }, 0)
  report_ratios(cbind(ratio = ratios), "paths-classifier", "Time over that of one radial SVM")
}

growth <- function() {
  sizes <- list(base = c(200, 30), rows = c(2000, 30), columns = c(200, 300))
  figures <- t(sapply(names(entry_points), function(entry) {
    unlist(lapply(sizes, function(size) run_job("job_entry", entry, size[1L], size[2L])))
  }))
  title <- "200 rows of 30 columns, and ten times either. The peak is that of the whole process"
  report(data.frame(entry = rownames(figures), figures), "paths-growth", title, arguments$out)
}

large <- function() {
  table <- rbind(
    data.frame(job = "200 rows, 20,000 predictors", run_job("job_entry", "lm_number", 200, 20001)),
    data.frame(
      job = "100,000 rows, 24 responses, with anova()", run_job("job_entry", "lm_curve", 1e5, 24)
    )
  )
  report(table, "paths-large", "Large regressions", arguments$out)
}

run_sections(arguments$sections, list(
  tables = real_tables, classifier = classifier, growth = growth, large = large
))
