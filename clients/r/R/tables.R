#' Supply a table
#'
#' The server reads the data once, by the keys that the model gives the table.
#'
#' @inheritParams pp_simulate
#' @param name The name of one of the model's tables.
#' @param data The path of a CSV, TSV or XLSX file, or a data frame or list of columns.
#' @return A new model.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' pp_parse(c("tables: {weather: {columns: [warmth]}}", "states: {heat: 0}", "rates: {heat: warmth}")) |>
#'   pp_with_table("weather", data.frame(t = 0:2, warmth = c(4, 9, 7))) |>
#'   pp_simulate(until = 3, step = 1, outputs = "warmth")
#' @export
pp_with_table <- function(model, name, data) {
  if (!is.character(name) || length(name) != 1) fail_input("name must be that of one table")
  alone <- list(source = list(text = model$text), server = model$server)
  alone$source$tables[[name]] <- as_file(data)
  info <- ask(structure(alone, class = "pp_model"), "validate")[[1]]$info
  warn_all(setdiff(unlist(info$warnings), model$warnings))
  rows <- Find(function(table) !is.null(table$rows), info$tables)$rows
  model <- unclass(model)
  model$source$tables[[name]] <- list(rows = list(t = packed(rows$t), columns = lapply(rows$columns, packed)))
  structure(model, class = "pp_model")
}

as_file <- function(data) {
  if (is.character(data) && length(data) == 1) {
    list(file = encoded(read_file(data)), file_name = basename(data))
  } else {
    list(file = encoded(as_csv(data)), file_name = "the data")
  }
}

# Reads a byte more than the largest table, which is enough for the server to refuse.
read_file <- function(path) {
  if (!utils::file_test("-f", path)) fail_input("cannot read ", path)
  readBin(path, "raw", min(file.size(path), 64 * 2^20 + 1))
}

encoded <- function(bytes) gsub("\n", "", jsonlite::base64_enc(bytes), fixed = TRUE)

# Finds a file that a model names. The model may be anyone's, so no link or path may lead out of its folder.
beside_model <- function(model_path, name) {
  folder <- normalizePath(dirname(model_path), winslash = "/")
  path <- normalizePath(file.path(folder, gsub("\\", "/", name, fixed = TRUE)), winslash = "/", mustWork = FALSE)
  if (!startsWith(path, sub("/?$", "/", folder))) {
    fail_input(name, " is not in or below the model file's folder; move it there, or use pp_with_table()")
  }
  path
}

# Writes numbers that read back exactly. Measurements have few digits, and 17 would treble their size.
shortest <- function(values) {
  text <- sprintf("%.15g", values)
  long <- which(signif(values, 7) != values)
  replace(text, long, sprintf("%.17g", values[long]))
}

# Data frames go as CSV, so that they are read by the same rules as files.
as_csv <- function(data) {
  if (!is.list(data) || is.null(names(data)) || length(unique(vapply(data, length, 1))) != 1) {
    fail_input("a table is a path, a data frame, or a named list of columns of one length")
  }
  quoted <- function(text) paste0('"', gsub('"', '""', text, fixed = TRUE), '"', recycle0 = TRUE)
  cells <- lapply(data, function(values) {
    if (inherits(values, "difftime")) fail_input("give durations as numbers, in the model's unit of time")
    text <- if (is.numeric(values) || is.logical(values)) {
      shortest(as.numeric(values))
    } else {
      quoted(if (is_date(values)) iso_text(values) else as.character(values))
    }
    replace(text, is.na(values), "")
  })
  lines <- c(paste(quoted(names(data)), collapse = ","), do.call(paste, c(unname(cells), sep = ",")))
  charToRaw(enc2utf8(paste0(lines, "\n", collapse = "")))
}

# Writes a column's JSON once, for all later calls.
packed <- function(x) {
  values <- column(x)
  text <- replace(shortest(values), is.na(values), '"NaN"')
  list(values = structure(paste0("[", paste(text, collapse = ","), "]"), class = "json"))
}
