#' Plot the residuals of a repeated-measures fit
#'
#' Shows the residuals at each visit, with their quartiles. Under the model, the whitened residuals
#' of every visit are standard normal: centred on zero, with 95% between the dashed lines. A box off
#' the centre suggests a term that the mean lacks, and boxes of unequal height a wrong covariance.
#' Use `plot(fit$covariance, "correlation")` for the covariance itself. Subjects with their own
#' times are shown at the nearest point of a grid.
#'
#' If the fit has reported that its formula misses the mean, whitening would hide that. The default
#' is then the residuals in the outcome's units, with a red bar at each visit over the part of them
#' that the covariates explain. The bars should all be near zero.
#'
#' @param x,object A fit from [covchol_gls()].
#' @param type A string: the type of [residuals()][covchol_gls-methods].
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels. `NULL` gives the
#'   default.
#' @param xlim,ylim Two numbers each: the axes' limits. The visits are at 1, 2, and so on.
#' @param ... Graphical parameters for [plot.default()]. `autoplot()` takes none.
#' @return `plot()` returns `x`, invisibly. `ggplot2::autoplot()` returns the same picture as a
#'   ggplot object, which takes its titles from `ggplot2::labs()`.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' plot(fit)
#' @export
plot.covchol_gls <- function(x, type = c("whitened", "pearson", "response"), main = NULL,
                             xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, ...) {
  fit <- check_gls(x, "x")
  figure <- residual_figure(fit, if (!missing(type)) type, xlim, ylim)
  or <- function(value, default) if (is.null(value)) default else value
  graphics::plot.default(
    NA,
    xlim = figure$xlim, ylim = figure$ylim, main = or(main, figure$main),
    xlab = or(xlab, figure$xlab), ylab = or(ylab, figure$ylab), xaxt = "n", ...
  )
  graphics::axis(1L, seq_along(figure$visits), figure$visits)
  graphics::abline(h = c(0, figure$band), lty = c(1L, 2L, 2L), col = "grey50")
  graphics::points(figure$points$x, figure$points$y, pch = 16L, cex = 0.6, col = residual_colour())
  boxes <- figure$boxes
  graphics::rect(boxes$left, boxes$lower, boxes$right, boxes$upper)
  graphics::segments(boxes$left, boxes$median, boxes$right, lwd = 2)
  misses <- figure$misses
  if (!is.null(misses)) {
    graphics::segments(misses$x, misses$low, y1 = misses$high, col = misfit_colour, lwd = 4)
  }
  invisible(x)
}

#' @rdname plot.covchol_gls
#' @exportS3Method ggplot2::autoplot
autoplot.covchol_gls <- function(object, # nolint: object_name_linter.
                                 type = c("whitened", "pearson", "response"), ..., xlim = NULL,
                                 ylim = NULL) {
  fit <- check_gls(object)
  check_no_dots(...)
  figure <- residual_figure(fit, if (!missing(type)) type, xlim, ylim)
  box <- mapping(xmin = "left", xmax = "right", ymin = "lower", ymax = "upper")
  median <- mapping(x = "left", xend = "right", y = "median", yend = "median")
  bar <- mapping(x = "x", xend = "x", y = "low", yend = "high")
  ggplot2::ggplot() + list(
    ggplot2::geom_hline(yintercept = 0, colour = "grey50"),
    if (length(figure$band)) {
      ggplot2::geom_hline(yintercept = figure$band, colour = "grey50", linetype = 2L)
    },
    ggplot2::geom_point(mapping(x = "x", y = "y"), figure$points, colour = residual_colour()),
    ggplot2::geom_rect(box, figure$boxes, fill = NA, colour = "black"),
    ggplot2::geom_segment(median, figure$boxes),
    if (!is.null(figure$misses)) {
      ggplot2::geom_segment(bar, figure$misses, colour = misfit_colour, linewidth = 1.5)
    },
    gg_ticks(seq_along(figure$visits), figure$visits),
    ggplot2::coord_cartesian(figure$xlim, figure$ylim), gg_titles(figure[c("main", "xlab", "ylab")])
  )
}

residual_colour <- function() grDevices::adjustcolor("steelblue", 0.5)
misfit_colour <- "#D55E00"

# What the plot shows, for either system to draw. `type` and the limits are the caller's, or NULL.
residual_figure <- function(fit, type, xlim, ylim) {
  if (is.null(type)) type <- if (is.null(fit$misfit)) "whitened" else "response"
  type <- check_choice(type, "type", c("whitened", "pearson", "response"))
  limits <- function(value, arg, default) {
    if (!is.null(value) && !are_numbers(value, 2L)) refuse(arg, "two finite numbers", value)
    if (is.null(value)) default else value
  }
  residual <- gls_residuals(fit, type)
  band <- if (type != "response") stats::qnorm(c(0.025, 0.975))
  names <- c(whitened = "Whitened residual", pearson = "Pearson residual", response = "Residual")
  ends <- if (type == "response") fit$misfit$range
  misses <- if (!is.null(ends)) {
    stats::na.omit(data.frame(x = seq_along(fit$visits), low = ends[1L, ], high = ends[2L, ]))
  }
  list(
    points = residual_points(residual, fit$subject, fit$visit),
    boxes = residual_boxes(residual, fit$visit), band = band, misses = misses, visits = fit$visits,
    main = if (is.null(misses)) "Residuals by visit" else "The formula misses the mean",
    xlab = fit$time, ylab = names[[type]],
    xlim = limits(xlim, "xlim", c(0.5, length(fit$visits) + 0.5)),
    ylim = limits(ylim, "ylim", range(residual, band))
  )
}

# More points than this would only thicken the ink, so the rest are drawn only if they are extreme.
max_residual_points <- 20000L

residual_points <- function(residual, subject, visit) {
  every <- ceiling(length(residual) / max_residual_points)
  extreme <- rank(-abs(residual)) <= max_residual_points / 20
  shown <- subject %% every == 0 | extreme
  # Multiples of the golden ratio spread the subjects evenly, without random numbers.
  jitter <- 0.5 * ((subject * (sqrt(5) - 1) / 2) %% 1 - 0.5)
  data.frame(x = (visit + jitter)[shown], y = residual[shown])
}

residual_boxes <- function(residual, visit) {
  quartiles <- vapply(split(residual, visit), stats::quantile, numeric(3L), 1:3 / 4)
  at <- sort(unique(visit))
  data.frame(
    left = at - 0.35, right = at + 0.35, lower = quartiles[1L, ], median = quartiles[2L, ],
    upper = quartiles[3L, ]
  )
}
