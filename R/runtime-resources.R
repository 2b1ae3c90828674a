# What one call may spend: list(threads, deadline, progress). The clock starts here.

new_resources <- function(control) {
  list(
    threads = control_threads(control), deadline = as.double(Sys.time()) + control$max_time,
    progress = control$progress
  )
}

seconds_left <- function(resources) max(resources$deadline - as.double(Sys.time()), 0)

out_of_time <- function(resources) seconds_left(resources) == 0
