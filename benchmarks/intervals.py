"""Counts how often a fit's 95 % intervals cover the truth, on data that are generated from closed forms."""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pestpulse as pp
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CAPACITY, DAYS = 500, np.arange(1.0, 61)
MODEL = """
parameters: {r: 0.3, p: 0.5, h: 50}
states: {x: 10}
rates: {x: r*x*(1 - x/500)}
pulses: [{TRIGGER, set: {x: (1 - p)*x}}]
"""
BOUNDS = {"r": (0.05, 0.5), "p": (0.2, 0.95), "x": (0.5, 30), "h": (30, 120)}
NOISES: dict[str, Callable[[np.random.Generator, Floats], NDArray[np.number]]] = {
    "poisson": lambda random, m: random.poisson(m),
    "negative-binomial": lambda random, m: random.negative_binomial(8, 8 / (8 + m)),
    "lognormal": lambda random, m: random.lognormal(np.log(m), 0.25),
}


def grown(x: float, growth: float) -> float:
    return float(CAPACITY / (1 + (CAPACITY / x - 1) * np.exp(-growth)))


def weekly(r: float, p: float, x: float) -> Floats:
    """Is the path just before any spray."""
    path = []
    for day in DAYS:
        path.append(grown(x, r))
        x = path[-1] * (1 - p if day % 7 == 0 else 1)
    return np.array(path)


def at_threshold(r: float, p: float, x: float, h: float) -> Floats:
    """The logit of x over the capacity grows at the rate r, and falls back at each spray."""
    start, low, high = (np.log(v / (CAPACITY - v)) for v in (x, (1 - p) * h, h))
    z = start + r * DAYS
    return np.asarray(CAPACITY / (1 + np.exp(-np.where(z < high, z, low + (z - high) % (high - low)))))


def study(trigger: str, path: Callable[..., Floats], names: str, noise: str, repeats: int) -> str:
    """The truth is new each time, so that no result rests on how one truth's sprays fall among the counts."""
    model, vary = pp.parse(MODEL.replace("TRIGGER", trigger)), {name: BOUNDS[name] for name in names}
    covered, unconverged = [], 0
    for seed in range(repeats):
        random = np.random.default_rng(seed)
        truth = dict(zip(names, random.uniform([0.16, 0.55, 4, 50], [0.24, 0.7, 8, 70]), strict=False))
        fit = model.fit({"t": DAYS, "y": NOISES[noise](random, path(**truth))}, vary, {"y": "before(x)"}, noise)
        intervals = [fit.intervals.get(name, (np.nan, np.nan)) for name in names]
        covered.append([low <= value <= high for value, (low, high) in zip(truth.values(), intervals, strict=True)])
        unconverged += not fit.converged
    shares = [f"{100 * share:.1f}" for share in np.mean(covered, axis=0)] + [""] * (len(BOUNDS) - len(names))
    return f"| `{trigger}` | {noise} | {repeats} | {' | '.join(shares)} | {unconverged} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--scheduled", type=int, default=1000, help="data sets for each noise, with weekly sprays")
    parser.add_argument("--threshold", type=int, default=200, help="the same with sprays at a threshold")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.ResultWarning)
    print(f"| Spray | Noise | Fits | {' | '.join(BOUNDS)} | Not converged |\n|---|---|{'--:|' * 6}")
    for noise in NOISES:
        print(study("every: 7", weekly, "rpx", noise, arguments.scheduled), flush=True)
    for noise in ("poisson", "lognormal"):
        print(study("when: x >= h", at_threshold, "rpxh", noise, arguments.threshold), flush=True)


if __name__ == "__main__":
    main()
