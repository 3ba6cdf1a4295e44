#' Find the best plan
#'
#' Expressions use parameters, `r0`, `log_r0` and `ratio` and, given `until`, `mean(e)`, `peak(e)`, `trough(e)`,
#' `final(e)`, `count(pulse)` and `first(pulse)`.
#'
#' @inheritParams pp_threshold
#' @param vary A named list with `c(low, high)` for each parameter to choose.
#' @param minimize,maximize The objective; give one.
#' @param subject_to Comparisons that must hold, such as `"r0 <= 0.9"`.
#' @param window_percent How much worse than the best the objective may be within a window.
#' @param integers The varied parameters that must be whole numbers.
#' @param over A result of [pp_draws()], or a data frame or list of draws. The objective is then the mean over them.
#' @param confidence The least share of those in which the constraints must hold together; 0.9 unless given.
#' @param seed The seed of the first sample, and of the luck of a model with random draws.
#' @param on_plan A function that takes each best plan so far.
#' @return A list with `parameters`, `objective`, `before`, `r0`, `schedule`, `constraints`, `windows`, `others`,
#'   `converged`, `stop_reason`, the planned `model` and, with `over`, the `chance` that the constraints hold.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' pp_optimize(pp_preset("seasonal"), list(tau = c(0, 5), sigma = c(0, 20)), "sigma", subject_to = "r0 <= 0.9")
#' @export
pp_optimize <- function(model, vary, minimize = NULL, subject_to = NULL, until = NULL, maximize = NULL,
                        window_percent = 5, seed = 0, rtol = NULL, on_plan = NULL, after = 0, integers = NULL,
                        over = NULL, confidence = NULL, replicates = NULL) {
  if (is.null(minimize) == is.null(maximize)) fail_input("give one objective, as minimize or as maximize")
  plan <- function(p) {
    parameters <- named_numbers(p$parameters, names(vary))
    list(parameters = parameters, objective = as.numeric(p$objective), feasible = p$feasible)
  }
  seen <- new.env()
  ask(model, "optimize",
    vary = as_ranges(as_times(model, vary), "vary"), integers = as.list(integers),
    minimize = minimize, maximize = maximize, subject_to = as.list(subject_to),
    until = optional(as_times(model, until), "until"), after = exact(as_times(model, after), "after"),
    over = as_axes(as_inputs(model, over, until), "over"), confidence = optional(confidence, "confidence"),
    window_percent = exact(window_percent, "window_percent"),
    seed = exact(seed, "seed"), rtol = optional(rtol, "rtol"), replicates = optional(replicates, "replicates"),
    receive = function(message) {
      seen$optimum <- message$optimum
      if (!is.null(on_plan) && !is.null(message$improved)) on_plan(plan(message$improved))
    }
  )
  o <- seen$optimum
  warn_all(o$warnings)
  best <- plan(o$plan)
  times <- if (!is.null(model$calendar)) names(vary)[vapply(o$profiles, `[[`, TRUE, "is_time")]
  structure(class = "pp_optimum", times = times, list(
    parameters = best$parameters, objective = best$objective, before = as.numeric(o$before), r0 = as.numeric(o$r0),
    schedule = with_dates(records(o$schedule, "time"), model, "time"),
    constraints = records(o$constraints, c("value", "limit")),
    windows = records(lapply(o$profiles, `[`, c("parameter", "window_from", "window_to"))),
    profiles = stats::setNames(lapply(o$profiles, function(p) {
      feasible <- unlist(p$feasible) %||% NA
      table_of(value = numbers(p$values), objective = numbers(p$objective), feasible = feasible)
    }), names(vary)),
    others = lapply(o$others, plan), converged = o$converged, stop_reason = o$stop_reason,
    goal = minimize %||% maximize, model = pp_with_parameters(model, best$parameters), chance = o$chance
  ))
}

#' @export
print.pp_optimum <- function(x, ...) {
  cat(sprintf("%s: %s\n%s = %.6g, from %.6g\n", x$stop_reason, describe(x$parameters), x$goal, x$objective, x$before))
  if (!is.null(x$chance)) cat(sprintf("the constraints hold in %.1f %% of the draws\n", 100 * x$chance))
  if (nrow(x$schedule) > 0) print(x$schedule, row.names = FALSE)
  invisible(x)
}
