"""Wang, Tian and Tang (2017), figures 2 to 8. The ranges of the axes, and the start of figure 7(b), are our choice."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("density-dependent")

figure, axes = panels(1, 2)
for ax, death in zip(axes, [0.6, 0.8], strict=True):
    branches = model.with_parameters(d=death).continuation("T", (1, 13), start="pest-free")
    branches.plot("x", of="max", ax=ax).set_title(f"d = {death}")
save(figure, "wang-2", "Figure 2: branches of periodic orbits")

figure, (ax,) = panels(1, 1)
model.basins({"x": grid(0.01, 50, 400), "y": grid(0.01, 50, 400)}).plot(ax=ax)
save(figure, "wang-3", "Figure 3: basins of attraction")

lively = model.with_parameters(tau=1, c=0.5)
for number, parameter, values in [
    (4, "T", grid(1, 12, 1000)),
    (5, "tau", grid(0, 12, 1000)),
    (6, "delta", grid(0, 1, 1000)),
]:
    figure, (ax,) = panels(1, 1)
    lively.diagram(parameter, values, lyapunov=False).plot("x", ax=ax)
    save(figure, f"wang-{number}", f"Figure {number}: the pest just after each pulse")

slower = model.with_parameters(r=0.8, d=0.9, tau=20, theta=4)
figure, (ratio, pests) = panels(1, 2)
slower.sweep({"T": grid(0.5, 12, 200), "theta": [0.5, 4]}, "ratio").plot(ax=ratio)
for period in [3, 6, 9]:
    path = slower.with_parameters(T=period).with_initial(x=0.01, y=10).simulate(until=90)
    pests.semilogy(path.t, path["x"], linewidth=1, label=f"T = {period}")
pests.set(xlabel="t", ylabel="x")
pests.legend(fontsize="small")
save(figure, "wang-7", "Figure 7: the threshold is not monotone in T")

ranges = {"theta": grid(0.1, 8, 120), "tau": grid(8, 40, 120), "T": grid(0.5, 12, 120)}
figure, axes = panels(1, 3)
for ax, (x, y) in zip(axes, [("theta", "tau"), ("tau", "T"), ("theta", "T")], strict=True):
    slower.with_parameters(T=3).sweep({x: ranges[x], y: ranges[y]}, "ratio").plot(ax=ax)
save(figure, "wang-8", "Figure 8: the paper's R1")
