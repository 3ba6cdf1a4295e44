growth <- function(more = NULL) {
  pp_parse(c(
    more, "pests: [x]", "parameters: {r: 0.1, T: 30}", "states: {x: 5}", "rates: {x: r*x}",
    "pulses: [{every: T, set: {x: x/5}}]"
  ))
}
counts <- data.frame(t = 1:8, aphids = c(4, 9, 8, 15, 22, 27, 31, 55))
bounds <- list(r = c(0, 1), x = c(0.1, 50))

test_that("a fit agrees with glm", {
  fit <- pp_fit(growth(), counts, bounds, c(aphids = "x"), "poisson")
  peer <- glm(aphids ~ t, poisson, counts, control = list(epsilon = 1e-13))
  expect_equal(coef(fit), c(r = coef(peer)[[2]], x = exp(coef(peer)[[1]])), tolerance = 1e-7)
  expect_equal(summary(fit)["r", "std. error"], sqrt(vcov(peer)[2, 2]), tolerance = 1e-6)
  expect_equal(c(AIC(fit), BIC(fit), logLik(fit)), c(AIC(peer), BIC(peer), logLik(peer)))
  expect_equal(fit$residuals$residual, unname(residuals(peer, "pearson")), tolerance = 1e-6)
  held <- function(r) deviance(glm(aphids ~ offset(r * t), poisson, counts)) - deviance(peer)
  expect_equal(vapply(confint(fit, "r"), held, 1), rep(qchisq(0.95, 1), 2), tolerance = 1e-4)
  link <- predict(peer, data.frame(t = 10), se.fit = TRUE)
  expect_equal(predict(fit, 10)$high, exp(link$fit[[1]] + qnorm(0.975) * link$se.fit[[1]]), tolerance = 1e-6)
  expect_equal(fit$model$parameters[["r"]], coef(fit)[["r"]])
  expect_output(print(fit), "converged: log likelihood")
  expect_error(pp_fit(growth(), counts - 5, bounds, c(aphids = "x"), "poisson"), "row 2", class = "pestpulse_error")
})

test_that("draws lead to a chance and a plan", {
  draws <- pp_draws(pp_fit(growth(), counts, bounds, c(aphids = "x"), "poisson"), seed = 1)
  expect_named(draws, c("r", "x", ".chain", ".iteration", ".draw"))
  expect_true(attr(draws, "converged") && all(summary(draws)[, "ess"] > 400))
  expect_equal(draws[draws$.chain == 2, ".iteration"], 1:250)
  expect_equal(predict(draws, 3)$median, median(draws$x * exp(3 * draws$r)))
  u <- pp_uncertainty(pp_with_parameters(growth(), T = 5), draws, "log_r0")
  expect_equal(u$samples$log_r0, 5 * draws$r - log(5))
  expect_equal(pp_probability(u, "r0 < 1"), mean(5 * draws$r < log(5)))
  expect_error(pp_probability(u, "r0"), "comparison")
  plan <- pp_optimize(growth(), list(T = c(1, 20)), maximize = "T", subject_to = "r0 <= 1", over = draws)
  worst <- sort(draws$r)[1800]
  expect_equal(c(plan$objective, plan$chance), c(log(5) / worst, mean(draws$r <= worst)), tolerance = 1e-6)
})

test_that("indices share out a variance, and failures are counted", {
  u <- pp_uncertainty(growth(), list(r = "normal(0, 1)", T = c(1, 1 + sqrt(36))), "r + T")
  expect_equal(u$indices$value[u$indices$index == "total"], c(0.25, 0.75), tolerance = 0.01)
  warnings <- capture_warnings(u <- pp_uncertainty(growth(), list(T = c(-1, 3)), "log_r0", 64, sobol = FALSE))
  expect_match(warnings[1], "16 of 64 runs failed")
  expect_equal(u$converged, u$samples$T > 0)
})

test_that("groups and dates reach the tables and the plots", {
  withr::local_pdf(NULL)
  days <- as.Date("2024-05-01") + counts$t
  plots <- data.frame(day = days, plot = rep(c("n", "s"), each = 8), aphids = c(counts$aphids, 2 * counts$aphids))
  model <- pp_with_parameters(growth("calendar: {start: 2024-05-01}"), T = 8.5)
  fit <- pp_fit(model, plots, bounds, c(aphids = "x"), "poisson", by = "plot", each = "x")
  expect_equal(fit$groups$s$initial[["x"]], 2 * coef(fit)[["x[n]"]], tolerance = 1e-7)
  expect_equal(format(predict(fit, "2024-05-04")$date), rep("2024-05-04", 2))
  draws <- pp_draws(fit)
  expect_warning(u <- pp_uncertainty(model, draws), "x differs")
  for (what in c("fit", "residuals", "profiles")) expect_identical(plot(fit, what), fit)
  for (what in c("fit", "pairs")) expect_identical(plot(draws, what), draws)
  expect_identical(plot(u), u)
})
