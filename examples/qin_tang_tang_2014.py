"""Qin, Tang and Tang (2014), figures 2 to 8. The ranges of figures 2 and 3 are our choice."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("sigmoid-kill")

for number, at, parameter, values in [
    (2, model, "T", grid(0.1, 15, 1200)),
    (3, model.with_parameters(T=12), "sigma", grid(0.1, 12, 1200)),
]:
    diagram = at.diagram(parameter, values, transient=300, lyapunov=False)
    figure, axes = panels(2, 1, sharex=True)
    for state, ax in zip("xy", axes, strict=True):
        diagram.plot(state, ax=ax)
    save(figure, f"qin-{number}", f"Figure {number}: the state just after each pulse")

# At T = 7.8 the paper sees a torus. It is a slowly attracting orbit, and the torus needs T > 7.88317.
for name, period, title in [
    ("4", 5, "Figure 4: a periodic orbit at T = 5"),
    ("5", 7.8, "Figure 5: T = 7.8 settles on a periodic orbit too"),
    ("5-torus", 8.1, "A quasi-periodic orbit at T = 8.1"),
]:
    at = model.with_parameters(T=period).with_initial(x=0.3, y=7.3)
    path = at.with_initial(at.simulate(times=[1600 * period]).final).simulate(until=20 * period)
    figure, (plane, pests, enemies) = panels(1, 3)
    path.plot(phase=True, lines=False, ax=plane)
    path.plot("x", ax=pests)
    path.plot("y", ax=enemies)
    save(figure, f"qin-{name}", title)

bistable = model.with_parameters(T=12, sigma=5)
for number, starts, until, title in [
    (6, [(1.0, 1.2), (2.0, 3.0)], 360, "two starts reach different orbits"),
    (7, [(0.99, 4.4), (0.95, 4.45)], 720, "both starts reach the first orbit"),
]:
    figure, axes = panels(2, 2, sharex=True, sharey="row")
    for k, (x, y) in enumerate(starts):
        path = bistable.with_initial(x=x, y=y).simulate(until=until)
        path.plot("x", ax=axes[k]).set_title(f"from ({x:g}, {y:g})")
        path.plot("y", ax=axes[2 + k])
    save(figure, f"qin-{number}", f"Figure {number}: {title}")

figure, (ax,) = panels(1, 1)
bistable.basins({"x": grid(0.01, 35, 150), "y": grid(0.01, 100, 250)}).plot(ax=ax)
save(figure, "qin-8", "Figure 8: basins of the two orbits")
