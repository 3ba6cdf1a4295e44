"""Zhao, Zhang, Meng and Yang (2013), figures 2 and 17 to 25. The start of figure 2 is our choice."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("two-threshold")

figure, (ax,) = panels(1, 1)
model.with_parameters(h1=-1, h2=99).with_initial(x=0.1, y=0.3).simulate(until=120).plot(phase=True, ax=ax)
save(figure, "zhao-2", "Figure 2: without control the flow has a stable focus")

Q = (0.225, 0.6 / (0.5 * 1.225))
CASES = [(0.62, (0.2, 1.2)), (0.62, (0.2, 0.6)), (0.62, Q), (0.8, Q), (0.5, Q)]
CASES += [(tau, (0.25, 0.9)) for tau in (0.62, 0.4, 0.8, 1)]
figure, axes = panels(3, 3, sharex=True, sharey=True)
axes[0].set(xlim=(0.13, 0.48), ylim=(0.35, 1.45))
for number, (ax, (tau, (x, y))) in enumerate(zip(axes, CASES, strict=True), start=17):
    model.with_parameters(tau=tau).with_initial(x=x, y=y).simulate(until=40).plot(phase=True, ax=ax)
    ax.set_title(f"Figure {number}: tau = {tau}")
    ax.label_outer()
    ax.get_legend().remove()
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
save(figure, "zhao-17-25", "Orbits under two thresholds")

figure, (ax,) = panels(1, 1)
model.return_map({"x": 0.225, "y": grid(0.2, 1.08, 200)}).plot(cobweb=0.25, ax=ax)
save(figure, "zhao-successor", "The successor function on x = 0.225, with tau = 0.62")
