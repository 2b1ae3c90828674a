# The paper's two classification studies.

# Quadratic discriminant analysis as published, from a factor for each class.
published_classes <- function(factors, x, class, new) {
  scores <- vapply(levels(class), function(level) {
    factor <- factors[[level]]
    innovations <- forwardsolve(factor, t(new) - colMeans(x[class == level, ]))
    log(mean(class == level)) - sum(log(diag(factor))) - colSums(innovations^2) / 2
  }, numeric(nrow(new)))
  levels(class)[max.col(matrix(scores, nrow(new)), "first")]
}

# Leaving a row out changes one class, so a deterministic estimator keeps the other's factor. The
# random split of `band` is kept in the same way, which is why it is run under several seeds.
published_leave_one_out <- function(estimator, x, class) {
  whole <- class_factors(estimator, x, class)
  seeds <- sample.int(1e9, nrow(x))
  unlist(map_experiment(seq_len(nrow(x)), function(row) {
    set.seed(seeds[row])
    own <- as.character(class[row])
    whole[[own]] <- estimator(x[setdiff(which(class == own), row), ])
    published_classes(whole, x[-row, ], class[-row], x[row, , drop = FALSE])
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

# A row for each method and seed, with the paper's measures of `classify(method)`.
score_classifiers <- function(way, methods, truth, classify) {
  do.call(rbind, lapply(intersect(classifiers[[way]], methods), function(method) {
    seeds <- if (way == "published" && method == "band") 1:5 else 1
    do.call(rbind, lapply(seeds, function(seed) {
      set.seed(seed)
      seconds <- cpu_seconds(predicted <- classify(method))
      data.frame(method, seed, t(unlist(covchol::class_metrics(truth, predicted))), seconds)
    }))
  }))
}

run_sonar <- function(way, methods) {
  sonar <- get(utils::data("Sonar", package = "mlbench", envir = environment()))
  x <- as.matrix(sonar[1:60])
  list(sonar = score_classifiers(way, methods, sonar$Class, function(method) {
    if (way == "published") {
      published_leave_one_out(published_estimators[[method]], x, sonar$Class)
    } else {
      package_classifier(method, x, sonar$Class, CV = TRUE)$class
    }
  }))
}

run_robot <- function(way, methods, robot) {
  train <- first_half(robot$x)
  x <- robot$x[train, ]
  class <- robot$class[train]
  new <- robot$x[-train, ]
  scores <- score_classifiers(way, methods, robot$class[-train], function(method) {
    if (way == "published") {
      published_classes(class_factors(published_estimators[[method]], x, class), x, class, new)
    } else {
      stats::predict(package_classifier(method, x, class), new)$class
    }
  })
  # The figures use all rows, as the paper's do.
  factors <- lapply(intersect(names(estimators[[way]]), methods), function(method) {
    set.seed(1)
    by_class <- class_factors(estimators[[way]][[method]], robot$x, robot$class)
    table <- data.frame(method, class = names(by_class))
    table$factor <- unname(lapply(by_class, signif, 3))
    table
  })
  list(robot = scores, robot_factors = do.call(rbind, factors))
}
