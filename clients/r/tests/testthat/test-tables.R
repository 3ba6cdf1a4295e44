lines <- function(more = "") {
  c(
    "calendar: {start: 2024-02-27}", "parameters: {k: 1, s: 2024-02-28}", "let: {pace: k*u}",
    paste0("tables: {w: {columns: {u: Mean Temp}", more, "}}"), "states: {x: 0}", "rates: {x: pace}",
    "pulses: [{name: halve, at: s, set: {x: x/2}}]"
  )
}
weather <- data.frame(day = as.Date("2024-02-27") + 0:3, `Mean Temp` = c(2, 3, 5, 7), check.names = FALSE)

test_that("a data frame is a table, and dates stand for times", {
  model <- pp_with_table(pp_parse(lines()), "w", weather)
  path <- pp_simulate(model, times = c("2024-02-29", "2024-03-01 12:00"), outputs = "pace", sensitivities = "k")
  expect_named(path, c("t", "date", "x", "pace", "dx/dk", "dpace/dk"))
  expect_equal(path$x, c(4, 12.5))
  expect_equal(path$`dpace/dk`, c(5, 7))
  expect_equal(format(path$date[2]), "2024-03-01 12:00:00")
  expect_equal(format(pp_pulses(path)$date), "2024-02-28")
  expect_equal(pp_with_parameters(model, s = as.Date("2024-03-01"))$parameters[["s"]], 3)
  moved <- model
  moved$parameters["s"] <- as.Date("2024-02-29")
  moved$parameters[["k"]] <- 3
  expect_equal(c(moved$parameters), c(k = 3, s = 2))

  swept <- pp_sweep(model, list(s = weather$day[2:3]), "final(x)", until = "2024-03-02")
  expect_equal(swept$`final(x)`, c(16, 14.5))
  rows <- pp_evaluate(model, list(k = 1:2, x = c(0, 8)), c("trough(x)", "first(halve)"), until = 4, after = 2)
  expect_equal(unname(as.matrix(rows)), cbind(1:2, c(0, 8), c(4, 12), Inf))
  best <- pp_optimize(model, list(s = weather$day[c(1, 4)]), "final(x)", until = 4, integers = "s")
  expect_equal(format(best$schedule$date), "2024-03-01")

  withr::local_pdf(NULL)
  for (result in list(pp_simulate(model, 4), pp_sweep(model, list(s = weather$day), "final(x)", until = 4), best)) {
    plot(result)
    expect_equal(mean(graphics::par("usr")[1:2]), as.numeric(pp_date(model, 1.75)), tolerance = 1e-4)
  }
  expect_error(pp_simulate(pp_preset("seasonal"), "2024-03-01"), "calendar", class = "pestpulse_input_error")
})

test_that("a model's file is read once, and only from its folder", {
  top <- withr::local_tempdir()
  dir.create(file.path(top, "model"))
  path <- file.path(top, "model", "m.yaml")
  writeLines(lines(", file: w.csv"), path)
  writeLines(c("t;Mean Temp", "0;2", "1;", "2;5,5"), file.path(top, "w.csv"))
  skip_if_not(file.symlink(file.path(top, "w.csv"), file.path(top, "model")))
  expect_error(pp_load(path), "folder", class = "pestpulse_input_error")
  file.rename(file.path(top, "w.csv"), file.path(top, "model", "w.csv"))
  expect_warning(model <- pp_load(path), "gap is 2 days", class = "pestpulse_warning")
  unlink(file.path(top, "model", "w.csv"))
  expect_equal(pp_simulate(pp_with_parameters(model, k = 2), times = 3)$x, 17)
})
