"""heyoka.py in batch mode, timed inside its own calls alone. Variants are "<coordinates> <batch size> <vectors>"."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import heyoka as hy
import numpy as np

from peers import Solver, Stopwatch, equations, padded
from workloads import WORKLOADS, Floats, Indices, Workload

# The best of batch sizes from 4 to 128. heyoka controls error by the largest state, so only a logarithm keeps the
# tiny pests of B; on A it is also faster. C wants wide batches, since each event ends a call.
_VARIANTS = {
    "A": ["log 8", "log 16"],
    "B": ["log 8", "log 16"],
    "C": ["linear 8", "linear 16", "linear 32", "linear 64"],
    "D": ["linear 4", "linear 8", "linear 16"],
}
# Unless it is forced to use AVX-512, LLVM keeps to 256-bit vectors on Intel processors.
_VECTORS = ["default", "avx512"] if "avx512f" in Path("/proc/cpuinfo").read_text() else ["default"]
_ON_SURFACE = 1e-13
STOPWATCH = Stopwatch()


def variants(workload: Workload) -> list[str]:
    return [f"{variant} {vectors}" for variant in _VARIANTS[workload.key] for vectors in _VECTORS]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    coordinates, width, vectors = variant.split()
    log = coordinates == "log"
    # The tolerance acts only through the Taylor order, so rungs of the ladder can share an integrator.
    integrator = _compile(workload.key, log, int(width), math.ceil(1 - math.log(tolerance) / 2), vectors == "avx512")

    def solve(runs: Indices) -> Floats:
        lanes = padded(runs, int(width))
        final = (
            _timed(integrator, workload, lanes, log) if workload.pulses else _thresholds(integrator, workload, lanes)
        )
        return final[:, : len(runs)]

    return solve


def system(workload: Workload, log: bool) -> list[tuple[Any, Any]]:
    states = hy.make_vars(*workload.initial)
    return list(zip(states, equations.RATES[workload.model](hy, hy.time, states, hy.par, log), strict=True))


@cache
def _compile(key: str, log: bool, width: int, order: int, avx512: bool) -> Any:
    workload = WORKLOADS[key]
    hy.llvm_state.set_diskcache_enabled(False)  # or the compile time would be that of a cache hit
    flow = system(workload, log)
    levels = [] if workload.pulses else [equations.RELEASE_LEVEL, equations.SPRAY_LEVEL]
    events = [hy.t_event_batch(flow[0][0] - level, direction=hy.event_direction.positive) for level in levels]
    tolerance = math.exp(3 - 2 * order)
    start = np.ones((len(flow), width))
    return hy.taylor_adaptive_batch(flow, start, tol=tolerance, t_events=events, fast_math=True, force_avx512=avx512)


def _timed(integrator: Any, workload: Workload, runs: Indices, log: bool) -> Floats:
    """Takes every batch to the next pulse, then pulses all runs at once, which spreads NumPy's overhead."""
    width, lanes, lane_parameters = integrator.batch_size, integrator.state, integrator.pars
    state = np.array(equations.encoded(np, workload.starts(runs), log))
    parameters, periods = workload.parameters(runs), workload.spans(runs)
    seasonal = lane_parameters.size > 0  # only that model has parameters or time in its rates
    shares = [slice(first, first + width) for first in range(0, len(runs), width)]
    batches = [
        (state[:, share], parameters[:, share], float(workload.period) if workload.period else periods[share].tolist())
        for share in shares
    ]
    propagate = integrator.propagate_for
    for pulse in range(workload.pulses):
        for batch, batch_parameters, period in batches:
            lanes[...] = batch
            if seasonal:
                lane_parameters[...] = batch_parameters
                integrator.set_time(pulse * period)
            STOPWATCH.call(propagate, period)
            batch[...] = lanes
        state[...] = equations.timed_pulse(workload, np, state, parameters, log)
        integrator.set_time(0.0)
    return np.array(equations.decoded(np, state, log))


def _thresholds(integrator: Any, workload: Workload, runs: Indices) -> Floats:
    """A terminal event in any lane stops the batch; every lane then on a surface is pulsed in place."""
    state, (tau,) = workload.starts(runs), workload.parameters(runs)
    x, y = integrator.state
    end, times = float(workload.spans(runs)[0]), integrator.time
    for first in range(0, len(runs), integrator.batch_size):
        share = slice(first, first + integrator.batch_size)
        integrator.state[...] = state[:, share]
        integrator.set_time(0.0)
        integrator.reset_cooldowns()
        while times[0] < end or times.min() < end:
            STOPWATCH.call(integrator.propagate_until, end)
            on_release = np.abs(x - equations.RELEASE_LEVEL) < _ON_SURFACE
            np.copyto(y, equations.released(np, y), where=on_release)
            on_spray = x > equations.SPRAY_LEVEL - _ON_SURFACE
            if on_spray.any():
                np.copyto(integrator.state, equations.two_threshold_spray(np, (x, y), [tau[share]]), where=on_spray)
        state[:, share] = integrator.state
    return state
