# covchol_lm() on public data.
#
#   Rscript bench/lm.R --real=DIR [--seed=1] [--shuffles=200] [--out=DIR] [responses load labels]
#
# responses  A number from a spectrum, against cross-validated PLS, over four folds dealt in turn.
#            It reads DIR/responses and DIR/more/responses.
# load       Tomorrow's load in Victoria, trained on 2012 and 2013, and tested on 2014.
# labels     Tests and bands for labels that were shuffled, a third of them against two thirds.
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
source("tests/testthat/helper-calibration.R")
arguments <- read_arguments(list(real = "", seed = 1L, shuffles = 200L, out = "bench/results"))

regressions <- list(
  covchol = function(train) covchol_lm(y ~ x, train),
  pls = function(train) {
    most <- min(20, floor(0.7 * nrow(train)), ncol(train$x))
    pls::plsr(y ~ x, data = train, ncomp = most, validation = "CV", segment.type = "interleaved")
  }
)

on_response <- function(file) {
  set <- readRDS(file)
  data <- data.frame(y = set$y)
  data$x <- unclass(set$x)
  by_fold <- lapply(split(seq_along(set$y), seq_along(set$y) %% 4L), function(held) {
    timed <- function(regression) {
      function() {
        list(seconds = system.time(fit <- regression(data[-held, ]), FALSE)[["elapsed"]], fit = fit)
      }
    }
    runs <- alternate(lapply(regressions, timed), 3L)
    limits <- predict(runs[[1L]]$fit, data[held, ], interval = "prediction", level = 0.9)
    by_pls <- predict(
      runs[[2L]]$fit, data[held, ], ncomp = which.min(runs[[2L]]$fit$validation$PRESS)
    )
    y <- set$y[held]
    c(
      ours = sum((limits[, "fit"] - y)^2), pls = sum((by_pls - y)^2),
      covered = sum(y >= limits[, "lwr"] & y <= limits[, "upr"]),
      seconds = runs[[1L]]$seconds, pls_seconds = runs[[2L]]$seconds
    )
  })
  sums <- Reduce(`+`, by_fold)
  c(
    error_ratio = sqrt(sums[["ours"]] / sums[["pls"]]), coverage = sums[["covered"]] / nrow(data),
    time_ratio = sums[["seconds"]] / sums[["pls_seconds"]]
  )
}

responses <- function() {
  folders <- file.path(arguments$real, c("responses", "more/responses"))
  files <- list.files(folders, "[.]rds$", full.names = TRUE)
  figures <- t(vapply(files, on_response, numeric(3L)))
  means <- c(geometric_mean(figures[, 1L]), mean(figures[, 2L]), geometric_mean(figures[, 3L]))
  table <- data.frame(set = c(sub("[.]rds$", "", basename(files)), "mean"), rbind(figures, means))
  report(table, "lm-responses", "Against cross-validated PLS", arguments$out)
}

load <- function() {
  set <- readRDS(file.path(arguments$real, "covariates", "victoria_load.rds"))
  days <- set$covariates
  days$load <- set$x
  days$yesterday <- rbind(NA, log(set$x[-nrow(set$x), ]))
  days$heat <- pmax(days$temperature - 20, 0)
  days$cold <- pmax(16 - days$temperature, 0)
  test <- days[days$date >= "2014-01-01", ]
  mornings <- test
  mornings$load[, 13:24] <- NA
  figures <- function(rows) {
    fit <- covchol_lm(log(load) ~ weekday + holiday + yesterday + heat + cold, days[rows, ])
    percent <- function(forecast) 100 * abs(exp(forecast) / test$load - 1)
    totals <- predict(
      fit, test, interval = "prediction", level = 0.9, of = function(day) sum(exp(day))
    )
    c(
      days = length(rows), error = mean(percent(predict(fit, test))),
      afternoon = mean(percent(predict(fit, test))[, 13:24]),
      afternoon_given_morning = mean(percent(predict(fit, mornings, "conditional"))[, 13:24]),
      total_coverage = mean(
        rowSums(test$load) >= totals[, "lwr"] & rowSums(test$load) <= totals[, "upr"]
      )
    )
  }
  training <- which(days$date < "2014-01-01")[-1L]
  table <- data.frame(rbind(figures(training), figures(training[seq(1L, length(training), 6L)])))
  report(table, "lm-load", "Mean absolute percentage errors, and coverage at 90%", arguments$out)
}

labels <- function() {
  set.seed(arguments$seed)
  tables <- read_tables(
    arguments$real, "canada_temperature,firm_patents,growth_berkeley,nox_poblenou,tecator"
  )
  rates <- t(vapply(tables, function(x) {
    shuffled <- function() sample(rep_len(c("a", "a", "b"), nrow(x)))
    rowMeans(replicate(arguments$shuffles, quietly(false_effects(x, shuffled()))))
  }, numeric(2L)))
  report(
    data.frame(table = names(tables), rates), "lm-labels", "False effects at 5%", arguments$out
  )
  print(
    anova(
      covchol_lm(x ~ y, readRDS(file.path(arguments$real, "classes", "dti_ms.rds"))[c("x", "y")])
    )
  )
}

run_sections(arguments$sections, list(responses = responses, load = load, labels = labels))
