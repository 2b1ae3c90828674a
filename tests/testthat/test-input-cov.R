test_that("a covariance matrix comes back plain, named and exactly symmetric", {
  s <- cov(clean_table())
  expect_identical(check_cov(as.data.frame(s)), s)
  expect_identical(check_cov(`colnames<-`(s, NULL)), s)
  expect_identical(check_cov(2L), matrix(2))
  rounded <- s * (1 + 1e-12 * lower.tri(s))
  expect_identical(check_cov(rounded), t(check_cov(rounded)))
  scale <- c(1e-150, 1, 1e150, 1)
  expect_identical(check_cov(s * outer(scale, scale)), s * outer(scale, scale))
  skip_if_not_installed("Matrix")
  expect_identical(check_cov(Matrix::Matrix(s)), s)
})

test_that("asymmetry is measured, on any scale", {
  s <- matrix(c(4, 1, 1.5, 1), 2)
  expect_refusal(check_cov(s), "cov", "`V1` and `V2` differ by 0.5 \\(0.25.*t\\(cov\\)")
  expect_refusal(check_cov(1e-200 * s), "cov", "not symmetric")
})

test_that("other faults of `cov` are named", {
  s <- cov(clean_table())
  expect_refusal(check_cov(clean_table()), "cov", "square.*30 rows")
  expect_refusal(check_cov(s[4:1, ]), "cov", "different orders")
  expect_refusal(check_cov(replace(s, 5, NA)), "cov", "1 missing or infinite cell.*`b`")
  expect_refusal(check_cov(replace(s, 6, 0)), "cov", "positive.*`b`")
  expect_refusal(check_cov(matrix(c(1e-300, 1e300, 1e300, 1e-300), 2)), "cov", "semi-definite")
})
