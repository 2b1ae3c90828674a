library(testthat)
library(covchol)

test_check("covchol")
