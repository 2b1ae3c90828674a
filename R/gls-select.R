# The default covariance: structures, their scores, and the search among them.

# A structure is what the core needs to know, with a `label`, the number of parameters that all
# visits share (`shared`), and the number that each visit has to itself (`own`).

antedependence_structure <- function(p, lags) {
  list(
    kind = "antedependence", lags = lags, shared = 0, own = pmin(seq_len(p), lags + 1),
    label = if (lags == p - 1L) "unstructured" else paste("antedependence of order", lags)
  )
}

band_structure <- function(p, k) {
  own <- pmin(seq_len(p), k + 1L)
  row <- rep(seq_len(p), own)
  list(
    kind = "entries", row = row, column = row - sequence(own) + 1L, shared = 0, own = own, k = k,
    label = paste("Cholesky factor with", count_of(k, "band"))
  )
}

# The degree of the polynomial in time that the log of the scale follows.
scale_degrees <- c(
  "constant scale" = 0, "scale with a trend" = 1, "scale with a curve" = 2,
  "a scale for each visit" = Inf
)

# `random` counts each subject's random coefficients. `by_visit` measures time in visits.
correlation_family <- function(serial, random = 0L, noise = FALSE, by_visit = FALSE) {
  parts <- c(
    c("subject level", "subject level and slope")[random],
    switch(serial, autoregressive = "AR(1)", walk = "random walk"),
    if (noise || serial == "independent") "noise"
  )
  list(
    kind = "components", serial = serial, random = random, noise = noise, by_visit = by_visit,
    shared = (serial != "independent") + c(0, 1, 3)[random + 1L] + noise,
    label = paste0(paste(parts, collapse = " + "), if (by_visit) " (by visit)")
  )
}

# The first is the one that the search starts from: it has both near and far correlation.
correlation_families <- function(times) {
  even <- all(abs(diff(times, differences = 2L)) <= 1e-6 * diff(range(times)))
  serial <- function(by_visit) {
    list(
      correlation_family("autoregressive", 1L, by_visit = by_visit),
      correlation_family("autoregressive", by_visit = by_visit),
      correlation_family("autoregressive", noise = TRUE, by_visit = by_visit),
      correlation_family("autoregressive", 1L, noise = TRUE, by_visit = by_visit),
      correlation_family("autoregressive", 2L, by_visit = by_visit),
      correlation_family("walk", by_visit = by_visit),
      correlation_family("walk", noise = TRUE, by_visit = by_visit)
    )
  }
  c(
    serial(FALSE), if (!even) serial(TRUE),
    lapply(0:2, function(random) correlation_family("independent", random))
  )
}

components_structure <- function(family, scale, times) {
  p <- length(times)
  if (family$by_visit) times <- seq_len(p)
  family$times <- if (p > 1L) (p - 1) * (times - times[1L]) / (times[p] - times[1L]) else 0
  degree <- scale_degrees[[scale]]
  free <- degree > 0 && degree >= p - 1L
  family$spread <- if (free) diag(p) else qr.Q(qr(outer(family$times, 0:degree, `^`)))
  family$shared <- family$shared + if (free) 0 else degree + 1
  family$own <- rep(as.double(free), p)
  family$label <- paste0(family$label, "; ", names(scale_degrees)[if (free) 4L else scale])
  family
}

# What the deviance understates: AIC's 2 for a parameter, corrected as for a regression on random
# predictors. A visit's own k parameters rest on its n residual degrees of freedom. The sum is exact
# for the unstructured covariance of complete data.
structure_charge <- function(structure, freedom) {
  k <- c(structure$shared, structure$own)
  n <- c(sum(freedom), freedom)[k > 0]
  k <- k[k > 0]
  if (any(n <= k + 1)) Inf else sum(n^2 * (n - 1) / ((n - k) * (n - k - 1)) - n)
}

# Scores need the deviance to about 0.01. A structure that crawls towards that is at the edge of
# its family, where a simpler one lies.
screening_tol <- 0.01
screening_iterations <- 200L

# Up to this many visits the unstructured fit is cheap, so it is tried however the bands fare.
max_visits_unstructured <- 30L

# The structure with its estimate and `score`, which is Inf where the data cannot support it.
score_structure <- function(trial, structure, pilot) {
  p <- length(trial$visits)
  size <- structure$shared + sum(structure$own)
  charge <- structure_charge(structure, trial$freedom)
  redundant <- size >= p * (p + 1) / 2 && structure$label != "unstructured"
  structure$score <- Inf
  if (redundant || !is.finite(charge)) {
    return(structure)
  }
  iterations <- min(screening_iterations, trial$control$max_iter)
  tryCatch(
    {
      structure <- fit_structure(trial, structure, pilot, screening_tol, iterations)
      # Parameters of single visits that do not settle are chasing a singular matrix.
      settled <- c("converged", if (structure$kind == "components") "stopped")
      if (structure$status %in% settled) structure$score <- structure$deviance + charge
      structure
    },
    covchol_error_numerical = function(error) structure
  )
}

# Every structure that the search visits, best first.
search_structures <- function(trial, pilot) {
  p <- length(trial$visits)
  tried <- new.env(parent = emptyenv())
  score <- function(structure) {
    label <- structure$label
    if (is.null(tried[[label]])) tried[[label]] <- score_structure(trial, structure, pilot)
    tried[[label]]$score
  }
  lead <- search_components(score, trial$times)
  lead <- widen_bands(score, antedependence_structure, p, lead)
  widen_bands(score, band_structure, p, lead)
  if (p <= max_visits_unstructured) score(antedependence_structure(p, p - 1L))
  tried <- mget(sort(ls(tried), method = "radix"), tried)
  unname(tried[order(vapply(tried, `[[`, 0, "score"))])
}

# Finds the best scale for the correlation and the best correlation for the scale, until both hold.
# Returns their score.
search_components <- function(score, times) {
  families <- correlation_families(times)
  score_pair <- function(family, scale) score(components_structure(family, scale, times))
  best <- 1L
  repeat {
    scale <- which.min(vapply(seq_along(scale_degrees), score_pair, 0, family = families[[best]]))
    scores <- vapply(families, score_pair, 0, scale = scale)
    if (min(scores) >= scores[best]) {
      return(scores[best])
    }
    best <- which.min(scores)
  }
}

# Tries widths 1, 2, 3, 5, 8, ... while three more gains like the last would beat the score `lead`.
# Returns the new lead.
widen_bands <- function(score, structure_of, p, lead) {
  width <- 1L
  last <- Inf
  while (width < p) {
    found <- score(structure_of(p, width))
    lead <- min(lead, found)
    if (!isTRUE(found - 3 * (last - found) < lead) || width == p - 1L) break
    last <- found
    width <- min(as.integer(ceiling(1.5 * width)), p - 1L)
  }
  lead
}

# The structures that the data support, best first, with the winner fitted to full precision.
rank_structures <- function(trial) {
  pilot <- pilot_covariance(trial)
  tried <- Filter(function(one) is.finite(one$score), search_structures(trial, pilot))
  while (length(tried)) {
    tried[[1L]] <- fit_structure(trial, tried[[1L]], pilot)
    if (tried[[1L]]$status != "singular" || length(tried) == 1L) {
      return(tried)
    }
    tried <- tried[-1L]
  }
  abort(
    "rows", "The mean leaves ", count_of(round(sum(trial$freedom)), "degree"), " of freedom, too ",
    "few to estimate a covariance. Use a shorter formula, or more subjects."
  )
}

structure_table <- function(trial, tried) {
  loglik <- trial_loglik(trial, vapply(tried, `[[`, 0, "deviance"))
  list2DF(list(
    structure = vapply(tried, `[[`, "", "label"),
    parameters = lengths(lapply(tried, `[[`, "theta")), logLik = loglik,
    score = vapply(tried, structure_charge, 0, trial$freedom) - 2 * loglik
  ))
}

select_structure <- function(trial) {
  tried <- rank_structures(trial)
  best <- tried[[1L]]
  warn_about_structure(trial, best)
  k <- if (is.null(best[["k"]])) length(trial$visits) - 1L else best[["k"]]
  covariance <- quiet_covariance(trial, best$sigma, list(method = "band", k = k, shrink = 0))
  covariance$structure <- best$label
  inference <- allow_for_choice(trial, mean_inference(trial, best, observed = TRUE), tried)
  estimate <- new_gls_estimate(best, covariance, inference)
  c(estimate, list(candidates = structure_table(trial, tried)))
}
