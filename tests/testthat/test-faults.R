# Faults that could end or hang an R session, so each runs in a child process.

# A job in the background ignores SIGINT, its children inherit that, and R 4.5 and later keep it so.
# Neither R nor sh can undo it, but Perl can. This is a path that starts R through Perl.
r_with_sigint <- function() {
  if (.Platform$OS.type != "unix" || !nzchar(Sys.which("perl"))) {
    return("same")
  }
  path <- tempfile()
  r <- shQuote(file.path(R.home("bin"), "R"))
  restore <- "exec perl -e '$SIG{INT} = \"DEFAULT\"; exec @ARGV'"
  writeLines(c("#!/bin/sh", paste(restore, r, '"$@"')), path)
  Sys.chmod(path, "755")
  path
}

# Starts `fun(...)` in a new R session, where it sees the package's internal functions.
start_child <- function(fun, ...) {
  testthat::skip_if_not_installed("callr")
  skip_if_not_loadable_elsewhere()
  child <- callr::r_bg(
    in_package(fun), list(...),
    package = TRUE, stderr = tempfile(), arch = r_with_sigint()
  )
  withr::defer(child$kill_tree(), envir = parent.frame())
  child
}

# The wait guards against a hang, and is no measure of speed.
result_of <- function(child) {
  child$wait(120000)
  if (child$is_alive()) stop("The child process hangs.")
  child$get_result()
}

fault_rows <- function(p, n = 100) withr::with_seed(1, draw(sparse_factor(p), n))

interruptible <- function(call, x) {
  count_threads <- function() length(dir("/proc/self/task"))
  options(covchol.threads = 2)
  before <- list(threads = count_threads(), fit = covchol(x[, 1:10]))
  cleaned_up <- FALSE
  work <- function() {
    on.exit(cleaned_up <<- TRUE)
    cat("working\n")
    repeat suppressWarnings(eval(call))
  }
  classes <- tryCatch(work(), interrupt = class, error = conditionMessage)
  # The system may list a thread for a moment after its end.
  for (i in 1:100) if (count_threads() > before$threads) Sys.sleep(0.05)
  list(
    classes = classes, cleaned_up = cleaned_up, new_threads = count_threads() - before$threads,
    usable = identical(covchol(x[, 1:10]), before$fit)
  )
}

test_that("Ctrl-C is a real interrupt, and leaves the session as it was", {
  skip_on_cran()
  skip_on_os("windows")
  skip_if(r_with_sigint() == "same", "Perl is needed to be sure that SIGINT is not ignored")
  calls <- expression(
    core("crossprod", list(a = x, b = x, times = 2e9)),
    covchol(x), covchol(x, "grad_lik"), covchol(x, "grad_frob"), covchol(x, "lasso", select = "cv"),
    covchol(x, "band"), cholpath(x), covchol_boot(x), covchol_qda(x, rep(1:2, 50), CV = TRUE)
  )
  x <- fault_rows(300)
  expected <- list(
    classes = c("interrupt", "condition"), cleaned_up = TRUE, new_threads = 0L, usable = TRUE
  )
  for (call in calls) {
    child <- start_child(interruptible, call("quote", call), x)
    while (child$is_alive() && !length(child$read_output_lines())) child$poll_io(1000)
    Sys.sleep(0.2)
    child$interrupt()
    expect_identical(result_of(child), expected, label = deparse1(call))
  }
})

test_that("setTimeLimit() stops the core with R's own error", {
  child <- start_child(function() {
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    tryCatch(core("crossprod", list(a = diag(50), b = diag(50), times = 2e9)), error = class)
  })
  expect_true("simpleError" %in% result_of(child))
})

test_that("`max_time` returns a usable fit, with a warning", {
  x <- fault_rows(150)
  for (method in c("auto", "grad_lik", "grad_frob", "lasso", "band")) {
    expect_warning(
      fit <- covchol(x, method, control = covchol_control(max_time = 1e-6)),
      "max_time",
      class = "covchol_warning"
    )
    expect_true(all(is.finite(coef(fit))) && all(diag(coef(fit)) > 0))
    expect_true(is.finite(logLik(fit, x)))
  }
})

test_that("threads work in a forked child after the parent has used them", {
  skip_on_os("windows")
  child <- start_child(x = fault_rows(150), function(x) {
    fit <- function(threads) coef(covchol(x, control = covchol_control(threads = threads)))
    c(list(fit(2)), parallel::mclapply(list(2, NULL), fit, mc.cores = 2))
  })
  factors <- result_of(child)
  expect_identical(factors[2:3], factors[c(1, 1)])
})

test_that("a panic becomes a classed error, and the session goes on", {
  child <- start_child(function() {
    error <- tryCatch(core("panic", list(message = "%s%n {x}"), threads = 2), error = identity)
    list(error = error, fit = covchol(datasets::attitude))
  })
  result <- result_of(child)
  expect_s3_class(result$error, "covchol_error_panic")
  expect_match(conditionMessage(result$error), "%s%n {x}", fixed = TRUE)
  expect_identical(coef(result$fit), coef(covchol(attitude)))
})

test_that("under `ulimit -v`, what cannot fit is refused and R lives", {
  skip_on_cran()
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  skip_if_not_loadable_elsewhere()
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(con = script, deparse(quote({
    library(covchol)
    options(covchol.max_memory = Inf, covchol.threads = 2)
    x <- matrix(sin((1:4e5)^2), 20)
    fit <- covchol(x, "band", k = 1)
    outcome <- function(code) cat(tryCatch(class(code)[1], error = function(e) class(e)[1]), "\n")
    outcome(coef(fit))
    outcome(coef(fit, type = "precision"))
    outcome(covchol(x, "grad_frob"))
    outcome(covchol(x, "grad_lik", lambda = 0, shrink = 0.5))
    outcome(cholpath(x))
    outcome(simulate(fit, 1e5))
    outcome(covchol:::core("crossprod", list(a = x, b = x, times = 1)))
    outcome(covchol(x[, 1:50]))
  })))
  rscript <- shQuote(file.path(R.home("bin"), "Rscript"))
  libraries <- paste(.libPaths(), collapse = ":")
  withr::local_envvar(R_LIBS = libraries, OPENBLAS_NUM_THREADS = 1, R_TESTS = "")
  output <- system(paste("ulimit -v 1500000 &&", rscript, shQuote(script)), intern = TRUE)
  expect_null(attr(output, "status"))
  expect_identical(trimws(output), c(rep("covchol_error_memory", 7), "covchol"))
})

test_that("saved results work in a new session", {
  x <- fault_rows(8)
  objects <- withr::with_seed(1, list(
    fit = covchol(x), path = covchol_path(x, "lasso"), qda = covchol_qda(x, rep(1:2, 50)),
    boot = covchol_boot(x, "band", times = 3)
  ))
  use <- in_package(function(file, x) {
    objects <- readRDS(file)
    list(
      stats::predict(objects$fit, replace(x, 1:5, NA)), stats::coef(objects$path[[2]]),
      stats::predict(objects$qda, x), as.data.frame(objects$boot)
    )
  })
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(objects, file)
  expect_identical(result_of(start_child(use, file, x)), use(file, x))
})
