# The figures and tables that the vignettes share.

# Okabe and Ito's colours, which stay apart under colour blindness.
method_colours <- c(
  band = "#009E73", grad_frob = "#E69F00", grad_lik = "#0072B2", lasso = "#CC79A7", auto = "black"
)
method_symbols <- c(band = 15, grad_frob = 17, grad_lik = 16, lasso = 18, auto = 1)

stored <- function(file) {
  path <- system.file("experiments", "results", file, package = "covchol", mustWork = TRUE)
  table <- if (endsWith(file, ".csv")) utils::read.csv(path) else readRDS(path)
  table[order(match(table$method, names(method_colours))), ]
}

# Panels in a grid, with a title over each column and beside each row, and a strip for a key below.
# `panel(row, column)` draws one panel, and `key()` the strip.
panel_grid <- function(rows, columns, panel, key, margins, key_height = 1) {
  old <- graphics::par(no.readonly = TRUE)
  on.exit(graphics::par(old))
  count <- length(rows) * length(columns)
  graphics::layout(
    rbind(matrix(seq_len(count), length(rows), byrow = TRUE), count + 1),
    heights = c(rep(1, length(rows)), graphics::lcm(key_height))
  )
  graphics::par(
    cex = 0.8, mar = margins, oma = c(0, 1.4, 1.4, 0.3), mgp = c(1.4, 0.35, 0), tcl = -0.2, las = 1
  )
  for (row in rows) {
    for (column in columns) {
      panel(row, column)
      if (row == rows[1]) graphics::mtext(column, 3, 0.4, cex = 0.85, font = 2)
      if (column == columns[1]) graphics::mtext(row, 2, margins[2] + 0.1, cex = 0.85, las = 0)
    }
  }
  graphics::par(mar = c(0, 0, 0, 0))
  key()
}

# `matrices[[row]][[column]]` on one scale, with zeros blank. The scale is in square roots, so that
# small entries show beside large ones.
heatmap_grid <- function(matrices) {
  limit <- max(abs(unlist(matrices)))
  colours <- grDevices::hcl.colors(103, "RdBu", rev = TRUE)[-(51:53)]
  shade <- function(values) sign(values) * sqrt(abs(values) / limit)
  panel <- function(row, column) {
    values <- matrices[[row]][[column]]
    p <- nrow(values)
    graphics::image(
      seq_len(p), seq_len(p), t(shade(replace(values, values == 0, NA))),
      zlim = c(-1, 1), ylim = c(p + 0.5, 0.5), col = colours, axes = FALSE, ann = FALSE,
      useRaster = TRUE
    )
    graphics::box(col = "grey60")
    ticks <- c(1, p %/% 2, p)
    if (column == names(matrices[[1]])[1]) graphics::axis(2, ticks, col = "grey60", cex.axis = 0.8)
    if (row == rev(names(matrices))[1]) graphics::axis(1, ticks, col = "grey60", cex.axis = 0.8)
  }
  key <- function() {
    graphics::plot.new()
    graphics::plot.window(c(-1.8, 1.8), c(0, 1))
    edges <- seq(-1, 1, length.out = length(colours) + 1)
    graphics::rect(edges[-1], 0.45, edges[-length(edges)], 0.7, col = colours, border = NA)
    ticks <- c(-1, -0.25, 0, 0.25, 1) * limit
    graphics::text(shade(ticks), 0.2, signif(ticks, 2), cex = 0.9)
  }
  panel_grid(names(matrices), names(matrices[[1]]), panel, key, c(0.7, 1.5, 0.2, 0), 1.3)
}

method_key <- function(methods) {
  graphics::plot.new()
  graphics::legend(
    "center", methods,
    col = method_colours[methods], pch = method_symbols[methods], lty = 1, horiz = TRUE, bty = "n",
    text.width = 1.3 * max(graphics::strwidth(methods))
  )
}

# The eigenvalues of each `factors[[way]][[class]][[method]]`'s covariance, largest first.
scree_grid <- function(factors) {
  spectra <- rapply(factors, function(factor) svd(factor, 0, 0)$d^2, how = "list")
  limits <- pmax(range(unlist(spectra)), 1e-8 * max(unlist(spectra)))
  panel <- function(way, class) {
    values <- do.call(cbind, spectra[[way]][[class]])
    graphics::matplot(
      log10(values),
      type = "o", lty = 1, col = method_colours[colnames(values)], cex = 0.5, bty = "l",
      pch = method_symbols[colnames(values)], ylim = log10(limits), xlab = "rank",
      ylab = if (class == names(spectra[[1]])[1]) "log10 eigenvalue" else ""
    )
  }
  methods <- unique(unlist(lapply(spectra, function(way) names(way[[1]]))))
  key <- function() method_key(methods)
  panel_grid(names(spectra), names(spectra[[1]]), panel, key, c(2.5, 2.5, 0.4, 0.2))
}

way_labels <- c(published = "As published", package = "As the package does it")

# One measure against p, with a row for each way and a column for each design. Bars are one standard
# error. A point above `limits` is drawn as a triangle on the edge.
simulation_grid <- function(results, measure, label, limits = range(results[[measure]])) {
  results$way <- way_labels[results$way]
  panel <- function(way, design) {
    graphics::plot(
      range(results$p), limits,
      type = "n", log = "x", xaxt = "n", bty = "l", xlab = "p", ylab = ""
    )
    if (design == results$design[1]) graphics::title(ylab = label, line = 2.2)
    graphics::axis(1, unique(results$p), cex.axis = 0.85, gap.axis = 0.1)
    graphics::grid(NA, NULL, "grey92", 1)
    cell <- results[results$way == way & results$design == design, ]
    for (line in split(cell, cell$method)) {
      line <- line[order(line$p), ]
      method <- line$method[1]
      colour <- method_colours[method]
      # A small shift keeps equal values from hiding each other.
      p <- line$p * 1.025^(match(method, names(method_colours)) - 3)
      value <- line[[measure]]
      shown <- value <= limits[2]
      error <- line[[paste0(measure, "_se")]]
      graphics::lines(p, pmin(value, limits[2]), col = colour)
      graphics::points(
        p, pmin(value, limits[2]),
        col = colour, pch = ifelse(shown, method_symbols[method], 2)
      )
      if (!is.null(error)) {
        graphics::segments(ifelse(shown, p, NA), value - error, y1 = value + error, col = colour)
      }
    }
  }
  key <- function() method_key(unique(results$method))
  panel_grid(unique(results$way), unique(results$design), panel, key, c(2.5, 3.2, 0.4, 0.2))
}

# The paper's table layout, a column for each method, averaged over seeds. `printed` has the paper's
# own values in the same layout, which are shown in brackets.
classification_table <- function(results, classes, printed = NULL) {
  measures <- c(paste0(c("tnr.", "f1."), rep(classes, each = 2)), "accuracy")
  methods <- factor(results$method, unique(results$method))
  values <- vapply(split(results[measures], methods), colMeans, numeric(length(measures)))
  cells <- sprintf(ifelse(row(values) == nrow(values), "**%.3f**", "%.2f"), values)
  if (!is.null(printed)) cells <- sprintf("%s (%.2f)", cells, printed[, colnames(values)])
  labels <- c(paste0(c("TNR, ", "F1, "), rep(classes, each = 2)), "Accuracy")
  knitr::kable(matrix(cells, nrow(values), dimnames = list(labels, colnames(values))), align = "r")
}

standard_error <- function(values) stats::sd(values) / sqrt(length(values))

# A row for each way, method, design and p, with the mean and standard error of each measure.
summarise_runs <- function(runs) {
  cells <- split(runs, runs[c("p", "method", "design", "way")], drop = TRUE)
  table <- do.call(rbind, lapply(cells, function(cell) {
    measures <- list(
      f1 = cell$f1, log_norm = log(cell$norm), log_kl = log10(cell$kl),
      log_seconds = log10(pmax(cell$seconds, 1e-3))
    )
    errors <- stats::setNames(lapply(measures, standard_error), paste0(names(measures), "_se"))
    data.frame(
      cell[1, c("way", "method", "design", "p")],
      repetitions = nrow(cell), lapply(measures, mean), errors
    )
  }))
  table[order(match(table$way, names(way_labels))), ]
}

# Whether `method` is better than `rival` in each cell of `runs`: 1, -1, or 0 if their paired
# difference is not significant at 5%. Both saw the same data sets.
paired_wins <- function(runs, method, rival, measure) {
  keys <- c("way", "design", "p", "repetition")
  pairs <- merge(runs[runs$method == method, ], runs[runs$method == rival, ], keys)
  values <- pairs[paste0(measure, c(".x", ".y"))]
  if (measure != "f1") values <- -log(pmax(as.matrix(values), 1e-3))
  gain <- values[, 1] - values[, 2]
  vapply(split(gain, pairs[c("design", "p")], drop = TRUE), function(gain) {
    clear <- length(gain) > 1 &&
      abs(mean(gain)) > stats::qt(0.975, length(gain) - 1) * standard_error(gain)
    if (isTRUE(clear)) sign(mean(gain)) else 0
  }, 0)
}

# The verdict on the claim that each method of `better` beats each of `worse`, with its counts.
verdict <- function(runs, better, worse, measure) {
  pairs <- expand.grid(better, worse, stringsAsFactors = FALSE)
  wins <- unlist(Map(paired_wins, list(runs), pairs[[1]], pairs[[2]], measure))
  pro <- sum(wins > 0)
  con <- sum(wins < 0)
  word <- if (pro + con == 0) "Open" else if (pro >= 3 * con) "Holds" else "Mixed"
  if (con > 0 && con >= 3 * pro) word <- "Fails"
  sprintf("**%s** (%d for, %d against, %d close)", word, pro, con, sum(wins == 0))
}
