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
