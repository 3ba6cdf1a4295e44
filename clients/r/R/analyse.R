#' Find whether the pest is eradicated
#'
#' `pp_threshold()` gives `r0`, the factor by which a few pests multiply in a period. Below 1, they die out.
#' `pp_critical()` searches for the values of a
#' parameter at which `r0` is 1. `pp_sweep()` evaluates expressions on a grid, and `pp_evaluate()` for each row of a
#' table.
#'
#' @inheritParams pp_simulate
#' @param standard_error With random draws, that which `log_r0` is found to, if not 0.005.
#' @return For `pp_threshold()`, a list with `r0`, `log_r0`, `ratio`, `eradication` (`"none"`, `"local"` or
#'   `"global"`), `permanent`, `evidence`, `gradient` (of `log_r0`), `elasticities` and the pest-free `orbit`. With
#'   random draws `log_r0` has a `standard_error`, and where delays bear on it a `log_r0_error`.
#'   For `pp_critical()`, the ascending values, with the attributes `converged` and `resolution` (the widest gap of
#'   the scan). For the others, a data frame with a row for each cell, and `NaN` where one failed. With random
#'   draws they have columns such as `se(r0)`, and critical values the attribute `standard_errors`.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_preset("density-dependent")
#' pp_threshold(model)
#' pp_critical(model, "T", c(1, 10))
#' plot(pp_sweep(model, list(T = seq(1, 10, 0.25))))
#' @export
pp_threshold <- function(model, rtol = NULL, seed = 0, standard_error = NULL) {
  r <- ask(model, "threshold",
    rtol = optional(rtol, "rtol"), seed = exact(seed, "seed"),
    standard_error = optional(standard_error, "standard_error")
  )[[1]]
  warn_all(r$warnings)
  evidence <- r$evidence
  evidence$bound <- as.numeric(evidence$bound)
  evidence$assumptions <- as.character(evidence$assumptions)
  structure(class = "pp_threshold", list(
    r0 = as.numeric(r$r0), log_r0 = as.numeric(r$log_r0), ratio = as.numeric(r$ratio %||% NA),
    eradication = r$eradication, permanent = r$permanent, evidence = evidence,
    gradient = named_numbers(r$gradient, names(model$parameters)),
    elasticities = named_numbers(r$elasticities, names(model$parameters)),
    orbit = orbit(r$orbit, model), converged = TRUE,
    standard_error = as.numeric(r$standard_error %||% NA), log_r0_error = as.numeric(r$log_r0_error %||% NA)
  ))
}

verdicts <- c(
  none = "A few pests can invade.", local = "A few pests die out, but an outbreak may not.",
  global = "The pests die out from every start."
)

#' @export
print.pp_threshold <- function(x, ...) {
  spread <- if (isTRUE(x$standard_error >= 0)) sprintf(", standard error %.1g", x$standard_error) else ""
  cat(sprintf("r0 = %.6g (log %.6g%s), eradication %s\n", x$r0, x$log_r0, spread, x$eradication))
  cat(verdicts[[x$eradication]], "\n", sep = "")
  invisible(x)
}

#' @rdname pp_threshold
#' @param parameter The name of a parameter.
#' @param bounds Its bounds, as `c(low, high)`.
#' @export
pp_critical <- function(model, parameter, bounds, rtol = NULL, seed = 0) {
  range <- as_range(as_times(model, bounds), parameter)
  r <- ask(model, "critical", range = range, rtol = optional(rtol, "rtol"), seed = exact(seed, "seed"))[[1]]
  warn_all(r$warnings)
  errors <- if (length(r$standard_errors) > 0) numbers(r$standard_errors)
  structure(numbers(r$values), converged = r$converged, resolution = r$resolution, standard_errors = errors)
}

#' @rdname pp_threshold
#' @param axes A named list of values, whose combinations make the grid.
#' @param of Expressions, as [pp_optimize()] takes them.
#' @param until,after The end of the season, and the time from which its outcomes are taken.
#' @param replicates With random draws, the number of seasons over which each expression is averaged.
#' @export
pp_sweep <- function(model, axes, of = "r0", until = NULL, rtol = NULL, after = 0, replicates = NULL, seed = 0) {
  if (is.data.frame(axes) && ncol(axes) > 1) {
    warn_all("pp_sweep() crosses the columns of a data frame into a grid; for a result for each row, use pp_evaluate()")
  }
  cells <- grid_cells(lapply(axes, function(values) if (is_date(values)) wall_clock(values) else values))
  table <- outcomes(model, axes, cells, of, until, after, rtol, replicates, seed, paired = FALSE)
  structure(table, axes = as_times(model, axes), class = c("pp_sweep", "data.frame"))
}

#' @rdname pp_threshold
#' @param rows A data frame or list of parameters and initial values, whose columns are not crossed. Its
#'   other columns of words, dates or factors are labels.
#' @export
pp_evaluate <- function(model, rows, of = "r0", until = NULL, rtol = NULL, after = 0, replicates = NULL, seed = 0) {
  each_named(rows, "rows", function(values, name) NULL)
  if (!all(lengths(rows) %in% c(1, max(lengths(rows), 0)))) fail_input("the columns of rows must be of one length")
  values <- runs_of(model, table_of(rows), "rows")$values
  outcomes(model, values, table_of(rows), of, until, after, rtol, replicates, seed, paired = TRUE)
}

outcomes <- function(model, axes, cells, of, until, after, rtol, replicates, seed, paired) {
  tiles <- in_order(ask(model, "sweep",
    axes = as_axes(as_times(model, axes), "axes"), paired = paired, of = as.list(of), rtol = optional(rtol, "rtol"),
    until = optional(as_times(model, until), "until"), after = exact(as_times(model, after), "after"),
    replicates = optional(replicates, "replicates"), seed = exact(seed, "seed")
  ))
  check_cells(tiles, nrow(cells))
  errors <- if (length(tiles[[1]]$standard_errors) > 0) joined(tiles, "standard_errors", paste0("se(", of, ")"))
  table_of(cells, c(joined(tiles, "values", of), errors))
}

#' Find periodic orbits and equilibria
#'
#' `pp_orbit()` finds a periodic orbit, stable or not. `pp_return_map()` takes states to just after the next pulse
#' or, in a model with a period, one period on. `pp_equilibria()` finds the equilibria of the flow; a `pseudo` one is
#' on a switch that both flows point into.
#'
#' @inheritParams pp_simulate
#' @param guess A named state near the orbit, or `NULL` to start where the initial state settles.
#' @param order The number of periods, or of threshold pulse instants, after which the orbit repeats.
#' @return For `pp_orbit()`, a list with `state`, `period`, `multipliers`, `stable`, `monodromy`, `residual`, `min`,
#'   `mean`, `max` and the `path` over one period. For the others, a data frame.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_preset("two-threshold")
#' pp_orbit(model)
#' pp_return_map(model, list(x = 0.225, y = c(0.5, 0.8)))
#' pp_equilibria(model, list(x = c(0, 2), y = c(0, 2)))
#' @export
pp_orbit <- function(model, guess = NULL, order = 1, rtol = NULL) {
  r <- ask(model, "orbit", guess = as_map(guess, "guess"), order = exact(order, "order"), rtol = optional(rtol, "rtol"))
  warn_all(r[[1]]$warnings)
  orbit(r[[1]]$orbit, model)
}

orbit <- function(o, model) {
  states <- states_of(model)
  path <- table_of(t = column(o$t), columns(o$states, states))
  structure(class = "pp_orbit", c(lapply(o$extent, named_numbers, states), list(
    state = named_numbers(o$state, states), period = o$period, order = o$order, multipliers = complexes(o$multipliers),
    stable = o$stable, monodromy = do.call(rbind, lapply(o$monodromy, column)), residual = o$residual,
    trivial_error = as.numeric(o$trivial_error), converged = TRUE,
    path = structure(path, states = states, model = model, class = c("pp_trajectory", "data.frame"))
  )))
}

#' @export
print.pp_orbit <- function(x, ...) {
  kind <- if (x$stable) "stable" else "not stable"
  cat(sprintf("orbit of period %.6g through %s: %s\n", x$period, describe(x$state), kind))
  cat("|multipliers|:", signif(Mod(x$multipliers), 6), "\n")
  invisible(x)
}

#' @rdname pp_orbit
#' @param starts A named list of states' values, paired by position. A single number is repeated.
#' @export
pp_return_map <- function(model, starts, rtol = NULL) {
  starts <- lapply(starts, function(values) if (length(values) == 1) rep(values, max(lengths(starts))) else values)
  r <- ask(model, "return-map", starts = as_axes(starts, "starts"), rtol = optional(rtol, "rtol"))[[1]]
  warn_all(r$warnings)
  states <- states_of(model)
  table_of(columns(r$starts, states), ours(states, columns(r$images, paste0(states, "_next"))), t = column(r$time))
}

#' @rdname pp_orbit
#' @param box A named list with `c(low, high)` for each state.
#' @export
pp_equilibria <- function(model, box) {
  found <- ask(model, "equilibria", box = as_ranges(box, "box"))[[1]]$equilibria
  states <- states_of(model)
  table_of(
    ours(states, kind = vapply(found, `[[`, "", "kind")), by_state(lapply(found, `[[`, "state"), states),
    ours(states, pseudo = vapply(found, function(e) isTRUE(e$pseudo), TRUE))
  )
}
