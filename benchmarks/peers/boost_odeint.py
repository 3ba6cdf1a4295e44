"""Boost.odeint, called once for all runs. Variants are "<coordinates> <stepper>"."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from peers import Solver
from peers.native import compile_library
from workloads import WORKLOADS, Floats, Indices, Workload

# Pure relative control ("linear") beat the logarithm on A and tied on B. dopri5 lost everywhere, even on C, where
# its dense output locates the events.
_VARIANTS = {
    "A": ["linear rkf78", "linear cashkarp"],
    "B": ["linear rkf78"],
    "C": ["linear rkf78", "linear cashkarp", "linear dopri5"],
    "D": ["linear rkf78", "linear cashkarp"],
}


def variants(workload: Workload) -> list[str]:
    return _VARIANTS[workload.key]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    solve_rows = _compile(workload.key, variant)

    def solve(runs: Indices) -> Floats:
        states, parameters = workload.starts(runs).T.copy(), workload.parameters(runs).T.copy()
        solve_rows(len(runs), states, parameters, workload.spans(runs), workload.pulses, tolerance)
        return states.T

    return solve


@cache
def _compile(key: str, variant: str) -> Any:
    coordinates, stepper = variant.split()
    library = compile_library("g++", "boost_odeint.cpp", WORKLOADS[key], coordinates == "log", STEPPER=stepper)
    solve = ctypes.CDLL(str(library)).solve
    array = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    solve.argtypes = [ctypes.c_int, array, array, array, ctypes.c_int, ctypes.c_double]
    solve.restype = None
    return solve
