#' Plot results
#'
#' A trajectory or an orbit is drawn against time or as a phase plane, a sweep as a line or contours with `r0` = 1
#' marked, and a continuation with stable orbits solid and others dashed.
#'
#' @param x A result.
#' @param y What to draw: states, an expression of a sweep, a varied parameter of an optimum, or a column of a
#'   continuation's `branches`.
#' @param phase Whether to draw two states against each other.
#' @param add Whether to draw over the present plot, such as a diagram.
#' @param ... Graphical parameters.
#' @return `x`, invisibly.
#' @name pestpulse-plots
NULL

# Okabe and Ito's colours, which stay apart for colour-blind readers.
shades <- function(n) rep_len(c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"), n)

# Calls a drawing function with defaults that the user's arguments override.
draw <- function(painter, defaults, ...) do.call(painter, utils::modifyList(defaults, list(...)))

key <- function(labels, ...) graphics::legend("topright", legend = labels, bg = "white", cex = 0.8, ...)

as_matrix <- function(x, values) matrix(values, nrow = length(attr(x, "axes")[[1]]), byrow = TRUE)

draw_categories <- function(x, names, ...) {
  axes <- attr(x, "axes")
  if (length(axes) != 2) fail_input("this picture needs two axes")
  names <- factor(names)
  codes <- as_matrix(x, as.integer(names))[order(axes[[1]]), order(axes[[2]]), drop = FALSE]
  draw(graphics::image, list(
    x = sort(axes[[1]]), y = sort(axes[[2]]), z = codes, col = shades(nlevels(names)),
    breaks = 0:nlevels(names) + 0.5, xlab = names(axes)[1], ylab = names(axes)[2]
  ), ...)
  key(levels(names), fill = shades(nlevels(names)))
}

#' @rdname pestpulse-plots
#' @export
plot.pp_trajectory <- function(x, y = attr(x, "states"), phase = FALSE, ...) {
  rows <- seq_len(nrow(x))
  run <- x[[beside(attr(x, "states"), "run")]]
  if (!is.null(run)) rows <- unlist(lapply(split(rows, run), c, NA)) # NA lifts the pen between runs
  across <- if (phase) y[1] else attr(x, "dates") %||% "t"
  dated <- inherits(x[[across]], "POSIXct")
  up <- if (phase) y[2] else y
  draw(graphics::matplot, list(
    x = as.numeric(x[[across]])[rows], y = as.matrix(as.data.frame(x)[rows, up]), type = "l", lty = 1,
    col = shades(length(up)), xlab = across, ylab = paste(up, collapse = ", "),
    xaxt = if (dated) "n" else graphics::par("xaxt")
  ), ...)
  if (dated) graphics::axis.POSIXct(1, x[[across]])
  if (length(up) > 1) key(up, col = shades(length(up)), lty = 1)
  invisible(x)
}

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

#' @rdname pestpulse-plots
#' @export
plot.pp_sweep <- function(x, y = names(x)[length(attr(x, "axes")) + 1], ...) {
  axes <- attr(x, "axes")
  level <- c(r0 = 1, ratio = 1, log_r0 = 0)[y]
  if (length(axes) > 2) fail_input("a picture shows one axis or two")
  if (length(axes) == 1) {
    defaults <- list(x = x[[1]], y = x[[y]], type = "l", col = shades(1), xlab = names(axes), ylab = y)
    draw(graphics::plot, defaults, ...)
    graphics::abline(h = level, lty = 2)
  } else {
    grid <- list(x = axes[[1]], y = axes[[2]], z = as_matrix(x, x[[y]]))
    if (y == "r0" && any(grid$z > 30, na.rm = TRUE)) {
      grid$z <- log10(pmin(pmax(grid$z, 1e-300), 1e300))
      y <- "log10 r0"
      level <- 0
    }
    draw(graphics::contour, c(grid, col = "grey40", xlab = names(axes)[1], ylab = names(axes)[2], main = y), ...)
    if (!is.na(level)) draw(graphics::contour, c(grid, levels = unname(level), lwd = 2, add = TRUE))
  }
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_optimum <- function(x, y = names(x$parameters)[1], ...) {
  profile <- x$profiles[[y]]
  place <- if (y %in% attr(x, "times")) function(t) pp_date(x$model, t) else identity
  draw(graphics::plot, list(
    x = place(profile$value), y = profile$objective, type = "l", col = shades(1), xlab = y, ylab = x$goal
  ), ...)
  graphics::abline(v = place(unlist(x$windows[x$windows$parameter == y, -1])), lty = 3)
  graphics::points(place(x$parameters[[y]]), x$objective, pch = 19, col = shades(2)[2])
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_continuation <- function(x, y = c(x$model$pests, names(x$model$initial))[1], add = FALSE, ...) {
  states <- names(x$model$initial)
  own <- function(table, names) stats::setNames(table[beside(states, names)], names)
  b <- table_of(own(x$branches, c("branch", "value", "stable")), height = x$branches[[y]])
  points <- own(x$points, c("kind", "value"))
  if (!add) draw(graphics::plot, list(x = b$value, y = b$height, type = "n", xlab = x$parameter, ylab = y), ...)
  for (k in unique(b$branch)) {
    branch <- b[b$branch == k, ]
    # A bifurcation is not itself stable, so a stretch is if either of its ends is.
    stretches <- rle(utils::head(branch$stable, -1) | branch$stable[-1])
    for (i in seq_along(stretches$values)) {
      rows <- sum(stretches$lengths[seq_len(i)]) + 1 - stretches$lengths[i]:0
      dashes <- 2 - stretches$values[i]
      graphics::lines(branch$value[rows], branch$height[rows], lty = dashes, col = shades(k)[k], lwd = 1.5)
    }
  }
  if (nrow(points) > 0) {
    height <- b$height[match(points$value, b$value)]
    graphics::points(points$value, height, pch = 21, bg = "white")
    graphics::text(points$value, height, points$kind, pos = 3, cex = 0.8)
  }
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_curve <- function(x, y, ...) {
  draw(graphics::plot, list(x = x[[1]], y = x[[2]], type = "l", xlab = names(x)[1], ylab = names(x)[2]), ...)
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_diagram <- function(x, y = attr(x, "shown"), ...) {
  axes <- attr(x, "axes")
  if (length(axes) == 2) {
    cells <- x[seq(1, nrow(x), by = nrow(x) / prod(lengths(axes))), beside(attr(x, "taken"), c("kind", "period"))]
    names(cells) <- c("kind", "period")
    draw_categories(x, ifelse(cells$kind == "periodic", paste("period", cells$period), cells$kind), ...)
  } else {
    draw(graphics::plot, list(x = x[[1]], y = x[[y]], pch = ".", cex = 2, xlab = names(axes), ylab = y), ...)
  }
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_basins <- function(x, y, ...) {
  own <- beside(names(attr(x, "axes")), c("label", "kind"))
  draw_categories(x, paste0(x[[own[1]]], ": ", x[[own[2]]]), ...)
  invisible(x)
}
