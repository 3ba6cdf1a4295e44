"""PestPulse, timed from Python through gRPC, with its early stop off."""

from functools import cache
from typing import Any

import numpy as np
import pestpulse as pp

import weather
from peers import Solver
from workloads import FOLDER, Floats, Indices, Workload


def variants(workload: Workload) -> list[str]:
    return ["default"]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    model = _model(workload.model)

    def diagram(runs: Indices) -> Floats:
        periods = workload.spans(runs)
        result = model.diagram(
            "T", periods, transient=workload.pulses - 1, keep=1, settle=False, lyapunov=False, rtol=tolerance
        )
        return np.array([result[name][:, -1] for name in workload.initial])

    def batch(runs: Indices) -> Floats:
        end = float(workload.spans(runs[:1])[0]) * max(workload.pulses, 1)
        varied = {name: values[runs] for name, values in workload.varied.items()}
        result = model.simulate_batch(varied, until=end, times=[end], pulses=False, rtol=tolerance)
        return np.array([result.final[name] for name in workload.initial])

    solve = diagram if "T" in workload.varied else batch
    solve(workload.spread(1))  # the first call compiles
    return solve


@cache
def _model(name: str) -> Any:
    path = FOLDER / f"{name}.yaml"
    model = pp.load(path) if path.exists() else pp.preset(name)
    return model.with_table("weather", weather.daily()) if model.tables else model
