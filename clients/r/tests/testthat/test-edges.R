test_that("assigning a value changes the model, or fails", {
  model <- pp_parse(c("parameters: {K: 2, r: 1}", "states: {x: K/2, y: 1}", "rates: {x: r*x, y: 0}"))
  model$initial["y"] <- 5
  model$parameters["K"] <- 6
  model[["parameters"]][["r"]] <- 2
  expect_equal(model$initial, c(x = 3, y = 5))
  expect_equal(pp_simulate(model, times = 1)$x, 3 * exp(2))
  model["parameters"] <- list(c(r = 0))
  expect_equal(pp_simulate(model, times = 1)$x, 3)
  expect_error(model$parameters["k"] <- 1, "unknown parameter", class = "pestpulse_input_error")
  expect_error(model$text <- "states: {}", class = "pestpulse_input_error")
})

test_that("the model's names win in tables", {
  model <- pp_parse(c(
    "parameters: {period: 1}", "states: {kind: 1, run: 1, value: 1}",
    "rates: {kind: -kind, run: kind - run, value: 1 - value}", "pulses: [{every: period, set: {kind: kind + 1}}]"
  ))
  withr::local_pdf(NULL)
  diagram <- pp_diagram(model, list(period = c(1, 2)), keep = 1)
  expect_equal(diagram$kind, 1 / (1 - exp(-diagram$period)), tolerance = 1e-7)
  expect_equal(diagram$kind_, c("periodic", "periodic"))
  found <- pp_continuation(model, "period", c(1, 2))
  expect_equal(range(found$branches$value_), c(1, 2))
  batch <- pp_simulate(model, times = 1, vary = list(period = c(1, 2)))
  expect_equal(batch$run_, 1:2)
  basins <- pp_basins(model, list(kind = 1:2, run = 1:2))
  expect_named(basins, c("kind", "run", "label", "kind_"))
  for (result in list(diagram, found, batch, basins)) expect_silent(plot(result))
})

test_that("a warning of a simulation comes through the analyses", {
  model <- pp_parse(c(
    "parameters: {k: 1}", "pests: [a, b]", "states: {a: 1, b: 1}", "period: 1", "rates: {a: k*b - 900*a, b: a - 900*b}"
  ))
  expect_match(capture_warnings(pp_orbit(model)), "fell below", all = FALSE)
  expect_match(capture_warnings(pp_sweep(model, list(k = 1), "final(a)", until = 2)), "fell below", all = FALSE)
  expect_match(capture_warnings(pp_continuation(model, "k", c(1, 2))), "fell below", all = FALSE)
})
