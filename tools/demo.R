# The default fit of two real tables, compared with a shrinkage estimator on held-out rows.
library(covchol)

utils::data("gasoline", package = "pls")
utils::data("Sonar", package = "mlbench")
tables <- list(
  "Gasoline spectra" = unclass(gasoline$NIR),
  "Sonar returns" = as.matrix(Sonar[Sonar$Class == "M", 1:60])
)

# The mean normal log density of the `rows`, for each variable.
log_density <- function(covariance, mean, rows) {
  root <- chol(covariance)
  whitened <- backsolve(root, t(rows) - mean, transpose = TRUE)
  -mean(log(diag(root))) - (mean(whitened^2) + log(2 * pi)) / 2
}

estimators <- list(
  "covchol(x)" = function(x) coef(covchol(x), type = "covariance"),
  "corpcor::cov.shrink(x)" = function(x) unclass(corpcor::cov.shrink(x, verbose = FALSE)),
  "independent columns" = function(x) diag(apply(x, 2, stats::var))
)

# The last third of the rows is held out.
compare <- function(x) {
  training <- seq_len(round(2 * nrow(x) / 3))
  vapply(estimators, function(estimate) {
    log_density(estimate(x[training, ]), colMeans(x[training, ]), x[-training, ])
  }, 0)
}

fits <- lapply(tables, function(x) covchol(x))
for (name in names(fits)) {
  cat("\n", name, "\n", sep = "")
  print(fits[[name]])
}
cat("\nLog density of held-out rows, for each variable (higher is better):\n")
print(round(vapply(tables, compare, numeric(length(estimators))), 2))

file <- c(commandArgs(trailingOnly = TRUE), "demo.png")[1]
grDevices::png(file, width = 1500, height = 1250, res = 130)
graphics::par(mfrow = c(2, 2))
plot(fits[[1]], standardize = FALSE, main = "Gasoline: principal components", xlab = "Wavelength")
plot(fits[[1]], "correlation", main = "Gasoline: 401 wavelengths from 60 rows")
plot(fits[[2]], "path", main = "Sonar: the candidates")
plot(covchol(tables[[2]], "lasso", penalty = "mcp"), main = "Sonar: a sparse factor, by the lasso")
invisible(grDevices::dev.off())
cat("\nThe fits are drawn in ", normalizePath(file), "\n", sep = "")
