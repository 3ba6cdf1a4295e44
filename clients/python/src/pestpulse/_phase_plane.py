"""Equilibria, nullclines and threshold lines."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from . import _wire
from ._definition import Definition
from ._wire import Bounds, Floats
from .v1 import analysis_pb2


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which the flow is at rest."""

    state: dict[str, float]
    kind: str
    """Such as "saddle", "stable focus", "unstable node", "center" or "degenerate"."""
    eigenvalues: NDArray[np.complex128] = field(repr=False)
    """With delays, the characteristic roots with the greatest real parts."""
    pseudo: bool = False
    """Whether it is on a switch that both flows point into. The rest then describes the motion along that."""


def equilibria(model: Definition, box: Mapping[str, Bounds]) -> list[Equilibrium]:
    request = analysis_pb2.EquilibriaRequest(model=model._message, box=_wire.ranges("box", box))
    return [
        Equilibrium(_wire.ordered(model.states, e.state), e.kind, _wire.complexes(e.eigenvalues), e.pseudo)
        for e in model._endpoint.unary(request, analysis_pb2.EquilibriaResponse).equilibria
    ]


def lines(model: Definition, grid: Mapping[str, Floats]) -> tuple[list[tuple[str, bool, Floats]], dict[bool, Floats]]:
    """Returns the contours of a plane, and its switches.

    A contour has a label, whether it is a threshold, and the function on the grid whose zeros it is. The switches are
    by whether orbits slide along them, as rows of x and y with NaN between the pieces.
    """
    x, y = _wire.axes(grid)
    request = analysis_pb2.PhasePlaneRequest(model=model._message, x=x, y=y)
    r = model._endpoint.unary(request, analysis_pb2.PhasePlaneResponse)
    contours = [
        (
            f"{c.name} {'threshold' if c.threshold else 'nullcline'}",
            c.threshold,
            _wire.view(c.values).reshape(len(x.values), -1),
        )
        for c in r.contours
    ]
    return contours, {
        sliding: np.hstack([[[*s.x, np.nan], [*s.y, np.nan]] for s in r.switches if s.sliding == sliding])
        for sliding in sorted({s.sliding for s in r.switches})
    }
