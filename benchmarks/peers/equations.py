"""The models for the Python peers, written once over any namespace `m` that has exp, sin and cos.

`p` holds a workload's varied parameters. With `log`, the rates take and differentiate log(x) in place of x.
"""

from collections.abc import Callable
from math import pi
from typing import Any

from workloads import Workload

# two-threshold. The release's guard, y <= r/(b(1 + a h1)), says that x is not falling, so only upward crossings
# of RELEASE_LEVEL can fire. A spray leaves x above that level.
RELEASE_LEVEL, SPRAY_LEVEL = 0.2, 0.45
RELEASE_GUARD, RELEASE_SIZE = 1.0, 0.5


def sigmoid_kill_rates(m: Any, t: Any, state: Any, p: Any, log: bool) -> list[Any]:
    x, y = m.exp(state[0]) if log else state[0], state[1]
    risk = y / (1.0 + x)
    growth = 8.0 - 5.0 * x - risk
    return [growth if log else x * growth, 0.95 * (x * risk) - 0.2 * y]


def sigmoid_kill_pulse(m: Any, state: Any, p: Any) -> list[Any]:
    x, y = state
    return [(1.0 - 0.8 / (1.0 + m.exp(-x))) * x, (1.0 - 0.02 / (1.0 + m.exp(-y))) * y + 0.5]


def density_dependent_rates(m: Any, t: Any, state: Any, p: Any, log: bool) -> list[Any]:
    x, y = m.exp(state[0]) if log else state[0], state[1]
    risk = y / (1.0 + 0.3 * x)
    growth = 1.5 - 0.03 * x - 0.3 * risk
    return [growth if log else x * growth, 0.23 * (x * risk) - 0.8 * y]


def density_dependent_pulse(m: Any, state: Any, p: Any) -> list[Any]:
    x, y = state
    return [(1.0 - 0.85 * x / (x + 0.8)) * x, y + 30.0 / (1.0 + 0.5 * y)]


def two_threshold_rates(m: Any, t: Any, state: Any, p: Any, log: bool) -> list[Any]:
    x, y = state
    contacts = x * y
    return [0.6 * (x / (1.0 + x)) - 0.5 * contacts, 0.8 * contacts - 0.4 * y]


def two_threshold_spray(m: Any, state: Any, p: Any) -> list[Any]:
    return [0.5 * state[0], 0.8 * state[1] + p[0]]


def released(m: Any, y: Any) -> Any:
    """y after as many repeated releases as the guard allows."""
    return y + RELEASE_SIZE * m.maximum(m.floor((RELEASE_GUARD - y) / RELEASE_SIZE) + 1, 0)


def stage_structured_rates(m: Any, t: Any, state: Any, p: Any, log: bool) -> list[Any]:
    crop, eggs, small, medium, large, pupae, moths, mummies, wasps, nymphs, bugs, residue = state
    phase = (2 * pi / 364) * t
    pace = m.exp(0.06 * p[2] + 0.48 * m.sin(phase))
    light = 1.0 - 0.4 * m.cos(phase)
    food = crop / (20.0 + crop)
    predation = bugs / (50.0 + eggs + small)
    eaten_eggs, eaten_small = predation * eggs, predation * small
    parasitised = (0.1 - 0.1 * m.exp(-0.2 * wasps)) * medium
    hatched, grown_small, grown_medium = 0.25 * (pace * eggs), 0.2 * (pace * small), 0.2 * (pace * medium)
    pupated, emerged = 0.15 * (pace * large), 0.1 * (pace * pupae)
    opened, matured = 0.08 * (pace * mummies), 0.06 * (pace * nymphs)
    return [
        light * crop * (0.08 - 0.0008 * crop) - food * (0.02 * medium + 0.04 * large),
        pace * food * moths / (1 / 3 + (0.2 / 3) * moths) - hatched - 0.03 * eggs - eaten_eggs,
        hatched - grown_small - (0.04 + 0.3 * residue) * small - eaten_small,
        grown_small - grown_medium - (0.03 + 0.2 * residue) * medium - parasitised,
        grown_medium - pupated - (0.02 + 0.1 * residue) * large,
        pupated - emerged - 0.01 * pupae,
        emerged - 0.12 * moths,
        parasitised - opened - 0.02 * mummies,
        0.5 * opened - (0.12 + 0.1 * residue) * wasps,
        0.25 * (eaten_eggs + eaten_small) - matured - 0.03 * nymphs,
        matured - (0.04 + 0.01 * bugs + 0.03 * residue) * bugs,
        -0.2 * (light * residue),
    ]


def stage_structured_pulse(m: Any, state: Any, p: Any) -> list[Any]:
    *immature, moths, mummies, wasps, nymphs, bugs, residue = state
    return [*immature, m.exp(-0.5 * p[0]) * moths, mummies, wasps + p[1], nymphs, bugs, residue + p[0]]


RATES: dict[str, Callable[[Any, Any, Any, Any, bool], list[Any]]] = {
    "sigmoid-kill": sigmoid_kill_rates,
    "density-dependent": density_dependent_rates,
    "two-threshold": two_threshold_rates,
    "stage-structured": stage_structured_rates,
}
_PULSES: dict[str, Callable[[Any, Any, Any], list[Any]]] = {
    "sigmoid-kill": sigmoid_kill_pulse,
    "density-dependent": density_dependent_pulse,
    "stage-structured": stage_structured_pulse,
}


def encoded(m: Any, state: Any, log: bool) -> Any:
    """A state in the integrator's coordinates."""
    return [m.log(state[0]), *state[1:]] if log else state


def decoded(m: Any, state: Any, log: bool) -> Any:
    return [m.exp(state[0]), *state[1:]] if log else state


def timed_pulse(workload: Workload, m: Any, state: Any, p: Any, log: bool) -> Any:
    """The state after a timed pulse, in the integrator's coordinates."""
    return encoded(m, _PULSES[workload.model](m, decoded(m, state, log), p), log)
