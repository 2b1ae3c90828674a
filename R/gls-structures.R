# Families of covariances. A structure is what the core needs to know, with a `label`, the number of
# parameters that all visits share (`shared`), and the number of each alone (`per_visit`).

# The core counts time so that the visits run from 0 to p - 1.
visit_axis <- function(p) seq_len(p) - 1

time_axis <- function(times) {
  p <- length(times)
  if (p > 1L) (p - 1) * (times - times[1L]) / (times[p] - times[1L]) else 0
}

# A matrix for each group, which is not estimated.
given_structure <- function(sigma) {
  list(kind = "given", times = visit_axis(nrow(sigma[[1L]])), theta = unlist(sigma))
}

antedependence_structure <- function(p, lags) {
  list(
    kind = "antedependence", times = visit_axis(p), lags = lags, shared = 0,
    per_visit = pmin(seq_len(p), lags + 1),
    label = if (lags == p - 1L) "unstructured" else paste("antedependence of order", lags)
  )
}

# `free` marks the entries of the Cholesky factor that are not zero.
entries_structure <- function(free, label) {
  list(
    kind = "entries", times = visit_axis(nrow(free)), row = row(free)[free],
    column = col(free)[free], shared = 0, per_visit = rowSums(free), label = label
  )
}

band_structure <- function(p, k) {
  lag <- outer(seq_len(p), seq_len(p), "-")
  label <- paste("Cholesky factor with", count_of(k, "band"))
  c(entries_structure(lag >= 0L & lag <= k, label), list(bands = k))
}

# A sum of a `serial` process, `random` coefficients for each subject, and `noise`. It is defined at
# any time, which `by_visit` counts in visits.
component_sum <- function(serial, random = 0L, noise = FALSE, by_visit = FALSE) {
  parts <- c(
    c("subject level", "subject level and slope")[random],
    switch(serial,
      autoregressive = ,
      exponential = "AR(1)",
      smooth = "smooth process",
      walk = "random walk"
    ),
    if (noise || serial == "independent") "noise"
  )
  list(
    kind = serial, random = random, noise = noise, by_visit = by_visit, any_time = TRUE,
    shared = (serial != "independent") + c(0, 1, 3)[random + 1L] + noise,
    label = paste0(paste(parts, collapse = " + "), if (by_visit) " (by visit)")
  )
}

# What may also change with time in a sum of a serial process and noise. The correlation of a
# growing child's measurements fades faster at some ages than at others.
time_changes <- c(pace = "a changing pace", noise_trend = "noise with a trend")

with_change <- function(structure, change) {
  structure[[change]] <- TRUE
  structure$shared <- structure$shared + 1
  structure$label <- paste0(structure$label, "; ", time_changes[[change]])
  structure
}

scale_labels <- c("constant scale", "scale with a trend", "scale with a curve")
free_scale_label <- "a scale for each visit"

# A `shape`, such as component_sum(), times a scale whose log is a polynomial in time of this
# `degree`. Inf gives each visit its own.
scaled_structure <- function(shape, degree, times) {
  p <- length(times)
  degree <- min(degree, p - 1L)
  free <- degree > 0 && degree == p - 1L
  shape$times <- if (shape$by_visit) visit_axis(p) else time_axis(times)
  if (!free) shape$degree <- degree
  shape$shared <- shape$shared + if (free) 0 else degree + 1
  shape$per_visit <- rep(as.double(free), p)
  scale <- if (free) free_scale_label else scale_labels[degree + 1L]
  shape$label <- paste0(shape$label, "; ", scale)
  shape
}

# The values of `covariance`: each in words, and the others that are special cases of it, as all are
# of the first.
named_structures <- rbind(
  us = c(words = "unstructured", holds = ""),
  toep = c("Toeplitz", "ar1 cs"),
  toeph = c("heterogeneous Toeplitz", "toep ar1 ar1h cs csh"),
  ar1 = c("AR(1)", ""),
  ar1h = c("heterogeneous AR(1)", "ar1"),
  cs = c("compound symmetry", ""),
  csh = c("heterogeneous compound symmetry", "cs"),
  ad = c("antedependence", "ar1 sp_exp"),
  adh = c("heterogeneous antedependence", "ad ar1 ar1h sp_exp"),
  sp_exp = c("spatial exponential", ""),
  slope = c("random level and slope, and noise", "")
)

# Those that measure time, and so can take subjects with their own times.
timed_structures <- c("sp_exp", "slope")

# Those that give all pairs of neighbouring visits one correlation, however far apart they are.
evenly_spaced_structures <- c("ar1", "ar1h", "toep", "toeph")

named_label <- function(name) {
  paste0(named_structures[name, "words"], ifelse(name == "us", "", paste0(" (", name, ")")))
}

named_structure <- function(name, times) {
  p <- length(times)
  family <- sub("h$", "", name)
  structure <- if (name == "us" || p == 1L) {
    antedependence_structure(p, p - 1L)
  } else if (name == "adh") {
    antedependence_structure(p, 1L)
  } else {
    shape <- switch(family,
      toep = list(kind = "toeplitz", by_visit = TRUE, shared = p - 1),
      cs = list(kind = "exchangeable", by_visit = TRUE, shared = 1),
      ad = list(kind = "markov", by_visit = TRUE, shared = p - 1),
      ar1 = component_sum("autoregressive", by_visit = TRUE),
      sp_exp = component_sum("exponential"),
      slope = component_sum("independent", random = 2L)
    )
    scaled_structure(shape, if (family == name) 0 else Inf, times)
  }
  structure$label <- named_label(name)
  structure
}

# What the core needs to take up a fitted structure again. Its `theta` is on the trial's scale.
saved_estimate <- function(structure) {
  kept <- c(
    "kind", "times", "degree", "random", "noise", names(time_changes), "any_time", "lags", "row",
    "column", "theta"
  )
  structure[intersect(kept, names(structure))]
}

# What a fit keeps of a fitted structure that is defined at any time, with its scale multiplied by
# `unit`. NULL for any other, which its matrices describe.
saved_process <- function(structure, unit) {
  if (isTRUE(structure[["any_time"]])) {
    theta <- matrix(structure$theta, ncol = length(structure$sigma))
    scales <- if (is.null(structure[["degree"]])) seq_along(structure$times) else 1L
    theta[scales, ] <- theta[scales, ] + log(unit)
    kept <- c("kind", "times", "degree", "random", "noise", names(time_changes))
    c(structure[intersect(kept, names(structure))], list(theta = c(theta)))
  }
}
