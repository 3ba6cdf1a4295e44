"""The textbook families in the folder gallery: it checks each against its closed form, and draws them all."""

import math
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pestpulse as pp
from figures import panels, save

Answer = tuple[str, float, float, float]
"""What is compared, PestPulse's value, the closed form's, and how far apart they may be."""

EXACT = 1e-8


def vaccination(m: pp.Model, v: SimpleNamespace) -> Answer:
    recovery = -math.expm1(-v.mu * v.T)
    susceptible = v.T - v.p * recovery / (v.mu * (v.p + (1 - v.p) * recovery))  # the integral of S over a period
    return "log r0", m.threshold().log_r0, v.beta * susceptible - (v.gamma + v.mu) * v.T, EXACT


def births(m: pp.Model, v: SimpleNamespace) -> Answer:
    return "adults before breeding", m.orbit().min["x"], math.log(v.b / math.expm1(v.d)), EXACT


def chemostat(m: pp.Model, v: SimpleNamespace) -> Answer:
    fed = v.dose / -math.expm1(-v.D * v.T)
    growth = v.m / v.D * math.log((v.K + fed) / (v.K + fed - v.dose))
    return "log r0", m.threshold().log_r0, growth - v.D * v.T, EXACT


def sterile(m: pp.Model, v: SimpleNamespace) -> Answer:
    return "greatest fertile share", m.critical("fertile", (0, 1))[0], v.d / v.b, EXACT


def residues(m: pp.Model, v: SimpleNamespace) -> Answer:
    return "longest period", m.critical("T", (1, 30))[0], v.k * v.dose / (v.decay * v.r), EXACT


def resistance(m: pp.Model, v: SimpleNamespace) -> Answer:
    sprays = 6
    odds = m.initial["R"] / m.initial["S"] * ((1 - v.pR) / (1 - v.pS) * math.exp(-v.cost * v.T)) ** sprays
    return "resistant share after six sprays", m.simulate(sprays * v.T)["resistant"][-1], odds / (1 + odds), EXACT


def patches(m: pp.Model, v: SimpleNamespace) -> Answer:
    rates, modes = np.linalg.eigh([[v.r - v.move, v.move], [v.move, -v.loss - v.move]])
    period = np.diag([1 - v.p, 1]) @ modes @ np.diag(np.exp(rates * v.T)) @ modes.T
    return "r0", m.threshold().r0, max(abs(np.linalg.eigvals(period))), EXACT


def maturation(m: pp.Model, v: SimpleNamespace) -> Answer:
    # At r0 = 1 a few pests repeat each period, and the delay is two periods, so x(t - tau) = x(t).
    least = -math.expm1((v.d - v.b * math.exp(-v.dj * v.tau)) * v.T)
    return "least kill", m.critical("p", (0, 0.99))[0], least, EXACT


def policy(m: pp.Model, v: SimpleNamespace) -> Answer:
    # While x is held at ET the enemy grows exponentially, and control lets go once y = r.
    return "end of control", m.simulate(10).slides[0].end, math.log(v.r / m.initial["y"]) / (v.c * v.ET - v.d), EXACT


def luck(m: pp.Model, v: SimpleNamespace) -> Answer:
    survival = -sum(1 / (v.b + k) for k in range(int(v.a)))  # the mean of log(1 - beta(a, b)), for a whole a
    found = m.threshold()
    return "log r0", found.log_r0, v.r * v.T + survival, 4 * (found.standard_error or 0)


FAMILIES: list[tuple[Callable[[pp.Model, SimpleNamespace], Answer], float]] = [
    (vaccination, 30),
    (births, 10),
    (chemostat, 40),
    (sterile, 120),
    (residues, 80),
    (resistance, 84),
    (patches, 70),
    (maturation, 140),
    (policy, 25),
    (luck, 84),
]

figure, axes = panels(4, 3)
for ax, (family, until) in zip(axes, FAMILIES, strict=False):
    model = pp.load(Path(__file__).parent / "gallery" / f"{family.__name__}.yaml")
    what, found, expected, allowed = family(model, SimpleNamespace(**model.parameters))
    print(f"{model.name}: {what} {found:.8g}, and by the closed form {expected:.8g}")
    if not abs(found - expected) <= allowed * max(abs(expected), 1):
        raise SystemExit(f"{model.name} misses its closed form")
    if family is luck:
        model.simulate_batch(replicates=400, until=until, step=0.1).plot(ax=ax)
    else:
        model.simulate(until).plot(ax=ax)
    ax.set_title(model.name)
pp.load(Path(__file__).parent / "gallery/policy.yaml").simulate(25).plot(phase=True, ax=axes[10])
axes[10].set_title("threshold policy")
axes[11].remove()
save(figure, "gallery", "")
