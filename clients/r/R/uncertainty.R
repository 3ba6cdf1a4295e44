#' Carry uncertain values into outcomes
#'
#' `pp_uncertainty()` evaluates expressions over a sample of the inputs, and finds which inputs matter most.
#' `pp_probability()` gives the share of its samples in which a comparison holds.
#'
#' @inheritParams pp_threshold
#' @inheritParams pp_fit
#' @param inputs A named list with `c(low, high)` or a distribution such as `"lognormal(0, 0.2)"` for each uncertain
#'   parameter or initial value. Or a result of [pp_draws()], or a data frame or list of draws.
#' @param samples The size of the sample, unless there are draws.
#' @param sobol Whether to find Sobol's indices, which take a further sample for each input and one more.
#' @return A list with the data frames `samples`, `summary` and `indices`, and the number of runs that `failed`.
#'   `converged` has an entry for each sample. An index is `prcc`, `sobol` or `total`, with its 95 % interval.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' u <- pp_uncertainty(pp_preset("seasonal"), list(tau = c(0, 5), sigma = "lognormal(1, 0.5)"), "log_r0", 256)
#' pp_probability(u, "log_r0 < 0")
#' @export
pp_uncertainty <- function(model, inputs, of = "r0", samples = 4096, until = NULL, seed = 0, after = 0, sobol = TRUE,
                           rtol = NULL, progress = interactive(), replicates = NULL) {
  inputs <- as_inputs(model, inputs, until)
  described <- each_named(inputs, "inputs", function(v, name) {
    if (is.character(v)) {
      return(list(name = name, distribution = v[1]))
    }
    if (length(v) == 2) as_range(v, name) else list(name = name, values = exact(v, name, TRUE))
  })
  longest <- max(lengths(inputs), 0)
  runs <- if (longest > 2) longest else samples * (if (sobol) length(inputs) + 2 else 1)
  build <- function(messages, whole) {
    study <- study_from(messages, names(inputs), of, runs, whole)
    asked <- list(model = model, until = until, after = after, rtol = rtol, replicates = replicates, seed = seed)
    structure(study, asked = asked, inputs = names(inputs))
  }
  streamed(model, "uncertainty", build, progress,
    inputs = unname(described), of = as.list(of), samples = exact(samples, "samples"), omit_sobol = !sobol,
    until = optional(as_times(model, until), "until"), after = exact(as_times(model, after), "after"),
    seed = exact(seed, "seed"), rtol = optional(rtol, "rtol"), replicates = optional(replicates, "replicates"),
    done = function(message, last) last + tile_length(message$tile) / runs
  )
}

tile_length <- function(tile) if (is.null(tile)) 0 else length(tile$values[[1]]$values)

study_from <- function(messages, names, of, runs, whole) {
  sample <- table_of(joined(messages, "sample", names))
  tiles <- in_order(Filter(Negate(is.null), lapply(messages, `[[`, "tile")))
  made <- gather(tiles, function(tile) as.numeric(tile$first) + seq_len(tile_length(tile)))
  place <- match(seq_len(nrow(sample)), made)
  failed <- as.numeric(gather(tiles, function(tile) tile$failed)) + 1
  summaries <- messages[[length(messages)]]$summaries
  if (whole) check_cells(tiles, runs, "runs")
  warn_all(lapply(summaries, `[[`, "warnings"))
  figures <- c("mean", "sd", "low", "median", "high")
  indices <- Map(function(text, s) {
    do.call(rbind, lapply(Filter(function(kind) length(s[[kind]]) > 0, c("prcc", "sobol", "total")), function(kind) {
      table_of(expression = text, index = kind, input = names, records(s[[kind]], c("value", "low", "high")))
    }))
  }, of[seq_along(summaries)], summaries)
  structure(class = "pp_uncertainty", list(
    samples = table_of(sample, lapply(joined(tiles, "values", of), `[`, place)),
    summary = if (whole) table_of(expression = of, records(lapply(summaries, `[`, c(figures, "missing")), figures)),
    indices = do.call(rbind, unname(indices)),
    converged = !is.na(place) & !seq_along(place) %in% failed, failed = length(failed)
  ))
}

#' @rdname pp_uncertainty
#' @param uncertainty A result of `pp_uncertainty()`.
#' @param condition A comparison such as `"r0 < 1"`. It is computed anew, unless it was in `of`.
#' @export
pp_probability <- function(uncertainty, condition) {
  if (!inherits(uncertainty, "pp_uncertainty")) fail_input("uncertainty must come from pp_uncertainty()")
  asked <- attr(uncertainty, "asked")
  rows <- uncertainty$samples[attr(uncertainty, "inputs")]
  values <- uncertainty$samples[[condition]] %||%
    do.call(pp_evaluate, c(asked, list(rows = rows, of = condition)))[[condition]]
  known <- values[!is.na(values)]
  # Over replicates, a comparison's value is the share of them in which it holds.
  shares <- known >= 0 & known <= 1 & !is.null(asked$replicates) & grepl("[<>=]", condition)
  if (length(known) == 0 || !all(shares | known %in% 0:1)) {
    fail_input(condition, ' is not true or false; give a comparison, such as "r0 < 1"')
  }
  lost <- length(values) - length(known)
  if (lost > 0) {
    warn_all(sprintf(
      "%d samples have no value, and are left out; with them it is from %.4g to %.4g",
      lost, sum(known) / length(values), (sum(known) + lost) / length(values)
    ))
  }
  mean(known)
}

#' @export
print.pp_uncertainty <- function(x, ...) {
  cat(nrow(x$samples), "samples;", x$failed, "runs failed\n")
  for (table in Filter(Negate(is.null), x[c("summary", "indices")])) print(table, digits = 4, row.names = FALSE)
  invisible(x)
}
