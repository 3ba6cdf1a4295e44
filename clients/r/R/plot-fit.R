#' Plot a fit, its draws or a study of uncertainty
#'
#' `"fit"` draws the data over the bands and marks the pulses, in a panel for each observed column. `"residuals"` draws
#' those against time, `"profiles"` each name's profile of the log likelihood, and `"pairs"` the draws of each pair. A
#' study is drawn as a histogram, and bars with intervals for its indices.
#'
#' @param x A result of [pp_fit()], [pp_draws()] or [pp_uncertainty()].
#' @param y What to draw or, for a study, which expression.
#' @param ... Graphical parameters.
#' @return `x`, invisibly.
#' @export
plot.pp_fit <- function(x, y = c("fit", "residuals", "profiles"), ...) {
  switch(match.arg(y),
    fit = draw_bands(x$residuals, stats::predict(x), x$model, ...),
    residuals = draw_residuals(x$residuals, ...),
    profiles = draw_profiles(x, ...)
  )
  invisible(x)
}

#' @rdname plot.pp_fit
#' @export
plot.pp_draws <- function(x, y = c("pairs", "fit"), ...) {
  fit <- attr(x, "fit")
  values <- table_of(drawn(x))
  if (match.arg(y) == "fit") {
    draw_bands(fit$residuals, stats::predict(x), fit$model, ...)
  } else if (ncol(values) == 1) {
    draw(graphics::hist, list(x = values[[1]], main = "", xlab = typeset(names(values)), col = shades(1)), ...)
  } else {
    values <- values[seq_len(min(ncol(values), 8))]
    draw(graphics::pairs, list(x = values, labels = typeset(names(values)), pch = ".", col = shades(1)), ...)
  }
  invisible(x)
}

#' @rdname plot.pp_fit
#' @export
plot.pp_uncertainty <- function(x, y = x$summary$expression[1], ...) {
  if (!isTRUE(y %in% x$summary$expression)) fail_input("choose one of: ", toString(x$summary$expression))
  own <- x$indices[x$indices$expression == y & is.finite(x$indices$value), ]
  in_panels(c("samples", unique(own$index)), function(kind) {
    if (kind == "samples") {
      return(draw(graphics::hist, list(x = x$samples[[y]], main = "", xlab = typeset(y), col = shades(1)), ...))
    }
    bars <- own[rev(which(own$index == kind)), ]
    label <- c(prcc = "PRCC", sobol = "first-order Sobol index", total = "total Sobol index")[[kind]]
    at <- draw(graphics::barplot, list(
      height = bars$value, names.arg = typeset(bars$input), horiz = TRUE, las = 1, xlab = label, col = shades(1),
      xlim = range(0, bars$low, bars$high)
    ), ...)
    graphics::segments(bars$low, at, bars$high, at, lwd = 2)
  })
  invisible(x)
}

in_panels <- function(items, painter) {
  if (length(items) > 1) {
    across <- ceiling(sqrt(length(items)))
    old <- graphics::par(mfrow = c(ceiling(length(items) / across), across), mar = c(4, 4, 3, 1))
    on.exit(graphics::par(old))
  }
  for (item in items) painter(item)
}

moments <- function(rows) rows$date %||% rows$t

groups_of <- function(rows) rows$group %||% character(nrow(rows))

# Starts a panel with the rows as dots, and returns the colour of each group.
draw_dots <- function(rows, y, label, limits, ...) {
  groups <- unique(groups_of(rows))
  own <- marks(length(groups), list(...), pch = rep_len(c(16, 15, 17, 18), length(groups)))
  group <- match(groups_of(rows), groups)
  open_frame(moments(rows), limits, if (is.null(rows$date)) "t" else "date", label, ...)
  graphics::points(moments(rows), y, pch = own$pch[group], col = own$col[group], cex = own$cex[group])
  if (length(groups) %in% 2:12) key(groups, col = own$col, pch = own$pch)
  stats::setNames(own$col, groups)
}

draw_bands <- function(data, bands, model, ...) {
  if (is.null(data)) fail_input("the fit was cut short before it had residuals")
  pulses <- attr(bands, "pulses")
  if (!is.null(model$calendar)) pulses <- pp_date(model, pulses)
  in_panels(unique(data$column), function(name) {
    rows <- data[data$column == name, ]
    own <- bands[bands$column == name, ]
    wide <- if (length(unique(groups_of(rows))) == 1) c(own$new_low, own$new_high)
    colours <- draw_dots(rows, rows$observed, name, range(rows$observed, own$low, own$high, wide, finite = TRUE), ...)
    for (k in seq_along(colours)) {
      b <- own[groups_of(own) == names(colours)[k], ]
      t <- as.numeric(moments(b))
      if (length(colours) == 1) draw_band(t, b$new_low, b$new_high, faded(colours[k], 0.12))
      draw_band(t, b$low, b$high, faded(colours[k], 0.3))
      graphics::lines(t, b$median, col = colours[k], lwd = list(...)$lwd %||% 1.5, lty = list(...)$lty %||% 1)
    }
    if (length(pulses) %in% 1:200) graphics::axis(3, as.numeric(pulses), labels = FALSE, tcl = 0.5, col = "grey40")
  })
}

draw_residuals <- function(data, ...) {
  in_panels(unique(data$column), function(name) {
    rows <- data[data$column == name, ]
    draw_dots(rows, rows$residual, paste("residual of", name), range(rows$residual, -2, 2), ...)
    graphics::abline(h = c(-1.96, 0, 1.96), lty = c(2, 1, 2), col = "grey40")
  })
}

draw_profiles <- function(fit, ...) {
  if (length(fit$profiles) == 0) fail_input("this fit has no profiles")
  fall <- stats::qchisq(0.95, 1) / 2
  in_panels(names(fit$profiles), function(name) {
    p <- fit$profiles[[name]]
    draw(graphics::plot, list(
      x = p$value, y = p$log_likelihood, type = "o", pch = 20, col = shades(1), xlab = typeset(name),
      ylab = "log likelihood", ylim = fit$log_likelihood + c(-1.3, 0.1) * fall
    ), ...)
    graphics::abline(h = fit$log_likelihood - fall, lty = 2)
  })
}
