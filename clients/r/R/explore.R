#' Explore long-run behaviour
#'
#' `pp_diagram()` samples it over one parameter or two, `pp_basins()` finds the attractor of each start on a grid, and
#' `pp_lyapunov()` computes the Lyapunov spectrum.
#'
#' @inheritParams pp_threshold
#' @param axes A named list of values: parameters for a diagram, and states for basins.
#' @param transient The periods, or threshold pulses, to drop first; for `pp_lyapunov()`, the time.
#' @param keep The number to sample after them.
#' @param starts A list of named initial states, each tried in every cell.
#' @param settle Whether to stop early on a stable orbit.
#' @param lyapunov Whether to compute the largest exponent. Without it, what is not periodic is undecided.
#' @return For `pp_diagram()`, a data frame with a row for each sample. For `pp_basins()`, one with a row for each
#'   start, whose `label` is a row of `pp_attractors()`. For `pp_lyapunov()`, the exponents, with the attributes
#'   `errors` and `converged`.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' plot(pp_diagram(pp_preset("sigmoid-kill"), list(T = seq(2, 4, 0.05)), keep = 8))
#' basins <- pp_basins(pp_preset("density-dependent"), list(x = 1:30, y = 1:40))
#' pp_attractors(basins)
#' @export
pp_diagram <- function(model, axes, transient = 200, keep = 100, starts = NULL, settle = TRUE, lyapunov = TRUE,
                       rtol = NULL) {
  axes <- as_times(model, axes)
  tiles <- in_order(ask(model, "diagram",
    axes = as_axes(axes, "axes"), starts = lapply(unname(starts), function(s) list(values = as_map(s, "a start"))),
    transient = exact(transient, "transient"), keep = exact(keep, "keep"), settle = settle, lyapunov = lyapunov,
    rtol = optional(rtol, "rtol")
  ))
  taken <- c(names(axes), states_of(model))
  cells <- table_of(
    grid_cells(c(axes, if (length(starts) > 0) ours(taken, start = seq_along(starts)))),
    ours(taken,
      kind = gather(tiles, function(tile) tile$kind), period = gather(tiles, function(tile) tile$period),
      lyapunov = gather(tiles, function(tile) column(tile$lyapunov))
    )
  )
  check_cells(tiles, nrow(cells))
  structure(table_of(lapply(cells, rep, each = keep), joined(tiles, "samples", states_of(model))),
    axes = axes, taken = taken, shown = c(model$pests, states_of(model))[1], class = c("pp_diagram", "data.frame")
  )
}

#' @rdname pp_diagram
#' @export
pp_basins <- function(model, axes, transient = 1000, rtol = NULL) {
  tiles <- ask(model, "basins",
    axes = as_axes(axes, "axes"), transient = exact(transient, "transient"), rtol = optional(rtol, "rtol")
  )
  label <- gather(tiles, function(tile) tile$labels) + 1L
  check_cells(tiles, length(label))
  found <- Filter(Negate(is.null), lapply(tiles, `[[`, "attractor"))
  states <- states_of(model)
  first <- function(i) vapply(found, function(a) if (length(a$states) > 0) column(a$states[[i]])[1] else NA_real_, 0)
  attractors <- table_of(
    ours(states,
      records(lapply(found, `[`, c("kind", "period", "lyapunov")), "lyapunov"),
      fraction = tabulate(label, length(found)) / length(label)
    ),
    stats::setNames(lapply(seq_along(states), first), states)
  )
  structure(table_of(grid_cells(axes), ours(names(axes), label = label, kind = attractors[[1]][label])),
    axes = axes, attractors = attractors, class = c("pp_basins", "data.frame")
  )
}

#' @rdname pp_diagram
#' @param basins A result of `pp_basins()`.
#' @export
pp_attractors <- function(basins) attr(basins, "attractors")

#' @rdname pp_diagram
#' @param until The time over which growth is averaged.
#' @export
pp_lyapunov <- function(model, until, transient = 0, rtol = NULL) {
  messages <- ask(model, "lyapunov",
    until = exact(until, "until"), transient = exact(transient, "transient"), rtol = optional(rtol, "rtol")
  )
  s <- messages[[length(messages)]]$spectrum
  warn_all(s$warnings)
  if (!s$converged) warn_all("the exponents have not converged; raise until or transient")
  structure(numbers(s$exponents), errors = numbers(s$errors), converged = s$converged)
}
