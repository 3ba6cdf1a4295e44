"""Tunes each tool to each target error, then times all of them in turn."""

import math
import sys
from dataclasses import dataclass, field
from functools import cache

import reference
from ladder import loosest_tolerance
from tools import Tool
from worker import Worker
from workloads import Workload

TARGETS = (1e-6, 1e-10)


@dataclass
class Entry:
    """One tool on one workload at one target."""

    tool: Tool
    workload: Workload
    target: float
    variant: str
    tolerance: float
    error: float
    compile_seconds: float
    seconds: list[float] = field(default_factory=list)  # one a repeat, scaled to the whole workload

    @property
    def reached(self) -> bool:
        return self.error <= self.target


def measure(workload: Workload, workers: list[Worker], repeats: int) -> list[Entry]:
    _progress(f"{workload.key}: reference")
    exact = reference.load(workload)
    tuned = [(worker, entry) for worker in workers for entry in _tune(worker, workload, exact)]
    # Interleaved, so that a slow spell of the machine falls on every tool alike.
    for repeat in range(repeats):
        _progress(f"{workload.key}: repeat {repeat + 1} of {repeats}")
        for worker, entry in tuned:
            if math.isfinite(entry.error):
                runs = worker.tool.timed_runs(workload)
                trial = worker.run(workload, entry.variant, entry.tolerance, runs)
                entry.seconds.append(trial.seconds * workload.size / len(runs))
                entry.error = exact.error(runs, trial.final)
    return [entry for _, entry in tuned]


def _tune(worker: Worker, workload: Workload, exact: reference.Reference) -> list[Entry]:
    """For each target, the fastest variant that reaches it, or else the most accurate."""
    _progress(f"{workload.key}: tuning {worker.tool.name}")
    runs = min(exact.runs, worker.tool.timed_runs(workload), key=len)

    def calibrate(variant: str) -> list[Entry]:
        builds = [0.0]  # peers keep what they compile, so the longest build is the cold one

        @cache
        def error_at(tolerance: float) -> float:
            try:
                trial = worker.run(workload, variant, tolerance, runs)
            except Exception as failure:  # a solver may give up at one rung and work at the next
                _progress(f"{workload.key}: {worker.tool.name} failed at tolerance {tolerance:.0e}: {failure!r}")
                return math.inf
            builds.append(trial.build_seconds)
            return exact.error(runs, trial.final)

        tolerances = [loosest_tolerance(error_at, target, worker.tool.tightest) for target in TARGETS]
        return [
            Entry(worker.tool, workload, target, variant, tolerance, error_at(tolerance), max(builds))
            for target, tolerance in zip(TARGETS, tolerances, strict=True)
        ]

    def rank(entry: Entry) -> tuple[bool, float]:
        if not entry.reached:
            return True, entry.error
        timed = worker.tool.timed_runs(workload)
        return False, min(worker.run(workload, entry.variant, entry.tolerance, timed).seconds for _ in range(2))

    rivals_by_target = zip(*map(calibrate, worker.variants(workload)), strict=True)
    return [min(rivals, key=rank) if len(rivals) > 1 else rivals[0] for rivals in rivals_by_target]


def _progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
