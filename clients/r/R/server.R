private <- new.env(parent = emptyenv())

#' Use a shared server
#'
#' Without a connection, the first call starts a private server, which is protected by a token and ends with the R
#' session. That is the one built into this package if Go was there when it was installed, or else the `pestpulse`
#' command on `PATH`, or else the one in the Python package.
#'
#' @param url The address of the server's HTTP/JSON gateway, such as `"https://pests.example.org:8080"`.
#' @param token,token_file A bearer token, or a file whose first line is one.
#' @param tls_ca A PEM file of the authorities to trust, in place of the system's.
#' @param tls_cert,tls_key PEM files that identify this client, for mutual TLS.
#' @return A connection, to pass as `server` to [pp_preset()], [pp_load()] or [pp_parse()].
#' @examples
#' pp_connect("http://localhost:8080")
#' @export
pp_connect <- function(url, token = NULL, token_file = NULL, tls_ca = NULL, tls_cert = NULL, tls_key = NULL) {
  if (!grepl("^https?://", url)) fail_input("url must start with http:// or https://")
  if (!is.null(token_file)) {
    token <- trimws(sub("^\ufeff", "", readLines(token_file, 1, warn = FALSE, encoding = "UTF-8")))
  }
  if (!is.null(token) && !isTRUE(grepl("^[\\x21-\\x7e]+\\z", token, perl = TRUE))) {
    fail_input("a token is printable ASCII without spaces, and not empty")
  }
  local <- grepl("^https?://(localhost|127(\\.[0-9]+){3}|\\[::1\\])(:[0-9]+)?(/|$)", url)
  if (!is.null(token) && !local && !startsWith(url, "https")) {
    fail_input("a token is not sent to another machine in the clear; use https://")
  }
  files <- lapply(Filter(Negate(is.null), list(cainfo = tls_ca, sslcert = tls_cert, sslkey = tls_key)), normalizePath)
  options <- c(files, if (local) list(noproxy = "*"))
  structure(list(url = sub("/+$", "", url), token = token, options = options), class = "pp_connection")
}

#' @export
print.pp_connection <- function(x, ...) {
  cat("<pestpulse server at ", x$url, ">\n", sep = "")
  invisible(x)
}

private_server <- function() {
  if (identical(private$owner, Sys.getpid()) && private$process$is_alive()) {
    return(private$connection)
  }
  # The server exits when its standard input closes, which the system does however R ends.
  process <- processx::process$new(server_command(), c("serve", "--private", "--http", "127.0.0.1:0"),
    stdin = "|", stdout = "|", stderr = "", cleanup = FALSE, windows_hide_window = TRUE
  )
  greeting <- character()
  deadline <- Sys.time() + 30
  while (length(greeting) == 0 && process$is_incomplete_output() && Sys.time() < deadline) {
    process$poll_io(200)
    greeting <- process$read_output_lines(1)
  }
  if (length(greeting) == 0) {
    process$kill()
    fail("server", "the private server did not start", "UNAVAILABLE")
  }
  announced <- jsonlite::parse_json(greeting)
  private$process <- process
  private$owner <- Sys.getpid()
  private$connection <- pp_connect(paste0("http://", announced$http), announced$token)
}

# Calls a route, and passes each message to `receive`. Only a response that ends properly counts as success.
attempt <- function(server, route, request, receive) {
  settings <- c(server$options, tcp_keepalive = TRUE, low_speed_time = 0, followlocation = FALSE)
  handle <- do.call(curl::new_handle, settings)
  headers <- c(`Content-Type` = "application/json", Expect = "", Prefer = "return=minimal")
  if (!is.null(server$token)) headers["Authorization"] <- paste("Bearer", server$token)
  curl::handle_setopt(handle, url = paste0(server$url, "/v1/", route))
  curl::handle_setheaders(handle, .list = as.list(headers))
  if (!is.null(request)) curl::handle_setopt(handle, copypostfields = to_json(request))
  state <- new.env()
  state$unread <- list()
  pool <- curl::new_pool()
  curl::multi_add(handle,
    pool = pool, data = function(bytes, ...) state$unread[[length(state$unread) + 1]] <- bytes,
    done = function(response) state$status <- response$status_code, fail = function(why) state$failure <- why
  )
  on.exit(curl::multi_cancel(handle)) # stops the computation after an interrupt or an error in `receive`
  repeat {
    running <- curl::multi_run(timeout = 0.02, pool = pool)$pending > 0
    finished <- !running && is.null(state$failure)
    for (line in take_lines(state, finished)) receive(unwrap(line))
    if (!running) break
  }
  if (!is.null(state$failure)) {
    fail("server", paste0("the call to ", server$url, " failed: ", state$failure), "UNAVAILABLE")
  }
}

# Removes the whole lines that have arrived, and at the end the rest too.
take_lines <- function(state, finished) {
  bytes <- do.call(c, c(list(raw()), state$unread))
  end <- if (finished) length(bytes) else max(0, which(bytes == as.raw(10)))
  state$unread <- list(bytes[end + seq_len(length(bytes) - end)])
  lines <- strsplit(rawToChar(bytes[seq_len(end)]), "\n", fixed = TRUE, useBytes = TRUE)[[1]]
  Encoding(lines) <- "UTF-8"
  lines
}

unwrap <- function(line) {
  message <- tryCatch(jsonlite::parse_json(line), error = function(e) NULL)
  if (!is.list(message)) fail("server", paste("the server's answer is not JSON:", strtrim(line, 200)), "UNKNOWN")
  if (!is.null(message[["error"]])) fail_status(message[["error"]])
  if (!is.null(message[["code"]])) fail_status(message)
  message[["result"]] %||% message
}

# Returns a route's messages or, given `receive`, passes them on as they arrive.
# It tries again only while none has arrived, so no row can come twice.
call_server <- function(server, route, request, receive = NULL) {
  seen <- new.env()
  seen$messages <- list()
  deliver <- function(message) {
    seen$any <- TRUE
    if (is.null(receive)) seen$messages[[length(seen$messages) + 1]] <- message else receive(message)
  }
  for (pause in c(0.2, 0.6, 1.8, NA)) {
    target <- server %||% private_server()
    failure <- tryCatch(attempt(target, route, request, deliver), pestpulse_server_error = identity)
    if (!inherits(failure, "error")) {
      return(seen$messages)
    }
    if (any(is.na(pause), is.null(server), isTRUE(seen$any), failure$reason != "UNAVAILABLE")) stop(failure)
    Sys.sleep(pause)
  }
}

ask <- function(model, route, ..., receive = NULL) {
  check_model(model)
  message <- c(model$source, list(
    parameters = as_map(model$changed$parameters, "parameters"), initial = as_map(model$changed$initial, "initial")
  ))
  call_server(model$server, route, list(model = message, ...), receive)
}
