# Set COVCHOL_FUZZ to a whole number to run that many times more cases. To look into a failure, call
# its case after set.seed().
cases <- c(
  covchol = 750, path = 60, anova = 40, qda = 50, boot = 30, original = 100, simulators = 70,
  intervals = 60, robust = 50, outliers = 60, limits = 50, lm = 150
)

for (name in names(cases)) {
  test_that(paste("random calls give a sound result or a classed error:", name), {
    withr::local_pdf(NULL)
    seeds <- seq_len(cases[[name]] * as.integer(Sys.getenv("COVCHOL_FUZZ", "1")))
    outcomes <- vapply(seeds, run_case, "", case = get(paste0("fuzz_", name)))
    expect_identical(setdiff(outcomes, c("sound", "refused")), character())
    # Refusing everything would pass the test above.
    expect_gt(mean(outcomes == "sound"), 0.25)
  })
}
