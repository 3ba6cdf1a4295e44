#' Turn a result into a data frame
#'
#' A threshold or an optimum is one row, so that several can be bound together. An orbit gives its path, a
#' continuation its branches, a fit its estimates, a study its samples, and a model its values. Other results are data
#' frames or numbers already.
#'
#' @param x A result or a model.
#' @param ... Not used.
#' @return A data frame.
#' @name pestpulse-frames
NULL

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_threshold <- function(x, ...) {
  table_of(x[intersect(c(
    "r0", "log_r0", "ratio", "eradication", "permanent", "standard_error", "log_r0_error", "converged"
  ), names(x))])
}

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_orbit <- function(x, ...) table_of(c(x$path))

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_optimum <- function(x, ...) {
  about <- Filter(Negate(is.null), x[intersect(c("objective", "before", "r0", "chance", "converged"), names(x))])
  table_of(as.list(x$parameters), ours(names(x$parameters), about))
}

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_continuation <- function(x, ...) x$branches

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_fit <- function(x, ...) {
  table_of(
    name = names(x$parameters), estimate = x$parameters, standard_error = x$standard_errors,
    low = x$intervals[, 1], high = x$intervals[, 2]
  )
}

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_uncertainty <- function(x, ...) x$samples

#' @rdname pestpulse-frames
#' @export
as.data.frame.pp_model <- function(x, ...) {
  values <- c(c(x$parameters), x$initial)
  kind <- rep(c("parameter", "initial"), c(length(x$parameters), length(x$initial)))
  table_of(name = names(values), kind = kind, value = values)
}
