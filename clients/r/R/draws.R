#' Draw from a fit's posterior
#'
#' @inheritParams pp_fit
#' @param fit A result of [pp_fit()].
#' @param count The number of draws from all chains together.
#' @return A data frame with a column for each name and estimated noise, and `.chain`, `.iteration` and `.draw`, as
#'   `posterior::as_draws_df()` takes them. Its attribute `converged` is that of the chains, and `summary()` gives
#'   each name's R-hat and effective sample sizes.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_parse(c("parameters: {r: 0.1}", "states: {x: 5}", "rates: {x: r*x}"))
#' fit <- pp_fit(model, list(t = 1:4, aphids = c(4, 9, 8, 15)), list(r = c(0, 1)), c(aphids = "x"), "poisson")
#' draws <- pp_draws(fit)
#' predict(draws, times = 5:6)
#' @export
pp_draws <- function(fit, count = 2000, seed = 0, progress = interactive()) {
  if (!inherits(fit, "pp_fit")) fail_input("fit must come from pp_fit()")
  asked <- attr(fit, "asked")
  build <- function(messages, whole) {
    last <- messages[[length(messages)]]
    chain <- as.integer(gather(messages, function(m) m$chain)) + 1L
    iteration <- stats::ave(chain, chain, FUN = seq_along)
    table <- table_of(joined(messages, "values", unlist(last$names)), .chain = chain, .iteration = iteration)
    table <- table_of(table[order(chain), ], .draw = seq_along(chain))
    warn_all(last$diagnostics$warnings)
    structure(table,
      class = c("pp_draws", "data.frame"), fit = fit, converged = isTRUE(last$diagnostics$converged),
      diagnostics = lapply(last$diagnostics[c("rhat", "ess", "tail_ess")], numbers)
    )
  }
  around <- lapply(c(list(fit), fit$others), function(o) list(values = exact(o$parameters, "the fit", TRUE)))
  streamed(asked$model, "draw", build, progress,
    problem = asked$problem, count = exact(count, "count"), seed = exact(seed, "seed"), around = around
  )
}

drawn <- function(draws) as.list(draws)[setdiff(names(draws), c(".chain", ".iteration", ".draw"))]

#' @export
summary.pp_draws <- function(object, ...) {
  figures <- function(v) c(mean = mean(v), sd = stats::sd(v), stats::quantile(v, c(0.025, 0.975)))
  cbind(do.call(rbind, lapply(drawn(object), figures)), do.call(cbind, attr(object, "diagnostics")))
}

# A part of the draws is a plain table, since the diagnostics are those of the whole.
#' @export
`[.pp_draws` <- function(x, ...) table_of(as.list(x)[names(x)])[...]

#' @export
print.pp_draws <- function(x, ...) {
  cat(nrow(x), "draws:", if (attr(x, "converged")) "converged\n" else "not converged\n")
  print(signif(summary(x), 4))
  invisible(x)
}

# Returns the draws that set a model's parameters and initial values.
as_inputs <- function(model, draws, until) {
  if (!inherits(draws, "pp_draws")) {
    return(as_times(model, draws))
  }
  problem <- attr(attr(draws, "fit"), "asked")$problem
  apart <- setdiff(varied_in(problem), names(draws))
  warn_all(c(
    sprintf("%s differs between the groups, so the model's own value is used; for one group's, give a list", apart),
    if (!is.null(until) && as.numeric(problem$start) != 0) {
      paste0("the fit began at t = ", problem$start, ", but a season begins at t = 0, from the same initial values")
    },
    if (!attr(draws, "converged")) "the draws have not converged, so neither has what is computed from them"
  ))
  drawn(draws)[setdiff(varied_in(problem), apart)]
}

#' Predict from a fit or its draws
#'
#' A fit's bands come from its standard errors. Those of draws are truer.
#'
#' @param object A result of [pp_fit()] or [pp_draws()].
#' @param times Times or dates, ascending. If there are none, enough for a plot are chosen within the data.
#' @param level The share that a band holds.
#' @param seed The seed of the new observations.
#' @param ... Not used.
#' @return A data frame with a row for each observed `column`, any `group`, and `t`. `median`, `low` and `high` are of
#'   the model's path, and `new_low` and `new_high` of new observations.
#' @export
predict.pp_fit <- function(object, times = NULL, level = 0.95, seed = 0, ...) {
  bands(object, object$parameters, times, level, seed)
}

#' @rdname predict.pp_fit
#' @export
predict.pp_draws <- function(object, times = NULL, level = 0.95, seed = 0, ...) {
  bands(attr(object, "fit"), drawn(object), times, level, seed)
}

bands <- function(fit, values, times, level, seed) {
  asked <- attr(fit, "asked")
  parts <- ask(asked$model, "predict",
    problem = asked$problem, values = unname(lapply(values, function(v) list(values = exact(v, "draws", TRUE)))),
    times = optional(as_times(asked$model, times), "times", TRUE), level = exact(level, "level"),
    seed = exact(seed, "seed")
  )
  warn_all(lapply(parts, `[[`, "warnings"))
  parts <- Filter(function(part) length(part$t$values) > 0, parts)
  rows <- function(part) lapply(part[c("t", "median", "low", "high", "new_low", "new_high")], column)
  structure(stacked(parts, asked$model, rows), pulses = unique(gather(parts, function(part) column(part$pulses))))
}
