# Squared extrapolation (SQUAREM; Varadhan and Roland, 2008), which speeds up a slow iteration
# towards a fixed point, such as EM. A point is a numeric vector or matrix.

# Solves update(point) = point.
#
# start       The first point.
# update      function(point): the next point.
# size        function(change, at): the norm of a difference of points, in the units of point `at`.
# tol         A number. A step of a smaller size ends the iteration.
# max_cycles  A count. A cycle takes three updates, or four if its leap is refused.
# try_update  As `update`, for an extrapolated point. It gives NULL where that is not a valid one.
# should_stop function(): TRUE to end before the next cycle.
#
# Returns list(point, converged, cycles). The point is always a result of an update.
squarem <- function(start, update, size, tol, max_cycles, try_update = update,
                    should_stop = function() FALSE) {
  point <- start
  once <- update(point)
  cycles <- 0L
  while (cycles < max_cycles) {
    size_here <- function(change) size(change, point)
    step_size <- size_here(once - point)
    if (step_size < tol) {
      return(list(point = once, converged = TRUE, cycles = cycles))
    }
    if (should_stop()) break
    cycles <- cycles + 1L

    twice <- update(once)
    leap <- squarem_leap(point, once, twice, size_here, max_reach = 4 * cycles)
    landing <- try_update(leap)
    if (is.null(landing)) landing <- twice
    after_landing <- update(landing)

    # A leap is kept only if it ends nearer to a fixed point than it began.
    if (size_here(after_landing - landing) < step_size) {
      point <- landing
      once <- after_landing
    } else {
      point <- twice
      once <- update(twice)
    }
  }
  list(point = once, converged = FALSE, cycles = cycles)
}

# The point that lies beyond `point` and its updates `once` and `twice`. With r the first step and v
# the second less the first, it is point + 2 a r + a^2 v. The reach a is size(r) / size(v), held
# between 1, which gives `twice`, and `max_reach`.
squarem_leap <- function(point, once, twice, size, max_reach) {
  step <- once - point
  bend <- twice - once - step
  reach <- min(max(size(step) / size(bend), 1), max_reach)
  point + 2 * reach * step + reach^2 * bend
}
