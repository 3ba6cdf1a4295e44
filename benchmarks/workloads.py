"""The jobs that every tool runs. Each yields every run's final state, after any pulse at the end time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

FOLDER = Path(__file__).resolve().parent
CACHE = FOLDER / ".cache"


@dataclass(frozen=True)
class Workload:
    key: str
    model: str
    initial: dict[str, float]
    varied: dict[str, Floats]  # parameters or starting states, one entry a run
    pulses: int = 0  # how many timed pulses each run has
    period: float | None = None  # None where T is varied or the pulses are at thresholds
    until: float | None = None  # the end time where the pulses are at thresholds

    @property
    def size(self) -> int:
        return len(next(iter(self.varied.values())))

    @property
    def parameter_names(self) -> list[str]:
        return [name for name in self.varied if name not in self.initial]

    def starts(self, runs: Indices) -> Floats:
        """Starting states, as states x runs."""
        return np.array([self._column(name, value, runs) for name, value in self.initial.items()])

    def parameters(self, runs: Indices) -> Floats:
        """The varied parameters, as parameters x runs."""
        return np.array([self.varied[name][runs] for name in self.parameter_names]).reshape(-1, len(runs))

    def spans(self, runs: Indices) -> Floats:
        """Each run's time between pulses, or its whole length where the pulses are at thresholds."""
        return self._column("T", self.period or self.until or np.nan, runs)

    def spread(self, count: int | None) -> Indices:
        """The midpoints of `count` equal shares of the runs, or all runs. Powers of three nest."""
        if count is None:
            return np.arange(self.size)
        return (2 * np.arange(count) + 1) * self.size // (2 * count)

    def _column(self, name: str, default: float, runs: Indices) -> Floats:
        return self.varied[name][runs] if name in self.varied else np.full(len(runs), float(default))


def _grid(**axes: Floats) -> dict[str, Floats]:
    return {name: mesh.ravel() for name, mesh in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}


_PEST_STAGES = {"eggs": 20, "small": 10, "medium": 6, "large": 4, "pupae": 3, "moths": 2}
_ENEMIES = {"mummies": 1, "wasps": 1, "nymphs": 1, "bugs": 1}

WORKLOADS = {
    workload.key: workload
    for workload in (
        Workload("A", "sigmoid-kill", {"x": 2, "y": 1}, _grid(T=np.linspace(0.5, 15, 1000)), pulses=300),
        Workload(
            "B",
            "density-dependent",
            {"x": 10, "y": 10},
            _grid(x=np.linspace(0.1, 50, 200), y=np.linspace(0.1, 60, 200)),
            pulses=60,
            period=6,
        ),
        Workload("C", "two-threshold", {"x": 0.25, "y": 0.9}, _grid(tau=np.linspace(0.4, 1, 1000)), until=1000),
        Workload(
            "D",
            "stage-structured",
            {"crop": 50, **_PEST_STAGES, **_ENEMIES, "residue": 0.1},
            _grid(dose=np.linspace(0.1, 1, 10), release=np.linspace(0.1, 2, 10), warming=np.linspace(0, 3, 10)),
            pulses=260,
            period=14,
        ),
        Workload(
            "F",
            "weather-driven",
            {"eggs": 20, "larvae": 10, "pupae": 3, "moths": 2, "wasps": 1},
            _grid(dose=np.linspace(0.1, 2, 10), release=np.linspace(0.1, 2, 10), warming=np.linspace(0, 3, 10)),
            pulses=30,
            period=365,
        ),
    )
}
