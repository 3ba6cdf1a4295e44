"""Reference answers from heyoka in long double, and the achieved error measured against them."""

import hashlib
from dataclasses import dataclass
from typing import Any

import heyoka as hy
import numpy as np
from numpy.typing import NDArray

import weather
from peers import equations
from peers.heyoka_batch import system
from workloads import CACHE, FOLDER, Floats, Indices, Workload

CHECKED_RUNS = 243
PERCENTILE = 90  # not the maximum, which one ill-conditioned run would decide alone


@dataclass(frozen=True)
class Reference:
    runs: Indices
    final: Floats

    def error(self, runs: Indices, final: Floats) -> float:
        """A high percentile, over the runs that have a reference, of the largest relative error in any state."""
        _, theirs, ours = np.intersect1d(runs, self.runs, return_indices=True)
        errors = _relative_errors(final[:, theirs], self.final[:, ours])
        return float(np.percentile(errors, PERCENTILE, method="higher"))


def load(workload: Workload) -> Reference:
    names = ("reference.py", "workloads.py", "weather.py", "peers/equations.py")
    sources = b"".join((FOLDER / name).read_bytes() for name in names)
    path = CACHE / f"reference-{workload.key}-{hashlib.sha256(sources).hexdigest()[:12]}.npy"
    runs = workload.spread(CHECKED_RUNS)
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        np.save(path, (_solve_daily if workload.key == "F" else _solve)(workload, runs))
    return Reference(runs, np.load(path))


def _relative_errors(final: Floats, exact: Floats) -> Floats:
    errors: Floats = np.nan_to_num(np.abs(final / exact - 1), nan=np.inf, posinf=np.inf).max(axis=0)
    return errors


def _solve(workload: Workload, runs: Indices) -> Floats:
    log = workload.key in "AB"  # their pests become tiny
    flow = system(workload, log)
    levels = [] if workload.pulses else [equations.RELEASE_LEVEL, equations.SPRAY_LEVEL]
    # Unlike the peers, this stops at crossings from both sides and tests the guard, as the model file says.
    events = [hy.t_event(flow[0][0] - level, fp_type=np.longdouble) for level in levels]
    integrator = hy.taylor_adaptive(flow, np.ones(len(flow), np.longdouble), t_events=events, fp_type=np.longdouble)
    starts = workload.starts(runs).astype(np.longdouble)
    parameters = workload.parameters(runs).astype(np.longdouble)
    final = []
    for start, p, span in zip(starts.T, parameters.T, workload.spans(runs).astype(np.longdouble), strict=True):
        integrator.time = np.longdouble(0)
        integrator.state[:] = equations.encoded(np, start, log)
        integrator.pars[:] = p[: integrator.pars.size]
        for _ in range(workload.pulses):
            integrator.propagate_for(span)
            integrator.state[:] = equations.timed_pulse(workload, np, integrator.state, p, log)
        if events:
            _cross_thresholds(integrator, span, p)
        final.append(np.array(equations.decoded(np, integrator.state, log), np.float64))
    return np.array(final).T


def _solve_daily(workload: Workload, runs: Indices) -> Floats:
    states = hy.make_vars(*workload.initial)
    flow = list(zip(states, weather.rates(states, hy.par[0]), strict=True))
    integrator = hy.taylor_adaptive(flow, np.ones(len(flow), np.longdouble), fp_type=np.longdouble)
    state, today, one_day, final = integrator.state, integrator.pars, np.longdouble(1), []
    parameters = workload.parameters(runs).astype(np.longdouble)
    for start, (dose, release, warming) in zip(workload.starts(runs).T, parameters.T, strict=True):
        state[:] = start
        for year in weather.heat(warming).reshape(weather.YEARS, -1):
            for today[0] in year:
                integrator.propagate_for(one_day)
            state[1], state[4] = state[1] * np.exp(-dose), state[4] + release
        final.append(np.array(state, np.float64))
    return np.array(final).T


def _cross_thresholds(integrator: Any, end: np.longdouble, p: NDArray[np.longdouble]) -> None:
    integrator.reset_cooldowns()
    state = integrator.state
    while (outcome := integrator.propagate_until(end)[0]) != hy.taylor_outcome.time_limit:
        if int(outcome) == -1:  # terminal event i gives the outcome -i - 1
            while state[1] <= equations.RELEASE_GUARD:
                state[1] += equations.RELEASE_SIZE
        elif int(outcome) == -2:
            state[:] = equations.two_threshold_spray(np, state, p)
        else:
            raise RuntimeError(f"the reference integration failed: {outcome}")
