# The default covchol_qda() against MASS::qda() and MASS::lda(), with few training rows.
#
#   R_LIBS=target/library Rscript bench/classifier.R [--splits=20] [--rows=2] [--seed=1] [--out=DIR]
#
# Each random split trains on `rows` times p rows a class and tests on up to 1,000 others. MASS::qda
# stops on a singular class, so the gain is over the splits that it could fit. The classifier's
# grids were chosen on other splits of these data, which leave out Sonar and the robot.
source("bench/harness.R")
library(covchol)
options(covchol.threads = 1)
settings <- read_arguments(list(splits = 20L, rows = 2, seed = 1L, out = "bench/results"))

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

compare <- function(data) {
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

results <- do.call(rbind, lapply(c(public, simulated), compare))
title <- paste("Test accuracy with", settings$rows, "p training rows a class")
report(cbind(data = rownames(results), round(results, 3)), "classifier", title, settings$out)
gains <- na.omit(results[intersect(names(public), rownames(results)), "gain"])
if (length(gains)) {
  cat(sprintf(
    "\nGain over MASS::qda on %d public data sets: mean %.3f, least %.3f.\n",
    length(gains), mean(gains), min(gains)
  ))
}
