# The default covchol_qda() against other classifiers, on one thread.
#
#   R_LIBS=target/library Rscript bench/classifier.R [curves] [paper] [mass] [--real=DIR]
#     [--robot=FILE] [--sets=REGEX] [--seed=1] [--splits=20] [--rows=2] [--out=DIR]
#
# curves  The sets in DIR/classes, split by split_classes(), against four peers, and with a
#         fifth of the training cells missing. Times are CPU time.
# paper   Sonar by leave-one-out, and the robot by its halves if its file is given.
# mass    Few rows against MASS::qda() and MASS::lda(). Each random split trains on `rows` times p
#         rows a class and tests on up to 1,000 others. MASS::qda stops on a singular class, so the
#         gain is over the splits that it could fit.
#
# The classifier was designed on other splits of most of these data, which leave out the robot.
source("bench/harness.R")
source("bench/real-data.R")
source("bench/real-peers.R")
source("inst/experiments/robot-data.R")
library(covchol)
options(covchol.threads = 1)
settings <- read_arguments(list(
  real = "", robot = "", sets = "", seed = 1L, splits = 20L, rows = 2, out = "bench/results"
))

# nolint start: object_usage_linter. The sourced scripts define the helpers.
cpu_time <- function(code) sum(system.time(code)[c("user.self", "sys.self")])

on_curves <- function(file) {
  data <- split_classes(readRDS(file), settings$seed)
  accuracy <- function(predicted) mean(as.character(predicted) == data$new_y)
  seconds <- cpu_time(ours <- predict(covchol_qda(data$x, data$y), data$new_x))
  svm_seconds <- cpu_time(classifiers$svm(data$x, data$y, data$new_x))
  gappy <- with_gaps(data$x, "random", settings$seed)
  gappy <- predict(covchol_qda(gappy, data$y, na = "em"), data$new_x)
  theirs <- lapply(classifiers, function(peer) accuracy(peer(data$x, data$y, data$new_x)))
  data.frame(
    data = sub("[.]rds$", "", basename(file)), rows = nrow(data$x), p = ncol(data$x),
    classes = nlevels(data$y), covchol = accuracy(ours$class),
    confidence = mean(apply(ours$posterior, 1, max)), gaps = accuracy(gappy$class),
    gaps_confidence = mean(apply(gappy$posterior, 1, max)), theirs, seconds,
    times_svm = seconds / svm_seconds
  )
}

curves <- function() {
  files <- list.files(file.path(settings$real, "classes"), settings$sets, full.names = TRUE)
  if (!length(files)) {
    return(message("Skipped the curves: give their folder with --real=DIR."))
  }
  # The first call of each also loads its code.
  invisible(on_curves(files[1L]))
  results <- do.call(rbind, lapply(files, on_curves))
  report(results, "classifier-curves", "Test accuracy on real curves", settings$out)
  theirs <- results[names(classifiers)]
  behind <- apply(theirs, 1, max) - results$covchol
  gaps <- abs(results$confidence - results$covchol)
  noise <- lapply(settings$seed + 0:19, function(seed) {
    set.seed(seed)
    fit <- covchol_qda(matrix(rnorm(4000), 40), gl(2, 20))
    apply(predict(fit, matrix(rnorm(50000), 500))$posterior, 1, max)
  })
  figures <- c(
    "mean accuracy" = mean(results$covchol), "that of the best peer" = max(colMeans(theirs)),
    "most behind the best peer of a set" = max(behind), "mean |confidence - accuracy|" = mean(gaps),
    "wins against the linear svm" = sum(results$covchol > results$linear_svm),
    "losses" = sum(results$covchol < results$linear_svm),
    "mean accuracy with gaps" = mean(results$gaps),
    "mean |confidence - accuracy| with gaps" = mean(abs(results$gaps_confidence - results$gaps)),
    "time over that of svm" = geometric_mean(results$times_svm),
    "mean confidence on noise" = mean(unlist(noise)),
    "share of posteriors above 0.99 on noise" = mean(unlist(noise) > 0.99)
  )
  report_figures(figures, "classifier-summary", "Over the sets", settings$out)
}

paper <- function() {
  sonar <- from_mlbench("Sonar", 1:60, "Class")
  left_out <- covchol_qda(sonar$x, sonar$class, CV = TRUE)$class
  results <- data.frame(data = "Sonar", accuracy = mean(left_out == sonar$class))
  if (nzchar(settings$robot)) {
    robot <- read_robot(settings$robot)
    train <- seq_len(nrow(robot$x) %/% 2)
    predicted <- predict(covchol_qda(robot$x[train, ], robot$class[train]), robot$x[-train, ])
    results[2, ] <- list("robot", mean(predicted$class == robot$class[-train]))
  }
  report(results, "classifier-paper", "The paper's two studies", settings$out)
}

from_mlbench <- function(name, columns, class) {
  table <- get(data(list = name, package = "mlbench", envir = environment()))
  list(x = table[columns], class = table[[class]])
}

two_gaussians <- function(first, second, shift) {
  mean <- shift * rnorm(nrow(first)) / sqrt(nrow(first))
  list(
    x = rbind(sim_gaussian(1000, first), sweep(sim_gaussian(1000, second), 2, mean, "+")),
    class = gl(2, 1000)
  )
}

perturbed <- function(factor, spread) factor * exp(spread * rnorm(length(factor)))

against_mass <- function(data) {
  complete <- complete.cases(data[[1]])
  x <- as.matrix(data[[1]])[complete, ]
  size <- max(3, round(settings$rows * ncol(x)))
  class <- factor(data[[2]][complete])
  class <- factor(class, levels(class)[table(class) > size])
  if (nlevels(class) < 2) {
    return(NULL)
  }
  accuracies <- vapply(settings$seed + seq_len(settings$splits) - 1L, function(seed) {
    set.seed(seed)
    train <- unlist(lapply(split(seq_along(class), class), sample, size))
    test <- head(sample(setdiff(which(!is.na(class)), train)), 1000)
    accuracy <- function(fit) mean(predict(fit, x[test, ])$class == class[test])
    peer <- function(classifier) {
      tryCatch(accuracy(suppressWarnings(classifier(x[train, ], class[train]))), error = \(e) NA)
    }
    c(accuracy(covchol_qda(x[train, ], class[train])), peer(MASS::qda), peer(MASS::lda))
  }, numeric(3))
  gains <- na.omit(accuracies[1, ] - accuracies[2, ])
  data.frame(
    p = ncol(x), classes = nlevels(class), covchol = mean(accuracies[1, ]),
    qda = mean(accuracies[2, ], na.rm = TRUE), lda = mean(accuracies[3, ], na.rm = TRUE),
    qda_fits = length(gains), gain = mean(gains), gain_se = sd(gains) / sqrt(length(gains))
  )
}

mass <- function() {
  set.seed(1)
  sparse <- sim_factor(80)
  banded <- t(chol(sim_covariance(60, "banded")))
  public <- list(
    iris = list(iris[1:4], iris$Species),
    crabs = list(MASS::crabs[4:8], paste(MASS::crabs$sp, MASS::crabs$sex)),
    biopsy = list(MASS::biopsy[2:10], MASS::biopsy$class),
    Boston = list(MASS::Boston[c(1, 3, 5:8, 10:13)], MASS::Boston$medv > 21),
    synth = list(MASS::synth.te[1:2], MASS::synth.te$yc),
    Glass = from_mlbench("Glass", 1:9, "Type"),
    Ionosphere = from_mlbench("Ionosphere", 3:34, "Class"),
    Letters = from_mlbench("LetterRecognition", 2:17, "lettr"),
    Pima = from_mlbench("PimaIndiansDiabetes", 1:8, "diabetes"),
    Satellite = from_mlbench("Satellite", 1:36, "classes"),
    Vehicle = from_mlbench("Vehicle", 1:18, "Class"),
    Vowel = from_mlbench("Vowel", 2:10, "Class")
  )
  simulated <- list(
    waveform = mlbench::mlbench.waveform(1500),
    ringnorm = mlbench::mlbench.ringnorm(1000),
    sparse = two_gaussians(sparse, perturbed(sparse, 0.1), 0.3),
    banded = two_gaussians(banded, perturbed(banded, 0.15), 0.7)
  )
  results <- do.call(rbind, lapply(c(public, simulated), against_mass))
  title <- paste("Test accuracy with", settings$rows, "p training rows a class")
  report(cbind(data = rownames(results), round(results, 3)), "classifier", title, settings$out)
  gains <- na.omit(results[intersect(names(public), rownames(results)), "gain"])
  if (length(gains)) {
    cat(sprintf(
      "\nGain over MASS::qda on %d public data sets: mean %.3f, least %.3f.\n",
      length(gains), mean(gains), min(gains)
    ))
  }
}
# nolint end

run_sections(settings$sections, list(curves = curves, paper = paper, mass = mass))
