#' Convert a model's times to dates
#'
#' In a model with a calendar, a `Date`, a `POSIXct` or an ISO date as text may stand wherever a time does. Dates are
#' as the clock on the wall shows them, and come back in the zone UTC, which has no daylight saving.
#'
#' @inheritParams pp_simulate
#' @param t Times.
#' @return A `POSIXct` vector, to the second.
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' pp_date(pp_parse(c("calendar: {start: 2021-04-01}", "states: {x: 1}", "rates: {x: -x}")), 30)
#' @export
pp_date <- function(model, t) origin_of(model) + round(t * model$calendar$seconds)

origin_of <- function(model) {
  if (is.null(model$calendar)) fail_input('dates need a "calendar" in the model, as in "calendar: {start: 2021-04-01}"')
  wall_clock(model$calendar$start)
}

is_date <- function(values) {
  written <- is.character(values) && length(values) > 0 && all(grepl("^\\d{4}-\\d\\d?-\\d", values))
  written || inherits(values, c("Date", "POSIXt"))
}

iso_text <- function(dates) {
  if (is.character(dates)) dates else format(dates, if (inherits(dates, "Date")) "%Y-%m-%d" else "%Y-%m-%dT%H:%M:%OS3")
}

wall_clock <- function(dates) {
  text <- sub("(T\\d+:\\d+)$", "\\1:00", sub("^([-0-9]+)$", "\\1T00:00", sub(" ", "T", iso_text(dates))))
  clock <- as.POSIXct(text, tz = "UTC", format = "%Y-%m-%dT%H:%M:%OS")
  if (anyNA(clock)) fail_input(dates[is.na(clock)][1], " is not a date such as 2021-05-03 or 2021-05-03T14:30")
  clock
}

# Puts times in place of any dates in a vector or a list. The rest is left for its own checks.
as_times <- function(model, values) {
  if (is_date(values)) {
    elapsed <- as.numeric(wall_clock(values)) - as.numeric(origin_of(model))
    return(stats::setNames(elapsed / model$calendar$seconds, names(values)))
  }
  if (is.list(values)) lapply(values, as_times, model = model) else values
}

# Puts a column of dates after a table's column of times, if the model has a calendar.
with_dates <- function(table, model, time = "t") {
  if (is.null(model$calendar) || ncol(table) == 0) {
    return(table)
  }
  leading <- seq_len(match(time, names(table)))
  table_of(table[leading], ours(names(table), date = pp_date(model, table[[time]])), table[-leading])
}

# Assigning a date into plain numbers would make it days since 1970 before the model saw it.
taking_dates <- function(values, calendar) structure(values, calendar = calendar, class = c("pp_dated", "numeric"))

#' @export
`[<-.pp_dated` <- function(x, i, value) {
  calendar <- attr(x, "calendar")
  taking_dates(replace(c(x), i, as_times(list(calendar = calendar), value)), calendar)
}

#' @export
`[[<-.pp_dated` <- `[<-.pp_dated`

#' @export
print.pp_dated <- function(x, ...) print(c(x), ...)
