# Wang, Tian and Tang (2017), figures 2 to 4 and 7, from R. The first argument is a folder for the picture.
library(pestpulse)

folder <- c(commandArgs(trailingOnly = TRUE), "examples/figures")[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
png(file.path(folder, "wang-in-r.png"), width = 1100, height = 850, res = 110)
par(mfrow = c(2, 2), mar = c(4, 4, 2.5, 1), las = 1)

model <- pp_preset("density-dependent")
plot(pp_continuation(model, "T", c(1, 10), start = "pest-free"), "x_max", main = "Figure 2(b)", ylim = c(0, 55))

starts <- seq(0.01, 50, length.out = 150)
plot(pp_basins(model, list(x = starts, y = starts)), main = "Figure 3")

lively <- pp_with_parameters(model, tau = 1, c = 0.5)
plot(pp_diagram(lively, list(T = seq(1, 12, length.out = 400)), keep = 50, lyapunov = FALSE), main = "Figure 4")

slower <- pp_with_parameters(model, r = 0.8, d = 0.9, tau = 20, theta = 4)
plot(pp_sweep(slower, list(T = seq(0.5, 12, 0.1)), of = "ratio"), main = "Figure 7(a)")
invisible(dev.off())
