# COVCHOL_FUZZ multiplies the cases, as in test-fuzz.R.
test_that("random trials give a sound result or a classed error", {
  withr::local_pdf(NULL)
  seeds <- seq_len(120L * as.integer(Sys.getenv("COVCHOL_FUZZ", "1")))
  outcomes <- vapply(seeds, run_case, "", case = fuzz_gls)
  expect_identical(setdiff(outcomes, c("sound", "refused")), character())
  expect_gt(mean(outcomes == "sound"), 0.25)
})
