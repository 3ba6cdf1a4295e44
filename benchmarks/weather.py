"""The generated weather of workload F, and its equations for the reference."""

from functools import cache
from typing import Any

import numpy as np

from workloads import Floats

DAYS_IN_A_YEAR, YEARS = 365, 30
LOWER, UPPER = 10, 31


@cache
def daily() -> dict[str, Floats]:
    """A temperate climate from midsummer on, with spells that last some days, to a tenth of a degree."""
    random, days = np.random.default_rng(0), np.arange(float(DAYS_IN_A_YEAR * YEARS))
    spells = np.convolve(random.normal(0, 2, len(days)), 0.7 ** np.arange(20))[: len(days)]
    mean = 14 + 9 * np.cos(2 * np.pi * days / DAYS_IN_A_YEAR) + spells
    spread = random.uniform(3, 8, len(days))
    return {"t": days, "tmin": (mean - spread).round(1), "tmax": (mean + spread).round(1)}


def heat(warming: Any) -> Any:
    """Each day's degree-days in long double, by the single sine's usual formula."""
    low, high = (daily()[name].astype(np.longdouble) + warming for name in ("tmin", "tmax"))
    middle, amplitude, half_turn = (high + low) / 2, (high - low) / 2, np.arccos(np.longdouble(-1))

    def above(threshold: float) -> Any:
        angle = np.arcsin(np.clip((threshold - middle) / amplitude, -1, 1))
        return ((middle - threshold) * (half_turn / 2 - angle) + amplitude * np.cos(angle)) / half_turn

    return above(LOWER) - above(UPPER)


def rates(state: Any, heat: Any) -> list[Any]:
    eggs, larvae, pupae, moths, wasps = state
    parasitism = 0.004 * heat * wasps / (1 + 0.05 * larvae)
    return [
        0.1 * heat * moths / (1 + 0.2 * moths) - (heat / 90 + 0.02) * eggs,
        heat / 90 * eggs - (heat / 260 + 0.01 + parasitism) * larvae,
        heat / 260 * larvae - (heat / 230 + 0.002) * pupae,
        heat / 230 * pupae - (heat / 150 + 0.02) * moths,
        0.1 * parasitism * larvae - (0.01 + 0.002 * heat * wasps) * wasps,
    ]
