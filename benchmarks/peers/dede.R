# Solves the delay workload with deSolve's dede, and prints the seconds that took and the final states.
# The arguments are the library, the tolerance, the interpolation, the number of breaks to stop at after each pulse,
# the number of pulses, and then the periods.

arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.list(stats::setNames(as.numeric(arguments[2:5]), c("rtol", "interpolation", "breaks", "pulses")))
dyn.load(arguments[1])
dll <- tools::file_path_sans_ext(basename(arguments[1]))
start <- c(2, 1)
delay <- 1.3

solve_run <- function(period) {
  end <- period * settings$pulses
  stops <- sort(outer(period * 0:settings$pulses, delay * 0:settings$breaks, `+`))
  stops <- stops[stops > 0 & stops < end - 1e-9 & c(TRUE, diff(stops) > 1e-9)]
  .C("set_run", c(period, start[1]), PACKAGE = dll)
  path <- deSolve::dede(
    start, c(0, stops, end), "derivatives", NULL,
    dllname = dll, initfunc = NULL, rtol = settings$rtol, atol = 0, maxsteps = 1e6,
    events = list(func = "event", time = stops), control = list(mxhist = 1e4, interpol = settings$interpolation)
  )
  # deSolve reports the state before an event, so the last pulse is applied here.
  .C("event", 2L, end, state = path[nrow(path), -1], PACKAGE = dll)$state
}

# A solver that gives up warns; its answer must then count as wrong.
failed <- function(condition) start * NaN
attempt <- function(period) tryCatch(solve_run(period), warning = failed, error = failed)
periods <- as.numeric(arguments[-(1:5)])
invisible(attempt(periods[1]))
began <- Sys.time()
final <- vapply(periods, attempt, start)
cat("\nfinal", as.numeric(Sys.time() - began, units = "secs"), sprintf("%.17g", final), "\n")
