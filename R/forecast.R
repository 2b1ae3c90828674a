#' Plot or tabulate forecasts
#'
#' Methods for the result of [predict.covchol()] with an `interval`. `print()` lists the first
#' forecasts. `plot()` draws a fan chart for each row: its observed cells, its forecasts and its
#' limits. Within the limits for single cells it draws those of 80% and 50%, and within a
#' simultaneous band those for single cells. If the limits have been transformed since, only they
#' are drawn.
#'
#' @param x A forecast.
#' @param rows Counts or row names: the rows to draw. `NULL` means the first six that have a gap.
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels.
#' @param xlim,ylim Two numbers: the range of an axis. The variables stand at the times or
#'   wavelengths in their names, or if they have none at 1, 2, and so on.
#' @param digits A count: the significant digits to show.
#' @param max_cells A number: the most forecasts to list, or `Inf` for all.
#' @param row.names,optional As in [as.data.frame()].
#' @param ... For `plot()`, named graphical parameters for [par()].
#' @return `as.data.frame()` has a row for each cell, by row and then in the model's order: `row`
#'   (its name or number), `variable` (a factor), `at` (where the plot puts it), `observed`, `fit`,
#'   `lwr`, `upr` and any `se.fit`. The others return `x`, invisibly.
#' @examples
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' forecast <- predict(covchol(years[1:18, ]), years[19:20, 1:6], interval = "prediction")
#' plot(forecast, ylab = "Degrees Fahrenheit")
#' subset(as.data.frame(forecast), !observed)
#' @name covchol_forecast
#' @export
plot.covchol_forecast <- function(x, rows = NULL, main = NULL, ..., xlab = NULL, ylab = NULL,
                                  xlim = NULL, ylim = NULL) {
  draw_figure(fan_chart(check_forecast(x), rows, new_view(main, xlab, ylab, xlim, ylim)), ...)
  invisible(x)
}

#' @rdname covchol_forecast
#' @export
as.data.frame.covchol_forecast <- function(x, row.names = NULL, # nolint: object_name_linter.
                                           optional = FALSE, ...) {
  as.data.frame(forecast_table(check_forecast(x), seq_len(nrow(x$fit))), row.names = row.names)
}

#' @rdname covchol_forecast
#' @export
print.covchol_forecast <- function(x, digits = 4L, max_cells = 12L, ...) {
  gaps <- rowSums(!attr(check_forecast(x), "observed"))
  max_cells <- check_number(max_cells, "max_cells", min = 0, whole = TRUE, infinite = TRUE)
  writeLines(strwrap(paste0(
    "Forecasts of ", count_of(sum(gaps), "cell"), " in ", count_of(length(gaps), "row"), ", with ",
    describe_limits(x)
  )))
  rows <- which(gaps > 0 & cumsum(gaps) - gaps < max_cells)
  if (length(rows)) {
    table <- forecast_table(x, rows)
    table <- table[!table$observed, setdiff(names(table), c("at", "observed"))]
    print(
      table[seq_len(min(nrow(table), max_cells)), ], digits = check_digits(digits),
      row.names = FALSE
    )
  }
  if (sum(gaps) > max_cells) {
    cat(
      "... and", format(sum(gaps) - max_cells, big.mark = ","),
      "more. See $fit, $lwr and $upr, or as.data.frame().\n"
    )
  }
  writeLines(strwrap(attr(x, "note")))
  invisible(x)
}

describe_limits <- function(forecast) {
  holding <- if (isTRUE(attr(forecast, "simultaneous"))) "all of a row's at once" else "each cell"
  paste0(100 * attr(forecast, "level"), "% limits for ", holding)
}

check_forecast <- function(forecast, arg = "x") {
  shape <- dim(attr(forecast, "observed"))
  for (field in c("fit", "lwr", "upr")) {
    if (is.null(shape) || !identical(dim(forecast[[field]]), shape)) abort_damaged(arg, field)
  }
  forecast
}

forecast_labels <- function(forecast) {
  column_labels(colnames(forecast$fit), ncol(forecast$fit))[attr(forecast, "order")]
}

# The variables' own units, or NULL unless all have them.
forecast_units <- function(forecast) {
  values <- variable_units(forecast_labels(forecast))$value
  if (!anyNA(values)) values
}

forecast_table <- function(forecast, rows) {
  labels <- make.unique(forecast_labels(forecast))
  cells <- function(part) c(t(part[rows, attr(forecast, "order"), drop = FALSE]))
  names <- if (is.null(rownames(forecast$fit))) rows else rownames(forecast$fit)[rows]
  parts <- forecast[intersect(c("fit", "lwr", "upr", "se.fit"), names(forecast))]
  data.frame(
    row = rep(names, each = length(labels)), variable = rep(factor(labels, labels), length(rows)),
    at = rep(limits_or(forecast_units(forecast), seq_along(labels)), length(rows)),
    observed = cells(attr(forecast, "observed")), lapply(parts, cells)
  )
}

rows_to_draw <- function(forecast, rows) {
  count <- nrow(forecast$fit)
  if (!count) abort("plot", "The forecast has no rows to draw.")
  if (is.null(rows)) {
    open <- which(rowSums(!attr(forecast, "observed")) > 0)
    return(utils::head(if (length(open)) open else seq_len(count), 6L))
  }
  if (!is.character(rows)) {
    return(check_count(rows, "rows", min = 1L, max = count, several = TRUE))
  }
  numbers <- match(rows, rownames(forecast$fit))
  if (anyNA(numbers) || !length(numbers)) refuse("rows", "the names or numbers of rows", rows)
  numbers
}

fan_chart <- function(forecast, rows, view) {
  rows <- rows_to_draw(forecast, rows)
  cells <- forecast_table(forecast, rows)
  p <- nlevels(cells$variable)
  names <- make.unique(valid_text(paste("row", cells$row[p * seq_along(rows)])))
  cells$panel <- factor(rep(names, each = p), names)
  level <- attr(forecast, "level")
  symmetric <- isTRUE(all.equal(cells$upr - cells$fit, cells$fit - cells$lwr))
  levels <- c(level, if (symmetric) attr(forecast, "inner_levels"))
  areas <- lapply(seq_along(levels), function(i) {
    share <- if (i > 1L) rep(attr(forecast, "inner_shares")[rows, i - 1L], each = p) else 1
    edge <- function(limit) cells$fit + share * (limit - cells$fit)
    data.frame(
      x = c(cells$at, rev(cells$at)), y = c(edge(cells$lwr), rev(edge(cells$upr))), group = i,
      fill = c("#FBE3D2", "#F7C9A8", "#F2AC7B")[i], panel = c(cells$panel, rev(cells$panel))
    )
  })
  series <- factor(c("observed", "forecast"), c("observed", "forecast"))
  seen <- cells$observed
  alone <- !c(FALSE, seen[-length(seen)]) & !c(seen[-1L], FALSE)
  shape <- ifelse(alone, "point", curve_shape(seq_len(p)))
  marks <- rbind(
    chart_marks(cells$at, cells$fit, series[1L], cumsum(!seen), shape)[seen, ],
    chart_marks(cells$at, cells$fit, series[2L], shape = "none")
  )
  marks$panel <- c(cells$panel[seen], cells$panel)
  ticks <- if (is.null(forecast_units(forecast))) variable_ticks(levels(cells$variable))
  visible <- findInterval(cells$at, range(limits_or(view$xlim, cells$at)), TRUE) == 1L
  new_chart(
    marks, view, "Forecast", "Variable", "Value",
    ylim = range(cells[visible | !any(visible), c("lwr", "upr")]), at = ticks$at,
    labels = limits_or(ticks$labels, TRUE), areas = do.call(rbind, areas),
    note = describe_bands(forecast, levels)
  )
}

describe_bands <- function(forecast, levels) {
  percents <- paste0(100 * rev(levels), "%")
  if (!isTRUE(attr(forecast, "simultaneous"))) {
    return(paste(enumerate(percents, ""), "intervals"))
  }
  paste0(
    percents[1L], " simultaneous band",
    if (length(levels) > 1L) ", and pointwise intervals"
  )
}
