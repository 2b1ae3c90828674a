# Random trials for run_case(), in the manner of helper-fuzz.R.

random_visit_labels <- function(p) {
  times <- cumsum(pick(rep(1, p), rexp(p) + 0.01, sample(40L, p, TRUE)))
  dates <- as.Date("2023-12-01") + ceiling(cumsum(times))
  words <- c(
    "Baseline", "Day -7", "Week 2", "Follow-up Day 14", "C1D8", "Jan", "08:30", "1,000", "%s", "",
    "3 Jan 2024", "pre", "Week 2 Day 1"
  )
  pick(
    times, times, times * 10^pick(-8, 8), dates, format(dates, pick("%d%b%Y", "%d/%m/%Y", "%F")),
    paste("Week", seq_len(p)), factor(paste0("V", 4L * seq_len(p))), sample(words, p),
    factor(sample(words, p))
  )
}

random_trial <- function() {
  n <- pick(3L, 6L, 15L, 30L)
  p <- pick(1L, 2L, 3L, 5L, 9L)
  id <- rep(seq_len(n), each = p)
  y <- pick(c(t(random_rows(n, p))), rnorm(n)[id] + rnorm(n * p), rnorm(n)[id] + rt(n * p, 2))
  data <- data.frame(
    id = pick(id, paste0("s", id)), step = seq_len(p), arm = factor(id %% 2L), age = rnorm(n)[id],
    time = if (chance(0.15)) runif(n * p) else rep(random_visit_labels(p), n), w = rexp(n * p), y
  )
  data$y[runif(n * p) < pick(0, 0.1, 0.4)] <- NA
  data[sample.int(n * p), ]
}

random_trial_arguments <- function() {
  formula <- pick(y ~ 1, y ~ arm * step, y ~ age + arm * factor(step), y ~ 0 + arm + offset(age))
  data <- random_trial()
  covariance <- pick(
    NULL, list(covariance = sample(rownames(named_structures), pick(1L, 1L, 3L))),
    list(covariance = pick("slope", "us")), if (chance(0.4)) list(k = pick(0, 1))
  )
  spoil(c(
    list(formula = formula, data = data, id = "id", time = "time"), covariance,
    some_of(
      0.2,
      reml = FALSE, group = "arm", weights = "w", errors = sample(error_types, 1L),
      subset = pick(quote(step > 1), -1L, runif(nrow(data)) < 0.8)
    )
  ))
}

# Calls one method of a fit.
use_trial <- function(fit) {
  call <- function(method, ...) do.call(method, c(list(fit), spoil(list(...))))
  pick(
    stopifnot(length(capture.output(fit, summary(fit))) > 10L),
    call(anova, type = pick("I", "II", "III")),
    stopifnot(all(is.finite(call(residuals, type = pick("pearson", "whitened"))))),
    call(predict, type = pick("mean", "conditional"), interval = pick("none", "prediction")),
    stopifnot(all(is.finite(as.matrix(call(simulate, nsim = 2L, proper = chance(0.7)))))),
    call(plot, type = pick("whitened", "response")),
    call(getVarCov.covchol_gls, individuals = pick(NULL, 1:2), type = pick(NULL, "random")),
    stopifnot(nrow(augment.covchol_gls(fit)) == nobs(fit), nrow(glance.covchol_gls(fit)) == 1L)
  )
}

fuzz_gls <- function() {
  fit <- do.call(covchol_gls, random_trial_arguments())
  stopifnot(
    is.finite(fit$loglik), all(is.finite(coef(fit, complete = FALSE))),
    all(is.finite(vcov(fit, complete = FALSE))), all(sigma(fit) > 0)
  )
  use_trial(fit)
}
