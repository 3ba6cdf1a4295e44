"""One module for each tool.

Each has `variants(workload)`, the settings worth racing, and `build(workload, variant, tolerance)`, which does
all compiling and returns a `Solver`. A variant is a few words, such as "log rkf78".
"""

from collections.abc import Callable

import numpy as np

from workloads import Floats, Indices

Solver = Callable[[Indices], Floats]
"""Maps run numbers to final states, as states x runs."""


def padded(runs: Indices, width: int) -> Indices:
    """Repeats the last run to fill the last batch."""
    return np.pad(runs, (0, -len(runs) % width), mode="edge")
