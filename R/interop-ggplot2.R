#' Plots by ggplot2
#'
#' Methods for `ggplot2::autoplot()`, which draw what `plot()` does and return it for more layers.
#'
#' @param object A fit from [covchol()], a path, a bootstrap or a classifier.
#' @param type,standardize,xlim,ylim,log As in [plot.covchol()] and [plot.covchol_path()]. A
#'   bootstrap has the types `"intervals"` and `"frequency"`, and a classifier `"factor"` and
#'   `"covariance"`. Give titles with `ggplot2::labs()`.
#' @param ... Not used.
#' @return A ggplot object.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- covchol(USJudgeRatings)
#' ggplot2::autoplot(fit, "correlation") + ggplot2::labs(title = "Ratings of judges")
#' ggplot2::autoplot(covchol_path(USJudgeRatings, "lasso"), "entries")
#' @exportS3Method ggplot2::autoplot
autoplot.covchol <- function(object, type = NULL, standardize = NULL, # nolint: object_name_linter.
                             ..., xlim = NULL, ylim = NULL, log = NULL) {
  fit <- check_fit(object)
  check_no_dots(...)
  figure <- fit_figure(fit, type, standardize, new_view(xlim = xlim, ylim = ylim, log = log))
  draw <- switch(figure$kind,
    heatmap = function(figure) gg_heatmaps(list(figure$cells), figure$scale, figure$key),
    chart = gg_chart, structure = gg_structure, graph = gg_graph
  )
  draw(figure) + ggplot2::labs(title = figure$main, x = figure$xlab) +
    if (figure$kind != "structure") ggplot2::labs(y = figure$ylab)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_path <- function(object, type = "score", ..., # nolint: object_name_linter.
                                  xlim = NULL, ylim = NULL, log = NULL) {
  fits <- check_path(object, "object")
  check_no_dots(...)
  gg_chart(path_chart(fits, type, new_view(xlim = xlim, ylim = ylim, log = log)))
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_boot <- function(object, type = "intervals", ...) { # nolint: object_name_linter.
  boot <- check_boot(object, "object")
  check_no_dots(...)
  if (check_choice(type, "type", c("intervals", "frequency")) == "frequency") {
    at <- lapply(boot$entries[c("row", "column")], match, boot$fit$order)
    frequency <- boot$entries$frequency * (at$row != at$column)
    cells <- bin_cells(at$row, at$column, frequency, model_labels(boot$fit))
    scale <- list(range = c(0, 1), colours = grDevices::hcl.colors(9L, "YlGnBu", rev = TRUE)[-1L])
    plot <- gg_heatmaps(list(cells), scale, "selection frequency")
    return(plot + ggplot2::labs(x = "Source", y = "Variable"))
  }
  table <- boot_table(boot, most_selected(boot$entries, 30L), rep(1, length(boot$fit$mean)))
  terms <- make.unique(entry_terms(table$row, table$column))
  table$term <- factor(terms, rev(terms))
  ggplot2::ggplot(table, mapping(x = "estimate", y = "term")) +
    ggplot2::geom_vline(xintercept = 0, linetype = 2L, colour = "grey50") +
    ggplot2::geom_segment(mapping(x = "conf.low", xend = "conf.high", yend = "term")) +
    ggplot2::geom_point() +
    ggplot2::labs(
      title = paste0(100 * boot$level, "% bootstrap intervals"), x = "Standardised entry", y = NULL
    )
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_qda <- function(object, type = "factor", ...) { # nolint: object_name_linter.
  classifier <- check_classifier(object, "object")
  check_no_dots(...)
  type <- check_choice(type, "type", c("factor", "covariance"))
  panels <- lapply(classifier$fits, heatmap_cells, type)
  scale <- colour_scale(unlist(lapply(panels, `[[`, "values")))
  gg_heatmaps(panels, scale, if (type == "factor") "standardised entry" else "correlation") +
    ggplot2::facet_wrap("panel") + ggplot2::labs(x = NULL, y = NULL)
}

# Aesthetics from the names of columns.
mapping <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

gg_fill <- function(scale, title, exponent = 0) {
  ticks <- scale_ticks(scale)
  ggplot2::scale_fill_gradientn(
    name = key_title(title, scale, exponent), colours = scale$colours,
    limits = bend(scale$range, scale), breaks = bend(ticks, scale),
    labels = tick_labels(ticks, scale)
  )
}

gg_heatmaps <- function(panels, scale, key) {
  cells <- panels[[1L]]
  names <- make.unique(c(valid_text(as.character(names(panels))), "")[seq_along(panels)])
  tiles <- do.call(rbind, Map(function(cells, name) {
    at <- which(cells$values != 0, arr.ind = TRUE, useNames = FALSE)
    centre <- (at - 0.5) * cells$width + 0.5
    data.frame(
      row = centre[, 1L], column = centre[, 2L], shade = bend(cells$values[at], scale),
      panel = factor(rep(name, nrow(at)), names)
    )
  }, panels, names))
  p <- length(cells$labels)
  at <- if (p <= 20L) seq_len(p) else intersect(pretty(c(1, p), 8L), seq_len(p))
  labels <- short_labels(cells$labels[at])
  ggplot2::ggplot(tiles, mapping(x = "column", y = "row", fill = "shade")) +
    ggplot2::geom_tile(width = cells$width, height = cells$width) +
    gg_fill(scale, key, cells$exponent) +
    ggplot2::scale_x_continuous(breaks = at, labels = labels) +
    ggplot2::scale_y_reverse(breaks = at, labels = labels) +
    ggplot2::coord_fixed(xlim = c(0.5, p + 0.5), ylim = c(p + 0.5, 0.5), expand = FALSE) +
    ggplot2::guides(x = ggplot2::guide_axis(angle = 90)) +
    ggplot2::labs(subtitle = cell_note(cells)) +
    ggplot2::theme(panel.grid = ggplot2::element_blank())
}

gg_marks <- function(marks) {
  level <- is.na(marks$x)
  joined <- marks$line %in% marks$line[duplicated(marks$line, incomparables = NA)]
  line <- mapping(x = "x", y = "y", group = "line")
  coloured <- mapping(x = "x", y = "y", colour = "series", group = "line")
  across <- mapping(yintercept = "y", colour = "series")
  named <- !is.na(marks$series)
  points <- marks[marks$shape != "none" & !level & named, ]
  list(
    ggplot2::geom_line(line, marks[joined & !named, ], colour = background_colour),
    ggplot2::geom_line(coloured, marks[joined & named, ]),
    ggplot2::geom_point(coloured, points, shape = ifelse(points$shape == "cross", 4L, 16L)),
    if (any(level)) ggplot2::geom_hline(across, marks[level, ], linetype = 2L),
    ggplot2::scale_colour_manual(
      name = NULL, values = series_colours(nlevels(marks$series)), limits = levels(marks$series)
    )
  )
}

gg_chart <- function(chart) {
  chosen <- chart$chosen
  ticks <- if (is.character(chart$labels)) chart[c("at", "labels")]
  ggplot2::ggplot() + gg_marks(chart$marks) + list(
    if (length(chosen$rule)) ggplot2::geom_vline(xintercept = chosen$rule, linetype = 3L),
    if (length(chosen$y)) ggplot2::annotate("point", chosen$x, chosen$y, shape = 1L, size = 5),
    if (grepl("x", chart$log)) ggplot2::scale_x_log10(),
    if (grepl("y", chart$log)) ggplot2::scale_y_log10(),
    if (length(ticks)) ggplot2::scale_x_continuous(breaks = ticks$at, labels = ticks$labels),
    if (nlevels(chart$marks$series) == 1L) ggplot2::guides(colour = "none"),
    ggplot2::coord_cartesian(chart$xlim, chart$ylim),
    ggplot2::labs(title = chart$main, subtitle = chosen$label, x = chart$xlab, y = chart$ylab)
  )
}

gg_structure <- function(figure) {
  chart <- figure$directions
  parts <- c(chart$ylab, "Lag")
  plot <- ggplot2::ggplot()
  if (!is.null(chart)) plot <- plot + gg_marks(cbind(chart$marks, part = factor(parts[1L], parts)))
  if (!is.null(figure$band)) {
    band <- cbind(figure$band, part = factor("Lag", parts))
    band[c("low", "high")] <- list(band$lag - 0.5, band$lag + 0.5)
    band$shade <- bend(band$value, figure$scale)
    corners <- mapping(xmin = "from", xmax = "to", ymin = "low", ymax = "high", fill = "shade")
    plot <- plot + ggplot2::geom_rect(corners, band[band$value != 0, ]) +
      gg_fill(figure$scale, "coefficient")
  }
  plot + ggplot2::facet_grid("part ~ .", scales = "free_y", switch = "y") +
    ggplot2::scale_x_continuous(breaks = figure$at, labels = figure$labels) +
    ggplot2::coord_cartesian(figure$xlim, figure$ylim) +
    ggplot2::labs(y = NULL) + ggplot2::theme(strip.placement = "outside")
}

gg_graph <- function(figure) {
  p <- length(figure$labels)
  at <- if (p <= 30L) seq_len(p) else intersect(pretty(c(1, p), 8L), seq_len(p))
  ggplot2::ggplot(figure$arrows) +
    ggplot2::geom_segment(
      mapping(x = "column", xend = "row", colour = "value"),
      y = 1, yend = 0, arrow = ggplot2::arrow(20, ggplot2::unit(2, "mm"))
    ) +
    ggplot2::scale_colour_gradientn(
      name = "standardised entry", colours = diverging_colours(), limits = c(-1, 1) * (1 + 1e-9)
    ) +
    ggplot2::scale_x_continuous(breaks = at, labels = figure$labels[at]) +
    ggplot2::scale_y_continuous(breaks = 0:1, labels = c("Variable", "Source"), limits = 0:1) +
    ggplot2::guides(x = ggplot2::guide_axis(angle = 90)) +
    ggplot2::labs(subtitle = figure$note)
}
