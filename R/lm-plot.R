# Plots of a regression.

# The most coefficient curves that are drawn unasked.
max_coefficient_panels <- 12L

#' @rdname covchol_lm-methods
#' @param type A string: what to draw. `"coefficients"` are, for a curve, those of the unpenalised
#'   terms with their simultaneous bands, and for a number those of each matrix term. `"forecasts"`
#'   are the held-out ones, against the truth. `NULL` means the first for a curve, and for a number
#'   both, or in `autoplot()` the second.
#' @param parm Names or numbers of the unpenalised coefficients to draw. `NULL` means the first
#'   twelve.
#' @param main,xlab,ylab,xlim,ylim Titles and limits, as in [plot.covchol_forecast()].
#' @export
plot.covchol_lm <- function(x, type = NULL, parm = NULL, level = 0.95, main = NULL, ...,
                            xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL) {
  fit <- check_lm(x, "x")
  view <- new_view(main, xlab, ylab, xlim, ylim)
  types <- if (is.null(type)) default_plot_types(fit) else list(type)
  charts <- do.call(c, lapply(types, lm_charts, fit, parm, level, view))
  old <- set_par(...)
  on.exit(graphics::par(old))
  draw_panels(charts, plot_chart)
  invisible(x)
}

#' @rdname covchol_lm-methods
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_lm <- function(object, type = NULL, parm = NULL, # nolint: object_name_linter.
                                level = 0.95, ..., xlim = NULL, ylim = NULL) {
  fit <- check_lm(object)
  if (is.null(type)) type <- utils::tail(default_plot_types(fit), 1L)
  view <- new_view(xlim = xlim, ylim = ylim)
  gg_figure(as_facets(lm_charts(type, fit, parm, level, view), view), ...)
}

default_plot_types <- function(fit) {
  if (!has_coefficient_curves(fit)) {
    return("forecasts")
  }
  c("coefficients", if (!fit$design$is_curve) "forecasts")
}

has_coefficient_curves <- function(fit) {
  if (fit$design$is_curve) length(fit$leverage$free) > 0L else length(fit$penalties) > 0L
}

# A list of the charts of one `type`.
lm_charts <- function(type, fit, parm, level, view) {
  level <- check_number(level, "level", 0, 1, open = TRUE)
  if (check_choice(type, "type", c("coefficients", "forecasts")) == "forecasts") {
    return(list(held_out_chart(fit, view)))
  }
  if (!has_coefficient_curves(fit)) {
    abort("plot", "This fit has no curve of coefficients to draw. Use `type = \"forecasts\"`.")
  }
  if (fit$design$is_curve) band_charts(fit, parm, level, view) else matrix_term_charts(fit, view)
}

band_charts <- function(fit, parm, level, view) {
  columns <- intersect(free_coefficients(fit, parm), fit$leverage$free)
  if (!length(columns)) {
    abort("plot", "The coefficients in `parm` are aliased, so there is nothing to draw.")
  }
  if (is.null(parm)) columns <- utils::head(columns, max_coefficient_panels)
  bands <- coefficient_bands(fit, columns, level)
  lapply(seq_along(columns), function(i) {
    curve_chart(
      bands$estimate[i, ], response_labels(fit), colnames(fit$x)[columns[i]], view,
      band = list(lower = bands$lower[i, ], upper = bands$upper[i, ]),
      zero = fit$design$assign[columns[i]] > 0L,
      note = paste0(100 * level, "% simultaneous band")
    )
  })
}

matrix_term_charts <- function(fit, view) {
  terms <- attr(fit$design$terms, "term.labels")
  lapply(names(fit$penalties), function(term) {
    columns <- which(fit$design$assign == match(term, terms))
    labels <- colnames(fit$x)[columns]
    if (all(startsWith(labels, term))) labels <- substring(labels, nchar(term) + 1L)
    curve_chart(
      fit$coefficients[columns, 1L], column_labels(labels, length(labels)), term, view,
      note = "shrunken by a ridge penalty"
    )
  })
}

# Some `values` on the axis that their `labels` give, with any `band` and a line at `zero`.
curve_chart <- function(values, labels, main, view, band = NULL, zero = TRUE, note = NULL) {
  at <- variable_units(labels)$value
  ticks <- if (is.null(at) || anyNA(at)) variable_ticks(labels)
  if (!is.null(ticks)) at <- seq_along(labels)
  marks <- chart_marks(at, unname(values), "estimate", shape = curve_shape(at))
  if (zero) marks <- rbind(marks, chart_marks(range(at), 0, factor(NA, "estimate"), "zero", "none"))
  areas <- if (!is.null(band)) {
    data.frame(
      x = c(at, rev(at)), y = unname(c(band$lower, rev(band$upper))), group = 1L, fill = "#CFE3F0"
    )
  }
  new_chart(
    marks, view, main, "Variable", "Coefficient", ylim = range(marks$y, areas$y, finite = TRUE),
    at = ticks$at,
    labels = limits_or(ticks$labels, TRUE), areas = areas, note = note
  )
}

held_out_chart <- function(fit, view) {
  cells <- which(!is.na(fit$held_out))
  cells <- cells[evenly_spaced(length(cells), 5000L)]
  truth <- fit$y[cells]
  forecasts <- truth - unname(fit$held_out[cells])
  ends <- range(truth, forecasts)
  marks <- rbind(
    chart_marks(truth, forecasts, "forecast", NA),
    chart_marks(ends, ends, factor(NA, "forecast"), "diagonal", "none")
  )
  new_chart(
    marks, view, "Held-out forecasts", response_label(fit), "Forecast",
    note = paste("root mean squared error", signif(forecast_accuracy(fit)$rmse, 3L))
  )
}

# Several `charts` as the panels of one, each with its own limits unless the `view` gives them.
as_facets <- function(charts, view) {
  if (length(charts) == 1L) {
    return(charts[[1L]])
  }
  titles <- make.unique(vapply(charts, `[[`, "", "main"))
  stack <- function(field) {
    with_panel <- function(part, title) {
      if (!is.null(part)) cbind(part, panel = factor(title, titles))
    }
    do.call(rbind, Map(with_panel, lapply(charts, `[[`, field), titles))
  }
  chart <- charts[[1L]]
  if (length(unique(lapply(charts, `[`, c("at", "labels")))) > 1L) chart$labels <- TRUE
  chart[c("marks", "areas", "main", "xlim", "ylim", "scales")] <-
    list(stack("marks"), stack("areas"), "Coefficients", view$xlim, view$ylim, "free")
  chart
}
