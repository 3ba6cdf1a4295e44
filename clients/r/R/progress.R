# Builds a result from a route's messages, with a bar if it is slow. `done` gives the share of the work so far, from
# a message and the last share. After an error or an interrupt, what had arrived is the condition's `partial`.
streamed <- function(model, route, build, progress, ..., done = function(message, last) message$progress) {
  seen <- list2env(list(messages = list(), share = 0, shown_from = Sys.time() + 0.5))
  on.exit(if (!is.null(seen$bar)) close(seen$bar))
  receive <- function(message) {
    seen$messages[[length(seen$messages) + 1]] <- message
    seen$share <- done(message, seen$share)
    if (progress && Sys.time() > seen$shown_from) {
      seen$bar <- seen$bar %||% utils::txtProgressBar(style = 3, file = stderr())
      utils::setTxtProgressBar(seen$bar, seen$share)
    }
  }
  keep <- function(condition) {
    condition$message <- condition$message %||% "interrupted"
    if (length(seen$messages) > 0) condition$partial <- build(seen$messages, FALSE)
    stop(condition)
  }
  tryCatch(ask(model, route, ..., receive = receive), pestpulse_error = keep, interrupt = keep)
  build(seen$messages, TRUE)
}
