# Sonar returns from a metal cylinder: 111 rows of energies in 60 ordered frequency bands.
library(covchol)

utils::data("Sonar", package = "mlbench")
mines <- Sonar[Sonar$Class == "M", 1:60]
methods <- c("grad_lik", "grad_frob", "lasso", "band")

fits <- lapply(methods, function(method) covchol(mines, method))
for (fit in fits) {
  print(fit)
  cat("\n")
}

file <- commandArgs(trailingOnly = TRUE)[1]
grDevices::png(file, width = 1500, height = 1400, res = 130)
graphics::par(mfrow = c(2, 2))
for (i in seq_along(fits)) plot(fits[[i]], main = methods[i])
invisible(grDevices::dev.off())
cat("The four factors are drawn in ", normalizePath(file), "\n", sep = "")
