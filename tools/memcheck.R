# For tools/memcheck. `record FILE` saves the requests that small calls make of the core, with the
# answers. `replay FILE` makes them again, and `torture FILE` does so under gctorture().
library(covchol)

mode <- commandArgs(trailingOnly = TRUE)[1]
file <- commandArgs(trailingOnly = TRUE)[2]

small_calls <- function() {
  set.seed(1)
  # Sizes that are no multiple of a vector's width reach the ends of the kernels' loops.
  x <- matrix(rnorm(37 * 11), 37) %*% chol(toeplitz(0.7^(0:10)))
  gappy <- replace(x, c(3, 50, 200), NA)
  for (rows in list(x, x[1:9, ])) {
    for (method in c("auto", "grad_lik", "grad_frob", "lasso", "band", "ar_lowrank")) {
      covchol(rows, method)
    }
    prxgradchol(rows, lambda = 0.1, maxIter = 5)
    cholpathf(rows, c(0.5, 0.1), maxIter = 5)
  }
  covchol(x, "lasso", penalty = "mcp", refit = TRUE, select = "cv", weights = rep_len(1:2, 37))
  covchol(x, "grad_lik", lambda = 0.2, control = covchol_control(solver = "proximal"))
  covchol(cov = cov(x), n = 37, method = "grad_lik", lambda = 0, pattern = row(cov(x)) == 5 &
    col(cov(x)) < 5)
  fit <- covchol(gappy, "band", k = 2, na = "em")
  predict(fit, gappy, se.fit = TRUE)
  predict(covchol(gappy, "ar_lowrank", k = 2, na = "em"), gappy, interval = "prediction")
  covchol(replace(x, 5, 40), robust = TRUE)
  predict(covchol(x, left = -1), x, se.fit = TRUE)
  covchol(x, "ar_lowrank", k = 1, shrink = 0.1, lambda = 0.5)
  summary(covchol(x[, 11:1], order = "learn"))
  long <- data.frame(y = c(gappy[, 1:4]), id = 1:37, time = rep(1:4, each = 37))
  covchol_gls(y ~ time, long, "id", "time")
  logLik(fit, x)
  simulate(fit, 3)
  coef(covchol_qda(x, rep_len(1:2, 37)))
  sim_gaussian(7, sim_factor(9, density = 0.3))
  sim_covariance(5, "ar1")
}

odd_requests <- list(
  list(operation = "cores", request = list()),
  list(operation = "simd", request = list()),
  list(operation = "can_allocate", request = list(bytes = 1e6)),
  list(operation = "crossprod", request = list(a = diag(9), b = diag(9), times = 2)),
  list(operation = "crossprod", request = list(a = "malformed")),
  list(operation = "panic", request = list(message = "100%s"))
)

answer <- function(case, tick = NULL) {
  tryCatch(
    covchol:::core(case$operation, case$request, 2L, tick = tick),
    covchol_error = conditionMessage
  )
}

record <- function() {
  cases <- odd_requests
  keep <- function(operation, request) {
    cases[[length(cases) + 1L]] <<- list(operation = operation, request = request)
  }
  tracer <- bquote(.(keep)(operation, request))
  suppressMessages(trace("core", tracer, where = asNamespace("covchol"), print = FALSE))
  suppressWarnings(small_calls())
  suppressMessages(untrace("core", where = asNamespace("covchol")))

  operations <- vapply(cases, `[[`, "", "operation")
  bindings <- readLines("src/rust/src/lib.rs")
  missed <- setdiff(sub(" *\"(\\w+)\".*", "\\1", grep("^ *\"\\w+\" =>", bindings, value = TRUE)),
    operations
  )
  if (length(missed)) stop("Add a call to small_calls() that reaches ", toString(missed), ".")
  # Iterations and folds repeat one kind of request many times.
  kinds <- vapply(cases, function(case) {
    words <- rapply(case$request, identity, c("character", "logical"), how = "unlist")
    paste(c(case$operation, names(case$request), words, lengths(case$request)), collapse = " ")
  }, "")
  cases <- lapply(cases[!duplicated(kinds)], function(case) c(case, list(answer = answer(case))))
  saveRDS(cases, file)
  cat(length(cases), "requests for", length(unique(operations)), "operations.\n")
}

replay <- function(torture) {
  cases <- readRDS(file)
  endless <- list(operation = "crossprod", request = list(a = diag(9), b = diag(9), times = 2e9))
  # Byte-compiling under gctorture() would take hours.
  compiler::enableJIT(0)
  gctorture(torture)
  answers <- lapply(cases, answer)
  stopped <- answer(endless, function(done) covchol:::abort("example", "Stopped."))
  gctorture(FALSE)
  # valgrind hides some vector instructions, so other kernels run, and round differently.
  same <- mapply(function(case, answer) {
    case$operation == "simd" ||
      isTRUE(all.equal(case$answer, answer, tolerance = if (torture) 0 else 1e-4))
  }, cases, answers)
  if (!all(same)) stop("Other answers for ", toString(sapply(cases[!same], `[[`, "operation")), ".")
  stopifnot(identical(stopped, "Stopped."))
  cat("The same answers to", length(cases), "requests, and a stopped call ended cleanly.\n")
}

if (mode == "record") record() else replay(mode == "torture")
