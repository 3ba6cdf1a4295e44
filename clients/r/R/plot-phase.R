draw_phase <- function(x, states, run, lines, ...) {
  if (anyNA(states)) fail_input("a phase plane needs two states")
  runs <- if (length(run) > 0) split(seq_len(nrow(x)), x[[run]]) else list(seq_len(nrow(x)))
  own <- marks(length(runs), list(...))
  open_frame(x[[states[1]]], x[[states[2]]], states[1], states[2], ...)
  model <- attr(x, "model")
  keys <- table_of(label = "start", col = own$col[1], lty = 0, lwd = 1, pch = 15)
  # With more states, or other parameters in each run, the lines would belong to one slice only.
  if (lines && length(run) == 0 && setequal(states, names(model$initial))) {
    keys <- rbind(keys, draw_lines(model, states))
  }
  for (k in seq_along(runs)) {
    path <- lapply(c(x)[c("t", states)], `[`, runs[[k]])
    with_jumps(path[[1]], path[[2]], path[[3]], own, k)
    draw_arrows(path[[1]], path[[2]], path[[3]], own$col[k])
    graphics::points(path[[2]][1], path[[3]][1], pch = 15, col = own$col[k])
  }
  key(typeset(keys$label), col = keys$col, lty = keys$lty, lwd = keys$lwd, pch = keys$pch)
}

# Marks the direction of the flow at even distances along it, but not twice in one place.
draw_arrows <- function(t, x, y, colour) {
  place <- complex(real = graphics::grconvertX(x, to = "inches"), imaginary = graphics::grconvertY(y, to = "inches"))
  steps <- Mod(diff(place)) * (diff(t) > 0)
  travelled <- cumsum(replace(steps, !is.finite(steps), 0))
  marked <- integer()
  for (k in unique(findInterval(max(travelled, 0) * (1:64) / 65, travelled) + 1)) {
    apart <- all(Mod(place[k] - place[marked]) > 0.2 * min(graphics::par("pin")))
    if (length(marked) < 8 && isTRUE(apart && steps[k] > 0.002)) marked <- c(marked, k) # R skips a shorter arrow
  }
  graphics::arrows(x[marked], y[marked], x[marked + 1], y[marked + 1], length = 0.08, angle = 25, col = colour, lwd = 2)
}

# Adds the switches, nullclines, threshold lines and equilibria that are in view, and returns their keys.
draw_lines <- function(model, states) {
  box <- stats::setNames(list(graphics::grconvertX(0:1, "npc"), graphics::grconvertY(0:1, "npc")), states)
  grid <- lapply(box, function(ends) seq(min(ends), max(ends), length.out = 80))
  axes <- as_axes(grid, "the plane")
  plane <- ask(model, "phase-plane", x = axes[[1]], y = axes[[2]])[[1]]
  switches <- lapply(plane$switches, function(s) {
    graphics::lines(numbers(s$x), numbers(s$y), col = "grey60", lwd = 1 + 5 * s$sliding, lend = "butt")
    label <- if (s$sliding) "sliding segment" else "switch"
    table_of(label = label, col = "grey60", lty = 1, lwd = 1 + 5 * s$sliding, pch = NA)
  })
  contours <- Map(function(line, colour) {
    pieces <- suppressWarnings( # of a function that is constant
      grDevices::contourLines(grid[[1]], grid[[2]], matrix(column(line$values), 80, byrow = TRUE), levels = 0)
    )
    for (piece in pieces) graphics::lines(piece$x, piece$y, col = colour, lty = 2 + 2 * line$threshold)
    label <- paste(line$name, if (line$threshold) "threshold" else "nullcline")
    if (length(pieces) > 0) table_of(label = label, col = colour, lty = 2 + 2 * line$threshold, lwd = 1, pch = NA)
  }, plane$contours, shades(length(plane$contours) + 1)[-1])
  unique(do.call(rbind, c(switches, contours, list(draw_equilibria(model, lapply(box, sort))))))
}

draw_equilibria <- function(model, box) {
  found <- tryCatch(pp_equilibria(model, box), pestpulse_error = function(error) NULL) # a seasonal flow has none
  if (NROW(found) == 0) {
    return(NULL)
  }
  pseudo <- found[[ncol(found)]]
  shape <- ifelse(startsWith(found[[1]], "stable"), ifelse(pseudo, 18, 16), ifelse(pseudo, 5, 1))
  graphics::points(found[[names(box)[1]]], found[[names(box)[2]]], pch = shape, cex = 1.3)
  label <- paste0(found[[1]], ifelse(pseudo, " on the switch", ""))
  table_of(label = label, col = "black", lty = 0, lwd = 1, pch = shape)
}
