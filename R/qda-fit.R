# Fitting the classes of a classifier, and leave-one-out. `rows` is from training_rows().

names_estimator <- function(settings) {
  !all(names(settings) %in% c("shrink", "folds", "order", "control", "robust"))
}

# list(fits, pool), and for the default classifier `tuning` and `blend`. `reuse` holds, for each
# class, NULL or a fit known to be the answer.
fit_classifier <- function(rows, prior, pool, settings, reuse = NULL) {
  centred <- centre_classes(rows)
  if (names_estimator(settings)) {
    if (is.null(pool)) pool <- 0
    return(list(fits = fit_classes(rows, centred, pool, settings, reuse), pool = pool))
  }
  # A class with too few rows for a covariance of its own takes the pooled one.
  rows$tiny <- (class_sizes(rows) < min_rows)[rows$class]
  tuned <- tune_classifier(rows, prior, pool, settings)
  tuning <- tuned$tuning
  chosen <- union(which.min(tuning$score), which(tuning$weight > 0))
  members <- lapply(chosen, function(i) {
    fit_classes(rows, centred, tuning$pool[i], candidate_settings(tuning[i, ], settings))
  })
  blend <- list(
    others = members[-1L], weights = tuning$weight[chosen], floor = tuned$floor,
    reliability = tuned$reliability
  )
  list(fits = members[[1L]], pool = tuning$pool[chosen[1L]], tuning = tuning, blend = blend)
}

fit_classes <- function(rows, centred, pool, settings, reuse = NULL) {
  labels <- levels(rows$class)
  fits <- stats::setNames(vector("list", length(labels)), labels)
  for (class in seq_along(labels)) {
    fits[[class]] <- if (!is.null(reuse[[class]])) {
      reuse[[class]]
    } else if (pool == 1 && class > 1L) {
      replace(fits[[1L]], "mean", list(replace(fits[[1L]]$mean, TRUE, centred$means[class, ])))
    } else {
      in_class(labels[class], fit_class(rows, centred, class, pool, settings))
    }
  }
  fits
}

# Says which class an error or a warning is about.
in_class <- function(label, code) {
  labelled <- function(condition) {
    condition$message <- paste0("In class `", label, "`: ", condition$message)
    condition
  }
  withCallingHandlers(
    code,
    covchol_error = function(e) stop(labelled(e)),
    covchol_warning = function(w) {
      warning(labelled(w))
      invokeRestart("muffleWarning")
    }
  )
}

fit_class <- function(rows, centred, class, pool, settings) {
  in_class <- as.integer(rows$class) == class
  if (any(rows$tiny[in_class])) pool <- 1
  settings <- predictive_defaults(settings, sum(in_class))
  used <- in_class | pool > 0
  if (!is.null(rows$folds) && !is.null(settings[["folds"]])) settings$folds <- rows$folds[used]
  weights <- pooled_weights(rows, centred$counts, class, pool)[used]
  x <- if (pool > 0) centred$residuals else rows$x[in_class, , drop = FALSE]
  if (any(weights != 1)) settings$weights <- weights
  settings$constant_scale <- centred$constant_scale[class, ]
  fit <- do.call(function(...) fit_rows(x, ...), settings)
  if (pool > 0) fit$mean[] <- centred$means[class, ]
  fit
}

# The posteriors of each row of `x` under a classifier that never saw it. `usable` is from
# usable_training(), and a row that `na` dropped gets NA.
left_out_posteriors <- function(x, usable, prior, pool) {
  posterior <- matrix(NA_real_, nrow(x), length(prior), FALSE, list(rownames(x), names(prior)))
  posterior[usable$rows$kept, ] <- leave_one_out(usable$rows, prior, pool, usable$settings)
  wild <- usable$wild$row[is.na(usable$wild$column)]
  if (length(wild)) {
    model <- fit_classifier(usable$rows, prior, pool, usable$settings)
    columns <- if (is.null(usable$columns)) TRUE else usable$columns
    posterior[wild, ] <- class_posteriors(model, prior, x[wild, columns, drop = FALSE])
  }
  posterior
}

leave_one_out <- function(rows, prior, pool, settings) {
  warned <- character()
  warn_once <- function(w) {
    if (w$message %in% warned) invokeRestart("muffleWarning")
    warned <<- c(warned, w$message)
  }
  posteriors <- withCallingHandlers(covchol_warning = warn_once, map_tasks(
    seq_along(rows$class), predict_left_out,
    rows = rows, prior = prior, pool = pool, settings = settings,
    reuse = separate_fits(rows, prior, pool, settings),
    label = "Leave-one-out", progress = settings[["control"]]$progress
  ))
  do.call(rbind, posteriors)
}

# The fits that depend on no other class's rows, and so survive the removal of such a row.
separate_fits <- function(rows, prior, pool, settings) {
  if (!names_estimator(settings) || isTRUE(pool > 0)) {
    return(NULL)
  }
  fits <- fit_classifier(rows, prior, pool, settings)$fits
  borrows <- vapply(names(fits), function(class) {
    any(count_differing(rows$x[rows$class == class, , drop = FALSE]) == 0)
  }, NA)
  fits[borrows] <- list(NULL)
  fits
}

predict_left_out <- function(row, rows, prior, pool, settings, reuse) {
  held <- (if (is.null(rows$observed)) rows$x else rows$observed)[row, , drop = FALSE]
  if (!is.null(reuse)) reuse[as.integer(rows$class[row])] <- list(NULL)
  rows$weights[row] <- rows$weights[row] - 1
  rest <- take_rows(rows, rows$weights > 0)
  class_posteriors(fit_classifier(rest, prior, pool, settings, reuse), prior, held)
}
