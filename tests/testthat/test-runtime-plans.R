# Whole analyses under a future plan, against the same call without one.

plan_rows <- function() withr::with_seed(1, draw(fixed_factor(8, "ar1"), 30))

analyses <- expression(
  folds = covchol(x, "grad_lik", select = "cv"),
  leave_one_out = covchol_qda(x, rep(1:2, 15), CV = TRUE, method = "lasso"),
  bootstrap = covchol_boot(x, "band", select = "cv", times = 10)
)

# Each result, with the state in which it leaves the random stream.
run_seeded <- function(call) {
  withr::with_seed(1, list(eval(call, list(x = plan_rows())), globalenv()$.Random.seed))
}

test_that("the same seed gives the same result on a cluster, and the workers do the work", {
  expected <- lapply(analyses, run_seeded)
  cluster <- local_cluster()
  has_loaded <- function() unlist(parallel::clusterEvalQ(cluster, isNamespaceLoaded("covchol")))
  for (name in names(analyses)) {
    parallel::clusterEvalQ(cluster, unloadNamespace("covchol"))
    expect_identical(run_seeded(analyses[[name]]), expected[[name]], label = name)
    expect_true(any(has_loaded()), label = name)
  }
})

test_that("a worker that dies ends each analysis with a classed error", {
  for (call in analyses) {
    local({
      cluster <- local_cluster()
      # The first worker dies as soon as it is given a task of ours.
      parallel::clusterEvalQ(cluster[1], setHook(
        packageEvent("covchol"), function(...) tools::pskill(Sys.getpid(), tools::SIGTERM)
      ))
      expect_error(run_seeded(call), "future::plan", class = "covchol_error_worker")
    })
  }
  expect_s3_class(run_seeded(analyses$folds)[[1]], "covchol")
})
