# A machine with `cores` cores and no limit set.
local_machine <- function(cores, frame = parent.frame()) {
  withr::local_options(list(covchol.threads = NULL, mc.cores = NULL), .local_envir = frame)
  limits <- c(
    "OMP_THREAD_LIMIT", "OMP_NUM_THREADS", "_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"
  )
  withr::local_envvar(stats::setNames(rep(NA, 4), limits), .local_envir = frame)
  facts <- this_process()
  real <- facts$cores
  withr::defer(facts$cores <- real, envir = frame)
  facts$cores <- cores
}

test_that("the default is the number of cores, up to eight", {
  expect_gte(count_cores(), 1L)
  expect_lte(count_cores(), parallel::detectCores())
  local_machine(6L)
  expect_identical(default_threads(), 6L)
  local_machine(64L)
  expect_identical(default_threads(), 8L)
})

test_that("the default honours the limits of OpenMP, parallel and CRAN", {
  local_machine(6L)
  under <- function(...) withr::with_envvar(c(...), default_threads())
  expect_identical(under(OMP_THREAD_LIMIT = "3"), 3L)
  expect_identical(under(OMP_THREAD_LIMIT = "30"), 6L)
  expect_identical(under(OMP_NUM_THREADS = "1"), 1L)
  expect_identical(under(`_R_CHECK_LIMIT_CORES_` = "TRUE"), 2L)
  expect_identical(under(`_R_CHECK_PACKAGE_NAME_` = "other", OMP_THREAD_LIMIT = "1"), 1L)
  expect_identical(withr::with_options(list(mc.cores = 4), default_threads()), 4L)
  for (nonsense in c("0", "-1", "many")) expect_identical(under(OMP_THREAD_LIMIT = nonsense), 6L)
})

test_that("the option wins, and is checked", {
  local_machine(2L)
  withr::local_options(covchol.threads = 5)
  expect_identical(default_threads(), 5L)
  for (bad in list(0, 1.5, "2", NA, 1:2)) {
    withr::local_options(covchol.threads = bad)
    expect_error(default_threads(), "covchol.threads", class = "covchol_error_argument")
  }
})

test_that("a forked child uses one thread, whether or not its parent has used the package", {
  skip_on_os("windows")
  local_machine(6L)
  in_children <- function() {
    unlist(parallel::mclapply(1:2, function(i) default_threads(), mc.cores = 2))
  }
  expect_identical(in_children(), c(1L, 1L))
  expect_identical(default_threads(), 6L)
  rm("pid", envir = process_facts)
  expect_identical(in_children(), c(1L, 1L))
})

test_that("a cluster worker uses one thread", {
  local_cluster(1L)
  threads <- map_tasks(1:2, in_package(function(i) default_threads()))
  expect_identical(threads, list(1L, 1L))
})
