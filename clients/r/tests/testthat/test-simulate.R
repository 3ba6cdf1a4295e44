test_that("a simulation is a data frame of t and the states", {
  path <- pp_simulate(pp_preset("density-dependent"), until = 60)
  expect_s3_class(path, "data.frame")
  expect_named(path, c("t", "x", "y"))
  expect_equal(unlist(path[nrow(path), ]), c(t = 60, x = 7.4415993987, y = 13.4974587825), tolerance = 1e-8)
  expect_equal(pp_pulses(path)$t, seq(6, 60, 6))
  expect_true(attr(path, "converged"))
})

test_that("numbers and names cross the gateway exactly", {
  model <- pp_parse(c("parameters: {\u03bb: 1, m: 1}", "states: {x: \u03bb}", "rates: {x: -m*x}"))
  model <- pp_with_parameters(model, stats::setNames(1 / 3, "\u03bb"), m = c(fitted = 1000))
  path <- pp_simulate(model, times = c(0, 2), sensitivities = "m", log = TRUE)
  expect_identical(path$x, c(1 / 3, 0))
  expect_equal(path[["log(x)"]], log(1 / 3) - c(0, 2000))
  expect_named(path, c("t", "x", "dx/dm", "log(x)"))
})

test_that("a file may be in UTF-16", {
  file <- tempfile()
  writeBin(iconv("states: {x: 2}\r\nrates: {x: 0}", "UTF-8", "UTF-16", toRaw = TRUE)[[1]], file)
  expect_equal(pp_load(file)$initial, c(x = 2))
})

test_that("chunks arrive in order and add up to the whole", {
  seen <- new.env()
  pp_simulate(pp_preset("seasonal"), 50, step = 0.001, on_chunk = function(rows) seen$t <- c(seen$t, list(rows$t)))
  expect_gt(length(seen$t), 1)
  expect_equal(unlist(seen$t), seq(0, 50, 0.001))
})

test_that("a batch keeps the runs that do not fail", {
  model <- pp_parse("{states: {x: 1}, rates: {x: x^2}}")
  expect_warning(runs <- pp_simulate(model, times = 1, vary = list(x = c(0.5, 2, 0.2))), class = "pestpulse_warning")
  expect_equal(runs$run, c(1, 3))
  expect_equal(runs$x, c(1, 0.25), tolerance = 1e-8)
  expect_equal(attr(runs, "failures")$reason, "BLOW_UP")
})

test_that("errors are conditions with their details", {
  error <- expect_error(pp_parse(c("states: {x: 1}", "rates: {x: 2x}")), "2*x", fixed = TRUE)
  expect_s3_class(error, "pestpulse_input_error")
  expect_equal(error$problems$line, 2)
  blows_up <- pp_parse("{states: {x: 1}, rates: {x: x^2}}")
  error <- expect_error(pp_simulate(blows_up, 2, step = 0.4), class = "pestpulse_computation_error")
  expect_equal(error[c("reason", "subject")], list(reason = "BLOW_UP", subject = "x"))
  expect_equal(error$partial$x, c(1, 1 / 0.6, 5), tolerance = 1e-8)
  expect_error(pp_simulate(blows_up, NA), class = "pestpulse_input_error")
})
