# Solves jobs with deSolve until its input closes. A job is a line of settings and then one line a run, holding the
# span, the starting state and the parameters. The reply is one line of final states.

solve_timed <- function(job, period, start) {
  times <- period * (0:job$pulses)
  path <- deSolve::ode(
    start, times, "derivatives", NULL,
    method = job$method, dllname = job$dll, initfunc = NULL, rtol = job$rtol, atol = job$atol, maxsteps = 1e6,
    events = list(func = "event", time = times[-c(1, length(times))])
  )
  # deSolve reports the state before an event, so the last pulse is applied here.
  .C("event", length(start), 0, state = path[nrow(path), -1], PACKAGE = job$dll)$state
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
  solve <- if (job$pulses > 0) solve_timed else solve_thresholds
  # A solver that gives up warns; its answer must then count as wrong.
  failed <- function(condition) start * NaN
  tryCatch(solve(job, values[1], start), warning = failed, error = failed)
}

read_job <- function(line) {
  fields <- list(library = "", method = "", rtol = 0, atol = 0, pulses = 0L, states = 0L, runs = 0L)
  job <- scan(text = line, what = fields, sep = "\t", quiet = TRUE)
  job$dll <- tools::file_path_sans_ext(basename(job$library))
  if (!job$dll %in% names(getLoadedDLLs())) dyn.load(job$library)
  job
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1)) > 0) {
  job <- read_job(line)
  final <- vapply(readLines(input, job$runs), solve_run, numeric(job$states), job = job)
  cat("\nfinal", sprintf("%.17g", final), "\n")
  flush(stdout())
}
