"""One module for each tool.

Each has `variants(workload)`, the settings worth racing, and `build(workload, variant, tolerance)`, which does
all compiling and returns a `Solver`. A variant is a few words, such as "log rkf78". If the module has a
`STOPWATCH`, that is read in place of the clock.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from workloads import Floats, Indices

T = TypeVar("T")
Solver = Callable[[Indices], Floats]
"""Maps run numbers to final states, as states x runs."""


def padded(runs: Indices, width: int) -> Indices:
    """Repeats the last run to fill the last batch."""
    return np.pad(runs, (0, -len(runs) % width), mode="edge")


class Stopwatch:
    """Sums the time inside some calls. A tool that is driven from a Python loop is charged for those alone."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def call(self, function: Callable[[T], object], argument: T) -> None:
        started = time.perf_counter()
        function(argument)
        self.seconds += time.perf_counter() - started
