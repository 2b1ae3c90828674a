# The default covariance: the candidates, their scores, and the search among them.

# The first is the one that the search starts from: it has both near and far correlation. A
# subject's own times may be as close as they like, so they always get noise.
candidate_shapes <- function(times, has_own_times) {
  gap_changes <- abs(diff(times, differences = 2L))
  even <- !has_own_times && all(gap_changes <= 1e-6 * diff(range(times)))
  serial <- function(by_visit) {
    kind <- if (even || by_visit) "autoregressive" else "exponential"
    Map(
      component_sum, rep(c(kind, "walk"), c(6L, 2L)),
      random = c(1L, 1L, 0L, 0L, 2L, 2L, 0L, 0L), noise = c(FALSE, TRUE), by_visit = by_visit
    )
  }
  shapes <- c(
    serial(FALSE), if (!even && !has_own_times) serial(TRUE),
    lapply(1:2, component_sum, serial = "smooth", noise = TRUE),
    lapply(0:2, component_sum, serial = "independent")
  )
  Filter(function(shape) !has_own_times || shape$noise || shape$kind == "independent", shapes)
}

# What the deviance understates: AIC's 2 for a parameter, corrected as for a regression on random
# predictors. A visit's own k parameters rest on its n residual degrees of freedom in each group.
# The sum is exact for the unstructured covariance of complete data.
structure_charge <- function(structure, freedom) {
  k <- rep(c(structure$shared, structure$per_visit), ncol(freedom))
  n <- rbind(colSums(freedom), freedom)[k > 0]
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
  size <- structure$shared + sum(structure$per_visit)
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
      settled <- c("converged", if (isTRUE(structure[["any_time"]])) "stopped")
      if (structure$status %in% settled) structure$score <- structure$deviance + charge
      structure
    },
    covchol_error_numerical = function(error) structure
  )
}

# Every structure that the search visits and the data support, best first. Once the time is up, it
# goes on only until it has one.
search_structures <- function(trial, pilot) {
  p <- length(trial$visits)
  tried <- list()
  scores <- function() vapply(tried, `[[`, 0, "score")
  score <- function(structure) {
    label <- structure$label
    if (is.null(tried[[label]]) && (seconds_to_deadline(trial) || !any(scores() < Inf))) {
      tried[[label]] <<- score_structure(trial, structure, pilot)
    }
    c(tried[[label]]$score, Inf)[1L]
  }
  best <- search_components(score, trial$times, trial$own)
  if (trial$own) {
    for (change in if (best$noise) names(time_changes)) {
      changed <- with_change(best, change)
      if (score(changed) < score(best)) best <- changed
    }
  } else {
    lead <- widen_bands(score, antedependence_structure, p, score(best))
    widen_bands(score, band_structure, p, lead)
    if (p <= max_visits_unstructured) score(antedependence_structure(p, p - 1L))
  }
  unname(tried[order(scores())][sort(scores()) < Inf])
}

# Finds the best scale for the shape and the best shape for the scale, until both hold.
search_components <- function(score, times, has_own_times) {
  shapes <- candidate_shapes(times, has_own_times)
  degrees <- c(0:2, if (!has_own_times) Inf)
  score_pair <- function(shape, degree) score(scaled_structure(shape, degree, times))
  best <- 1L
  repeat {
    degree <- degrees[which.min(vapply(degrees, score_pair, 0, shape = shapes[[best]]))]
    scores <- vapply(shapes, score_pair, 0, degree = degree)
    if (min(scores) >= scores[best]) {
      return(scaled_structure(shapes[[best]], degree, times))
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
    width_score <- score(structure_of(p, width))
    lead <- min(lead, width_score)
    hoped_for <- width_score - 3 * (last - width_score)
    if (!isTRUE(hoped_for < lead) || width == p - 1L) break
    last <- width_score
    width <- min(as.integer(ceiling(1.5 * width)), p - 1L)
  }
  lead
}

# Subjects with their own times share no work, and this many in a group tell a handful of
# parameters apart. So the search sees only them, spread evenly, with their residuals for outcomes.
max_searched_subjects <- 2000L

searched_part <- function(trial) {
  group <- trial$group[match(seq_len(max(trial$subject)), trial$subject)]
  every <- ceiling(tabulate(group) / max_searched_subjects)
  if (!trial$own || all(every == 1)) {
    return(trial)
  }
  rows <- which((stats::ave(group, group, FUN = seq_along) %% every[group] == 0)[trial$subject])
  by_row <- c("subject", "visit", "group", "at")
  trial[by_row] <- lapply(trial[by_row], `[`, rows)
  trial$table <- cbind(1, table_residual(trial)[rows])
  trial[c("kept", "basis", "log_weights")] <- list(1L, matrix(1), 0)
  trial$freedom <- sweep(trial$freedom, 2L, every, "/")
  with_patterns(trial)
}

# The best structure, fitted to full precision. It also holds the table of `candidates`, and its
# `rivals` among them if they were fitted to the same rows.
select_structure <- function(trial) {
  pilot <- pilot_covariance(trial)
  part <- searched_part(trial)
  whole <- length(part$subject) == length(trial$subject)
  tried <- search_structures(part, pilot)
  while (length(tried)) {
    best <- tried[[1L]]
    best$status <- "stopped"
    if (seconds_to_deadline(trial)) best <- fit_structure(trial, best, pilot)
    if (best$status != "singular" || length(tried) == 1L) {
      if (whole) tried[[1L]] <- best
      best$rivals <- if (whole) tried[-1L]
      return(c(best, list(candidates = structure_table(part, tried))))
    }
    tried <- tried[-1L]
  }
  abort(
    "rows", "The mean leaves ", count_of(round(min(colSums(trial$freedom))), "degree"),
    " of freedom, too few to estimate a covariance. Use a shorter formula, or more subjects."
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
