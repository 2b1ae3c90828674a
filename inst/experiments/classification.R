# The paper's two classification studies.
# nolint start: object_usage_linter. run.R sources these scripts into one environment.

# Quadratic discriminant analysis as published, from a factor for each class.
published_classes <- function(factors, x, class, new) {
  scores <- vapply(levels(class), function(level) {
    factor <- factors[[level]]
    innovations <- forwardsolve(factor, t(new) - colMeans(x[class == level, ]))
    log(mean(class == level)) - sum(log(diag(factor))) - colSums(innovations^2) / 2
  }, numeric(nrow(new)))
  levels(class)[max.col(matrix(scores, nrow(new)), "first")]
}

# Leaving a row out changes one class, so the other keeps its factor. `band` draws a new split for
# both, since treating the row's own class differently would give its label away.
published_leave_one_out <- function(method, x, class) {
  estimator <- published_estimators[[method]]
  whole <- class_factors(estimator, x, class)
  seeds <- sample.int(1e9, nrow(x))
  unlist(map_experiment(seq_len(nrow(x)), function(row) {
    set.seed(seeds[row])
    factors <- whole
    for (level in if (method == "band") levels(class) else as.character(class[row])) {
      factors[[level]] <- estimator(x[setdiff(which(class == level), row), ])
    }
    published_classes(factors, x[-row, ], class[-row], x[row, , drop = FALSE])
  }))
}

package_classifier <- function(method, ...) {
  switch(method,
    MASS = MASS::qda(...),
    default = covchol::covchol_qda(...),
    covchol::covchol_qda(..., method = method)
  )
}

classifiers <- list(
  published = names(published_estimators),
  package = c(names(package_estimators), "default", "MASS")
)

# The paper's measures of `classify()`, in a row for each seed.
score_classifier <- function(way, method, truth, classify) {
  seeds <- if (way == "published" && method == "band") 1:5 else 1
  do.call(rbind, lapply(seeds, function(seed) {
    set.seed(seed)
    seconds <- cpu_seconds(predicted <- classify())
    data.frame(method, seed, t(unlist(covchol::class_metrics(truth, predicted))), seconds)
  }))
}

run_sonar <- function(way, method) {
  sonar <- get(utils::data("Sonar", package = "mlbench", envir = environment()))
  x <- as.matrix(sonar[1:60])
  list(sonar = score_classifier(way, method, sonar$Class, function() {
    if (way == "published") {
      published_leave_one_out(method, x, sonar$Class)
    } else {
      package_classifier(method, x, sonar$Class, CV = TRUE)$class
    }
  }))
}

run_robot <- function(way, method, robot) {
  train <- first_half(robot$x)
  x <- robot$x[train, ]
  class <- robot$class[train]
  new <- robot$x[-train, ]
  scores <- score_classifier(way, method, robot$class[-train], function() {
    if (way == "published") {
      published_classes(class_factors(published_estimators[[method]], x, class), x, class, new)
    } else {
      stats::predict(package_classifier(method, x, class), new)$class
    }
  })
  estimator <- estimators[[way]][[method]]
  if (is.null(estimator)) {
    return(list(robot = scores))
  }
  # The figures use all rows, as the paper's do.
  set.seed(1)
  factors <- data.frame(method, class = levels(class))
  factors$factor <- unname(lapply(class_factors(estimator, robot$x, robot$class), signif, 3))
  list(robot = scores, robot_factors = factors)
}
# nolint end
