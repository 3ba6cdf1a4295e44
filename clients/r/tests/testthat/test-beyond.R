dice <- "{pests: [x], parameters: {q: 1}, states: {x: 1}, rates: {x: 0.9*x},
  pulses: [{every: 1, set: {x: 'uniform(0, q)*x'}}]}"

test_that("slides and pseudo-equilibria are listed", {
  model <- pp_parse("{parameters: {h: 2}, states: {x: 1}, rates: {x: x - 4*x*(x > h)}}")
  expect_equal(pp_slides(pp_simulate(model, 3)), data.frame(start = log(2), end = 3))
  expect_equal(pp_slides(pp_simulate(model, 3, vary = list(h = c(100, 3))))$run, 2)
  expect_equal(pp_equilibria(model, list(x = c(0, 3)))$pseudo, c(FALSE, TRUE))
})

test_that("a seed gives the same luck at every value", {
  runs <- pp_simulate(pp_parse(dice), times = 5, vary = list(q = 1:2), replicates = 3, seed = 4)
  expect_equal(runs$x[4:6], 2^5 * runs$x[1:3])
  expect_identical(pp_simulate(pp_parse(dice), times = 5, seed = 4)$x, runs$x[1])
  swept <- pp_evaluate(pp_parse(dice), list(q = 1), "final(x)", until = 5, replicates = 3, seed = 4)
  expect_equal(unlist(swept[-1], use.names = FALSE), c(mean(runs$x[1:3]), sd(runs$x[1:3]) / sqrt(3)))
})

test_that("a threshold with draws has a standard error", {
  found <- pp_threshold(pp_parse(dice), standard_error = 0.02)
  expect_lt(abs(found$log_r0 + 0.1), 4 * found$standard_error)
  expect_lte(found$standard_error, 0.02)
})
