#' Plot results
#'
#' A trajectory or an orbit is drawn against time or as a phase plane, with its jumps dotted. A batch has a colour for
#' each run, or bands for its replicates. A sweep is lines or a map with `r0` = 1 marked, and a continuation has stable
#' orbits solid and others dashed. An optimum shows where a constraint fails.
#'
#' @param x A result.
#' @param y What to draw: states, an expression of a sweep, a varied parameter of an optimum, or a column of a
#'   continuation's `branches`.
#' @param phase Whether to draw two states against each other.
#' @param lines Whether to add a planar model's nullclines, thresholds, switches and equilibria to its phase plane.
#' @param add Whether to draw over the present plot, such as a diagram.
#' @param of `"state"` for the value on each section of an orbit, or its `"min"`, `"mean"` or `"max"`.
#' @param ... Graphical parameters, such as `col`, `lty`, `lwd`, `pch`, `main`, `xlab`, `ylim` and `log`.
#' @return `x`, invisibly.
#' @name pestpulse-plots
NULL

#' @rdname pestpulse-plots
#' @export
plot.pp_orbit <- function(x, y = names(x$state), ...) {
  plot(x$path, y, ...)
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_threshold <- function(x, y = names(x$orbit$state), ...) {
  plot(x$orbit, y, ...)
  invisible(x)
}

# Returns a grid's axes in ascending order, and its values as a matrix.
sorted_grid <- function(x, values) {
  axes <- attr(x, "axes")
  z <- matrix(values, nrow = length(axes[[1]]), byrow = TRUE)[order(axes[[1]]), order(axes[[2]]), drop = FALSE]
  list(x = sort(axes[[1]]), y = sort(axes[[2]]), z = z, names = names(axes))
}

open_map <- function(.grid, ...) {
  draw(open_frame, list(
    .x = .grid$x, .y = .grid$y, .xlab = .grid$names[1], .ylab = .grid$names[2], xaxs = "i", yaxs = "i"
  ), ...)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_sweep <- function(x, y = names(x)[length(attr(x, "axes")) + 1], ...) {
  axes <- attr(x, "axes")
  level <- unname(c(r0 = 1, ratio = 1, log_r0 = 0)[y])
  if (length(axes) > 2) fail_input("a picture shows one axis or two")
  if (length(axes) == 2 && length(axes[[2]]) > 6 && length(axes[[1]]) > 1) {
    draw_contours(sorted_grid(x, x[[y]]), y, level, ...)
    return(invisible(x))
  }
  rows <- if (length(axes) == 2) split(seq_len(nrow(x)), x[[2]]) else list(seq_len(nrow(x)))
  own <- marks(length(rows), list(...))
  wide <- y == "r0" && isTRUE(max(x[[y]], na.rm = TRUE) > 30 * min(x[[y]], na.rm = TRUE))
  draw(open_frame, list(.x = x[[1]], .y = x[[y]], .xlab = names(axes)[1], .ylab = y, log = if (wide) "y" else ""), ...)
  for (k in seq_along(rows)) draw_line(x[[1]][rows[[k]]], x[[y]][rows[[k]]], own, k)
  graphics::abline(h = level, lty = 3)
  if (length(axes) == 2) key(typeset(paste(names(axes)[2], "=", names(rows))), col = own$col, lty = own$lty, lwd = 2)
  invisible(x)
}

draw_contours <- function(.grid, .name, .level, ...) {
  if (.name == "r0" && any(.grid$z > 30, na.rm = TRUE)) {
    .grid$z <- log10(pmin(pmax(.grid$z, 1e-300), 1e300))
    .name <- "log10_r0"
    .level <- 0
  }
  .grid$z[!is.finite(.grid$z)] <- NA
  origin <- if (is.na(.level)) 0 else .level # so that no band straddles r0 = 1
  breaks <- origin + pretty(range(.grid$z, na.rm = TRUE) - origin + c(0, 1e-12), 10)
  below <- sum(breaks[-1] <= origin)
  ramp <- function(colour, n) grDevices::colorRampPalette(c("white", colour))(n + 2)[seq_len(n) + 1]
  colours <- c(rev(ramp("#4393C3", below)), ramp("#D6604D", length(breaks) - 1 - below))
  open_map(.grid, ...)
  graphics::.filled.contour(.grid$x, .grid$y, .grid$z, breaks, colours)
  graphics::box()
  own <- marks(1, list(...), col = "black", lwd = 2.5)
  outline <- function(...) graphics::contour(.grid$x, .grid$y, .grid$z, add = TRUE, ...)
  outline(levels = setdiff(breaks, .level), col = "grey25", labcex = 0.8, vfont = NULL)
  if (!is.na(.level)) outline(levels = .level, col = own$col, lwd = own$lwd, lty = own$lty, drawlabels = FALSE)
  key(typeset(c(.name, if (!is.na(.level)) "r0 = 1")), col = c("grey25", own$col), lwd = c(1, own$lwd))
}

#' @rdname pestpulse-plots
#' @export
plot.pp_optimum <- function(x, y = names(x$parameters)[1], ...) {
  p <- x$profiles[[y]]
  if (is.null(p)) fail_input("choose one of: ", toString(names(x$profiles)))
  place <- if (y %in% attr(x, "times")) function(t) pp_date(x$model, t) else identity
  open_frame(place(p$value), c(p$objective, x$objective), y, x$goal, ...)
  height <- graphics::grconvertY(0:1, "npc")
  shade <- function(from, to, ...) graphics::rect(place(from), height[1], place(to), height[2], border = NA, ...)
  edges <- c(p$value[1], (p$value[-1] + p$value[-nrow(p)]) / 2, p$value[nrow(p)])
  below <- sum(p$value < x$parameters[[y]])
  if (below %in% seq_len(nrow(p) - 1)) edges[below + 1] <- x$parameters[[y]]
  spans <- matrix(edges[which(diff(c(TRUE, !p$feasible %in% FALSE, TRUE)) != 0)], 2)
  if (ncol(spans) > 0) shade(spans[1, ], spans[2, ], col = "grey85")
  window <- unlist(x$windows[x$windows$parameter == y, -1])
  if (window[1] > window[2]) window <- c(min(p$value), rev(window), max(p$value))
  shade(window[c(TRUE, FALSE)], window[c(FALSE, TRUE)], col = "#CCECE3")
  own <- marks(1, list(...))
  draw_line(place(p$value), p$objective, own, 1)
  graphics::points(place(x$parameters[[y]]), x$objective, pch = 19, col = shades(2)[2])
  graphics::box()
  shown <- c(TRUE, TRUE, ncol(spans) > 0)
  key(c("optimum", "near the best", "infeasible")[shown],
    col = c(shades(2)[2], "#CCECE3", "grey85"), pch = c(19, 15, 15), pt.cex = c(1, 2, 2)
  )
  invisible(x)
}
