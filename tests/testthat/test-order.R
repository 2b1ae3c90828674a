shuffled_sparse <- function(p = 60, seed = 1) {
  withr::local_seed(seed)
  truth <- sparse_factor(p)
  shuffle <- sample(p)
  list(x = draw(truth)[, shuffle], truth = truth[shuffle, shuffle], order = order(shuffle))
}

shuffled_walk <- function(p = 25, n = 80) {
  withr::local_seed(1)
  shuffle <- sample(p)
  list(x = t(apply(matrix(rnorm(n * p), p), 2, cumsum))[, shuffle], shuffle = shuffle)
}

undirected_f1 <- function(truth, estimate) {
  joined <- function(factor) factor != 0 | t(factor != 0)
  pattern_f1(joined(truth), joined(estimate))
}

test_that("a shuffled sparse factor is recovered, in the columns' own order", {
  scores <- vapply(1:4, function(seed) {
    case <- shuffled_sparse(100, seed)
    f1 <- function(...) undirected_f1(case$truth, coef(suppressWarnings(covchol(case$x, ...))))
    c(learnt = f1(order = "learn"), given = f1(penalty = "l0"))
  }, double(2))
  expect_gt(mean(scores["learnt", ]), 0.78)
  expect_lt(mean(scores["given", ]), 0.68)
})

test_that("every estimator fits the learnt order as if it had been given", {
  x <- shuffled_sparse()$x * rep(1:60, each = 200) + 5
  settings <- list(
    list("grad_lik", lambda = 0.2), list("grad_frob", lambda = 0.3), list(penalty = "l0"),
    list("lasso", penalty = "mcp", select = "bic")
  )
  for (setting in settings) {
    fit <- do.call(covchol, c(list(x), setting, order = "learn"))
    expect_true(is.unsorted(fit$order))
    fixed <- do.call(covchol, c(list(x), setting, list(order = fit$order)))
    expect_equal(coef(fit), coef(fixed), tolerance = 1e-3)
    expect_equal(fit$mean, colMeans(x))
  }
  expect_output(print(fit), "learnt, for a sparse factor")
  expect_identical(covchol_path(x, "lasso", order = "learn")[[2]]$order, fit$order)
})

test_that("a shuffled curve is put back in line, from tall or wide rows, gaps or `cov`", {
  in_line <- function(fit, case) expect_true(all(abs(diff(case$shuffle[fit$order])) == 1))
  case <- shuffled_walk(n = 200)
  fit <- covchol(case$x, order = "learn")
  in_line(fit, case)
  expect_output(print(fit), "learnt, as a chain")
  in_line(covchol(case$x, "band", order = "learn"), case)
  in_line(covchol(cov = cov(case$x), n = 200, order = "learn"), case)
  in_line(covchol(replace(case$x, 1:9 * 501, NA), "band", k = 2, na = "em", order = "learn"), case)
  wide <- shuffled_walk(p = 120, n = 100)
  fit <- covchol(wide$x, order = "learn")
  expect_gt(mean(abs(diff(wide$shuffle[fit$order])) == 1), 0.9)
})

test_that("noise, a common factor and a good order are left exactly as they are", {
  noise <- withr::with_seed(1, matrix(rnorm(200 * 40), 200))
  expect_identical(count_nonzero(covchol(noise, order = "learn")), 0L)
  sparse <- shuffled_sparse()
  walk <- shuffled_walk()
  tables <- list(
    noise, sparse$x[, sparse$order], walk$x[, order(walk$shuffle)], noise[, 1, drop = FALSE],
    noise[1:3, 1:2], noise[1:3, ], withr::with_seed(1, draw(fixed_factor(100, "dense"), 50))
  )
  for (x in tables) {
    fit <- covchol(x, order = "learn")
    expect_identical(fit$order, seq_len(ncol(x)))
    expect_identical(coef(fit), coef(covchol(x)))
  }
  expect_output(print(fit), "the given order stays")
})

test_that("the order depends on neither threads, random numbers, units nor how rows are counted", {
  x <- shuffled_sparse()$x
  learn <- function(x, ...) covchol(x, "lasso", lambda = 0.2, order = "learn", ...)$order
  withr::local_seed(1)
  before <- .Random.seed
  order <- learn(x, control = covchol_control(threads = 1))
  expect_identical(.Random.seed, before)
  expect_identical(learn(x, control = covchol_control(threads = 2)), order)
  expect_identical(learn(x * rep(c(2^-400, -2^400), each = 200)), order)
  weights <- rep(0:1, c(50, 150))
  expect_identical(learn(x, weights = weights), learn(x[weights > 0, ]))
})

test_that("a fold's order does not depend on the rows that it holds out", {
  orders <- function(x) {
    spec <- new_spec("lasso", select = "cv", order = "learn")
    resources <- new_resources(spec$control)
    data <- with_learnt_order(data_from_rows(x, NULL, spec, 1L), spec, resources)
    splits <- new_selection(data, spec, resources)$splits()
    c(list(data$order), lapply(splits, function(split) split$data$order))
  }
  x <- shuffled_sparse()$x
  first <- orders(x)
  held_out <- seq(1, 200, by = 5)
  x[held_out, ] <- x[held_out, 60:1] / 3
  second <- orders(x)
  expect_true(is.unsorted(second[[2]]))
  expect_identical(second[[2]], first[[2]])
  expect_false(identical(second[[1]], first[[1]]))
})

test_that("`pattern` fixes one-way arcs, and leaves two-way arcs to the search", {
  case <- shuffled_sparse()
  tier <- (order(case$order) - 1) %/% 20
  fit <- covchol(case$x, order = "learn", pattern = outer(tier, tier, ">="))
  expect_false(is.unsorted(tier[fit$order]))
  expect_gt(undirected_f1(case$truth, coef(fit)), 0.78)

  skeleton <- case$truth != 0 | t(case$truth != 0)
  # The learnt order turns some arcs wrongly, and the fit says that its variances are then off.
  expect_warning(
    fit <- covchol(case$x, "grad_lik", lambda = 0, order = "learn", pattern = skeleton),
    class = "covchol_warning_variances"
  )
  expect_equal(undirected_f1(skeleton, coef(fit)), 1)
  unturned <- covchol(case$x, "grad_lik", lambda = 0, pattern = skeleton & lower.tri(skeleton))
  expect_gt(logLik(fit), logLik(unturned) + 100)
  expect_null(fit$std_error)

  cycle <- diag(3)[c(2, 3, 1), ] == 1
  expect_error(
    covchol(case$x[, 1:3], order = "learn", pattern = cycle),
    class = "covchol_error_cycle"
  )
  skip_if_not_installed("igraph")
  graph <- igraph::graph_from_adjacency_matrix(skeleton, "undirected", diag = FALSE)
  expect_warning(from_graph <- update(fit, pattern = graph), class = "covchol_warning_variances")
  expect_identical(from_graph$order, fit$order)
})

test_that("`penalty_factor` follows its variables into the learnt order", {
  x <- shuffled_sparse()$x
  free <- coef(covchol(x, "lasso", lambda = 0.2, order = "learn"))
  diag(free) <- 0
  source <- which.max(colSums(free != 0))
  factors <- replace(matrix(1, 60, 60), cbind(1:60, source), Inf)
  fit <- covchol(x, "lasso", lambda = 0.2, order = "learn", penalty_factor = factors)
  expect_identical(which(coef(fit)[, source] != 0), source)
})

test_that("copies of a column and a time limit still give an order", {
  x <- shuffled_sparse()$x
  fit <- suppressWarnings(covchol(x[, c(1:60, 1:5)], penalty = "l0", order = "learn"))
  expect_setequal(fit$order, 1:65)
  expect_length(fit$at_bound, 5)
  hurried <- covchol_control(max_time = 1e-9)
  expect_warning(fit <- covchol(x, order = "learn", control = hurried), "max_time")
  expect_identical(fit$order, 1:60)
})

test_that("shuffled curves from a time series are not taken for a transposed table", {
  withr::local_seed(1)
  steps <- stats::filter(matrix(rnorm(200 * 40), 200), 0.7, "recursive")
  x <- (unclass(steps) %*% chol(0.8^abs(outer(1:40, 1:40, "-"))))[, sample(40)]
  expect_warning(covchol(x, "band", k = 1), class = "covchol_warning_transposed")
  warnings <- capture_warnings(covchol_boot(x, "band", k = 1, times = 2))
  expect_identical(grepl("like the one before", warnings), c(FALSE, TRUE))
  expect_silent(covchol(x, "band", k = 1, order = "learn"))
})

test_that("a function that cannot learn an order says how to get one", {
  expect_error(check_order("learn", NULL, 3L), "Learn it first", class = "covchol_error_order")
})
