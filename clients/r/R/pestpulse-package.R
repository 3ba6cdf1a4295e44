#' Population models that jump at sprays and releases
#'
#' Type your equations once with [pp_parse()], and then ask them questions.
#'
#' | Question | Call |
#' |---|---|
#' | What happens? | [pp_simulate()] |
#' | Is the pest eradicated, and where does that change? | [pp_threshold()], [pp_critical()], [pp_sweep()] |
#' | When should I act, and how much? | [pp_optimize()] |
#' | What happens in the long run? | [pp_orbit()], [pp_continuation()], [pp_diagram()], [pp_basins()] |
#' | What do my counts say, and how surely? | [pp_fit()], [pp_draws()], [pp_uncertainty()] |
#' | How do I put it in a paper? | [plot()][pestpulse-plots], [pp_latex()], [pp_save()], `citation("pestpulse")` |
#'
#' `vignette("pestpulse")` takes one model through these.
#'
#' @section Coming from deSolve:
#' A model is text and not a function, so that it can be compiled and differentiated. `y` becomes `states`, `parms`
#' becomes `parameters`, each derivative is a string under `rates`, and `events` become `pulses`. Time is `t`, and
#' `ifelse()` is `if()`. A pulse has `every` or `at` for a schedule, or `when` in place of a root function, and its
#' `set` gives each state's new value. At the time of a pulse deSolve reports the value before it, and
#' [pp_simulate()] the value after; [pp_pulses()] has both.
#'
#' @examplesIf nzchar(Sys.which("pestpulse"))
#' model <- pp_parse(list(
#'   parameters = c(r = 0.3, K = 100, p = 0.9, T = 7),
#'   states = c(aphids = 5),
#'   pests = "aphids",
#'   rates = c(aphids = "r*aphids*(1 - aphids/K)"),
#'   pulses = list(list(name = "spray", every = "T", set = c(aphids = "(1 - p)*aphids")))
#' ))
#' plot(pp_simulate(model, until = 60))
#' pp_threshold(model)
#' pp_critical(model, "T", c(1, 30))
"_PACKAGE"
