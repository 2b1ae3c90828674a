# Progress bars. Quick work never loads cli: the bar is made only once `delay` seconds have passed.

# `tick(done)` reports how many of `total` steps are finished, and `done()` removes the bar.
# `progress = NULL` shows a bar in interactive sessions only.
start_progress <- function(label, total = NA, progress = NULL, delay = 2) {
  if (!(if (is.null(progress)) interactive() else progress)) {
    return(list(tick = function(done) invisible(), done = function() invisible()))
  }
  started <- proc.time()[["elapsed"]]
  bar <- NULL
  tick <- function(done) {
    elapsed <- proc.time()[["elapsed"]] - started
    if (elapsed >= delay) {
      first <- is.null(bar)
      if (first) bar <<- new_bar(label, total)
      status <- describe_progress(done, total, elapsed)
      cli::cli_progress_update(set = done, status = status, id = bar, force = first)
    }
    invisible()
  }
  done <- function() {
    if (!is.null(bar)) cli::cli_progress_done(id = bar)
    bar <<- NULL
    invisible()
  }
  list(tick = tick, done = done)
}

new_bar <- function(label, total) {
  old <- options(cli.progress_show_after = 0)
  on.exit(options(old))
  shape <- if (is.na(total)) "{cli::pb_spin}" else "{cli::pb_bar}"
  cli::cli_progress_bar(
    name = label, total = total, format = paste0("{cli::pb_name}", shape, " {cli::pb_status}"),
    current = FALSE, auto_terminate = FALSE, .auto_close = FALSE
  )
}

# cli's own estimate would count from the moment that the bar appeared, not from the start.
describe_progress <- function(done, total, elapsed) {
  if (is.na(total) || done == 0) {
    sprintf("%.0f done in %.0f s", done, elapsed)
  } else {
    sprintf("%.0f/%.0f, about %.0f s left", done, total, elapsed * (total - done) / done)
  }
}
