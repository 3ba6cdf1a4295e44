"""Times an orbit diagram of a pulsed delay model beside deSolve's dede and jitcdde, at equal error, on one core."""

import os
import subprocess
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from statistics import median
from typing import Any

import numpy as np
import pestpulse as pp

from ladder import loosest_tolerance
from peers.native import compile_library
from workloads import FOLDER, Floats, Workload

WORKLOAD = Workload("G", "maturing", {"x": 2, "y": 1}, {"T": np.linspace(1, 12, 1000)}, pulses=300)
TARGETS, REPEATS, DELAY = (1e-4, 1e-6), 3, 1.3

Solve = Callable[[float, Floats], tuple[float, Floats]]
"""Takes a tolerance and some periods, and gives the seconds taken and the final states, as runs by states."""


@cache
def _model() -> pp.Model:
    return pp.load(FOLDER / "maturing.yaml")


def with_pestpulse(tolerance: float, periods: Floats) -> tuple[float, Floats]:
    _model().diagram("T", periods[:1], transient=1, keep=1, lyapunov=False, rtol=tolerance)  # which compiles
    began = time.perf_counter()
    result = _model().diagram("T", periods, WORKLOAD.pulses - 1, keep=1, settle=False, lyapunov=False, rtol=tolerance)
    return time.perf_counter() - began, np.column_stack([result[name][:, -1] for name in WORKLOAD.initial])


@cache
def _dede_library() -> str:
    include = subprocess.run(["Rscript", "-e", 'cat(R.home("include"))'], capture_output=True, text=True, check=True)
    os.environ["CPATH"] = include.stdout
    return str(compile_library("gcc", "dede.c", WORKLOAD, log=False))


def with_dede(interpolation: int, breaks: int, tolerance: float, periods: Floats) -> tuple[float, Floats]:
    settings = [tolerance, interpolation, breaks, WORKLOAD.pulses, *periods]
    command = ["Rscript", str(FOLDER / "peers/dede.R"), _dede_library(), *map(str, settings)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, *final = map(float, printed.rsplit("final", 1)[1].split())
    return seconds, np.reshape(final, (len(periods), -1))


@cache
def _jitcdde() -> Any:
    from jitcdde import jitcdde, t, y

    births = 3 * np.exp(-0.3 * DELAY) * y(0, t - DELAY)
    rates = [births - 0.2 * y(0) - 0.1 * y(0) ** 2 - 0.4 * y(0) * y(1), 0.1 * y(0) * y(1) - 0.5 * y(1)]
    solver = jitcdde(rates, max_delay=DELAY, verbose=False)
    solver.compile_C()
    return solver


def with_jitcdde(tolerance: float, periods: Floats) -> tuple[float, Floats]:
    solver, finals = _jitcdde(), []
    began = time.perf_counter()
    for period in periods:
        solver.purge_past()
        solver.constant_past(list(WORKLOAD.initial.values()))
        solver.set_integration_parameters(rtol=tolerance, atol=0, first_step=0.01, min_step=1e-16, max_step=DELAY)
        solver.adjust_diff(1e-10)
        for k in range(1, WORKLOAD.pulses + 1):
            x, y = solver.integrate(k * period)
            solver.jump([-0.7 * x, 2], k * period, width=1e-9, forward=False)
        finals.append([0.3 * x, y + 2])
    return time.perf_counter() - began, np.array(finals)


# Each tool has its variants, and the number of runs that it is timed on.
TOOLS: dict[str, tuple[dict[str, Solve], int | None]] = {
    "PestPulse": ({"": with_pestpulse}, None),
    "dede": (
        {
            f"interpol = {interpolation}, {breaks} further stops a pulse": partial(with_dede, interpolation, breaks)
            for interpolation in (1, 2)
            for breaks in (0, 1, 2)
        },
        27,
    ),
    "jitcdde": ({"": with_jitcdde}, 9),
}


def tuned(solve: Solve, periods: Floats, exact: Floats, target: float) -> tuple[float, float, float]:
    """Returns the seconds for the workload at the loosest tolerance that will do, the error, and that tolerance."""

    @cache
    def error_at(tolerance: float) -> float:
        errors = np.nan_to_num(np.abs(solve(tolerance, periods)[1] / exact - 1).max(axis=1), nan=1, posinf=1)
        return float(np.percentile(errors, 90))

    tolerance = loosest_tolerance(error_at, target, 1e-12)
    seconds = median(solve(tolerance, periods)[0] for _ in range(REPEATS))
    return seconds * WORKLOAD.size / len(periods), error_at(tolerance), tolerance


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # every child inherits this
    warnings.simplefilter("ignore")
    exact = with_pestpulse(1e-13, WORKLOAD.varied["T"])[1]
    print("| Target | Tool | Seconds | Ratio | Error | Tolerance | Setting |\n|---|---|--:|--:|--:|--:|---|")
    for target in TARGETS:
        ours = None
        for name, (variants, count) in TOOLS.items():
            runs = WORKLOAD.spread(count)
            found = {v: tuned(solve, WORKLOAD.varied["T"][runs], exact[runs], target) for v, solve in variants.items()}
            best = min(found, key=lambda v: (found[v][1] > target, found[v][0]))
            seconds, error, tolerance = found[best]
            ours = ours or seconds
            ratio = f"{seconds / ours:.3g}" if error <= target else "misses the error"
            print(
                f"| {target:.0e} | {name} | {seconds:.3g} | {ratio} | {error:.1e} | {tolerance:.0e} | {best} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
