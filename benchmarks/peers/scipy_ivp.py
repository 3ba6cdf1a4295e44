"""SciPy's solve_ivp, one run at a time. Variants are "<coordinates> <method>"."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from peers import Solver, equations
from workloads import Floats, Indices, Workload

# The logarithm keeps the tiny pests of A and B at the cost of one exp, which Python's overhead dwarfs.
_VARIANTS = {"A": ["log LSODA"], "B": ["log LSODA"], "C": ["linear DOP853"], "D": ["linear LSODA"]}
_SMALLEST_RTOL = 100 * np.finfo(float).eps


def variants(workload: Workload) -> list[str]:
    return _VARIANTS[workload.key]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    coordinates, method = variant.split()
    log = coordinates == "log"
    rates = equations.RATES[workload.model]

    def solve_run(start: Floats, p: list[float], span: float) -> Any:
        # Python floats and the math module are several times faster than NumPy scalars.
        flow = partial(solve_ivp, lambda t, s: rates(math, t, s.tolist(), p, log), **options(method, log, tolerance))
        try:
            return (
                through_pulses(workload, flow, start, p, span, log) if workload.pulses else _cross(flow, start, p, span)
            )
        except (ArithmeticError, ValueError):  # a loose tolerance can throw the orbit out of the model's domain
            return start * np.nan

    def solve(runs: Indices) -> Floats:
        inputs = workload.starts(runs).T, workload.parameters(runs).T.tolist(), workload.spans(runs).tolist()
        return np.array(list(map(solve_run, *inputs))).T

    return solve


def options(method: str, log: bool, tolerance: float) -> dict[str, Any]:
    """Pure absolute control in log coordinates and pure relative control otherwise, as far as SciPy allows."""
    return {"method": method, "rtol": max(0 if log else tolerance, _SMALLEST_RTOL), "atol": tolerance if log else 0}


def through_pulses(
    workload: Workload, flow: Callable[..., Any], start: Floats, p: Any, period: float, log: bool
) -> Any:
    state = equations.encoded(np, start, log)
    for pulse in range(workload.pulses):
        before = flow((pulse * period, (pulse + 1) * period), np.ravel(state)).y[:, -1]
        state = equations.timed_pulse(workload, np, before.reshape(start.shape), p, log)
    return equations.decoded(np, state, log)


class _RisingThrough:
    terminal, direction = True, 1

    def __init__(self, level: float) -> None:
        self.level = level

    def __call__(self, t: float, state: Floats) -> Any:
        return state[0] - self.level


def _cross(flow: Callable[..., Any], state: Any, p: list[float], end: float) -> Any:
    events = [_RisingThrough(equations.RELEASE_LEVEL), _RisingThrough(equations.SPRAY_LEVEL)]
    t = 0.0
    while (solution := flow((t, end), state, events=events)).status == 1:
        t, state = solution.t[-1], solution.y[:, -1]
        if solution.t_events[0].size:
            # Just above the level, so that the falling orbit is not taken for another upward crossing.
            state = [math.nextafter(equations.RELEASE_LEVEL, 1), equations.released(np, state[1])]
        else:
            state = equations.two_threshold_spray(np, state, p)
    return solution.y[:, -1]
