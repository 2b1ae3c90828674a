test_that("a malformed request is an error, not a crash", {
  expect_error(core("nothing", list()), class = "covchol_error_invalid")
  expect_error(core("moments", list(x = 1:3)), "`x`", class = "covchol_error_invalid")
  expect_error(core("moments", list(x = diag(2), order = 3L)), class = "covchol_error_invalid")
})

test_that("an error on R's thread stops the work and arrives unchanged", {
  a <- matrix(1, 200, 200)
  request <- list(a = a, b = a, times = 1e9)
  expect_error(core("crossprod", request, tick = function(done) abort("mine", "Stop.")),
    class = "covchol_error_mine"
  )
  expect_equal(core("crossprod", replace(request, "times", 1)), crossprod(a))
})

test_that("the core refuses a method that it does not know", {
  request <- list(root = diag(2), method = "ridge", penalty = "l1")
  expect_refusal(core("largest_lambda", request), "invalid", "no method `ridge`")
})
