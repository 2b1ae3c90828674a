#' Plots by ggplot2
#'
#' Methods for `ggplot2::autoplot()`, which draw what `plot()` does and return it for more layers.
#'
#' @param object A fit from [covchol()], a path, a bootstrap, a classifier, a forecast or outliers.
#'   Or the principal components of a fit, whose variances are drawn.
#' @param type,standardize,xlim,ylim,log,newdata,grouping,rows As in [plot.covchol()],
#'   [plot.covchol_path()], [plot.covchol_boot()], [plot.covchol_qda()] and
#'   [plot.covchol_forecast()], with the same defaults. Give titles with `ggplot2::labs()`.
#' @param ... Not used.
#' @return A ggplot object.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- covchol(USJudgeRatings)
#' ggplot2::autoplot(fit, "correlation") + ggplot2::labs(title = "Ratings of judges")
#' ggplot2::autoplot(covchol_path(USJudgeRatings, "lasso"), "entries")
#' @exportS3Method ggplot2::autoplot
autoplot.covchol <- function(object, type = NULL, standardize = NULL, # nolint: object_name_linter.
                             ..., xlim = NULL, ylim = NULL, log = NULL) {
  view <- new_view(xlim = xlim, ylim = ylim, log = log)
  gg_figure(fit_figure(check_fit(object), type, standardize, view), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_path <- function(object, type = "score", ..., # nolint: object_name_linter.
                                  xlim = NULL, ylim = NULL, log = NULL) {
  view <- new_view(xlim = xlim, ylim = ylim, log = log)
  gg_figure(path_chart(check_path(object, "object"), type, view), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_boot <- function(object, type = NULL, ..., # nolint: object_name_linter.
                                  xlim = NULL, ylim = NULL) {
  view <- new_view(xlim = xlim, ylim = ylim)
  gg_figure(boot_figure(check_boot(object, "object"), type, view), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_qda <- function(object, type = "means", ..., # nolint: object_name_linter.
                                 standardize = NULL, xlim = NULL, ylim = NULL, log = NULL,
                                 newdata = NULL, grouping = NULL) {
  object <- check_classifier(object, "object")
  view <- new_view(xlim = xlim, ylim = ylim, log = log)
  gg_figure(classifier_figure(object, type, standardize, view, newdata, grouping), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_forecast <- function(object, rows = NULL, ..., # nolint: object_name_linter.
                                      xlim = NULL, ylim = NULL) {
  view <- new_view(xlim = xlim, ylim = ylim)
  gg_figure(fan_chart(check_forecast(object, "object"), rows, view), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_outliers <- function(object, rows = NULL, ..., # nolint: object_name_linter.
                                      xlim = NULL, ylim = NULL) {
  gg_figure(outlier_chart(object, rows, new_view(xlim = xlim, ylim = ylim)), ...)
}

#' @rdname autoplot.covchol
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_prcomp <- function(object, ..., # nolint: object_name_linter.
                                    xlim = NULL, ylim = NULL, log = NULL) {
  view <- new_view(xlim = xlim, ylim = ylim, log = log)
  gg_figure(variance_chart(object$sdev^2, view), ...)
}

gg_figure <- function(figure, ...) {
  check_no_dots(...)
  switch(figure$kind,
    heatmap = gg_heatmap, chart = gg_chart, structure = gg_structure, graph = gg_graph
  )(figure)
}

# Aesthetics from the names of columns.
mapping <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

gg_titles <- function(figure) {
  ggplot2::labs(
    title = figure$main, subtitle = c(figure$note, figure$chosen$label), x = figure$xlab,
    y = figure$ylab
  )
}

gg_ticks <- function(at, labels, scale = ggplot2::scale_x_continuous, upright = NULL, ...) {
  if (is.character(labels)) {
    guide <- do.call(ggplot2::guide_axis, c(list(check.overlap = TRUE), angle = 90[upright]))
    scale(breaks = at, labels = labels, minor_breaks = NULL, guide = guide, ...)
  }
}

gg_fill <- function(scale, title) {
  ticks <- scale_ticks(scale)
  ggplot2::scale_fill_gradientn(
    name = title, colours = scale$colours, limits = bend(scale$range, scale),
    breaks = bend(ticks, scale), labels = tick_labels(ticks, scale),
    oob = function(values, range) pmin(pmax(values, range[1L]), range[2L])
  )
}

gg_heatmap <- function(figure) {
  panels <- figure$panels
  names <- make.unique(c(names(panels), "")[seq_along(panels)])
  tiles <- do.call(rbind, Map(function(cells, name) {
    at <- which(cells$values != 0, arr.ind = TRUE, useNames = FALSE)
    centre <- (at - 0.5) * cells$width + 0.5
    data.frame(
      row = centre[, 1L], column = centre[, 2L], shade = bend(cells$values[at], figure$scale),
      panel = factor(rep(name, nrow(at)), names)
    )
  }, panels, names))
  cells <- panels[[1L]]
  p <- length(cells$labels)
  ticks <- variable_ticks(cells$labels, 20L)
  ggplot2::ggplot(tiles, mapping(x = "column", y = "row", fill = "shade")) + list(
    ggplot2::geom_tile(width = cells$width, height = cells$width),
    gg_fill(figure$scale, figure$key), gg_titles(figure),
    gg_ticks(ticks$at, ticks$labels, upright = TRUE),
    gg_ticks(ticks$at, ticks$labels, ggplot2::scale_y_reverse),
    ggplot2::coord_fixed(xlim = c(0.5, p + 0.5), ylim = c(p + 0.5, 0.5), expand = FALSE),
    if (!is.null(names(panels))) ggplot2::facet_wrap("panel"),
    ggplot2::theme(panel.grid = ggplot2::element_blank())
  )
}

gg_marks <- function(marks) {
  level <- is.na(marks$x)
  joined <- marks$line %in% marks$line[duplicated(marks$line, incomparables = NA)]
  named <- !is.na(marks$series)
  series <- levels(marks$series)
  # The first series is drawn last, on top.
  marks$line <- factor(marks$line, unique(marks$line[order(-as.integer(marks$series))]))
  line <- mapping(x = "x", y = "y", group = "line")
  coloured <- mapping(x = "x", y = "y", colour = "series", linetype = "series", group = "line")
  across <- mapping(yintercept = "y", colour = "series")
  points <- marks[marks$shape != "none" & !level & named, ]
  by_series <- function(scale, values) scale(name = NULL, values = values, limits = series)
  list(
    ggplot2::geom_line(line, marks[joined & !named, ], colour = background_colour),
    ggplot2::geom_line(coloured, marks[joined & named, ]),
    ggplot2::geom_point(coloured[1:3], points, shape = ifelse(points$shape == "cross", 4L, 16L)),
    if (any(level)) ggplot2::geom_hline(across, marks[level, ], linetype = 2L),
    by_series(ggplot2::scale_colour_manual, series_colours(length(series))),
    by_series(ggplot2::scale_linetype_manual, series_dashes(length(series)))
  )
}

gg_chart <- function(chart) {
  chosen <- chart$chosen
  areas <- chart$areas
  is_log <- function(axis) grepl(axis, chart$log, fixed = TRUE)
  if (is_log("y") && length(areas)) areas$y <- pmax(areas$y, min(chart$ylim) / 10)
  corners <- mapping(x = "x", y = "y", group = "group", fill = "fill")
  ends <- mapping(x = "x", y = "y", xend = "xend", yend = "yend")
  ggplot2::ggplot() + list(
    if (length(areas)) list(ggplot2::geom_polygon(corners, areas), ggplot2::scale_fill_identity()),
    if (NROW(chart$segments)) ggplot2::geom_segment(ends, chart$segments, colour = "#2F79B5"),
    gg_marks(chart$marks),
    if (length(chosen$rule)) ggplot2::geom_vline(xintercept = chosen$rule, linetype = 3L),
    if (length(chosen$y)) ggplot2::annotate("point", chosen$x, chosen$y, shape = 1L, size = 5),
    if (is_log("x")) ggplot2::scale_x_log10(),
    if (!is_log("x")) gg_ticks(chart$at, chart$labels, upright = chart$upright),
    if (is_log("y")) ggplot2::scale_y_log10(),
    gg_ticks(chart$y_at, chart$y_labels, ggplot2::scale_y_reverse),
    if (nlevels(chart$marks$series) == 1L) ggplot2::guides(colour = "none", linetype = "none"),
    if (!is.null(chart$marks$panel)) {
      ggplot2::facet_wrap("panel", scales = c(chart$scales, "fixed")[1L])
    },
    ggplot2::coord_cartesian(chart$xlim, chart$ylim), gg_titles(chart)
  )
}

gg_structure <- function(figure) {
  chart <- figure$chart
  parts <- factor(c(chart$ylab, "Lag"), c(chart$ylab, "Lag"))
  band <- cbind(figure$band, part = parts[2L], shade = bend(figure$band$value, figure$scale))
  band[c("low", "high")] <- list(band$lag - 0.5, band$lag + 0.5)
  corners <- mapping(xmin = "from", xmax = "to", ymin = "low", ymax = "high", fill = "shade")
  ggplot2::ggplot() + list(
    gg_marks(cbind(chart$marks, part = parts[1L])),
    ggplot2::geom_rect(corners, band[band$value != 0, ]),
    gg_fill(figure$scale, key_title(figure$key, figure$scale)),
    ggplot2::facet_grid("part ~ .", scales = "free_y", switch = "y"),
    gg_ticks(chart$at, chart$labels, upright = chart$upright),
    gg_titles(chart[c("main", "xlab")]),
    ggplot2::coord_cartesian(chart$xlim, figure$ylim), ggplot2::theme(strip.placement = "outside")
  )
}

gg_graph <- function(figure) {
  ticks <- variable_ticks(figure$labels, 30L)
  ggplot2::ggplot(figure$arrows) + list(
    ggplot2::geom_segment(
      mapping(x = "column", xend = "row", colour = "value"),
      y = 1, yend = 0, arrow = ggplot2::arrow(20, ggplot2::unit(2, "mm"))
    ),
    ggplot2::scale_colour_gradientn(
      name = "standardised entry", colours = diverging_colours(), limits = c(-1, 1) * (1 + 1e-9)
    ),
    gg_ticks(ticks$at, ticks$labels, upright = TRUE), gg_titles(figure),
    gg_ticks(0:1, c("Variable", "Source"), ggplot2::scale_y_continuous, limits = 0:1)
  )
}
