# Solves jobs with deSolve until its input closes. A job is a line of settings and then one line a run, holding the
# span, the starting state and the parameters. The reply is one line of final states.

solve_timed <- function(job, period, start, rates = "derivatives", event = "event", pieces = 1, ...) {
  times <- period * (0:(job$pulses * pieces)) / pieces
  path <- deSolve::ode(
    start, times, rates, NULL,
    method = job$method, dllname = job$dll, initfunc = NULL, rtol = job$rtol, atol = job$atol, maxsteps = 1e6,
    events = list(func = event, time = times[-c(1, length(times))]), ...
  )
  # deSolve reports the state before an event, so the last pulse is applied here.
  .C("event", length(start), 0, state = path[nrow(path), -1], PACKAGE = job$dll)$state
}

solve_forced <- function(job, period, start) {
  solve_timed(job, period, start, "forced_derivatives",
    hmax = 1, initforc = "set_forcings", forcings = job$forcings,
    fcontrol = list(method = "constant", rule = 2, ties = "ordered")
  )
}

solve_daily <- function(job, period, start) {
  .C("midnight", length(start), 0, start, PACKAGE = job$dll)
  solve_timed(job, period, start, event = "midnight", pieces = period)
}

solve_thresholds <- function(job, end, start) {
  path <- deSolve::ode(
    start, c(0, end), "derivatives", NULL,
    method = job$method, dllname = job$dll, initfunc = NULL, rtol = job$rtol, atol = job$atol, maxsteps = 1e7,
    rootfunc = "roots", nroot = 2, events = list(func = "event", root = TRUE)
  )
  path[nrow(path), -1]
}

solve_run <- function(line, job) {
  values <- scan(text = line, quiet = TRUE)
  start <- values[1 + seq_len(job$states)]
  .C("set_parameters", values[-seq_len(1 + job$states)], PACKAGE = job$dll)
  solve <- switch(job$kind,
    timed = solve_timed, forced = solve_forced, daily = solve_daily, thresholds = solve_thresholds
  )
  # A solver that gives up warns; its answer must then count as wrong.
  failed <- function(condition) start * NaN
  tryCatch(solve(job, values[1], start), warning = failed, error = failed)
}

read <- new.env() # the weather, which is read once

read_job <- function(line) {
  fields <- list(
    library = "", method = "", rtol = 0, atol = 0, pulses = 0L, states = 0L, kind = "", weather = "", runs = 0L
  )
  job <- scan(text = line, what = fields, sep = "\t", quiet = TRUE)
  job$dll <- tools::file_path_sans_ext(basename(job$library))
  if (!job$dll %in% names(getLoadedDLLs())) dyn.load(job$library)
  if (job$kind %in% c("forced", "daily")) {
    if (is.null(read$days)) read$days <- as.matrix(utils::read.table(job$weather))
    job$forcings <- list(read$days[, 1:2], read$days[, c(1, 3)])
    .C("set_days", nrow(read$days), read$days[, 2], read$days[, 3], PACKAGE = job$dll)
  }
  job
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1)) > 0) {
  job <- read_job(line)
  final <- vapply(readLines(input, job$runs), solve_run, numeric(job$states), job = job)
  cat("\nfinal", sprintf("%.17g", final), "\n")
  flush(stdout())
}
