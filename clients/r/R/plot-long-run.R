kind_colours <- c(
  `pest-free` = "#009E73", equilibrium = "#8C6D31", `period 1` = "#56B4E9", `period 2` = "#0072B2",
  `period 3` = "#CC79A7", `period 4` = "#332288", `period over 4` = "#882255", `quasi-periodic` = "#F0E442",
  chaotic = "#D55E00", diverged = "#000000", undecided = "#BBBBBB"
)

point_shapes <- c(transcritical = 22, fold = 21, flip = 24, torus = 23, grazing = 4, hopf = 8, corner = 3)

#' @rdname pestpulse-plots
#' @export
plot.pp_continuation <- function(x, y = c(x$model$pests, names(x$model$initial))[1], add = FALSE,
                                 of = c("state", "min", "mean", "max"), ...) {
  of <- match.arg(of)
  states <- names(x$model$initial)
  b <- stats::setNames(x$branches[beside(states, c("branch", "value", "stable"))], c("branch", "value", "stable"))
  found <- heights(x, y, of)
  if (!add) open_frame(b$value, unlist(found$branches), x$parameter, if (of == "state") y else paste(of, y), ...)
  rows <- split(seq_len(nrow(b)), b$branch)
  order <- vapply(rows, function(own) length(attr(x, "drawn")$sections[[own[1]]][[1]] %||% 1), 1)
  free <- attr(x, "drawn")$pest_free %||% logical(length(rows))
  family <- ifelse(free, "pest-free", paste("period", order))
  colours <- ifelse(free, "#009E73", c("#0072B2", "#D55E00", "#E69F00", "#CC79A7", "#332288")[pmin(order, 5)])
  own <- marks(length(rows), list(...), col = colours, lwd = 2)
  for (k in seq_along(rows)) draw_branch(b[rows[[k]], ], do.call(rbind, found$branches[rows[[k]]]), own, k)
  kinds <- x$points[[1]]
  counts <- lengths(found$special)
  shapes <- rep(point_shapes[kinds], counts)
  graphics::points(rep(x$points[[2]], counts), unlist(found$special), pch = shapes, bg = "white")
  named <- !duplicated(family) & is.null(list(...)$col)
  kinds <- unique(kinds)
  key(c(family[named], "stable", "unstable", kinds),
    col = c(own$col[named], "grey40", "grey40", rep("black", length(kinds))),
    lty = c(rep(1, sum(named) + 1), 2, rep(0, length(kinds))), pch = c(rep(NA, sum(named) + 2), point_shapes[kinds])
  )
  invisible(x)
}

# Returns the heights of each orbit and of each special point. One of order n has n of them, for its sections.
heights <- function(x, state, of) {
  states <- names(x$model$initial)
  drawn <- attr(x, "drawn")
  if (of == "state" && state %in% states && !is.null(drawn)) {
    return(list(branches = lapply(drawn$sections, `[[`, state), special = lapply(drawn$special, `[[`, state)))
  }
  values <- x$branches[[if (of == "state") state else beside(states, paste0(state, "_", of))]]
  if (is.null(values)) fail_input("there is no state ", state, "; the choices are ", toString(states))
  special <- if (of != "state" && !is.null(drawn)) lapply(drawn$extents, function(e) e[[of]][[state]])
  list(branches = as.list(values), special = special %||% as.list(values[match(x$points[[2]], x$branches[[2]])]))
}

draw_branch <- function(branch, heights, own, k) {
  # A bifurcation is not itself stable, so a stretch is if either of its ends is.
  stretches <- rle(utils::head(branch$stable, -1) | branch$stable[-1])
  for (i in seq_along(stretches$values)) {
    rows <- sum(stretches$lengths[seq_len(i)]) + 1 - stretches$lengths[i]:0
    stable <- stretches$values[i]
    graphics::matlines(branch$value[rows], heights[rows, , drop = FALSE],
      lty = 2 - stable, col = own$col[k], lwd = own$lwd[k] * (1 + stable) / 2
    )
  }
}

#' @rdname pestpulse-plots
#' @export
plot.pp_curve <- function(x, y, ...) {
  own <- marks(1, list(...))
  open_frame(x[[1]], x[[2]], names(x)[1], names(x)[2], ...)
  draw_line(x[[1]], x[[2]], own, 1)
  key(attr(x, "kind") %||% "bifurcation", col = own$col, lty = own$lty, lwd = own$lwd)
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_diagram <- function(x, y = attr(x, "shown"), ...) {
  axes <- attr(x, "axes")
  ours <- beside(attr(x, "taken"), c("kind", "period", "start"))
  if (length(axes) == 2) {
    cells <- x[seq(1, nrow(x), by = nrow(x) / prod(lengths(axes))), ours[1:2]]
    cycles <- ifelse(cells[[2]] > 4, "period over 4", paste("period", cells[[2]]))
    kinds <- ifelse(cells[[1]] == "periodic", cycles, cells[[1]])
    shown <- kind_colours[names(kind_colours) %in% kinds]
    draw_categories(x, match(kinds, names(shown)), names(shown), shown, ...)
    return(invisible(x))
  }
  start <- x[[ours[3]]] %||% rep(1, nrow(x))
  n <- max(start)
  size <- if (length(axes[[1]]) > 200) 0.15 else 0.35
  own <- marks(n, list(...), col = if (n > 1) shades(n) else "grey20", cex = size)
  open_frame(x[[1]], x[[y]], names(axes), y, ...)
  graphics::points(x[[1]], x[[y]], col = own$col[start], pch = own$pch[start], cex = own$cex[start])
  if (n > 1) key(paste("start", seq_len(n)), col = own$col, pch = own$pch)
  invisible(x)
}

#' @rdname pestpulse-plots
#' @export
plot.pp_basins <- function(x, y, ...) {
  states <- names(attr(x, "axes"))
  found <- pp_attractors(x)
  kinds <- ifelse(found[[1]] == "periodic", paste("period", found[[2]]), found[[1]])
  place <- do.call(paste, c(lapply(states, function(name) paste(name, "=", signif(found[[name]], 3))), sep = ", "))
  labels <- paste0(kinds, ifelse(kinds %in% kinds[duplicated(kinds)], paste(" at", place), ""))
  fixed <- kinds %in% c("pest-free", "diverged", "undecided") & !duplicated(kinds)
  colours <- setdiff(shades(length(kinds) + 2), c("#009E73", "#000000"))[seq_along(kinds)]
  colours <- replace(colours[pmax(cumsum(!fixed), 1)], fixed, kind_colours[kinds[fixed]])
  labels <- typeset(sprintf("%s (%.0f %%)", labels, 100 * found[[4]]))
  draw_categories(x, x[[beside(states, "label")]], labels, colours, ...)
  graphics::points(found[[states[1]]], found[[states[2]]], pch = 21, bg = "white")
  invisible(x)
}

draw_categories <- function(x, codes, labels, colours, ...) {
  if (length(attr(x, "axes")) != 2) fail_input("this picture needs two axes")
  given <- list(...)$col
  if (length(given) == 1) given <- grDevices::colorRampPalette(c("white", given))(length(labels) + 2)[-1]
  colours <- rep_len(given %||% colours, length(labels))
  grid <- sorted_grid(x, codes)
  open_map(grid, ...)
  graphics::image(grid$x, grid$y, grid$z, col = colours, breaks = 0:length(labels) + 0.5, add = TRUE)
  graphics::box()
  key(labels, fill = colours)
}
