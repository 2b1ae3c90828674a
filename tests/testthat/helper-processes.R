# Other R processes. They load the installed package, so these tests skip under pkgload::load_all().

skip_if_not_loadable_elsewhere <- function() {
  testthat::skip_if_not(
    file.exists(file.path(getNamespaceInfo("covchol", "path"), "Meta", "package.rds")),
    "covchol is not installed"
  )
}

# Sets a plan of real workers on localhost until `frame` ends.
local_cluster <- function(workers = 2L, frame = parent.frame()) {
  testthat::skip_if_not_installed("future")
  skip_if_not_loadable_elsewhere()
  cluster <- withr::with_preserve_seed(parallel::makePSOCKcluster(workers))
  parallel::clusterCall(cluster, eval, call(".libPaths", .libPaths()))
  old <- future::plan(future::cluster, workers = cluster)
  withr::defer(envir = frame, {
    try(future::plan(old), silent = TRUE)
    for (i in seq_along(cluster)) {
      try(parallel::stopCluster(cluster[i]), silent = TRUE)
      try(close(cluster[[i]]$con), silent = TRUE)
    }
  })
  invisible(cluster)
}

# `fun` without the test's variables, and with the package's internal functions in sight.
in_package <- function(fun) {
  environment(fun) <- asNamespace("covchol")
  fun
}
