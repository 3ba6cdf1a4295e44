"""deSolve on workload F without its forcings: an event in C sets each day's weather, so no step meets a jump."""

from peers import Solver, desolve
from workloads import Workload


def variants(workload: Workload) -> list[str]:
    return ["linear lsoda", "linear ode45"]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    return desolve.build(workload, variant, tolerance, "daily")
