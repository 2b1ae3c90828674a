# How long R takes to see Ctrl-C during large calls. From the top of the repository:
#
#   R_LIBS=target/library Rscript bench/interrupt.R [--out=DIR] [--small]
source("bench/harness.R")

settings <- read_arguments(list(out = "bench/results", small = FALSE))
if (settings$small) settings$out <- ""

case <- function(call, p, n = 200) {
  list(call = substitute(call), p = if (settings$small) 30 else p, n = n)
}
cases <- list(
  case(covchol(x), 20000),
  case(covchol(x, "lasso"), 20000),
  case(covchol(x, "band"), 20000),
  case(covchol(x, "grad_lik"), 3000),
  case(covchol(x, "grad_frob"), 3000),
  case(covchol(x, "grad_lik", control = covchol_control(solver = "proximal")), 1500),
  case(covchol(x, select = "cv"), 5000),
  case(covchol(x, "band", k = ncol(x) - 1), 2000, 4000),
  case(covchol(cov = crossprod(x), n = 3000), 2000, 100),
  case(covchol(x), 100, 500000),
  case(covchol(replace(x, seq(1, length(x), 7), NA), na = "em"), 500),
  case(cholpath(x), 1000),
  case(cholpathf(x), 1000),
  case(covchol_qda(x, rep(1:2, 100), CV = TRUE), 500),
  case(covchol_boot(x), 1000)
)
delays <- if (settings$small) 0.2 else c(0.1, 0.7, 2.5)

latency <- function(delay, case) {
  process <- start_job("job_until_interrupted", call("quote", case$call), case$p, case$n)
  on.exit(process$kill())
  while (process$is_alive() && !length(process$read_output_lines())) process$poll_io(1000)
  Sys.sleep(delay)
  sent <- Sys.time()
  process$interrupt()
  process$wait(60000)
  if (process$is_alive()) Inf else as.double(process$get_result() - sent, units = "secs")
}

rows <- lapply(cases, function(case) {
  worst <- max(vapply(delays, latency, 0, case))
  data.frame(
    call = deparse1(case$call), p = as.integer(case$p), n = as.integer(case$n),
    seconds = worst, met = worst <= 1
  )
})
title <- paste("The longest wait after an interrupt sent", toString(delays), "s into the call")
report(do.call(rbind, rows), "interrupt", title, settings$out)
