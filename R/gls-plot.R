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
#' @param x A fit from [covchol_gls()].
#' @param type A string: the type of [residuals()][covchol_gls-methods].
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels. `NULL` gives the
#'   default.
#' @param xlim,ylim Two numbers each: the axes' limits. The visits are at 1, 2, and so on.
#' @param ... Graphical parameters for [plot.default()].
#' @return `x`, invisibly.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' plot(fit)
#' @export
plot.covchol_gls <- function(x, type = c("whitened", "pearson", "response"), main = NULL,
                             xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, ...) {
  fit <- check_gls(x, "x")
  if (missing(type) && !is.null(fit$misfit)) type <- "response"
  type <- check_choice(type, "type", c("whitened", "pearson", "response"))
  residual <- gls_residuals(fit, type)
  p <- length(fit$visits)
  band <- if (type != "response") stats::qnorm(c(0.025, 0.975))
  or <- function(value, default) if (is.null(value)) default else value
  limits <- function(value, arg) {
    if (!is.null(value) && !are_numbers(value, 2L)) refuse(arg, "two finite numbers", value)
    value
  }
  names <- c(whitened = "Whitened residual", pearson = "Pearson residual", response = "Residual")
  misses <- if (type == "response") fit$misfit$range
  title <- if (is.null(misses)) "Residuals by visit" else "The formula misses the mean"
  graphics::plot.default(
    NA,
    xlim = or(limits(xlim, "xlim"), c(0.5, p + 0.5)),
    ylim = or(limits(ylim, "ylim"), range(residual, band)), main = or(main, title),
    xlab = or(xlab, fit$time), ylab = or(ylab, names[[type]]), xaxt = "n", ...
  )
  graphics::axis(1L, seq_len(p), fit$visits)
  graphics::abline(h = c(0, band), lty = c(1L, 2L, 2L), col = "grey50")
  draw_visit_residuals(residual, fit$subject, fit$visit)
  if (!is.null(misses)) {
    graphics::segments(seq_len(p), misses[1L, ], y1 = misses[2L, ], col = "#D55E00", lwd = 4)
  }
  invisible(x)
}

# More points than this would only thicken the ink, so the rest are drawn only if they are extreme.
max_residual_points <- 20000L

draw_visit_residuals <- function(residual, subject, visit) {
  every <- ceiling(length(residual) / max_residual_points)
  extreme <- rank(-abs(residual)) <= max_residual_points / 20
  shown <- subject %% every == 0 | extreme
  # Multiples of the golden ratio spread the subjects evenly, without random numbers.
  jitter <- 0.5 * ((subject * (sqrt(5) - 1) / 2) %% 1 - 0.5)
  graphics::points(
    (visit + jitter)[shown], residual[shown],
    pch = 16L, cex = 0.6, col = grDevices::adjustcolor("steelblue", 0.5)
  )
  quartiles <- vapply(split(residual, visit), stats::quantile, numeric(3L), 1:3 / 4)
  at <- sort(unique(visit))
  graphics::rect(at - 0.35, quartiles[1L, ], at + 0.35, quartiles[3L, ])
  graphics::segments(at - 0.35, quartiles[2L, ], at + 0.35, lwd = 2)
}
