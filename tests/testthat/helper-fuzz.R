# Random calls of the exported functions. A case is a function of the random stream that makes one
# call, and stops with a plain error when the result is not sound.

pick <- function(...) ...elt(sample.int(...length(), 1L))

chance <- function(probability) runif(1) < probability

# Each argument is present with the given probability, and is evaluated only then.
some_of <- function(probability, ...) {
  chosen <- which(runif(...length()) < probability)
  values <- list()
  for (i in chosen) values[...names()[i]] <- list(...elt(i))
  values
}

nonsense <- function() {
  pick(NA, NULL, -1, 0, Inf, NaN, 1e300, 2.5, "a", TRUE, c(1, 2), numeric(), list(1), factor("a"))
}

spoil <- function(arguments, probability = 0.08) {
  if (length(arguments) && chance(probability)) {
    arguments[sample.int(length(arguments), 1L)] <- list(nonsense())
  }
  arguments
}

random_rows <- function(n, p) {
  rank <- pick(p, p, p, sample.int(p, 1L))
  sources <- matrix(pick(rnorm(n * rank), rt(n * rank, 1.5), rpois(n * rank, 1)), n)
  x <- sources %*% matrix(rnorm(rank * p), rank) + pick(0, 1e-9, 1e-3, 1, 1) * rnorm(n * p)
  if (chance(0.15)) x <- round(x)
  if (chance(0.1)) x[, sample.int(p, 1L)] <- x[, 1L]
  if (chance(0.1)) x[, sample.int(p, 1L)] <- seq_len(n) == 1L
  if (chance(0.1)) x <- 1e10 + 100 * x
  x * rep(10^pick(0, 0, 0, runif(p, -3, 3), runif(p, -170, 170), pick(-170, 170)), each = n)
}

random_table <- function(n, p, gaps = FALSE) {
  x <- random_rows(n, p)
  if (gaps) x[runif(n * p) < 0.08] <- NA
  if (chance(0.03)) x[sample.int(n * p, 1L)] <- pick(NA, NaN, Inf)
  colnames(x) <- pick(NULL, paste0("v", seq_len(p)), sample(c("%s", "{a}", "", NA), p, TRUE))
  pick(x, x, as.data.frame(x))
}

random_pattern <- function(p) {
  shuffle <- pick(seq_len(p), sample.int(p))
  (lower.tri(diag(p)) & runif(p^2) < runif(1))[shuffle, shuffle, drop = FALSE]
}

random_control <- function(method) {
  do.call(covchol_control, spoil(c(list(max_iter = pick(1, 20, 100)), some_of(
    0.3,
    tol = pick(1e-2, 1e-8), min_diag = pick(1e-6, 0.1, 0.9), threads = pick(1, 2)
  ), some_of(
    if (startsWith(method, "grad")) 0.2 else 0.02,
    solver = "proximal", score = pick("likelihood", "frobenius")
  ))))
}

# Mostly arguments that suit the method, with now and then one that may not.
random_settings <- function(n, p) {
  method <- pick("auto", "grad_lik", "grad_frob", "lasso", "band", "ar_lowrank")
  odds <- function(...) if (method %in% c(...)) 0.3 else 0.02
  penalised <- odds("grad_lik", "grad_frob", "lasso")
  c(
    list(method = method),
    some_of(1.5 * penalised, lambda = pick(0, 1e-4, 0.1, 5, c(0.5, 0.05, 0))),
    some_of(1.5 * odds("band", "ar_lowrank"), k = pick(0, 1, p - 1, 0:2)),
    some_of(odds("ar_lowrank"), rank = pick(0, 1, 0:2)),
    some_of(odds("grad_lik", "lasso"), penalty = pick("l1", "scaled", "mcp", "l0")),
    some_of(
      penalised / 2,
      pattern = random_pattern(p), penalty_factor = matrix(sample(c(0, 1, 3, Inf), p^2, TRUE), p)
    ),
    some_of(
      0.12,
      shrink = pick(0, 0.05, 0.9, 1), refit = TRUE, order = pick(sample.int(p), "learn"),
      center = FALSE, standardize = FALSE, weights = pick(rpois(n, 2), 3 * runif(n), rep(1e6, n))
    ),
    pick(
      NULL, NULL, NULL, list(select = pick("ebic", "bic", "holdout", "cv")),
      list(select = pick("cv", "cv1se"), folds = pick(2, 3, rep_len(1:2, n)))
    ),
    some_of(0.25, control = random_control(method))
  )
}

random_size <- function() {
  list(n = pick(sample(1:4, 1L), sample(5:12, 1L), 25L, 60L), p = pick(1L, 2L, 3L, 5L, 8L, 14L))
}

random_arguments <- function(size = random_size(), rows_only = FALSE) {
  n <- size$n
  p <- size$p
  data <- pick(
    list(x = random_table(n, p)), list(x = random_table(n, p)), list(x = random_table(n, p)),
    list(x = random_table(n, p)), list(x = random_table(n, p, TRUE), na = pick("omit", "em"))
  )
  if (!rows_only && chance(0.1)) data <- list(cov = crossprod(random_rows(n, p)) / n, n = n)
  spoil(c(data, random_settings(n, p)))
}

# A triangular factor with finite entries and a positive diagonal is a positive-definite covariance.
assert_sound <- function(fit) {
  factor <- coef(fit)[fit$order, fit$order, drop = FALSE]
  stopifnot(
    all(is.finite(factor)), all(diag(factor) > 0), all(factor[upper.tri(factor)] == 0),
    all(is.finite(fit$mean)), !is.na(fit$loglik)
  )
}

# Calls one method of a fit.
use_fit <- function(fit) {
  p <- length(fit$mean)
  call <- function(method, ...) do.call(method, c(list(fit), spoil(list(...))))
  rows <- function() matrix(unlist(simulate(fit, 3L)), 3L)
  pick(
    stopifnot(length(capture.output(fit, summary(fit))) > 10L),
    call(coef, type = sample(eval(formals(coef.covchol)$type), 1L)),
    call(plot, type = pick(NULL, "factor", "covariance", "correlation", "scree", "path", "graph")),
    stopifnot(nrow(tidy.covchol(fit)) >= p, nrow(glance.covchol(fit)) == 1L),
    stopifnot(!anyNA(call(predict, newdata = replace(rows(), runif(3L * p) < 0.4, NA)))),
    call(predict, newdata = rows(), type = pick("innovations", "logdensity", "mahalanobis")),
    stopifnot(!is.na(logLik(fit, rows()))),
    call(simulate, nsim = 2L, seed = 1L)
  )
}

fuzz_covchol <- function() {
  fit <- do.call(covchol, random_arguments())
  assert_sound(fit)
  use_fit(fit)
}

fuzz_path <- function() {
  path <- do.call(covchol_path, random_arguments())
  for (fit in path[c(1L, length(path))]) assert_sound(fit)
  pick(capture.output(path), plot(path, pick("score", "entries")))
}

fuzz_anova <- function() {
  size <- random_size()
  x <- random_table(size$n, size$p)
  larger <- random_pattern(size$p)
  fits <- lapply(list(larger & runif(size$p^2) < 0.5, larger), function(pattern) {
    covchol(x, "grad_lik", lambda = 0, pattern = pattern)
  })
  for (fit in fits) assert_sound(fit)
  stopifnot(nrow(anova(fits[[1L]], fits[[2L]])) == 2L)
}

fuzz_qda <- function() {
  size <- list(n = pick(6L, 12L, 30L), p = pick(1L, 2L, 5L, 9L))
  arguments <- random_arguments(size, rows_only = TRUE)
  arguments$grouping <- sample(rep_len(letters[seq_len(pick(2L, 2L, 3L))], size$n))
  arguments$CV <- size$n < 30L && chance(0.15)
  result <- do.call(covchol_qda, arguments)
  if (!arguments$CV) result <- predict(result, arguments$x)
  totals <- rowSums(result$posterior)
  stopifnot(any(!is.na(totals)), all(abs(totals - 1) < 1e-8, na.rm = TRUE), !any(is.nan(totals)))
}

fuzz_boot <- function() {
  boot <- do.call(covchol_boot, c(random_arguments(rows_only = TRUE), spoil(list(times = 4L))))
  stopifnot(length(capture.output(boot)) > 1L)
}

fuzz_original <- function() {
  size <- random_size()
  arguments <- c(
    list(X = random_table(size$n, size$p), maxIter = pick(1, 5, 30)),
    some_of(0.3, normalize = FALSE, eps = pick(0, 1e-3), L = diag(10^runif(1, -3, 3), size$p))
  )
  results <- pick(
    list(do.call(pick(prxgradchol, prxgradcholf), spoil(c(arguments, lambda = pick(0, 0.1))))),
    do.call(pick(cholpath, cholpathf), spoil(c(arguments, list(lambdas = c(0.5, 0.05)))))
  )
  for (result in results) stopifnot(all(is.finite(result$L)), all(diag(result$L) > 0))
}

fuzz_simulators <- function() {
  p <- random_size()$p
  call <- function(fun, ...) do.call(fun, spoil(list(...)))
  factor <- pick(
    call(sim_factor, p = p, density = runif(1), rows = pick("paper", "uniform")),
    call(sim_factor, p = p, pattern = random_pattern(p)),
    t(chol(call(sim_covariance, p = p, kind = pick("ar1", "banded", "dense"))))
  )
  stopifnot(all(is.finite(call(sim_gaussian, n = 5L, factor = factor * 10^pick(0, -170, 170)))))
  call(matrix_metrics, truth = factor, estimate = sim_factor(nrow(factor)))
  call(class_metrics, truth = sample(2L, 6L, TRUE), predicted = sample(2L, 6L, TRUE))
}

random_intervals <- function() {
  spoil(some_of(
    0.7,
    interval = pick("prediction", "simultaneous"),
    of = pick(NULL, NULL, sum, max, range, function(row) NA)
  ))
}

assert_ordered_limits <- function(result) {
  if (is.list(result)) stopifnot(all(result$lwr <= result$upr, na.rm = TRUE))
  if ("lwr" %in% colnames(result)) stopifnot(all(result[, "lwr"] <= result[, "upr"], na.rm = TRUE))
  stopifnot(!any(is.nan(unlist(result))), length(capture.output(print(result))) > 0L)
}

fuzz_intervals <- function() {
  fit <- do.call(covchol, random_arguments(list(n = pick(6L, 12L, 25L), p = pick(1L, 3L, 8L))))
  rows <- matrix(unlist(simulate(fit, 3L)), 3L)
  rows[runif(length(rows)) < 0.4] <- NA
  assert_ordered_limits(do.call(predict, c(list(fit, rows), random_intervals())))
}

fuzz_robust <- function() {
  size <- list(n = pick(9L, 12L, 30L), p = pick(1L, 2L, 5L, 9L))
  assert_sound(do.call(covchol, c(random_arguments(size, rows_only = TRUE), robust = TRUE)))
}

fuzz_outliers <- function() {
  size <- list(n = pick(9L, 12L, 30L), p = pick(1L, 2L, 5L, 9L))
  arguments <- random_arguments(size, rows_only = TRUE)
  tested <- do.call(covchol_outliers, arguments)
  if (chance(0.5)) tested <- predict(tested, unname(random_table(3L, size$p, TRUE)))
  p_values <- tested$p_value
  stopifnot(!any(is.nan(p_values)), all(p_values >= 0 & p_values <= 1, na.rm = TRUE))
}

fuzz_limits <- function() {
  size <- list(n = pick(5L, 12L, 30L), p = pick(1L, 2L, 5L))
  arguments <- random_arguments(size, rows_only = TRUE)
  x <- suppressWarnings(tryCatch(as.matrix(arguments$x) + 0, error = function(error) matrix(0)))
  limit <- function(share) {
    by_column <- apply(x, 2L, quantile, share, na.rm = TRUE)
    pick(by_column, by_column, by_column[1L], matrix(by_column, nrow(x), ncol(x), byrow = TRUE))
  }
  limits <- spoil(c(list(left = limit(pick(0, 0.2, 0.7))), some_of(0.3, right = limit(0.9))))
  fit <- do.call(covchol, c(arguments, limits))
  assert_sound(fit)
  assert_ordered_limits(do.call(predict, c(list(fit, arguments$x), random_intervals())))
}

fuzz_lm <- function() {
  n <- pick(4L, 8L, 30L, 30L)
  data <- data.frame(
    group = sample(letters[seq_len(pick(1L, 2L, 3L))], n, TRUE), dose = random_rows(n, 1L)[, 1L]
  )
  data$y <- as.matrix(random_table(n, pick(1L, 2L, 9L), chance(0.25)))
  data$curve <- as.matrix(random_table(n, pick(2L, 9L, 40L)))
  formula <- pick(
    y ~ 1, y ~ 0, y ~ group, y ~ curve, y ~ 0 + curve, y ~ group * dose, y ~ ., y ~ group * curve,
    y ~ curve + I(curve^2) + offset(dose), y ~ dose + I(2 * dose), group ~ dose, y ~ absent
  )
  settings <- if (chance(0.2)) random_settings(n, ncol(data$y))
  fit <- do.call(covchol_lm, c(spoil(list(formula, data)), settings))
  pick(
    stopifnot(length(capture.output(fit, summary(fit))) > 8L), confint(fit), plot(fit),
    stopifnot(nrow(glance.covchol_lm(fit)) == 1L, nrow(augment.covchol_lm(fit, data)) == n),
    tidy.covchol_lm(fit, conf.int = TRUE),
    assert_ordered_limits(
      do.call(predict, c(list(fit, data, pick("mean", "conditional")), random_intervals()))
    )
  )
}

# "sound", "refused" for an error of ours, or else what went wrong. The time limit catches a hang.
run_case <- function(case, seed) {
  setTimeLimit(elapsed = 60)
  on.exit(setTimeLimit())
  describe <- function(condition) paste0("seed ", seed, ": ", conditionMessage(condition))
  tryCatch(
    withCallingHandlers(
      withr::with_seed(seed, {
        case()
        "sound"
      }),
      covchol_warning = function(warning) invokeRestart("muffleWarning"),
      covchol_message = function(message) invokeRestart("muffleMessage")
    ),
    covchol_error_panic = describe, covchol_error_internal = describe,
    covchol_error_damaged = describe, covchol_error = function(error) "refused",
    error = describe, warning = describe
  )
}
