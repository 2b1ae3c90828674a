experiment <- function(file) {
  code <- new.env()
  sys.source(system.file("experiments", file, package = "covchol"), code)
  code
}

test_that("the robot file is fetched once, checked, and explained when it cannot be had", {
  skip_if_not_installed("withr")
  read_robot <- experiment("robot-data.R")$read_robot
  cache <- withr::local_tempdir()
  original <- withr::local_tempfile(lines = c("1,2,Move-Forward", "3,4,Slight-Left-Turn"))
  source <- list(url = paste0("file://", original), md5 = unname(tools::md5sum(original)))
  wrong <- list(url = source$url, md5 = "0")

  expect_error(read_robot(original, source = wrong), "MD5 should be")
  expect_error(read_robot(file.path(cache, "absent"), source = source), "no file")
  expect_error(read_robot(cache = cache, source = wrong), "wrong MD5")
  expect_length(list.files(cache), 0)

  robot <- read_robot(cache = cache, source = source)
  expect_equal(robot$x, rbind(1:2, 3:4))
  expect_identical(as.character(robot$class), c("MF", "SLL"))
  unlink(original)
  expect_identical(read_robot(cache = cache, source = source), robot)

  writeLines("cut short", list.files(cache, full.names = TRUE))
  expect_error(read_robot(cache = cache, source = source), "offline.*--robot=PATH")
})

test_that("a run goes on from what is stored, and a task run again replaces its rows", {
  code <- experiment("store.R")
  folder <- withr::local_tempdir()
  tasks <- data.frame(way = "package", method = "band", p = 30L, repetition = 1:3)
  expect_identical(code$unfinished(folder, "runs", tasks), tasks)
  code$store(folder, "runs", cbind(tasks[c(3, 1), ], f1 = c(0.3, 0.1)))
  expect_identical(code$unfinished(folder, "runs", tasks), tasks[2, ])
  code$store(folder, "runs", cbind(tasks[2:3, ], f1 = c(0.2, 1 / 3)))
  expect_identical(code$read_table(folder, "runs"), cbind(tasks, f1 = c(0.1, 0.2, 0.3333)))
  code$store(folder, "runs", NULL, tasks[1, ])
  expect_identical(code$unfinished(folder, "runs", tasks), tasks[1, ])
})

test_that("every cell of the simulations begins before any is full", {
  code <- experiment("simulations.R")
  code$estimators <- list(published = list(band = NULL, lasso = NULL))
  tasks <- code$simulation_tasks("published", c("band", "lasso", "auto"), names(code$repetitions))
  is_last <- tasks$repetition == code$repetitions[as.character(tasks$p)]
  expect_identical(sum(is_last), 48L)
  expect_lt(max(which(tasks$repetition == 1)), min(which(is_last)))
})

test_that("a verdict counts the cells in which a paired test decides", {
  verdict <- experiment("figures.R")$verdict
  runs <- expand.grid(repetition = 1:5, p = 1:3, method = c("a", "b"), way = "", design = "")
  gain <- c(0.1, 0.1, 0)[runs$p] + c(-2:2) / 100
  runs$f1 <- runs$norm <- runs$repetition + gain * (runs$method == "a")
  expect_identical(verdict(runs, "a", "b", "f1"), "**Holds** (2 for, 0 against, 1 close)")
  expect_identical(verdict(runs, "a", "b", "norm"), "**Fails** (0 for, 2 against, 1 close)")
})

count_entries <- function(factor) sum(factor[lower.tri(factor)] != 0)

# The counts are those of the authors' scripts, with the same seeds.
test_that("the published protocols keep the entries that the authors' scripts do", {
  skip_if_not_installed("mlbench")
  skip_if_not_installed("glmnet")
  published <- experiment("estimators.R")$published_estimators
  entries <- function(method, x) withr::with_seed(1, count_entries(published[[method]](x)))
  expect_identical(entries("band", sonar_mines()), 1175L)
  expect_identical(entries("grad_frob", sonar_mines()), 103L)
  # Unless rounding favours the singular fit, which is full.
  x <- withr::with_seed(1, draw(sparse_factor(100)))
  expect_true(entries("lasso", x) %in% c(597L, 4950L))
})

test_that("the published lasso takes or rejects a singular fit by the toss of its rounding", {
  skip_if_not_installed("glmnet")
  withr::local_seed(1)
  lasso <- experiment("estimators.R")$published_estimators$lasso
  is_singular <- replicate(25, min(diag(lasso(matrix(rnorm(16 * 10), 16)))) < 1e-8)
  expect_setequal(is_singular, c(TRUE, FALSE))
})
