#' Follow periodic orbits through a parameter
#'
#' `pp_continuation()` traces stable and unstable orbits and locates their bifurcations. `pp_curve()` follows one of
#' those in a second parameter.
#'
#' @inheritParams pp_threshold
#' @param start `"pest-free"`, a named state near an orbit, or `NULL` to settle first.
#' @param max_order The highest order to which flips are followed.
#' @param max_points The most points in all.
#' @return For `pp_continuation()`, a list of data frames: `branches` (a row for each orbit), `points` (the
#'   bifurcations), `ends` and `coexistence`; and `converged`. For `pp_curve()`, a data frame.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' found <- pp_continuation(pp_preset("density-dependent"), "T", c(1, 10), start = "pest-free")
#' plot(found)
#' plot(pp_curve(found, 1, "tau", c(25, 30)))
#' @export
pp_continuation <- function(model, parameter, bounds, start = NULL, max_order = 1, max_points = 5000, rtol = NULL) {
  pest_free <- identical(start, "pest-free")
  messages <- ask(model, "continuation",
    range = as_range(as_times(model, bounds), parameter), pest_free = pest_free,
    start = if (!pest_free) as_map(start, "start"),
    max_order = exact(max_order, "max_order"), max_points = exact(max_points, "max_points"),
    rtol = optional(rtol, "rtol")
  )
  events <- function(kind) Filter(Negate(is.null), lapply(messages, `[[`, kind))
  field <- function(items, name) lapply(items, `[[`, name)
  states <- states_of(model)
  points <- events("point")
  points <- points[order(numbers(field(points, "branch")), numbers(field(points, "index")))]
  extents <- lapply(c("min", "mean", "max"), function(of) {
    by_state(field(field(points, "extent"), of), states, paste0("_", of))
  })
  special <- events("bifurcation")
  special <- special[order(numbers(field(field(special, "point"), "value")))]
  at <- field(special, "point")
  summary <- events("summary")[[1]]
  # The server numbers branches from 0, so its warnings about their ends give way to ours.
  warn_all(Filter(function(text) !startsWith(text, "branch "), summary$warnings))
  if (!summary$converged) warn_all("the picture is incomplete; see `ends`")
  structure(class = "pp_continuation", drawn = heights_of(points, at, summary$branches, states), list(
    branches = table_of(
      ours(states,
        branch = numbers(field(points, "branch")) + 1, value = numbers(field(points, "value")),
        stable = unlist(field(points, "stable")), period = numbers(field(points, "period"))
      ),
      by_state(field(points, "state"), states), ours(states, do.call(c, extents))
    ),
    points = table_of(
      ours(states,
        kind = as.character(field(special, "kind")), value = numbers(field(at, "value")),
        direction = as.character(field(special, "direction")), order = numbers(field(special, "order")),
        converged = as.logical(field(special, "converged"))
      ),
      by_state(field(at, "state"), states)
    ),
    ends = table_of(
      branch = rep(seq_along(summary$branches), each = 2), records(do.call(c, field(summary$branches, "ends")))
    ),
    coexistence = records(lapply(summary$coexistence, `[`, c("low", "high", "pest_free"))),
    converged = summary$converged, parameter = parameter, model = model
  ))
}

# Keeps what a picture needs beyond the tables: each orbit's value on every section, and the special points' extents.
heights_of <- function(points, special, branches, states) {
  sections <- function(points) lapply(points, function(p) columns(p$sections, states))
  extents <- lapply(special, function(p) lapply(p$extent, named_numbers, states))
  list(
    sections = sections(points), special = sections(special), extents = extents,
    pest_free = vapply(branches, function(b) isTRUE(b$pest_free), TRUE)
  )
}

#' @export
print.pp_continuation <- function(x, ...) {
  cat("continuation in ", x$parameter, ": ", max(x$branches[[1]]), " branches\n", sep = "")
  if (nrow(x$points) > 0) print(x$points)
  invisible(x)
}

#' @rdname pp_continuation
#' @param continuation A result of `pp_continuation()`.
#' @param point The number of a row of its `points`.
#' @export
pp_curve <- function(continuation, point, parameter, bounds, max_points = 5000, rtol = NULL) {
  if (!isTRUE(point %in% seq_len(nrow(continuation$points)))) {
    fail_input("point must be the number of a row of `points`")
  }
  row <- continuation$points[point, ]
  states <- states_of(continuation$model)
  state <- stats::setNames(as.list(row)[-(1:5)], states)
  row <- stats::setNames(row[1:4], c("kind", "value", "direction", "order"))
  messages <- ask(continuation$model, "curve",
    parameter = continuation$parameter, range = as_range(bounds, parameter),
    bifurcation = list(kind = row$kind, order = row$order, point = list(
      value = exact(row$value, "value"), state = as_map(state, "state")
    )),
    max_points = exact(max_points, "max_points"), rtol = optional(rtol, "rtol")
  )
  points <- lapply(utils::head(messages, -1), `[[`, "point")
  points <- points[order(numbers(lapply(points, `[[`, "index")))]
  ends <- records(messages[[length(messages)]]$ends)
  converged <- !any(ends$reason %in% c("stalled", "budget"))
  if (!converged) warn_all("the curve ends early; see its attribute `ends`")
  values <- stats::setNames(by_state(points, c("first", "second")), c(continuation$parameter, parameter))
  structure(table_of(values, by_state(lapply(points, `[[`, "state"), states)),
    ends = ends, kind = row$kind, converged = converged, class = c("pp_curve", "data.frame")
  )
}
