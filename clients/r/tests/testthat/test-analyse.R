expect_drawn <- function(result, ...) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  plot(result, ...)
  testthat::expect_gt(length(grDevices::recordPlot()[[1]]), 3)
}

test_that("thresholds keep infinity and NaN", {
  model <- pp_preset("sigmoid-kill")
  huge <- pp_threshold(pp_with_parameters(model, T = 100))
  expect_equal(huge[c("r0", "log_r0")], list(r0 = Inf, log_r0 = 796.989174376))
  expect_equal(pp_threshold(pp_with_parameters(model, T = 0.25))$eradication, "global")
  expect_equal(as.numeric(pp_critical(model, "T", c(0.05, 15))), 0.300136229664)
  expect_warning(grid <- pp_sweep(model, list(T = c(0.25, 0), a = c(8, 12)), "log_r0"), "2 of 4")
  expect_equal(grid$log_r0, c(-0.309731013632, 0.690268986368, NaN, NaN))
  expect_drawn(huge)
  expect_drawn(pp_sweep(model, list(T = 1:5 / 10, a = 6:9)))
})

test_that("orbits, return maps and equilibria", {
  model <- pp_preset("two-threshold")
  orbit <- pp_orbit(model)
  expect_equal(Re(orbit$multipliers), -0.00313404907581, tolerance = 1e-6)
  expect_equal(pp_return_map(model, list(x = 0.225, y = c(0.5, 0.8)))$y_next, c(0.892970593014, 0.97358405754))
  expect_equal(pp_equilibria(model, list(x = c(0, 2), y = c(0, 2)))$kind, c("saddle", "stable focus"))
  expect_drawn(orbit, phase = TRUE)
})

test_that("the smallest release is found", {
  best <- pp_optimize(pp_preset("seasonal"), list(tau = c(0, 5), sigma = c(0, 20)), "sigma", "r0 <= 0.9")
  expect_equal(best$parameters, c(tau = 0.941487750978, sigma = 3.32064264604), tolerance = 1e-6)
  expect_equal(best$schedule$pulse, "treat")
  expect_drawn(best)
})

test_that("a continuation finds its bifurcations, and a curve follows one", {
  found <- pp_continuation(pp_preset("density-dependent"), "T", c(1, 10), "pest-free")
  expect_equal(found$points$value, c(4.09280541554, 7.16644491219, 8.91779179873))
  expect_equal(found$coexistence$pest_free, c(TRUE, FALSE))
  curve <- pp_curve(found, 1, "tau", c(25, 30))
  expect_equal(curve[["T"]][curve$tau == 25], 3.5933101397)
  expect_drawn(found)
  expect_drawn(curve)
})

test_that("diagrams, basins and exponents", {
  model <- pp_preset("sigmoid-kill")
  diagram <- pp_diagram(model, list(T = c(2, 3.2)), keep = 2, starts = list(c(x = 1), c(y = 5)))
  expect_equal(diagram$period, rep(1:2, each = 4))
  basins <- pp_basins(pp_preset("density-dependent"), list(x = c(10, 40), y = c(0.1, 10, 20, 50)))
  expect_equal(basins$kind, rep(c("pest-free", "periodic", "periodic", "pest-free"), 2))
  expect_equal(pp_attractors(basins)$fraction, c(0.5, 0.5))
  doubling <- pp_parse("{states: {x: 1}, rates: {x: -x}, pulses: [{every: 1, set: {x: 2*x}}]}")
  expect_equal(as.numeric(pp_lyapunov(doubling, 100)), log(2) - 1)
  expect_drawn(diagram)
  expect_drawn(pp_diagram(model, list(T = c(2, 3.2), sigma = c(0.5, 1)), keep = 2))
  expect_drawn(basins)
})
