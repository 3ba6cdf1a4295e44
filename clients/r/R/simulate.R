#' Simulate a model
#'
#' @param model A model from [pp_preset()], [pp_load()] or [pp_parse()].
#' @param until The end time. With a calendar, any time may be [a date][pp_date].
#' @param times,step The output times, or their spacing. A value at a pulse is the one after it. With neither, the
#'   rows are dense enough to plot and show both sides of each jump.
#' @param start The start time.
#' @param rtol The relative tolerance of each step, if not the default.
#' @param sensitivities Parameters, and states standing for their initial values, to differentiate by.
#' @param vary For a batch, a data frame or list of parameters and initial values, with one run for each row.
#'   Its other columns of words, dates or factors, such as a site, are labels.
#' @param log Whether to add a column such as `log(x)` for each state, which is right even below 1e-308.
#' @param max_steps The step budget of each run, if not 100 million.
#' @param outputs The names of lets and tables' columns to add, such as all of `model$outputs`.
#' @param seed Chooses the luck of a model with random draws.
#' @param replicates For a batch, how often to run the model or each row of `vary`, with other luck each time.
#' @param on_chunk A function that takes each piece of the result as it arrives. The pieces are then not kept.
#' @return A data frame with the columns `t` and each state; a batch has `run`, its labels and what was varied
#'   too, and a model with a calendar `date`.
#'   `pp_pulses()` gives its pulses, and `pp_slides()` the times over which it slid along a switch. Its
#'   attribute `converged` is false if a run failed, and `failures` then says why.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' path <- pp_simulate(pp_preset("density-dependent"), until = 60)
#' plot(path)
#' pp_pulses(path)
#' @export
pp_simulate <- function(model, until = max(times), times = NULL, step = NULL, start = 0, rtol = NULL,
                        sensitivities = NULL, vary = NULL, log = FALSE, max_steps = NULL, on_chunk = NULL,
                        outputs = NULL, seed = 0, replicates = NULL) {
  if (missing(until) && is.null(times)) fail_input("give until, the end time")
  check_model(model)
  times <- as_times(model, times)
  if (length(until) > 1) fail_input("until is the end time alone; pass the times of the rows as times =")
  runs <- runs_of(model, vary, "vary")
  assemble <- function(messages, converged) {
    path <- trajectory(messages, model, sensitivities, outputs, !is.null(vary) || !is.null(replicates), log, converged)
    with_inputs_of(structure(path, replicates = replicates), runs, replicates)
  }
  seen <- new.env()
  seen$messages <- list()
  receive <- function(message) {
    if (is.null(on_chunk)) {
      seen$messages[[length(seen$messages) + 1]] <- message
    } else if (length(message$t$values) + sum(lengths(message[c("failures", "pulses", "slides")])) > 0) {
      on_chunk(assemble(list(message), TRUE))
    }
  }
  tryCatch(
    ask(model, "simulate",
      until = exact(as_times(model, until), "until"), start = exact(as_times(model, start), "start"),
      times = optional(times, "times", TRUE), step = optional(step, "step"), rtol = optional(rtol, "rtol"),
      sensitivities = as.list(sensitivities), outputs = as.list(outputs),
      vary = as_axes(as_times(model, runs$values), "vary"), max_steps = optional(max_steps, "max_steps"),
      seed = exact(seed, "seed"), replicates = optional(replicates, "replicates"), receive = receive
    ),
    pestpulse_error = function(error) {
      if (length(seen$messages) > 0) error$partial <- assemble(seen$messages, FALSE)
      stop(error)
    }
  )
  if (is.null(on_chunk)) assemble(seen$messages, TRUE) else invisible(NULL)
}

gather <- function(messages, get) unlist(lapply(messages, get), use.names = FALSE)

with_runs <- function(table, messages) {
  run <- as.integer(gather(messages, function(m) m[["run"]])) + 1L
  table_of(table_of(ours(names(table), run = run), table)[order(run), ])
}

trajectory <- function(messages, model, inputs, outputs, batch, log, converged) {
  states <- states_of(model)
  slopes <- function(names) paste0("d", names, "/d", rep(inputs, each = length(names)), recycle0 = TRUE)
  logarithms <- lapply(seq_along(states)[log], function(i) {
    gather(messages, function(m) {
      sent <- m$logs[[as.character(i - 1)]]
      if (is.null(sent)) base::log(abs(column(m$states[[i]]))) else column(sent)
    })
  })
  rows <- table_of(c(
    list(t = gather(messages, function(m) column(m$t))), joined(messages, "states", states),
    joined(messages, "outputs", outputs), joined(messages, "sensitivities", slopes(states)),
    joined(messages, "output_sensitivities", slopes(outputs)),
    stats::setNames(logarithms, paste0("log(", states, ")")[log])
  ))
  fired <- lapply(messages, `[[`, "pulses")
  pulses <- table_of(
    t = gather(fired, function(p) column(p$time)),
    pulse = model$pulses[gather(fired, function(p) numbers(p$pulse)) + 1],
    joined(fired, "before", paste0(states, "_before")), joined(fired, "after", paste0(states, "_after"))
  )
  slid <- lapply(messages, `[[`, "slides")
  slides <- table_of(start = gather(slid, function(s) column(s$start)), end = gather(slid, function(s) column(s$end)))
  dates <- if (!is.null(model$calendar)) beside(names(rows), "date")
  rows <- with_dates(rows, model)
  pulses <- with_dates(pulses, model)
  failures <- records(do.call(c, lapply(messages, `[[`, "failures")))
  if (nrow(failures) > 0) {
    failures <- table_of(run = failures$index + 1L, failures[c("reason", "message")])
    warn_all(sprintf("%d run(s) failed; in run %d, %s", nrow(failures), failures$run[1], failures$message[1]))
  }
  warn_all(lapply(messages, `[[`, "warnings"))
  structure(if (batch) with_runs(rows, messages) else rows,
    pulses = if (batch) with_runs(pulses, fired) else pulses, states = states, dates = dates, failures = failures,
    slides = if (batch) with_runs(slides, slid) else slides, converged = converged && nrow(failures) == 0,
    model = model, rows = nrow(rows), run = if (batch) beside(names(rows), "run"),
    class = c("pp_trajectory", "data.frame")
  )
}

#' @rdname pp_simulate
#' @param trajectory A result of `pp_simulate()`. A subset of one has the pulses of its runs within its times.
#' @export
pp_pulses <- function(trajectory) within_rows(trajectory, "pulses", "t", "t")

#' @rdname pp_simulate
#' @export
pp_slides <- function(trajectory) within_rows(trajectory, "slides", "start", "end")

within_rows <- function(x, what, from, to) {
  events <- attr(x, what, exact = TRUE)
  run <- attr(x, "run", exact = TRUE)
  if (is.null(events)) fail_input("this table has no ", what, "; call pp_", what, "() on the result of pp_simulate()")
  if (nrow(x) == attr(x, "rows", exact = TRUE) %||% nrow(x)) {
    return(events)
  }
  if (!all(c("t", run) %in% names(x))) fail_input("a subset needs the columns ", toString(c("t", run)), " for this")
  group <- function(table, name) if (is.null(run)) rep("1", nrow(table)) else as.character(table[[name]])
  limit <- function(extreme) tapply(x$t, group(x, run), extreme)[group(events, 1)]
  table_of(events[which(events[[to]] >= limit(min) & events[[from]] <= limit(max)), , drop = FALSE])
}

#' @export
`[.pp_trajectory` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) {
    for (name in setdiff(names(attributes(x)), c("names", "row.names"))) attr(part, name) <- attr(x, name, exact = TRUE)
  }
  part
}

# Rows from several results have no one record of pulses, and would otherwise keep the first's.
#' @export
rbind.pp_trajectory <- function(...) structure(rbind.data.frame(...), pulses = NULL, slides = NULL)
