"""SciPy's solve_ivp on many runs stacked into one system, which trades shared steps for vectorised rates.

Threshold pulses fall at different times in each run, so they cannot be stacked.
Variants are "<coordinates> <method>".
"""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from peers import Solver, equations
from peers.scipy_ivp import options, through_pulses
from workloads import Floats, Indices, Workload

_VARIANTS = {"A": ["log DOP853"], "B": ["log DOP853"], "D": ["linear DOP853"]}


def variants(workload: Workload) -> list[str]:
    return _VARIANTS[workload.key]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    coordinates, method = variant.split()
    log = coordinates == "log"
    rates = equations.RATES[workload.model]

    def solve(runs: Indices) -> Floats:
        starts, p = workload.starts(runs), workload.parameters(runs)
        period = workload.period or workload.spans(runs)

        def stacked_rates(cycles: float, state: Floats) -> Floats:
            """Time is counted in periods, so that all runs pulse together."""
            return np.multiply(rates(np, cycles * period, state.reshape(starts.shape), p, log), period).ravel()

        flow = partial(solve_ivp, stacked_rates, **options(method, log, tolerance))
        with np.errstate(all="ignore"):  # rejected trial steps may overflow
            return np.array(through_pulses(workload, flow, starts, p, 1.0, log))

    return solve
