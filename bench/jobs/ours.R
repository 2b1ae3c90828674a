# The jobs that time this package.

job_tuned <- function(p, method) {
  problem <- sparse_problem(p)
  select <- if (method != "auto") "holdout"
  covchol::covchol(problem$x[, 1:4], method, select = select)
  run <- timed(covchol::covchol(problem$x, method, select = select))
  path <- run$value$path
  c(
    list(seconds = run$seconds, candidates = nrow(path), densest = max(path$nonzero, na.rm = TRUE)),
    accuracy(problem$truth, coef(run$value))
  )
}

# One solver from a cold start, at the tuning that covchol() chooses. The residual of the optimality
# conditions and the objective are computed here, in plain R.
job_solver <- function(p, loss, proximal, tol, max_time) {
  x <- sparse_problem(p)$x
  method <- paste0("grad_", loss)
  tuned <- covchol::covchol(x, method)
  control <- list(tol = tol, max_iter = 1e7, max_time = max_time)
  if (proximal) control$solver <- "proximal"
  run <- timed(suppressWarnings(covchol::covchol(
    x, method,
    lambda = tuned$lambda, shrink = tuned$shrink,
    control = do.call(covchol::covchol_control, control)
  )))
  factor <- coef(run$value) / sqrt(colMeans(scale(x, scale = FALSE)^2))
  smooth <- plain_loss((1 - tuned$shrink) * cor(x) + tuned$shrink * diag(p), loss)
  gradient <- smooth$gradient(factor)
  below <- lower.tri(factor)
  residual <- c(
    abs(diag(gradient))[!seq_len(p) %in% run$value$at_bound],
    abs(gradient + tuned$lambda * sign(factor))[below] - tuned$lambda * (factor[below] == 0)
  )
  list(
    seconds = run$seconds, converged = run$value$converged, residual = max(residual),
    objective = smooth$value(factor) + tuned$lambda * sum(abs(factor[below]))
  )
}

job_wide <- function(p) {
  problem <- tree_problem(p)
  covchol::covchol(problem$x[, 1:4])
  run <- timed(covchol::covchol(problem$x))
  peak_mb <- memory_mb("VmHWM")
  entries <- Matrix::mat2triplet(coef(run$value, sparse = TRUE))
  selected <- entries$i > entries$j & entries$x != 0
  right <- sum(problem$parent[entries$i[selected]] == entries$j[selected])
  list(seconds = run$seconds, peak_mb = peak_mb, f1 = 2 * right / (sum(selected) + p - 1))
}

# The mean time of a fit in each of `processes` forked processes, which run at once.
job_threads <- function(p, threads, processes = 1) {
  x <- tree_problem(p)$x
  covchol::covchol(x[, 1:4])
  control <- covchol::covchol_control(threads = threads)
  seconds <- function(i) timed(covchol::covchol(x, control = control))$seconds
  runs <- parallel::mclapply(seq_len(processes), seconds, mc.cores = processes)
  list(seconds = mean(unlist(runs)))
}

# The work of crossprod(x), which is one triangle, in blocks of columns.
job_crossprod_pass <- function(p) {
  x <- tree_problem(p)$x
  blocks <- lapply(split(seq_len(p), (seq_len(p) - 1) %/% 1000), function(j) x[, j, drop = FALSE])
  run <- timed(for (i in seq_along(blocks)) {
    crossprod(blocks[[i]])
    for (j in seq_len(i - 1)) crossprod(blocks[[i]], blocks[[j]])
  })
  list(seconds = run$seconds)
}

job_tall <- function(n, by_hand) {
  x <- tree_problem(100, n)$x
  covchol::covchol(x[1:200, ])
  before <- reset_peak_mb()
  # The columns have mean zero, so crossprod(x) / n will do as their covariance.
  run <- timed(
    if (by_hand) covchol::covchol(cov = crossprod(x) / n, n = n) else covchol::covchol(x)
  )
  list(seconds = run$seconds, extra_mb = memory_mb("VmHWM") - before)
}

job_kernel <- function(p, threads, blas, times = 20) {
  a <- tree_problem(p)$x
  b <- a[, p:1]
  options(matprod = "blas")
  multiply <- function(times) {
    if (blas) {
      for (i in seq_len(times)) crossprod(a, b)
    } else {
      covchol:::core("crossprod", list(a = a, b = b, times = times), threads)
    }
  }
  multiply(1)
  seconds <- timed(multiply(times))$seconds
  list(seconds = seconds, gflops = 2 * nrow(a) * p^2 * times / seconds / 1e9)
}

# Processor seconds for fits whose tuning or rule is given, so that two builds do the same work.
job_fixed_work <- function(p) {
  if (.Platform$OS.type == "unix") parallel::mcaffinity(parallel::mcaffinity()[1L])
  options(covchol.threads = 1, warn = -1)
  library(covchol)
  x <- sparse_problem(p)$x
  calls <- alist(
    product = covchol:::core("crossprod", list(a = x, b = x, times = 30)),
    grad_lik = covchol(x, "grad_lik", lambda = c(0.6, 0.45), shrink = 0.05),
    grad_frob = covchol(x, "grad_frob", lambda = c(1.8, 1.5)),
    lasso = covchol(x, "lasso", lambda = 6:2 / 20), band = covchol(x, "band", k = 0:(p %/% 12)),
    l0 = covchol(x, "grad_lik", penalty = "l0"),
    ar_lowrank = covchol(x, "ar_lowrank", k = 5, shrink = 0.1, rank = 10),
    cholpath = cholpath(x, c(0.5, 0.3), maxIter = 30),
    cholpathf = cholpathf(x, c(1, 0.5), maxIter = 30)
  )
  for (method in c("grad_lik", "grad_frob", "lasso", "band")) {
    calls[[paste("tuned", method)]] <- call("covchol", quote(x), method, select = "holdout")
  }
  vapply(calls, function(call) {
    suppressMessages(eval(call))
    start <- proc.time()
    spent <- function() sum((proc.time() - start)[c("user.self", "sys.self")])
    times <- 0
    while (spent() < p / 1000) {
      suppressMessages(eval(call))
      times <- times + 1
    }
    spent() / times
  }, 0)
}

# Repeats `call` on `x` until an interrupt comes, and returns the time at which R received it.
job_until_interrupted <- function(call, p, n) {
  library(covchol)
  data <- list(x = tree_problem(p, n)$x)
  tryCatch(interrupt = function(condition) Sys.time(), {
    cat("started\n")
    repeat suppressWarnings(eval(call, data))
  })
}

# 200 curves of `p` points: a first-order autoregression, plus a wave that all their points share.
job_curves <- function(p, method, missing = 0) {
  set.seed(1)
  x <- matrix(0, 200, p)
  height <- rnorm(200)
  level <- 0
  for (j in seq_len(p)) {
    level <- 0.7 * level + rnorm(200)
    x[, j] <- replace(level + height * sin(j / 50), runif(200) < missing, NA)
  }
  run <- timed(covchol::covchol(x, method, na = if (missing > 0) "em" else "fail"))
  list(seconds = run$seconds, peak_mb = memory_mb("VmHWM"))
}
