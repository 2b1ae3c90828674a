test_that("real fits agree at every level of SIMD that the machine has", {
  skip_if_not_installed("mlbench")
  sonar <- get(utils::data("Sonar", package = "mlbench", envir = environment()))
  mines <- as.matrix(sonar[sonar$Class == "M", 1:60])
  wide <- datasets::volcano[seq(1, 87, by = 3), ]
  fits <- function() {
    list(
      covchol(mines), covchol(wide), covchol(mines, "band"), covchol(mines, "lasso", lambda = 0.2),
      covchol(mines, "grad_lik", lambda = 1, refit = TRUE),
      covchol(mines, "grad_frob", lambda = 1),
      covchol(replace(mines, seq(1, 6000, by = 97), NA), "ar_lowrank", k = 3, na = "em")
    )
  }
  at_level <- function(level) {
    withr::local_envvar(COVCHOL_SIMD = level)
    expect_identical(core("simd", list())$in_use, level)
    lapply(suppressMessages(fits()), function(fit) list(coef(fit, "covariance"), logLik(fit)))
  }
  results <- lapply(core("simd", list())$supported, at_level)
  for (result in results[-1L]) expect_equal(result, results[[1L]], tolerance = 1e-4)
})

test_that("the fastest level is the default, and one that cannot run is an error", {
  withr::local_envvar(COVCHOL_SIMD = NA)
  simd <- core("simd", list())
  expect_identical(simd$in_use, simd$supported[[length(simd$supported)]])
  for (level in setdiff(c("sse", "avx2", "avx512", "neon"), simd$supported)) {
    withr::local_envvar(COVCHOL_SIMD = level)
    expect_error(
      covchol(datasets::trees), paste0("COVCHOL_SIMD is \"", level, "\".*\"portable\""),
      class = "covchol_error"
    )
  }
})
