# A two-arm trial in long form, with errors of covariance `sigma` and a share of its rows missing.
long_trial <- function(subjects = 40L, sigma = 0.3 + 0.7 * 0.6^abs(outer(1:5, 1:5, "-")),
                       missing = 0.15, seed = 1L) {
  withr::local_seed(seed)
  p <- nrow(sigma)
  id <- rep(seq_len(subjects), each = p)
  data <- data.frame(id, week = seq_len(p), arm = factor(id %% 2, labels = c("control", "drug")))
  data$age <- round(rnorm(subjects, 50, 10))[id]
  errors <- crossprod(chol(sigma), matrix(rnorm(subjects * p), p))
  data$y <- 0.02 * data$age + 0.3 * data$week * (data$arm == "drug") + c(errors)
  data[runif(nrow(data)) >= missing, ]
}

fit_long <- function(data = long_trial(), ..., formula = y ~ arm * week) {
  advice <- c("covchol_message_plug_in", "covchol_message_mean_misfit")
  suppressMessages(covchol_gls(formula, data, "id", "week", ...), advice)
}

# Subjects with two to eight times of their own, and errors of covariance `kernel(s, t)`.
own_times <- function(subjects = 60L, seed = 1L,
                      kernel = function(s, t) 0.5 + exp(-abs(s - t) / 2) + 0.3 * (s == t)) {
  withr::local_seed(seed)
  id <- rep(seq_len(subjects), sample(2:8, subjects, TRUE))
  data <- data.frame(id, week = runif(length(id), 0, 10), arm = factor(id %% 2))
  errors <- lapply(split(data$week, id), function(t) rnorm(length(t)) %*% chol(outer(t, t, kernel)))
  data$y <- 0.2 * data$week + unlist(errors)
  data
}

# The covariance of the rows of `data` under a fit of "sp_exp", which its first two visits give.
exponential_rows <- function(fit, data) {
  sigma <- coef(fit$covariance, "covariance")
  rho <- (sigma[2L] / sigma[1L])^(1 / diff(as.numeric(fit$visits[1:2])))
  sigma[1L] * rho^abs(outer(data$week, data$week, "-")) * outer(data$id, data$id, "==")
}

nlme_unstructured <- function(formula, data, ...) {
  nlme::gls(
    formula, data, nlme::corSymm(form = ~ week | id), nlme::varIdent(form = ~ 1 | week), ...
  )
}

# The covariance of all the rows of `data` under a fit.
row_covariance <- function(fit, data) {
  at <- as.character(data$week)
  unname(coef(fit$covariance, "covariance")[at, at]) * outer(data$id, data$id, "==")
}
