# Measures the accuracy of the installed covchol. From the top of the repository, after tools/test:
#
#   R_LIBS=target/library Rscript bench/accuracy.R [options] [sections]
#
# Sections (all by default): laws designs stability methods refit common tables
#   --seed=N     the first seed (1)
#   --out=DIR    where the tables are stored (bench/results)
source("bench/harness.R")
source("tests/testthat/helper-designs.R")
library(covchol)

settings <- read_arguments(list(seed = 1L, out = "bench/results"))
show <- function(table, name, ...) report(table, name, paste0(...), settings$out)

# A row for each seed.
over_seeds <- function(count, measure) {
  rows <- lapply(settings$seed + seq_len(count) - 1L, function(seed) {
    set.seed(seed)
    measure()
  })
  as.data.frame(do.call(rbind, rows))
}

scores <- function(count, make_truth, n = 200, ...) {
  arguments <- list(...)
  over_seeds(count, function() {
    truth <- make_truth()
    estimate <- coef(do.call(covchol, c(list(draw(truth, n)), arguments)))
    c(
      f1 = pattern_f1(truth, estimate), kl = kl_loss(truth, estimate),
      entries = sum(estimate != 0) - nrow(truth)
    )
  })
}

section_laws <- function(count = 20) {
  cases <- expand.grid(p = c(200, 500), rows = c("paper", "uniform"), stringsAsFactors = FALSE)
  means <- mapply(cases$p, cases$rows, FUN = function(p, rows) {
    runs <- scores(count, function() sim_factor(p, rows = rows))
    c(f1 = mean(runs$f1), f1_se = sd(runs$f1) / sqrt(count), kl = mean(runs$kl))
  })
  table <- cbind(cases, t(means))
  show(table, "accuracy-laws", "covchol(x) on sim_factor(p), N = 200, means over ", count, " seeds")
}

section_designs <- function(count = 20) {
  designs <- data.frame(
    truth = c(
      "sparse_factor(200)", "sparse_factor(500)",
      sprintf("fixed_factor(200, \"%s\")", c("ar1", "banded", "dense"))
    ),
    f1_target = c(0.85, 0.8, NA, NA, NA), kl_target = c(2.3, 7, 5.8, 3.2, 24)
  )
  means <- sapply(designs$truth, function(code) {
    colMeans(scores(count, function() eval(str2lang(code))))
  })
  designs$f1 <- ifelse(is.na(designs$f1_target), NA, means["f1", ])
  designs$kl <- means["kl", ]
  designs$met <- designs$kl <= designs$kl_target & !(designs$f1 < designs$f1_target) %in% TRUE
  show(designs, "accuracy-designs", "covchol(x), N = 200, means over ", count, " seeds")
}

section_stability <- function(count = 100) {
  kl <- scores(count, function() sparse_factor(200))$kl
  noise <- scores(count, function() diag(200))$entries
  table <- rbind(
    target("worst KL over the median, sparse_factor(200)", max(kl) / median(kl), at_most = 3),
    target("mean entries on pure noise, of 19,900", mean(noise), at_most = 2),
    target("most entries on pure noise", max(noise), at_most = 20)
  )
  show(table, "accuracy-stability", "covchol(x), p = N = 200, over ", count, " seeds")
}

section_methods <- function(count = 10) {
  cases <- data.frame(
    p = c(rep(200, 8), 500), n = c(rep(200, 8), 100),
    method = c("band", "grad_frob", rep(c("lasso", "grad_lik"), each = 3), "grad_lik"),
    penalty = c(NA, "l1", rep(c("l1", "scaled", "mcp"), 2), "l1")
  )
  means <- lapply(seq_len(nrow(cases)), function(i) {
    case <- cases[i, ]
    arguments <- Filter(Negate(is.na), as.list(case[c("n", "method", "penalty")]))
    colMeans(do.call(scores, c(list(count, function() sparse_factor(case$p)), arguments)))
  })
  table <- cbind(cases, do.call(rbind, means))
  show(table, "accuracy-methods", "Named methods on sparse_factor(p), means over ", count, " seeds")
}

section_refit <- function(count = 5) {
  cases <- expand.grid(
    method = c("lasso", "grad_lik", "grad_frob"), truth = c("sparse", "ar1", "banded", "dense"),
    stringsAsFactors = FALSE
  )
  kl <- function(method, truth, refit) {
    make_truth <- function() if (truth == "sparse") sparse_factor(200) else fixed_factor(200, truth)
    mean(scores(count, make_truth, method = method, refit = refit)$kl)
  }
  cases$kl <- mapply(kl, cases$method, cases$truth, FALSE)
  cases$kl_refit <- mapply(kl, cases$method, cases$truth, TRUE)
  show(cases, "accuracy-refit", "Without and with a refit, p = N = 200, over ", count, " seeds")
}

# The norm is the largest absolute column sum of the error in the covariance.
section_common <- function(count = 5) {
  truth <- fixed_factor(200, "dense")
  cases <- expand.grid(
    free = c(0, 5), method = c("grad_lik", "lasso", "grad_frob"), stringsAsFactors = FALSE
  )
  means <- mapply(cases$free, cases$method, FUN = function(free, method) {
    runs <- over_seeds(count, function() {
      factor <- coef(covchol(draw(truth), method, penalty_factor = 1 * (col(truth) > free)))
      c(norm = norm(tcrossprod(factor) - tcrossprod(truth), "1"), kl = kl_loss(truth, factor))
    })
    c(colMeans(runs), least_norm = min(runs$norm), most_norm = max(runs$norm))
  })
  table <- cbind(cases, t(means))
  show(table, "accuracy-common", "Free leading columns on the dense design, over ", count, " seeds")
}

# None of these was used to set the constants of "auto".
real_tables <- function() {
  load <- function(name, package) {
    loaded <- new.env()
    utils::data(list = name, package = package, envir = loaded)
    loaded[[name]]
  }
  list(
    `pls::gasoline (spectra)` = unclass(load("gasoline", "pls")$NIR),
    `mlbench::Sonar` = load("Sonar", "mlbench")[1:60],
    `mlbench::Vehicle` = load("Vehicle", "mlbench")[1:18],
    `mlbench::Satellite (400 rows)` = load("Satellite", "mlbench")[seq(1, 6400, 16), 1:36],
    `MASS::Boston` = MASS::Boston[-4], mtcars = datasets::mtcars, swiss = datasets::swiss,
    USJudgeRatings = datasets::USJudgeRatings,
    `EuStockMarkets (returns)` = diff(log(datasets::EuStockMarkets)),
    `MASS::SP500 (returns, 20 days a row)` = matrix(MASS::SP500, ncol = 20, byrow = TRUE)
  )
}

held_out_loss <- function(sigma, centred) {
  root <- tryCatch(chol(sigma), error = function(error) NULL)
  if (is.null(root)) {
    return(Inf)
  }
  2 * sum(log(diag(root))) + sum(backsolve(root, t(centred), transpose = TRUE)^2) / nrow(centred)
}

section_tables <- function(count = 20) {
  rows <- lapply(real_tables(), function(x) {
    x <- matrix(as.matrix(x), nrow(x))
    losses <- over_seeds(count, function() {
      train <- sample(nrow(x), nrow(x) %/% 2)
      estimates <- list(
        covchol = coef(suppressMessages(covchol(x[train, ])), type = "covariance"),
        shrinkage = corpcor::cov.shrink(x[train, ], verbose = FALSE),
        sample = stats::cov(x[train, ])
      )
      sapply(estimates, held_out_loss, sweep(x[-train, ], 2, colMeans(x[train, ])))
    })
    peer <- names(which.min(colMeans(losses[-1])))
    excess <- (losses$covchol - losses[[peer]]) / ncol(x)
    data.frame(
      rows = nrow(x) %/% 2, p = ncol(x), better_peer = peer, excess = mean(excess),
      worst_split = max(excess), met = mean(excess) <= 0.1
    )
  })
  show(
    cbind(table = names(rows), do.call(rbind, unname(rows))), "accuracy-tables",
    "Held-out loss of covchol(x) less that of the better peer, over p; ", count, " random halves"
  )
}

run_sections(settings$sections, list(
  laws = section_laws, designs = section_designs, stability = section_stability,
  methods = section_methods, refit = section_refit, common = section_common, tables = section_tables
))
