growth <- function() pp_parse(c("parameters:", "  r: 1 # growth", "states: {x: 1, z: 2*r}", "rates: {x: r*x, z: 0}"))

test_that("a model of many patches is built from a list", {
  x <- paste0("x", 1:6)
  model <- pp_parse(list(
    parameters = list(m = c(estimate = 1 / 3)), states = setNames(c(1, numeric(5)), x),
    rates = setNames(sprintf("m*(%s - %s)", c("0", x[-6]), x), x)
  ))
  expect_identical(model$parameters, c(m = 1 / 3))
  expect_equal(unlist(pp_simulate(model, times = 6)[x], use.names = FALSE), dpois(0:5, 2), tolerance = 1e-7)
  expect_error(pp_parse(list(states = c(x = 1), rates = list(x = ~y))), '^rates.x: unknown name "y"')
})

test_that("first attempts get advice", {
  rates <- function(t, y, parms) list(-y)
  expect_error(pp_simulate(growth(), 0:10), "times =", class = "pestpulse_input_error")
  expect_error(pp_parse(rates), "Coming from deSolve")
  expect_error(pp_threshold(rates), "Coming from deSolve")
  expect_error(pp_simulate(c(y = 1), 0:10, rates), "Coming from deSolve")
  expect_warning(pp_sweep(growth(), data.frame(r = 1:2, x = 1:2), "r"), "pp_evaluate")
})

test_that("a saved model has its values, its comments and its tables", {
  path <- withr::local_tempfile(fileext = ".yaml")
  again <- pp_load(pp_save(pp_with_parameters(growth(), r = 1 / 3), path))
  expect_identical(again$initial, c(x = 1, z = 2 / 3))
  expect_match(again$text, "# growth")
  fed <- pp_parse(c("tables: {w: {columns: [u]}}", "states: {x: 0}", "rates: {x: u}"))
  again <- pp_load(pp_save(pp_with_table(fed, "w", list(t = 0:2, u = c(4, 9, 7))), path))
  expect_equal(pp_simulate(again, times = 3)$x, 20)
  expect_error(pp_save(again, file.path(path, "below")), "cannot write")
  expect_match(pp_latex(growth()), "&= r\\,x", fixed = TRUE)
})

test_that("a batch carries its rows, and a subset has its own pulses", {
  model <- pp_parse(c(
    "parameters: {r: 1}", "states: {x: 1}", "rates: {x: r}", "pulses: [{every: 1, set: {x: x + 10}}]"
  ))
  sites <- data.frame(site = c("north", "south"), r = c(0, 1), x = c(2, 3))
  batch <- pp_simulate(model, times = 0:4, vary = sites)
  expect_equal(batch$x, batch$x_initial + (batch$r + 10) * batch$t)
  expect_identical(batch$site, rep(sites$site, each = 5))
  expect_equal(pp_pulses(subset(batch, site == "south" & t >= 3, c(run, t)))$x_after, c(36, 47))
  expect_equal(nrow(pp_pulses(batch[c("t", "x")])), 8)
  expect_error(pp_pulses(batch[1:3, c("t", "x")]), "needs the columns")
  expect_identical(pp_pulses(batch)$site, rep(sites$site, each = 4))
  expect_error(pp_pulses(rbind(batch, batch)), "has no pulses")
  expect_error(pp_pulses(merge(batch, sites)), "has no pulses")
  expect_identical(pp_evaluate(model, sites, "final(x)", until = 1)[c(1, 4)], cbind(sites[1], `final(x)` = c(12, 14)))
})

# Returns the coordinates of all the lines that a plot draws.
drawn_lines <- function(...) {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  plot(...)
  calls <- lapply(grDevices::recordPlot()[[1]], `[[`, 2)
  lapply(Filter(function(call) identical(call[[1]]$name, "C_plotXY") && call[[3]] == "l", calls), function(call) {
    c(call[[2]][c("x", "y")], col = call[[6]])
  })
}

test_that("a branch of period 2 is drawn whole, and `of` chooses the extent", {
  found <- pp_continuation(pp_preset("sigmoid-kill"), "T", c(2.8, 3.2), max_order = 2)
  at_end <- function(...) unlist(lapply(drawn_lines(found, "x", ...), function(line) line$y[line$x == 3.2]))
  cycle <- pp_diagram(pp_preset("sigmoid-kill"), list(T = 3.2), keep = 2)$x
  expect_length(at_end(), 3)
  for (point in cycle) expect_lt(min(abs(at_end() - point)), 1e-6)
  expect_setequal(at_end(of = "max"), found$branches$x_max[found$branches$value == 3.2])
})

test_that("jumps are not drawn as flow, and runs differ", {
  model <- pp_preset("density-dependent")
  lines <- drawn_lines(pp_simulate(model, 13, vary = list(tau = c(5, 20, 40))), "x")
  expect_length(unique(vapply(lines, `[[`, "", "col")), 3)
  for (line in lines) expect_true(sum(is.na(line$x)) == 2 && all(diff(line$x) > 0, na.rm = TRUE))
})

test_that("every result is a data frame, and every plot takes a style", {
  model <- pp_preset("density-dependent")
  grid <- seq(1, 40, length.out = 8)
  fit <- pp_fit(growth(), list(t = 1:3, n = c(2.7, 7.4, 20.1)), list(r = c(0, 2)), c(n = "x"), "normal(0.1)")
  found <- pp_continuation(model, "T", c(6, 8), "pest-free")
  lined <- list(
    pp_simulate(model, 9), pp_threshold(model), pp_orbit(model), pp_sweep(model, list(tau = grid)), found, fit,
    pp_curve(found, 1, "tau", c(29, 31)), pp_optimize(model, list(tau = c(0, 40)), "tau", "r0 <= 0.9")
  )
  for (result in lined) expect_true("red" %in% lapply(drawn_lines(result, col = "red", lwd = 3, main = "a"), `[[`, 3))
  others <- list(
    pp_sweep(model, list(tau = grid, T = grid / 4)), pp_basins(model, list(x = grid, y = grid)),
    pp_diagram(model, list(tau = grid), keep = 2), pp_diagram(model, list(tau = c(5, 40), T = c(2, 6)), keep = 2),
    pp_uncertainty(model, list(r = c(1, 2)), "log_r0", 64, sobol = FALSE)
  )
  for (result in others) expect_no_error(drawn_lines(result, col = "red", main = "a", xlab = "b"))
  for (result in c(lined, others, list(model, pp_critical(model, "T", c(1, 10))))) {
    expect_identical(class(as.data.frame(result)), "data.frame")
    expect_gt(nrow(as.data.frame(result)), 0)
  }
  expect_identical(citation("pestpulse")$year, "2026")
})

test_that("limits on a calendar are dates or times", {
  withr::local_pdf(NULL)
  path <- pp_simulate(pp_parse(c("calendar: 2021-05-01", "states: {x: 1}", "rates: {x: -x}")), 6)
  days <- as.Date(c("2021-05-02", "2021-05-06"))
  for (limits in list(c(1, 5), days)) {
    plot(path, xlim = limits, xaxs = "i")
    expect_equal(graphics::par("usr")[1:2], 86400 * as.numeric(days))
  }
})
