#' Get a model
#'
#' `pp_preset()` returns a model that ships with PestPulse, and `pp_presets()` lists them. `pp_load()` reads a model
#' file in any common encoding, with the files of its tables, and `pp_parse()` reads a model from text
#' or from a list.
#'
#' @param name The name of a preset.
#' @param path The path of a YAML or JSON model file.
#' @param text The lines of a model, or a named list with the same keys, in which a formula is a string.
#' @param server A connection from [pp_connect()], or `NULL` for a private server.
#' @return A `pp_model`, with `parameters`, `initial`, `pests`, `pulses`, `outputs`, `tables` and `text`; for
#'   `pp_presets()`, a data frame.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' pp_preset("seasonal")
#' pp_parse(c("states: {x: 0.1}", "rates: {x: x*(1 - x)}"))
#' pp_parse(list(parameters = c(r = 2), states = c(x = 0.1), rates = c(x = "r*x*(1 - x)")))
#' @export
pp_preset <- function(name, server = NULL) validated(list(source = list(preset = name), server = server))

#' @rdname pp_preset
#' @export
pp_presets <- function(server = NULL) {
  records(lapply(call_server(server, "presets", NULL)[[1]]$presets, `[`, c("name", "description")))
}

#' @rdname pp_preset
#' @export
pp_load <- function(path, server = NULL) {
  model <- validated(list(source = list(file = encoded(read_file(path))), server = server))
  for (name in model$tables[nzchar(model$files)]) {
    model <- pp_with_table(model, name, beside_model(path, model$files[match(name, model$tables)]))
  }
  model
}

#' @rdname pp_preset
#' @export
pp_parse <- function(text, server = NULL) {
  if (is.function(text)) check_model(text)
  if (!is.list(text) || is.null(names(text))) {
    return(validated(list(source = list(text = paste(text, collapse = "\n")), server = server)))
  }
  tryCatch(pp_parse(model_text(text), server), pestpulse_input_error = function(error) {
    # The caller never saw those lines.
    error$message <- gsub("(?m)^line \\d+, column \\d+(?: \\((.*?)\\)(: )|: )", "\\1\\2", error$message, perl = TRUE)
    if (NROW(error$problems) > 0) error$problems[c("line", "column")] <- 0L
    stop(error)
  })
}

check_model <- function(model) {
  if (is.function(model) || is.numeric(model)) {
    fail_input(
      'a model is its equations as text, such as pp_parse(list(states = c(x = 1), rates = c(x = "-x"))), and not a ',
      'function or a state; see "Coming from deSolve" in ?pestpulse, or docs/translating.md in the manual'
    )
  }
  if (!inherits(model, "pp_model")) fail_input("model must come from pp_preset(), pp_load() or pp_parse()")
}

validated <- function(model) {
  model <- unclass(model)
  info <- ask(structure(model, class = "pp_model"), "validate")[[1]]$info
  values <- function(quantities) {
    stats::setNames(numbers(lapply(quantities, `[[`, "value")), vapply(quantities, `[[`, "", "name"))
  }
  model[c("name", "description", "text")] <- info[c("name", "description", "text")]
  model$parameters <- values(info$parameters)
  model$initial <- values(info$states)
  model$pests <- as.character(info$pests)
  model$pulses <- as.character(info$pulses)
  model$outputs <- as.character(info$outputs)
  model$tables <- vapply(info$tables, `[[`, "", "name")
  model$files <- vapply(info$tables, `[[`, "", "file")
  if (!is.null(info$calendar)) model$calendar <- c(info$calendar, seconds = info$unit_seconds)
  if (!is.null(info$calendar)) model$parameters <- taking_dates(model$parameters, model$calendar)
  if (is.null(model$warnings)) {
    model$warnings <- as.character(info$warnings)
    warn_all(model$warnings)
  }
  structure(model, class = "pp_model")
}

states_of <- function(model) names(model$initial)

#' Change a model's values
#'
#' Assignment does the same, as in `model$parameters["T"] <- 20` or `model$initial["x"] <- 1`.
#'
#' @param .model A model. The dot keeps a parameter called `m` from matching it.
#' @param ... Named numbers or dates, or named vectors or lists of them.
#' @return A new model.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' pp_preset("seasonal") |>
#'   pp_with_parameters(sigma = 4) |>
#'   pp_with_initial(x = 1)
#' @export
pp_with_parameters <- function(.model, ...) changed(.model, "parameters", list(...))

#' @rdname pp_with_parameters
#' @export
pp_with_initial <- function(.model, ...) changed(.model, "initial", list(...))

changed <- function(model, what, arguments) {
  labels <- names(arguments) %||% character(length(arguments))
  # c() would join the name of T = x["a"] into "T.a".
  as_entry <- function(v, label) if (nzchar(label)) stats::setNames(list(v), label) else as.list(v)
  entries <- Map(as_entry, as_times(model, arguments), labels)
  values <- do.call(c, unname(entries))
  as_map(values, what)
  model <- unclass(model)
  model$changed[[what]] <- utils::modifyList(as.list(model$changed[[what]]), as.list(values))
  validated(model)
}

#' @export
`[[<-.pp_model` <- function(x, i, value) {
  if (is.numeric(i)) i <- names(x)[i]
  if (identical(i, "parameters") || identical(i, "initial")) {
    value <- as_times(x, as.list(value))
    as_map(value, i)
    # An initial value that is left alone goes on following the parameters in its formula.
    same <- vapply(names(value), function(name) identical(value[[name]], unname(x[[i]][name])), TRUE)
    return(changed(x, i, list(value[!same])))
  }
  if (i[1] %in% c("parameters", "initial", "text", "pests", "pulses", "source", "changed", "tables", "calendar")) {
    fail_input("a model's ", i[1], " cannot be changed like this; edit its text and call pp_parse()")
  }
  x <- unclass(x)
  x[[i]] <- value
  structure(x, class = "pp_model")
}

#' @export
`$<-.pp_model` <- function(x, name, value) `[[<-.pp_model`(x, name, value) # nolint: object_name_linter.

#' @export
`[<-.pp_model` <- function(x, i, value) {
  if (!is.character(i)) i <- names(x)[i]
  value <- rep_len(as.list(value), length(i))
  for (k in seq_along(i)) x[[i[k]]] <- value[[k]]
  x
}

describe <- function(values) paste(names(values), "=", signif(values, 6), collapse = ", ")

#' @export
print.pp_model <- function(x, ...) {
  cat("<pestpulse model ", encodeString(x$name), ">\n", sep = "")
  cat("initial:", describe(x$initial), "\n")
  if (length(x$parameters) > 0) cat("parameters:", describe(x$parameters), "\n")
  invisible(x)
}
