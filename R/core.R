# The one door to the Rust core.

# Runs `operation` on the named list `request`. While its threads work, the core calls `poll` on
# R's thread, where a pending interrupt or time limit surfaces. `poll` keeps the condition and asks
# the core to stop, and the condition is raised again here, once the core has cleaned up.
# `tick` is called with the number of candidates finished so far.
core <- function(operation, request, threads = default_threads(), seconds = Inf, tick = NULL) {
  pending <- NULL
  keep <- function(condition) {
    pending <<- condition
    FALSE
  }
  poll <- function(done) {
    tryCatch(
      allowInterrupts({
        if (!is.null(tick)) tick(done)
        # R looks for an interrupt while it sleeps, but on Windows not for less than a millisecond.
        Sys.sleep(0.001)
        TRUE
      }),
      interrupt = keep,
      error = keep
    )
  }
  force(request)
  # Outside the handlers of poll(), the error of a time limit would be lost, and taken for Ctrl-C.
  reply <- suspendInterrupts(
    .Call(wrap__run, operation, request, as.integer(threads), as.double(seconds), poll)
  )
  if (inherits(pending, "error")) stop(pending)
  if (!is.null(pending) || identical(reply$error, "interrupt")) raise_interrupt()
  if (!is.null(reply$error)) abort(reply$error, reply$message)
  reply$value
}

# Does what R does on Ctrl-C: tells the handlers, then returns to the top level.
raise_interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}
