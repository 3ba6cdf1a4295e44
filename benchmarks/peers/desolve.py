"""deSolve with rates, events and roots in C, in one long-lived R process. Variants are "<coordinates> <method>"."""

import subprocess
from functools import cache
from pathlib import Path

import numpy as np

import weather
from peers import Solver, equations
from peers.native import compile_library
from workloads import CACHE, WORKLOADS, Floats, Indices, Workload

# The pests of A and B need a logarithm or pure relative control ("linear"); the logarithm was faster. "adams" was
# no faster than lsoda, and deSolve 1.34's rk78dp and rk45ck took a hundred times as many steps or failed.
_VARIANTS = {"A": ["log lsoda"], "B": ["log lsoda"], "C": ["linear lsoda"], "D": ["linear lsoda"]}
_VARIANTS["F"] = ["linear lsoda", "linear ode45"]


def variants(workload: Workload) -> list[str]:
    return _VARIANTS[workload.key]


def build(workload: Workload, variant: str, tolerance: float, kind: str = "") -> Solver:
    coordinates, method = variant.split()
    log = coordinates == "log"
    rtol, atol = (0, tolerance) if log else (tolerance, 0)
    settings = [_compile(workload.key, log), method, rtol, atol, workload.pulses, len(workload.initial)]
    kind = kind or ("forced" if workload.key == "F" else "timed" if workload.pulses else "thresholds")
    settings += [kind, _weather_file()]

    def solve(runs: Indices) -> Floats:
        starts = equations.encoded(np, workload.starts(runs), log)
        rows = np.vstack([workload.spans(runs), starts, workload.parameters(runs)]).T.tolist()
        lines = ["\t".join(map(str, row)) for row in ([*settings, len(runs)], *rows)]
        return np.array(equations.decoded(np, _ask(lines).reshape(len(runs), -1).T, log))

    return solve


@cache
def _compile(key: str, log: bool) -> Path:
    return compile_library("gcc", "desolve.c", WORKLOADS[key], log)


@cache
def _weather_file() -> Path:
    path = CACHE / "weather.txt"
    np.savetxt(path, np.column_stack(list(weather.daily().values())))
    return path


@cache
def _session() -> subprocess.Popen[str]:
    script = Path(__file__).with_suffix(".R")
    return subprocess.Popen(["Rscript", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _ask(lines: list[str]) -> Floats:
    session = _session()
    assert session.stdin and session.stdout
    print(*lines, sep="\n", file=session.stdin, flush=True)
    for line in session.stdout:  # the Fortran solvers print their complaints here too
        if line.startswith("final "):
            return np.array(line.split()[1:], np.float64)
    raise RuntimeError("R stopped before it answered")
