# The gateway writes NaN and the infinities as strings, which as.numeric() reads.
numbers <- function(values) {
  flat <- unlist(values, use.names = FALSE)
  # Among strings, unlist() would have rounded the numbers to 15 digits.
  if (is.character(flat)) vapply(values, as.numeric, numeric(1), USE.NAMES = FALSE) else as.numeric(flat)
}

named_numbers <- function(values, order) {
  order <- intersect(order, names(values))
  stats::setNames(numbers(values[order]), order)
}

column <- function(x) numbers(x$values)

columns <- function(x, names) stats::setNames(lapply(x, column), names[seq_along(x)])

complexes <- function(x) {
  complex(real = numbers(lapply(x, `[[`, "real")), imaginary = numbers(lapply(x, `[[`, "imag")))
}

table_of <- function(...) data.frame(..., check.names = FALSE, stringsAsFactors = FALSE, row.names = NULL)

# Adds underscores to each of our column names until it is none of the model's.
beside <- function(taken, names) {
  while (any(clash <- names %in% taken)) names[clash] <- paste0(names[clash], "_")
  names
}

ours <- function(taken, ...) {
  table <- table_of(...)
  stats::setNames(table, beside(taken, names(table)))
}

# Turns a list of flat messages into a data frame. `doubles` names the fields that may hold "NaN".
records <- function(messages, doubles = character()) {
  fields <- names(if (length(messages) > 0) messages[[1]])
  table_of(sapply(fields, simplify = FALSE, function(name) {
    values <- lapply(messages, `[[`, name)
    if (name %in% doubles) numbers(values) else unlist(values)
  }))
}

by_state <- function(maps, states, suffix = "") {
  stats::setNames(lapply(states, function(name) numbers(lapply(maps, `[[`, name))), paste0(states, suffix))
}

# Writes numbers with all 17 digits, which jsonlite does not.
exact <- function(values, name, array = FALSE) {
  if (!is.numeric(values) || !all(is.finite(values)) || length(values) == 0 || (!array && length(values) != 1)) {
    fail_input(name, " must be ", if (array) "finite numbers, and not empty" else "one finite number")
  }
  text <- sprintf("%.17g", as.numeric(values))
  structure(if (array) paste0("[", paste(text, collapse = ","), "]") else text, class = "json")
}

optional <- function(value, name, array = FALSE) if (!is.null(value)) exact(value, name, array)

each_named <- function(values, what, convert) {
  if (length(values) > 0 && (is.null(names(values)) || !all(nzchar(names(values))) || anyDuplicated(names(values)))) {
    fail_input(what, " must be a list with a different name for each entry, as in list(T = ...)")
  }
  Map(convert, as.list(values), as.character(names(values)))
}

as_map <- function(values, what) if (length(values) > 0) each_named(values, what, exact)

as_axes <- function(axes, what) {
  unname(each_named(axes, what, function(values, name) list(name = name, values = exact(values, name, TRUE))))
}

as_range <- function(bounds, name) {
  if (length(bounds) != 2) fail_input("the bounds of ", name, " must be a pair, c(low, high)")
  list(name = name, low = exact(bounds[[1]], name), high = exact(bounds[[2]], name))
}

as_ranges <- function(bounds, what) unname(each_named(bounds, what, as_range))

to_json <- function(request) {
  text <- jsonlite::toJSON(request, auto_unbox = TRUE, null = "null", json_verbatim = TRUE)
  charToRaw(enc2utf8(as.character(text)))
}

# The server numbers a grid's cells with the last axis changing fastest.
grid_cells <- function(axes) rev(expand.grid(rev(axes), KEEP.OUT.ATTRS = FALSE))

in_order <- function(tiles) tiles[order(numbers(lapply(tiles, `[[`, "first")))]

joined <- function(tiles, field, names) {
  stats::setNames(lapply(seq_along(names), function(i) {
    as.numeric(unlist(lapply(tiles, function(tile) if (length(tile[[field]]) >= i) column(tile[[field]][[i]]))))
  }), names)
}
