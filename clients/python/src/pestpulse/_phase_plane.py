"""Equilibria, nullclines and threshold lines."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from . import _wire
from ._definition import Definition
from ._wire import Bounds, Floats
from .v1 import analysis_pb2


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which every rate is zero."""

    state: dict[str, float]
    kind: str
    """Such as "saddle", "stable focus", "unstable node", "center" or "degenerate"."""
    eigenvalues: NDArray[np.complex128] = field(repr=False)


def equilibria(model: Definition, box: Mapping[str, Bounds]) -> list[Equilibrium]:
    request = analysis_pb2.EquilibriaRequest(model=model._message, box=_wire.ranges("box", box))
    return [
        Equilibrium(_wire.ordered(model.states, e.state), e.kind, _wire.complexes(e.eigenvalues))
        for e in model._endpoint.unary(request, analysis_pb2.EquilibriaResponse).equilibria
    ]


def contours(model: Definition, grid: Mapping[str, Floats]) -> Iterator[tuple[str, bool, Floats]]:
    """Yields each line's label, whether it is a threshold, and the function on the grid whose zeros it is."""
    x, y = _wire.axes(grid)
    request = analysis_pb2.PhasePlaneRequest(model=model._message, x=x, y=y)
    for c in model._endpoint.unary(request, analysis_pb2.PhasePlaneResponse).contours:
        label = f"{c.name} {'threshold' if c.threshold else 'nullcline'}"
        yield label, c.threshold, _wire.view(c.values).reshape(len(x.values), -1)
