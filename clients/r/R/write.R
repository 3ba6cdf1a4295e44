#' Write a model
#'
#' `pp_save()` writes the model file with its present values, and its comments. A table's rows are written into it,
#' unless the file that it names is there beside `path` and has the same. `pp_latex()` gives the equations and pulses
#' as papers set them.
#'
#' @inheritParams pp_simulate
#' @param path The file to write.
#' @return For `pp_save()`, `path`, invisibly. For `pp_latex()`, a string for math mode with amsmath.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_with_parameters(pp_preset("seasonal"), sigma = 4)
#' pp_load(pp_save(model, tempfile(fileext = ".yaml")))
#' cat(pp_latex(model))
#' @export
pp_save <- function(model, path) {
  check_model(model)
  found <- vapply(names(model$source$tables), finds_table, TRUE, model = model, path = path)
  text <- written(model, model$source$tables[!found])$text
  draft <- tempfile(tmpdir = dirname(path)) # so that a file is replaced only once the new one is whole
  on.exit(unlink(draft))
  refuse <- function(why) fail_input("cannot write ", path, ": ", conditionMessage(why))
  tryCatch(warning = refuse, {
    writeBin(charToRaw(enc2utf8(text)), draft)
    file.rename(draft, normalizePath(path, mustWork = FALSE))
  })
  invisible(path)
}

#' @rdname pp_save
#' @export
pp_latex <- function(model) {
  check_model(model)
  written(model, NULL)$latex
}

written <- function(model, tables) {
  model <- unclass(model)
  model$source$tables <- if (length(tables) > 0) tables
  ask(structure(model, class = "pp_model"), "write")[[1]]
}

finds_table <- function(name, model, path) {
  tryCatch(pestpulse_input_error = function(error) FALSE, {
    file <- beside_model(path, model$files[match(name, model$tables)])
    identical(suppressWarnings(pp_with_table(model, name, file))$source$tables[[name]], model$source$tables[[name]])
  })
}

# Writes a list with the keys of a model file as one, in JSON.
model_text <- function(model) {
  # In c(r = 1) a name is a key, but in list(r = estimates["r"]) it is only left over.
  for (key in intersect(names(model), c("parameters", "states", "rates", "let", "history"))) {
    model[[key]] <- lapply(model[[key]], function(value) if (is.atomic(value)) unname(value) else value)
  }
  text <- jsonlite::toJSON(as_json_value(model), auto_unbox = TRUE, json_verbatim = TRUE, pretty = TRUE, na = "string")
  paste0(text, "\n")
}

as_json_value <- function(value) {
  if (is.function(value)) check_model(value)
  if (anyDuplicated(names(value))) fail_input('duplicate name "', names(value)[anyDuplicated(names(value))], '"')
  if (is.language(value)) {
    return(deparse1(if (inherits(value, "formula")) value[[length(value)]] else value))
  }
  if (inherits(value, c("Date", "POSIXt"))) value <- iso_text(value)
  if (any(is.list(value), length(value) != 1, !is.null(names(value)))) {
    return(lapply(value, as_json_value))
  }
  if (is.numeric(value) && is.finite(value)) structure(shortest(value), class = "json") else as.character(value)
}
