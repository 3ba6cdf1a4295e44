# Okabe and Ito's colours, which stay apart for colour-blind readers. More are spread round the circle of hues.
shades <- function(n) {
  ours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
  if (n <= length(ours)) ours[seq_len(n)] else grDevices::hcl.colors(n, "Dark 3")
}

faded <- function(colours, alpha) grDevices::adjustcolor(colours, alpha)

# Calls a drawing function with defaults that the user's arguments override.
draw <- function(painter, defaults, ...) do.call(painter, utils::modifyList(defaults, list(...)), quote = TRUE)

# Returns the graphical parameters of each of n lines. Given one colour for all, they differ in dashes instead.
marks <- function(n, given, ...) {
  dashes <- if (length(given$col) == 1) c(1, 2, 4, 5, 6) else 1 # dots are for jumps
  usual <- list(col = shades(n), lty = dashes, lwd = 1.5, pch = 16, cex = 0.8, type = "l")
  own <- utils::modifyList(usual, list(...))
  lapply(utils::modifyList(own, given[intersect(names(given), names(own))]), rep_len, n)
}

greek <- c(
  "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
  "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi",
  "Sigma", "Phi", "Psi", "Omega"
)

# Sets the names in some labels as papers do. The expressions are built and never parsed, so a user's text stays text.
typeset <- function(texts) {
  outcomes <- list(r0 = quote(R[0]), log_r0 = quote(ln ~ R[0]), log10_r0 = quote(log[10] ~ R[0]))
  pattern <- paste0("^(", paste(greek, collapse = "|"), "|[A-Za-z])(?:_?([0-9]+)|_([A-Za-z0-9]+))?$")
  symbol <- function(word) {
    parts <- regmatches(word, regexec(pattern, word, perl = TRUE))[[1]]
    if (word %in% names(outcomes) || length(parts) == 0) {
      return(outcomes[[word]] %||% word)
    }
    letter <- if (parts[2] %in% greek) as.name(parts[2]) else parts[2]
    if (word == parts[2]) letter else call("[", letter, paste0(parts[3], parts[4]))
  }
  as.expression(lapply(texts, function(text) {
    pieces <- lapply(regmatches(text, gregexpr("[[:alnum:]_.]+|[^[:alnum:]_.]+", text))[[1]], symbol)
    if (all(vapply(pieces, is.character, TRUE))) text else as.call(c(as.name("paste"), pieces))
  }))
}

# Starts an empty plot round some values, with the user's arguments for the frame. A title leaves room for the key.
open_frame <- function(.x, .y, .xlab, .ylab, ...) {
  given <- list(...)
  if (is_date(given[["xlim"]])) given$xlim <- wall_clock(given$xlim)
  positive <- function(v, axis) if (grepl(axis, given[["log"]] %||% "")) v[v > 0] else v
  do.call(draw, quote = TRUE, c(list(graphics::plot, list(
    x = range(positive(.x, "x"), finite = TRUE), y = range(positive(.y, "y"), finite = TRUE), type = "n",
    xlab = typeset(.xlab), ylab = typeset(.ylab)
  )), given[setdiff(names(given), c("col", "lty", "lwd", "pch", "cex", "type", "main"))]))
  graphics::title(main = given[["main"]], line = graphics::par("mar")[3] - 1.3)
}

# Draws a band. On a logarithmic axis, zero is at the foot.
draw_band <- function(x, low, high, colour) {
  y <- c(low, rev(high))
  if (graphics::par("ylog")) y <- pmax(y, min(graphics::grconvertY(0:1, "npc")))
  graphics::polygon(c(x, rev(x)), y, col = colour, border = NA)
}

# Draws line k of some marks, or its one point.
draw_line <- function(x, y, own, k) {
  type <- if (length(x) == 1) "p" else own$type[k]
  graphics::lines(x, y, type = type, col = own$col[k], lty = own$lty[k], lwd = own$lwd[k], pch = own$pch[k])
}

# Draws a legend above the plot, where it hides nothing, in as many columns as fit.
key <- function(labels, ...) {
  width <- max(graphics::strwidth(labels, "inches", cex = 0.8)) + 0.6
  spaced <- as.expression(lapply(labels, function(label) call("paste", label, "   ")))
  across <- max(1, min(length(labels), floor((graphics::par("pin")[1] + graphics::par("mai")[4]) / width)))
  rows <- ceiling(length(labels) / across)
  graphics::legend("bottom",
    legend = spaced, ncol = ceiling(length(labels) / rows), inset = c(0, 1), xpd = NA, bty = "n",
    cex = 0.8 * min(1, 3 / rows), ...
  )
}
