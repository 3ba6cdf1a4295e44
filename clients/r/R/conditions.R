#' Conditions signalled by pestpulse
#'
#' Every error inherits from `pestpulse_error`, and has a stable `reason` such as `"BLOW_UP"`.
#'
#' * `pestpulse_input_error`: a model or an argument is wrong. `problems` is a data frame of lines, columns and
#'   messages.
#' * `pestpulse_computation_error`: a computation could not be finished. It may have a `time` and a `subject`, the
#'   state or pulse at fault.
#' * `pestpulse_server_error`: the server could not be reached, refused the call, or was lost during it.
#'
#' An error from [pp_simulate()] holds the rows computed before it as `partial`. So does an error or an interrupt
#' in [pp_fit()], [pp_draws()] or [pp_uncertainty()], with its result so far. Warnings about a result have the
#' class `pestpulse_warning`.
#'
#' @name pestpulse-conditions
NULL

fail <- function(kind, message, reason, ...) {
  classes <- c(paste0("pestpulse_", kind, "_error"), "pestpulse_error")
  stop(errorCondition(message, reason = reason, ..., class = classes, call = NULL))
}

fail_input <- function(...) fail("input", paste0(...), "INVALID_INPUT")

fail_status <- function(status) {
  detail <- function(type) Find(function(d) endsWith(d[["@type"]], type), status$details)
  info <- detail("ErrorInfo")
  code <- as.character(status$code)
  if (identical(code, "3")) {
    fail("input", status$message, "INVALID_INPUT", problems = records(detail("Problems")$problems))
  }
  if (identical(code, "9")) {
    time <- if (!is.null(info$metadata$time)) as.numeric(info$metadata$time)
    fail("computation", status$message, info$reason, time = time, subject = info$metadata$subject)
  }
  names <- c(`1` = "CANCELLED", `4` = "DEADLINE_EXCEEDED", `7` = "PERMISSION_DENIED", `8` = "RESOURCE_EXHAUSTED",
    `13` = "INTERNAL", `14` = "UNAVAILABLE", `16` = "UNAUTHENTICATED")
  reason <- if (code %in% names(names)) names[[code]] else "UNKNOWN"
  fail("server", paste0("the call failed with ", reason, ": ", status$message), info$reason %||% reason)
}

warn_all <- function(messages) {
  for (message in unique(unlist(messages))) {
    warning(warningCondition(message, class = "pestpulse_warning", call = NULL))
  }
}

# Warns of the failed and doubtful cells in some tiles. If all failed there is no result, so it stops instead.
check_cells <- function(tiles, cells, kind = "cells") {
  failed <- sum(lengths(lapply(tiles, `[[`, "failed")))
  first <- Find(Negate(is.null), lapply(tiles, `[[`, "failure"))
  if (failed == cells) {
    fail(if (first$reason == "INVALID_INPUT") "input" else "computation", first$message, first$reason)
  }
  if (failed > 0) {
    warn_all(sprintf("%d of %d %s failed; in one, %s", failed, cells, kind, first$message))
  }
  warn_all(lapply(tiles, `[[`, "warnings"))
  doubtful <- sum(lengths(lapply(tiles, `[[`, "doubtful")))
  if (doubtful > 0) warn_all(sprintf("%d of %d %s gave warnings", doubtful, cells, kind))
}

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x
