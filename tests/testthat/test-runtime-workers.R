describe_task <- in_package(function(task, extra) if (task != 2) list(task, extra))

noisy_task <- in_package(function(task) {
  if (task == 2) warn("example", "task 2")
  if (task == 3) inform("example", "task 3")
  if (task >= 5) abort("example", "task ", task)
  task
})

expect_like_lapply <- function() {
  tasks <- stats::setNames(1:21, letters[1:21])
  withr::local_seed(1)
  before <- globalenv()$.Random.seed
  testthat::expect_identical(
    map_tasks(tasks, describe_task, extra = quote(a + b)),
    lapply(tasks, describe_task, extra = quote(a + b))
  )
  testthat::expect_identical(globalenv()$.Random.seed, before)
  testthat::expect_identical(map_tasks(list(), identity), list())
  testthat::expect_warning(map_tasks(1:2, noisy_task), class = "covchol_warning_example")
  testthat::expect_message(map_tasks(3:4, noisy_task), class = "covchol_message_example")
  testthat::expect_error(map_tasks(4:9, noisy_task), "task 5", class = "covchol_error_example")
}

test_that("without a plan, map_tasks() is lapply()", {
  expect_false(uses_future())
  expect_like_lapply()
})

test_that("on a cluster, map_tasks() is lapply() in other processes", {
  local_cluster()
  expect_true(uses_future())
  processes <- unlist(map_tasks(1:8, in_package(function(task) Sys.getpid())))
  expect_false(Sys.getpid() %in% processes)
  expect_like_lapply()

  withr::local_options(covchol.max_memory = 1000)
  allocate <- in_package(function(bytes) check_memory(bytes, "This"))
  expect_error(map_tasks(c(10, 2000), allocate), class = "covchol_error_memory")

  withr::local_preserve_seed()
  restore_seed(NULL)
  map_tasks(1:2, identity)
  expect_null(globalenv()$.Random.seed)

  skip_on_os("windows")
  expect_false(parallel::mccollect(parallel::mcparallel(uses_future()))[[1]])
})

test_that("on forked workers, map_tasks() is lapply()", {
  skip_if_not_installed("future")
  skip_if_not(future::supportsMulticore())
  old <- future::plan(future::multicore, workers = 2)
  withr::defer(future::plan(old))
  expect_like_lapply()
})

test_that("a worker that dies gives a classed error, and a new plan works", {
  die <- in_package(function(task) if (task == 3) tools::pskill(Sys.getpid(), tools::SIGTERM))
  local({
    local_cluster()
    expect_error(map_tasks(1:6, die), "future::plan", class = "covchol_error_worker")
  })
  local_cluster(1L)
  expect_identical(map_tasks(1:2, identity), list(1L, 2L))
})
