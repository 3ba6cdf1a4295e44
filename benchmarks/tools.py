"""The tools in the comparison, and how much of each workload each can afford."""

from dataclasses import dataclass, field

from workloads import Indices, Workload

BASELINE = "pestpulse"


@dataclass(frozen=True)
class Tool:
    name: str
    module: str  # under peers/
    workloads: str = "ABCD"
    subsets: dict[str, int] = field(default_factory=dict)  # runs timed, a power of three; all where absent
    tightest: float = 1e-15
    environment: dict[str, str] = field(default_factory=dict)
    by_default: bool = True

    def timed_runs(self, workload: Workload) -> Indices:
        return workload.spread(self.subsets.get(workload.key))


TOOLS = {
    tool.name: tool
    for tool in (
        Tool(BASELINE, "pestpulse_client", workloads="ABCDF", tightest=1e-14),
        Tool(
            "pestpulse-portable",
            "pestpulse_client",
            workloads="A",
            tightest=1e-14,
            environment={"PESTPULSE_BACKEND": "portable"},
        ),
        Tool("heyoka", "heyoka_batch"),
        Tool("boost", "boost_odeint", subsets={"B": 6561}),
        Tool(
            "diffrax",
            "diffrax_vmap",
            subsets={"A": 243, "B": 729, "C": 243, "D": 243},
            environment={"JAX_PLATFORMS": "cpu", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"},
        ),
        Tool("desolve", "desolve", workloads="ABCDF", subsets={"A": 27, "B": 243, "C": 81, "D": 27, "F": 9}),
        Tool("desolve-events", "desolve_events", workloads="F", subsets={"F": 27}),
        Tool("scipy", "scipy_ivp", subsets={"A": 3, "B": 9, "C": 3, "D": 3}),
        # A small stack is all overhead and cannot be scaled up fairly, so this one takes minutes.
        Tool("scipy-stacked", "scipy_stacked", workloads="ABD", subsets={"B": 6561}, by_default=False),
    )
}
