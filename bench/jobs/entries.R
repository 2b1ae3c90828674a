# Each entry point on n simulated curves of p points, for bench/paths.R.

entry_points <- list(
  default = function(x) covchol::covchol(x),
  l0 = function(x) covchol::covchol(x, penalty = "l0"),
  lasso = function(x) covchol::covchol(x, "lasso"),
  gaps = function(x) covchol::covchol(replace(x, runif(length(x)) < 0.2, NA), na = "em"),
  limits = function(x) covchol::covchol(x, left = -1.5),
  robust = function(x) covchol::covchol(x, robust = TRUE),
  outliers = function(x) covchol::covchol_outliers(x),
  intervals = function(x) {
    predict(covchol::covchol(x), replace(x, col(x) > ncol(x) / 2, NA), interval = "simultaneous")
  },
  boot = function(x) covchol::covchol_boot(x, "band", k = 2, times = 20),
  qda = function(x) covchol::covchol_qda(x, gl(2, 1, nrow(x))),
  lm_number = function(x) covchol::covchol_lm(x[, 1] ~ x[, -1], list(x = x)),
  lm_curve = function(x) {
    anova(covchol::covchol_lm(x ~ group, list(x = x, group = gl(2, 1, nrow(x)))))
  },
  gls = function(x) {
    long <- data.frame(y = c(x), id = c(row(x)), time = c(col(x)))
    covchol::covchol_gls(y ~ time, long, "id", "time", covariance = "ar1")
  }
)

job_entry <- function(entry, n, p) {
  set.seed(1)
  x <- matrix(rnorm(n * p), n)
  for (j in seq_len(p)[-1L]) x[, j] <- 0.7 * x[, j - 1L] + x[, j]
  loadNamespace("covchol")
  seconds <- system.time(suppressMessages(suppressWarnings(entry_points[[entry]](x))))[["elapsed"]]
  list(seconds = seconds, peak_mb = memory_mb("VmHWM"))
}
