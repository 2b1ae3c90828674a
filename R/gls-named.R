# A structure that the caller named in `covariance`, or the first of several that can be fitted.

check_covariance_names <- function(covariance) {
  names <- rownames(named_structures)
  if (!is.character(covariance) || !length(covariance) || !all(covariance %in% names)) {
    expected <- paste("one or more of", enumerate(names, "\"", limit = length(names)))
    unknown <- if (is.character(covariance)) utils::head(setdiff(covariance, names), 1L)
    refuse("covariance", expected, if (length(unknown)) unknown else covariance)
  }
  unique(covariance)
}

# Those of `names` that the times allow.
possible_structures <- function(names, long) {
  timed <- intersect(names, timed_structures)
  if (!length(timed) || !is_irregular(long)) {
    return(names)
  }
  if (timed[1L] != names[1L]) {
    inform(
      "fallback", "The subjects have their own times, so the covariance is \"", timed[1L], "\"."
    )
  }
  timed
}

# With many visits and gaps, the unstructured likelihood can creep towards a singular matrix for
# thousands of costly iterations. So it gets only this many, unless the caller has set `max_iter`.
max_wide_iterations <- 400L

fit_named_structure <- function(trial, names) {
  pilot <- pilot_covariance(trial)
  max_iter <- trial$control$max_iter
  if (nrow(pilot) > max_visits_unstructured && max_iter == covchol_control()$max_iter) {
    max_iter <- max_wide_iterations
  }
  for (name in names) {
    structure <- named_structure(name, trial$times)
    fitted_structure <- fit_structure(trial, structure, pilot, max_iter = max_iter)
    if (fitted_structure$status == "converged" || !seconds_to_deadline(trial)) break
  }
  failed <- names[seq_len(match(name, names) - 1L)]
  if (length(failed)) {
    inform(
      "fallback", "The likelihood reached no maximum for ", enumerate(failed, "\"", "or", 10L),
      ", so the covariance is \"", name, "\"."
    )
  }
  warn_about_schedule(trial, name)
  if (fitted_structure$status == "converged") warn_about_thin_visits(trial, fitted_structure)
  fitted_structure
}

warn_about_schedule <- function(trial, name) {
  if (name == "us") warn_about_unseen_pairs(trial)
  if (name %in% timed_structures && !trial$measured) {
    warn(
      "time_spacing", "The labels of the visits do not say how far apart they are, so \"", name,
      "\" takes them as evenly spaced. Give `time` as numbers or dates."
    )
  }
  if (name %in% evenly_spaced_structures && trial$measured) report_uneven_times(trial, name)
  if (name == "slope" && length(trial$visits) == 2L) {
    warn(
      "components", "Two visits cannot tell a random slope from noise, so the variance components ",
      "are arbitrary. The mean and its errors are those of `covariance = \"us\"`."
    )
  }
}

# Calendar months, of 28 to 31 days, still count as even steps.
max_gap_ratio <- 1.15

report_uneven_times <- function(trial, name) {
  gaps <- diff(trial$times)
  if (length(gaps) > 1L && max(gaps) > max_gap_ratio * min(gaps)) {
    pair <- function(first) enumerate(trial$visits[first + 0:1], "\"")
    inform(
      "time_spacing", "The visits are unevenly spaced, but \"", name, "\" counts visits and not ",
      "time: it gives ", pair(which.max(gaps)), " the same correlation as ", pair(which.min(gaps)),
      ". For one that fades with the time between, use `covariance = \"sp_exp\"`."
    )
  }
}

warn_about_thin_visits <- function(trial, structure) {
  thin <- which(rowSums(trial$freedom < 0.5 & structure$per_visit > 0) > 0)
  if (length(thin)) {
    warn(
      "thin_visit", "The mean fits visit ", enumerate(trial$visits[thin], "\""), " exactly",
      if (length(trial$groups)) " in a group, or the group missed it", ", so its own variance is ",
      "arbitrary. Drop that visit, or leave the covariance to the default."
    )
  }
}

warn_about_unseen_pairs <- function(trial) {
  apart <- FALSE
  for (rows in split(seq_along(trial$group), trial$group)) {
    seen <- matrix(0, max(trial$subject), length(trial$visits))
    seen[cbind(trial$subject[rows], trial$visit[rows])] <- 1
    apart <- crossprod(seen) == 0 | apart
  }
  pairs <- which(apart & upper.tri(apart), arr.ind = TRUE)
  if (nrow(pairs)) {
    warn(
      "unseen_pairs", "No subject", if (length(trial$groups)) " of some group",
      " attended both visits of ", count_of(nrow(pairs), "pair"), ": ",
      enumerate(paste0("(", trial$visits[pairs[, 1L]], ", ", trial$visits[pairs[, 2L]], ")"), ""),
      ". Their unstructured correlations are arbitrary. The estimates of the mean do not use them."
    )
  }
}
