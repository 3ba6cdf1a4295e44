#' @rdname pestpulse-plots
#' @export
plot.pp_trajectory <- function(x, y = NULL, phase = FALSE, lines = TRUE, ...) {
  states <- intersect(attr(x, "states"), names(x))
  run <- intersect(attr(x, "run", exact = TRUE) %||% beside(attr(x, "states"), "run"), names(x))
  y <- y %||% states
  if (!all(c("t", y) %in% names(x))) fail_input("there is no column ", toString(setdiff(c("t", y), names(x))))
  if (phase) {
    draw_phase(x, y[1:2], run, lines, ...)
  } else if (length(run) > 0) {
    in_panels(y, function(state) draw_batch(x, state, run, ...))
  } else {
    own <- marks(length(y), list(...))
    open_timeline(x, y, ...)
    for (k in seq_along(y)) with_jumps(x$t, places(x), x[[y[k]]], own, k)
    if (length(y) %in% 2:16) key(typeset(y), col = own$col, lty = own$lty, lwd = own$lwd)
  }
  invisible(x)
}

places <- function(x) if (isTRUE(attr(x, "dates") %in% names(x))) x[[attr(x, "dates")]] else x$t

open_timeline <- function(x, states, xlim = NULL, ...) {
  dated <- !is.numeric(places(x))
  if (dated && is.numeric(xlim)) xlim <- pp_date(attr(x, "model"), xlim)
  up <- if (length(states) <= 3) toString(states) else "state"
  open_frame(places(x), unlist(c(x)[states]), if (dated) "date" else "t", up, xlim = xlim, ...)
}

# Draws the flow in the style of line k, and the jumps, where time repeats, dotted.
with_jumps <- function(t, x, y, own, k) {
  x <- as.numeric(x)
  jump <- c(FALSE, diff(t) == 0)
  rows <- rep(seq_along(t), 1 + jump)
  rows[duplicated(rows, fromLast = TRUE)] <- NA # lifts the pen
  draw_line(x[rows], y[rows], own, k)
  after <- which(jump)
  coarse <- function(v) round(200 * cbind(v[after - 1], v[after]) / diff(range(v, finite = TRUE)))
  after <- after[!duplicated(cbind(coarse(x), coarse(y)))] # or their dots would merge
  graphics::segments(x[after - 1], y[after - 1], x[after], y[after], col = own$col[k], lty = 3, lwd = 0.7 * own$lwd[k])
}

draw_batch <- function(x, state, run, ...) {
  each <- attr(x, "replicates") %||% 1
  positions <- split(seq_len(nrow(x)), (x[[run]] - 1) %/% each + 1)
  positions <- positions[unique(round(seq(1, length(positions), length.out = 200)))]
  named <- name_runs(attr(x, "about"), as.integer(names(positions)), each)
  own <- marks(length(positions), list(...), col = named$colours, lwd = if (length(positions) > 7) 1 else 1.5)
  open_timeline(x, state, ...)
  for (k in seq_along(positions)) {
    rows <- positions[[k]]
    if (each > 1) {
      draw_quantiles(as.numeric(places(x))[rows], x[[state]][rows], x[[run]][rows], own, k)
    } else {
      with_jumps(x$t[rows], places(x)[rows], x[[state]][rows], own, k)
    }
  }
  key(named$labels, col = own$col[named$shown], lty = own$lty[named$shown], lwd = 2)
}

# A few runs each have a colour and a name. More are coloured by the first value that varies, and a few are named.
name_runs <- function(about, positions, each) {
  n <- length(positions)
  about <- Filter(function(v) n == 1 || length(unique(v)) > 1, lapply(about, `[`, positions))
  scale <- Find(is.numeric, about) %||% positions
  few <- n <= 7
  shown <- if (few) seq_len(n) else order(scale)[round(seq(1, n, length.out = 4))]
  words <- Map(function(v, name) if (is.numeric(v)) paste(name, "=", signif(v, 4)) else paste(v), about, names(about))
  labels <- if (length(words) > 0) do.call(paste, c(unname(utils::head(words, 3)), sep = ", "))
  labels <- labels %||% if (each > 1) "median, with 50 % and 90 % of runs" else paste("run", positions)
  colours <- if (few) shades(n) else grDevices::hcl.colors(64, "viridis")[cut(scale, 64, labels = FALSE)]
  list(colours = colours, shown = shown, labels = typeset(labels[shown]))
}

# Draws the median of some replicates, within bands that hold half and nine tenths of them.
draw_quantiles <- function(t, values, runs, own, k) {
  whole <- Filter(function(rows) max(t[rows]) == max(t), split(seq_along(t), runs))
  times <- if (length(unique(t)) <= max(lengths(whole))) unique(t) else seq(min(t), max(t), length.out = 1000)
  if (length(times) < 2) fail_input("bands need more than one time")
  paths <- vapply(whole, function(rows) stats::approx(t[rows], values[rows], times, ties = "ordered")$y, times)
  q <- apply(paths, 1, stats::quantile, c(0.05, 0.25, 0.5, 0.75, 0.95), na.rm = TRUE)
  for (i in 1:2) draw_band(times, q[i, ], q[6 - i, ], faded(own$col[k], 0.15 * i))
  draw_line(times, q[3, ], own, k)
}
