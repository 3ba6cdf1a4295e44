"""Zhang, Liang and Tang (2014), figures 1 to 6. The ranges of the axes are our choice."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("seasonal")

figure, axes = panels(1, 2)
model.with_parameters(tau=3.5).optimize({"tau": (0, 5)}, "r0").plot(axes=axes)
save(figure, "zhang-1", "Figure 1: the best time is 0.941488")

milder = model.with_parameters(g0=0.7, g1=0.1, b0=0.5, b1=0.02, d0=0.3, d1=0.2, sigma=1)
figure, axes = panels(2, 3, sharex=True, sharey="row")
for k, tau in enumerate([0.95, 2.5, 3.5]):
    path = milder.with_parameters(tau=tau).simulate(until=100)
    path.plot("x", ax=axes[k]).set_title(f"tau = {tau}")
    path.plot("y", ax=axes[3 + k])
save(figure, "zhang-2", "Figure 2: three times of treatment")

figure, axes = panels(2, 2)
changes = {"T": [4.9, 5, 5.1], "sigma": [4.9, 5, 5.1], "p": [0.2, 0.25, 0.3], "b0": [0.98, 1, 1.02]}
for ax, (name, values) in zip(axes, changes.items(), strict=True):
    model.with_parameters(g0=1.8, sigma=5).sweep({"tau": grid(0, 5, 100), name: values}).plot(ax=ax)
save(figure, "zhang-3", "Figure 3: r0 against the time of treatment")

SECOND = "  - {name: again, every: T, at: tau2, set: {x: (1 - p2)*x, y: y + sigma2}}\n"
twice = pp.parse(model.text.replace("parameters:", "parameters:\n  tau2: 3\n  p2: 0.25\n  sigma2: 0.5") + SECOND)
figure, (ax,) = panels(1, 1)
twice.with_parameters(T=2 / 0.7).sweep({"tau2": grid(0.001, 2 / 0.7, 100)}).plot(ax=ax)
save(figure, "zhang-4", "Figure 4: r0 against the second time, with the first at 0.95")

base = twice.with_parameters(g0=2, tau=1, sigma=2.5, sigma2=1.8)
figure, (kills, releases) = panels(1, 2)
base.sweep({"p": grid(0, 0.9, 60), "p2": grid(0, 0.9, 60)}).plot(ax=kills)
base.sweep({"sigma": grid(1, 4, 60), "sigma2": grid(1, 4, 60)}, "log_r0").plot(ax=releases)
save(figure, "zhang-5", "Figure 5: two treatments a period")

# The season here does not share the pulses' period T, so the diagram comes from plain runs.
unsynchronised = pp.parse("""
parameters: {T: 1}
states: {x: 2.6, y: 1}
rates:
  x: T*(0.5*x*(1 - x/(50 + 15*sin(3*T*t))) - 0.5*x*y)  # t counts pulses
  y: T*y*(0.5*x - 0.4)
pulses: [{every: 1, set: {x: 0.3*x, y: y + 0.5}}]
""")
periods = grid(1, 25, 900)
runs = unsynchronised.simulate_batch({"T": periods}, times=range(300, 360), pulses=False)
figure, axes = panels(2, 1, sharex=True)
for state, ax in zip("xy", axes, strict=True):
    ax.plot(periods.repeat(60), runs[state].ravel(), ".", markersize=0.6, markeredgewidth=0)
    ax.set_ylabel(state)
axes[1].set_xlabel("T")
save(figure, "zhang-6", "Figure 6: the state just after each pulse")
