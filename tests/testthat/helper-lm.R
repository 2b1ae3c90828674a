# A table with a factor, a number, a spectrum, and a number and a curve that depend on them.
lm_example <- function(n = 60, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(group = gl(3, 1, n, letters[1:3]), dose = runif(n), shift = rnorm(n))
  data$spectrum <- ar(n, 12, 0.8)
  colnames(data$spectrum) <- paste0("nm", 1:12 * 100)
  data$y <- data$dose + data$spectrum[, 3] + rnorm(n, sd = 0.5)
  data$curve <- ar(n, 5, 0.6) + outer(data$group == "b", 1:5 / 2) + data$spectrum[, 1:5]
  colnames(data$curve) <- paste0("week", c(1, 2, 4, 8, 12))
  data
}
