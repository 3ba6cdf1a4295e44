"""Li and Tang (2018), figures 1 to 3. The paper's text gives no parameter values, so all here are our choice."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("saturating-kill")

figure, (ratio, dies, persists) = panels(1, 3)
model.sweep({"lambda": grid(4, 16, 100)}, "ratio").plot(ax=ratio).set_title("the paper's R0")
for ax, (x, y) in [(dies, (1, 10)), (persists, (15, 5))]:
    model.with_initial(x=x, y=y).simulate(until=60).plot(ax=ax).set_title(f"from ({x}, {y})")
save(figure, "li-1", "Figure 1: a stable pest-free orbit beside an outbreak")

figure, axes = panels(2, 3, sharex=True, sharey="row")
for k, release in enumerate([2, 16, 32]):
    path = model.with_parameters({"lambda": release}).simulate(until=150)
    path.plot("x", ax=axes[k]).set_title(f"lambda = {release}")
    path.plot("y", ax=axes[3 + k])
save(figure, "li-2", "Figure 2: the effect of the release")

figure, axes = panels(2, 1, sharex=True)
for ax, period in zip(axes, [4, 9], strict=True):
    at = model.with_parameters({"T": period, "lambda": 1, "c": 0.7, "delta": 0.9})
    at.diagram("h", grid(0.05, 20, 800), lyapunov=False).plot("x", ax=ax).set_title(f"T = {period}")
save(figure, "li-3", "Figure 3: orbit diagrams in h, with lambda = 1, c = 0.7 and delta = 0.9")

counterexample = model.with_parameters(
    {"r": 1, "K": 20, "alpha": 0.5, "omega": 0.01, "c": 0.5, "D": 1, "lambda": 20, "theta": 4, "T": 8}
)
figure, (ax,) = panels(1, 1)
counterexample.with_initial(x=2.41, y=4.55).simulate(until=80).plot(ax=ax)
save(figure, "li-counterexample", "Bound (8) gives 0.82, and yet the pest persists")
