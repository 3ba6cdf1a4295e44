#' Fit a model to data
#'
#' The fit searches the bounds from many starts, and profiles each estimate. It has methods for `coef()`,
#' `confint()`, `logLik()`, `AIC()`, `summary()`, [`predict()`][predict.pp_fit] and [`plot()`][plot.pp_fit].
#'
#' @inheritParams pp_simulate
#' @param data The path of a CSV, TSV or XLSX file, or a data frame or list of columns.
#' @param vary A named list with `c(low, high)` for each parameter, or state standing for its initial value.
#' @param observe For each observed column, by name, the expression that it measures. That may use `before(e)`, the
#'   value ahead of any pulse at the time, and `increase(e)`, the change since the column's previous time.
#' @param noise `"normal"`, `"lognormal"`, `"poisson"` or `"negative-binomial"`, with any fixed sd or k in brackets.
#'   Give one for all columns, or one for each by name.
#' @param by The column that sorts the rows into treatments. A column named as a parameter sets it for its group.
#' @param each The varied names that differ between the groups.
#' @param priors Distributions such as `"lognormal(0, 0.5)"`, by varied name or `noise(column)`. They shape only draws.
#' @param time,dates,missing As a table's keys of those names.
#' @param starts The number of local searches, if not the usual. One starts from the model's own values alone.
#' @param profiles Whether to find the profiles, and so the intervals.
#' @param seed The seed, which fixes the result.
#' @param progress Whether a slow call shows a bar. After an interrupt, the result so far is the condition's `partial`.
#' @return A list with `parameters`, `standard_errors`, `intervals`, `correlations`, `noise`, `log_likelihood`, `aic`,
#'   `unidentified`, `others`, `profiles`, `residuals`, `converged`, `warnings`, the fitted `model` and, with `by`, a
#'   model for each of the `groups`.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_parse(c("parameters: {r: 0.1}", "states: {x: 5}", "rates: {x: r*x}"))
#' counts <- data.frame(t = 1:6, aphids = c(4, 9, 8, 15, 22, 27))
#' pp_fit(model, counts, list(r = c(0, 1), x = c(0.1, 50)), c(aphids = "x"), "poisson")
#' @export
pp_fit <- function(model, data, vary, observe, noise = "normal", by = NULL, each = NULL, priors = NULL, time = NULL,
                   start = 0, dates = NULL, missing = NULL, starts = NULL, profiles = TRUE, seed = 0, rtol = NULL,
                   progress = interactive()) {
  problem <- c(as_file(data), list(
    time = as.list(time), dates = dates, missing = as.list(as.character(missing)), by = by, each = as.list(each),
    start = exact(as_times(model, start), "start"), observe = as_observed(observe, noise),
    vary = as_ranges(as_times(model, vary), "vary"), priors = if (length(priors) > 0) as_texts(priors, "priors"),
    rtol = optional(rtol, "rtol")
  ))
  streamed(model, "fit", function(messages, whole) fit_from(messages, model, problem), progress,
    problem = problem, starts = optional(starts, "starts"), seed = exact(seed, "seed"), omit_profiles = !profiles
  )
}

as_texts <- function(values, what) {
  each_named(values, what, function(text, name) {
    if (!is.character(text) || length(text) != 1) fail_input("in ", what, ", ", name, " must be given text")
    unname(text)
  })
}

as_observed <- function(observe, noise) {
  observe <- as_texts(observe, "observe")
  if (is.null(names(noise)) && length(noise) == 1) noise <- lapply(observe, function(text) noise)
  noise <- as_texts(noise, "noise")
  if (!setequal(names(noise), names(observe))) fail_input("noise must be one for all, or name each observed column")
  lapply(names(observe), function(name) list(column = name, expression = observe[[name]], noise = noise[[name]]))
}

with_inputs <- function(model, values) {
  initial <- names(values) %in% states_of(model)
  pp_with_initial(pp_with_parameters(model, values[!initial]), values[initial])
}

# Stacks a table for each column and group.
stacked <- function(parts, model, table) {
  rows <- do.call(rbind, lapply(parts, function(part) table_of(column = part$column, group = part$group, table(part))))
  with_dates(if (any(nzchar(rows$group))) rows else rows[-2], model)
}

varied_in <- function(problem) vapply(problem$vary, `[[`, "", "name")

fit_from <- function(messages, model, problem) {
  last <- Find(function(message) !is.null(message$best), messages, right = TRUE)
  if (is.null(last)) {
    return(NULL)
  }
  names <- unlist(last$names)
  named <- function(values) stats::setNames(numbers(values)[seq_along(names)], names)
  best <- named(last$best$values)
  e <- last$estimate
  warn_all(e$warnings)
  groups <- lapply(e$groups, function(g) with_inputs(model, c(g$parameters, g$initial)))
  names(groups) <- vapply(e$groups, `[[`, "", "name")
  ends <- function(side) named(lapply(e$profiles, `[[`, side))
  profiles <- lapply(e$profiles, function(p) {
    table_of(value = numbers(p$values), log_likelihood = numbers(p$log_likelihood))
  })
  series <- do.call(c, lapply(messages, `[[`, "series"))
  structure(class = "pp_fit", asked = list(model = model, problem = problem), estimated = e$estimated, list(
    parameters = best, standard_errors = named(e$standard_errors),
    intervals = cbind(`2.5 %` = ends("low"), `97.5 %` = ends("high")),
    correlations = do.call(cbind, columns(e$correlations, names)), noise = named_numbers(e$noise, names(e$noise)),
    log_likelihood = as.numeric(last$best$log_likelihood), aic = as.numeric(e$aic %||% NA),
    unidentified = as.character(e$unidentified),
    others = lapply(e$others, function(o) list(parameters = named(o$values), log_likelihood = o$log_likelihood)),
    profiles = stats::setNames(profiles, names[seq_along(profiles)]),
    residuals = if (!is.null(e)) stacked(series, model, residual_rows),
    converged = isTRUE(e$converged), warnings = as.character(e$warnings),
    model = if (length(groups) == 1) groups[[1]] else with_inputs(model, best[names %in% varied_in(problem)]),
    groups = if (!is.null(problem$by)) groups
  ))
}

residual_rows <- function(s) {
  table_of(
    row = unlist(s$rows), t = column(s$t), observed = column(s$observed), fitted = column(s$fitted),
    residual = column(s$residuals)
  )
}

#' @export
coef.pp_fit <- function(object, ...) object$parameters

#' @export
confint.pp_fit <- function(object, parm = names(object$parameters), level = 0.95, ...) {
  if (!isTRUE(all.equal(level, 0.95))) fail_input("the profiles give 95 % intervals; for other levels use pp_draws()")
  object$intervals[parm, , drop = FALSE]
}

#' @export
logLik.pp_fit <- function(object, ...) {
  structure(object$log_likelihood, df = attr(object, "estimated"), nobs = nrow(object$residuals), class = "logLik")
}

#' @export
summary.pp_fit <- function(object, ...) {
  cbind(estimate = object$parameters, `std. error` = object$standard_errors, object$intervals)
}

#' @export
print.pp_fit <- function(x, ...) {
  state <- if (x$converged) "converged" else "not converged"
  cat(sprintf("%s: log likelihood %.6g, AIC %.6g\n", state, x$log_likelihood, x$aic))
  print(signif(summary(x), 5))
  if (length(x$noise) > 0) cat("noise:", encodeString(describe(x$noise)), "\n")
  cat(sprintf("note: %s\n", encodeString(x$warnings)), sep = "")
  invisible(x)
}
