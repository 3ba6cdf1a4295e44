"""Periodic orbits and return maps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _wire
from ._definition import Definition
from ._errors import pick
from ._tables import beside
from ._wire import Floats
from .v1 import analysis_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit. `orbit["x"]` is a state over one period, at the times `t`."""

    state: dict[str, float]
    """The state just after the pulses at time 0 or, in a model with no period, just after a pulse."""
    period: float
    order: int
    multipliers: NDArray[np.complex128]
    """In descending modulus. A trivial one is left out, and its distance from 1 is `trivial_error`."""
    trivial_error: float
    stable: bool
    monodromy: Floats
    residual: float
    min: dict[str, float]
    mean: dict[str, float]
    max: dict[str, float]
    t: Floats
    _states: dict[str, Floats]
    _model: Definition = field(repr=False)
    converged: bool = True
    """Always true: a search that does not converge raises `ComputationError`."""
    warnings: tuple[str, ...] = ()

    def __getitem__(self, state: str) -> Floats:
        return pick(self._states, state, "state")

    def to_pandas(self) -> pd.DataFrame:
        """Returns the orbit over one period."""
        import pandas as pd

        return pd.DataFrame({"t": self.t, **self._states})

    @_figure.styled
    def plot(self, *states: str, phase: bool = False, lines: bool = True, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws one period, as `Trajectory.plot` does."""
        return _plot.path(self._model, self.t, self._states, states, phase, lines, ax, style)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{size:.6g}" for size in abs(self.multipliers[:6]))
        kind = "stable" if self.stable else "not stable"
        return f"<Orbit: {kind}, period {self.period:.6g}, through {_wire.describe(self.state)}; |multipliers| {sizes}>"


def orbit(model: Definition, o: analysis_pb2.Orbit, warnings: tuple[str, ...] = ()) -> Orbit:
    names = model.states
    return Orbit(
        state=_wire.ordered(names, o.state),
        period=o.period,
        order=o.order,
        multipliers=_wire.complexes(o.multipliers),
        trivial_error=o.trivial_error,
        stable=o.stable,
        monodromy=np.array([_wire.view(row) for row in o.monodromy]),
        residual=o.residual,
        min=_wire.ordered(names, o.extent.min),
        mean=_wire.ordered(names, o.extent.mean),
        max=_wire.ordered(names, o.extent.max),
        t=_wire.view(o.t).copy(),
        _states=_wire.named(names, o.states),
        _model=model,
        warnings=warnings,
    )


@dataclass(frozen=True, eq=False)
class ReturnMap:
    """The images of some starts. `result["y"]` is a state after the return, NaN where there was none."""

    starts: dict[str, Floats]
    time: Floats
    warnings: tuple[str, ...]
    _images: dict[str, Floats]

    def __getitem__(self, state: str) -> Floats:
        return pick(self._images, state, "state")

    @property
    def converged(self) -> NDArray[np.bool_]:
        return np.isfinite(self.time)

    def to_pandas(self) -> pd.DataFrame:
        """Returns each start, its image as in "y_next", and the time taken."""
        import pandas as pd

        images = {beside(self.starts, f"{x}_next"): v for x, v in self._images.items()}
        return pd.DataFrame({**self.starts, **images, "t": self.time})

    @_figure.styled
    def plot(
        self,
        state: str | None = None,
        *,
        cobweb: float | None = None,
        steps: int = 25,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Draws the map of one state, by default the one that varies, and a cobweb from the value `cobweb`.

        The cobweb follows the drawn curve, so it is the true motion only if the other states return to their starts.
        """
        state = state or max(self.starts, key=lambda name: len(np.unique(self.starts[name])))
        order = np.argsort(pick(self.starts, state, "state"))
        before, after = self.starts[state][order], self[state][order]
        ax = _figure.labelled(ax, state, f"next {state}")
        ax.plot(before, before, color="grey", linewidth=0.8, label="no change")
        ax.plot(before, after, **_figure.line(style, color=_figure.colour(0), label="return map"))
        if cobweb is not None:
            visits = [cobweb]
            for _ in range(steps):
                visits.append(float(np.interp(visits[-1], before, after, left=np.nan, right=np.nan)))
            corners = np.repeat(visits, 2)
            ax.plot(corners[:-1], corners[1:], color=_figure.colour(1), linewidth=0.9, label="cobweb")
        _figure.legend(ax)
        return ax

    def __repr__(self) -> str:
        return f"<ReturnMap: {self.converged.sum()} of {len(self.time)} starts returned>"
