# The steps of ?"covchol-default", in dense algebra.

local_means <- function(values, decay) {
  weights <- decay^abs(outer(seq_along(values), seq_along(values), "-"))
  drop(weights %*% values) / rowSums(weights)
}

dense_band <- function(s, member) {
  p <- ncol(s)
  s <- (1 - member$shrink) * s + member$shrink * diag(p)
  far <- setdiff(c(member$far_lag_1, member$far_lag_2), 0)
  far <- unlist(lapply(far, function(lag) (lag - min(member$k, 1)):(lag + member$k)))
  lags <- sort(unique(c(seq_len(member$k), far)))
  w <- diag(p)
  for (i in seq_len(p)) {
    before <- i - lags[lags < i]
    if (length(before)) w[i, before] <- -solve(s[before, before], s[before, i])
  }
  alike <- split(seq_len(p), vapply(seq_len(p), function(i) sum(lags < i), 0))
  for (rows in alike) {
    for (lag in lags[lags < rows[1]]) {
      at <- cbind(rows, rows - lag)
      w[at] <- local_means(w[at], member$coefficient_decay)
    }
  }
  variances <- diag(w %*% s %*% t(w))
  for (rows in alike) {
    variances[rows] <- exp(local_means(log(variances[rows]), member$variance_decay))
  }
  w / sqrt(variances)
}

held_out_variances <- function(x, folds, member) {
  r <- seq_len(member$rank)
  along <- total <- 0
  for (fold in unique(folds)) {
    training <- x[folds != fold, ]
    z <- scale(x[folds == fold, ], colMeans(training), sqrt(diag(ml_cov(training))))
    w <- dense_band(cor(training), member)
    u <- eigen(w %*% cor(training) %*% t(w), symmetric = TRUE)$vectors[, r, drop = FALSE]
    along <- along + colSums((z %*% t(w) %*% u)^2) / nrow(x)
    total <- total + sum((z %*% t(w))^2) / nrow(x)
  }
  falling <- if (member$rank) -isoreg(-along)$yf
  c(falling, rep((total - sum(along)) / (ncol(x) - member$rank), ncol(x) - member$rank))
}

dense_member <- function(x, folds, member) {
  w <- dense_band(cor(x), member)
  spectrum <- eigen(w %*% cor(x) %*% t(w), symmetric = TRUE)
  v <- held_out_variances(x, folds, member)
  m <- min(max(mean(spectrum$values / v), 0.1), 1)
  ratios <- ifelse(seq_along(v) <= member$rank, pmin(pmax(spectrum$values / v, m), 1), m)
  middle <- spectrum$vectors %*% (v * ratios^0.1 * t(spectrum$vectors))
  solve(w, t(solve(w, middle)))
}

dense_default <- function(x, folds, members) {
  n <- nrow(x)
  p <- ncol(x)
  precisions <- lapply(split(members, seq_len(nrow(members))), function(member) {
    member$weight * solve(dense_member(x, folds, member))
  })
  sigma <- solve(Reduce(`+`, precisions))
  spectrum <- eigen(cor(x), symmetric = TRUE)
  count <- min(16, p %/% 2, ceiling(min(n - 1, p) / 2))
  lambda <- spectrum$values[seq_len(count)]
  rest <- p - sum(head(lambda, 8))
  tolerance <- (0.04 * (p^2 + sum(lambda^2)) + rest^2 / 2) / n
  for (a in seq_len(count)) {
    q <- spectrum$vectors[, a]
    c <- drop(sigma %*% q)
    misfit <- 2 * sum((c - lambda[a] * q)^2) - (sum(q * c) - lambda[a])^2
    share <- max(0, 1 - sqrt(tolerance / misfit))
    sigma <- sigma + share * (lambda[a] * tcrossprod(q) - tcrossprod(c) / sum(q * c))
  }
  if (lambda[1] > 4 * (1 + sqrt(p / n))^2 * (p - lambda[1]) / (p - 1)) {
    q <- spectrum$vectors[, 1]
    c <- drop(sigma %*% q)
    sigma <- sigma + (lambda[1] - sum(q * c)) * tcrossprod(c) / sum(q * c)^2
  }
  sigma * tcrossprod(sqrt(diag(ml_cov(x))))
}

test_that("the default is what its help page says", {
  withr::local_seed(1)
  channel <- ar(40, 30, 0.8)
  tables <- list(
    wide = ar(30, 50, 0.9) + rnorm(30) %o% sin(1:50 / 5),
    tall = ar(120, 20, 0.7) + 2 * rnorm(120) %o% cos(1:20 / 3),
    channels = cbind(channel, channel + ar(40, 30, 0.8) / 2),
    unordered = matrix(rnorm(50 * 3), 50) %*% matrix(rnorm(3 * 24), 3) + rnorm(50 * 24)
  )
  all <- NULL
  for (x in tables) {
    folds <- sample(rep_len(1:5, nrow(x)))
    fit <- covchol(x, folds = folds)
    expected <- dense_default(x, folds, fit$members)
    expect_equal(unname(coef(fit, "covariance")), expected, tolerance = 1e-8)
    expect_equal(sum(fit$members$weight), 1)
    all <- rbind(all, fit$members)
  }
  # Each part of the definition has been used.
  expect_true(all(vapply(all[names(all) != "far_lag_2"], function(used) any(used > 0), NA)))
  expect_gt(nrow(all), length(tables))
})

test_that("print(), the path and the fields tell one story", {
  fit <- covchol(volcano)
  best <- fit$members[1, ]
  expect_equal(unclass(fit)[c("k", "shrink", "rank")], as.list(best[c("k", "shrink", "rank")]))
  expect_equal(
    fit$path[fit$chosen, c("k", "rank", "weight")], best[c("k", "rank", "weight")],
    ignore_attr = TRUE
  )
  expect_equal(fit$path$weight[fit$path$weight > 0], fit$members$weight)
  printed <- gsub("\\s+", " ", paste(capture.output(print(fit)), collapse = " "))
  expect_match(printed, paste("average of", nrow(fit$members)))
  expect_match(printed, paste0("best member has k = ", fit$k, ",.* rank = ", fit$rank, ","))
})

test_that("columns whose order means nothing get no lags", {
  withr::local_seed(2)
  fit <- covchol(matrix(rnorm(80 * 2), 80) %*% matrix(rnorm(2 * 40), 2) + rnorm(80 * 40))
  expect_identical(fit$model$lags, 0)
  expect_false(any(grepl("lag|band|regress", capture.output(print(summary(fit))))))
})

test_that("a clear first eigenvalue is the sample's, however wide the curves", {
  withr::local_seed(1)
  at <- seq(0, 1, length = 1500)
  shapes <- cbind(rbind(sin(2 * pi * at), at), rbind(at^2, cos(2 * pi * at)))
  x <- matrix(rnorm(40), 20) %*% shapes + rnorm(20 * 3000, 0, 0.05)
  first <- prcomp(covchol(x), rank. = 1)$sdev^2
  expect_equal(first, prcomp(x, rank. = 1)$sdev[1]^2 * 19 / 20, tolerance = 0.2)
})

test_that("the chance components of an autoregression are not taken as real", {
  withr::local_seed(3)
  truth <- fixed_factor(100, "ar1")
  x <- draw(truth)
  error <- function(sigma) norm(sigma - tcrossprod(truth), "2")
  # Two coefficients a variable err far less than a whole matrix does.
  expect_lt(error(coef(covchol(x), "covariance")), error(cov(x)) / 3)
})

test_that("with very many rows the default is as good as the sample covariance", {
  withr::local_seed(1)
  z <- matrix(rnorm(1600), 40)
  truth <- diag(40) + 0.15 * (z + t(z)) / sqrt(80)
  for (n in 10^(4:7)) {
    s <- rWishart(1, n, truth)[, , 1] / n
    loss <- function(factor) kl_loss(t(chol(truth)), factor)
    expect_lt(loss(coef(covchol(cov = s, n = n))), 1.3 * loss(t(chol(s))))
  }
})

test_that("one column keeps about its variance", {
  withr::local_seed(1)
  ratios <- replicate(20, {
    x <- cbind(rnorm(30))
    c(coef(covchol(x, "ar_lowrank"), "covariance") / var(x))
  })
  # A new row is further from the mean of 24 rows, and in their units, by 25 / 21 at most.
  expect_lt(mean(ratios), 25 / 21)
})
