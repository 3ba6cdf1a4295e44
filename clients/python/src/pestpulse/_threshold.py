"""The eradication threshold, its roots, and outcomes on grids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _orbits, _plot, _wire
from ._definition import Definition
from ._errors import InputError, cell_warnings, pick, warn
from ._wire import Floats
from .v1 import analysis_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

# Where each outcome crosses from eradication to invasion.
CRITICAL_LEVELS = {"r0": 1.0, "ratio": 1.0, "log_r0": 0.0}


@dataclass(frozen=True)
class Evidence:
    """An argument for eradication from every start (r0 < 1) or for permanence (r0 > 1)."""

    holds: bool
    argument: str
    bound: float | None
    """The most that the pests' logarithmic measure can grow in a period. Eradication needs it negative."""
    assumptions: tuple[str, ...]
    numerical: bool
    """Whether the conclusion is likely but not proved. If so, `holds` is false."""
    obstacle: str


@dataclass(frozen=True, eq=False)
class Threshold:
    """Whether the pest is eradicated, and by what margin."""

    r0: float
    log_r0: float
    ratio: float | None
    eradication: str
    """One of "none" (r0 >= 1), "local" (stable, no more shown) and "global" (shown from every start)."""
    permanent: bool
    evidence: Evidence
    gradient: dict[str, float]
    """The derivative of `log_r0` by each parameter, or NaN where there is none."""
    elasticities: dict[str, float]
    orbit: _orbits.Orbit
    """The pest-free orbit."""
    warnings: tuple[str, ...]
    converged: bool = True
    """Always true: a search that does not converge raises `ComputationError`."""

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        return self.orbit.multipliers

    @property
    def monodromy(self) -> Floats:
        return self.orbit.monodromy

    @property
    def period(self) -> float:
        return self.orbit.period

    @property
    def state(self) -> dict[str, float]:
        return self.orbit.state

    def to_pandas(self) -> pd.DataFrame:
        """Returns the gradient and the elasticities, by parameter."""
        import pandas as pd

        return pd.DataFrame({"gradient": self.gradient, "elasticity": self.elasticities}).rename_axis("parameter")

    def plot(self, *states: str, ax: Axes | None = None) -> Axes:
        """Draws the pest-free orbit over one period."""
        ax = self.orbit.plot(*states, ax=ax)
        ax.set_title(f"pest-free orbit: r0 = {self.r0:.4g}, eradication {self.eradication}")
        return ax

    def __repr__(self) -> str:
        why = f" by {self.evidence.argument}" if self.eradication == "global" else ", permanent" * self.permanent
        return f"<Threshold: r0 = {self.r0:.6g} (log {self.log_r0:.6g}), eradication {self.eradication}{why}>"


def threshold(model: Definition, r: analysis_pb2.ThresholdResponse) -> Threshold:
    e, names = r.evidence, model.parameters
    bound = None if math.isnan(e.bound) else e.bound
    return Threshold(
        r0=r.r0,
        log_r0=r.log_r0,
        ratio=r.ratio if r.HasField("ratio") else None,
        eradication=r.eradication,
        permanent=r.permanent,
        evidence=Evidence(e.holds, e.argument, bound, tuple(e.assumptions), e.numerical, e.obstacle),
        gradient=_wire.ordered(names, r.gradient),
        elasticities=_wire.ordered(names, r.elasticities),
        orbit=_orbits.orbit(model, r.orbit),
        warnings=warn(r.warnings),
    )


@dataclass(frozen=True, eq=False)
class Numbers(Sequence[float]):
    """A list of numbers that also says whether it converged."""

    values: Floats
    converged: bool

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        numbers: list[float] = self.values.tolist()
        return numbers[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype)

    def __repr__(self) -> str:
        return f"{list(self)}{'' if self.converged else ' (not converged)'}"


@dataclass(frozen=True, eq=False, repr=False)
class Critical(Numbers):
    """The values at which r0 = 1, ascending. It is not `converged` if part of the range could not be searched."""

    slopes: Floats
    """The derivative of log_r0 at each."""
    warnings: tuple[str, ...]
    resolution: float = math.nan
    """The widest gap of the scan. A narrower window is found if the slopes beside it or a formula show it."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Expressions on a grid. `sweep["r0"]` has an axis for each of `axes`, and NaN where a cell failed."""

    axes: dict[str, Floats]
    converged: NDArray[np.bool_]
    warnings: tuple[str, ...]
    _values: dict[str, Floats]

    def __getitem__(self, expression: str) -> Floats:
        return pick(self._values, expression, "expression")

    def to_xarray(self) -> xr.Dataset:
        import xarray as xr

        dimensions = list(self.axes)
        return xr.Dataset({k: (dimensions, v) for k, v in self._values.items() if k not in self.axes}, self.axes)

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each cell."""
        return self.to_xarray().to_dataframe(list(self.axes)).reset_index()

    def plot(self, expression: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws a line, a few lines or contours, and marks r0 = 1."""
        expression = expression or next(iter(self._values))
        values, level = self[expression], CRITICAL_LEVELS.get(expression.strip())
        if len(self.axes) > 2:
            raise InputError(f"a picture shows one axis or two, not {len(self.axes)}; take a slice of to_xarray()")
        (x, xs), (y, ys) = [*self.axes.items(), ("", np.zeros(1))][:2]
        if len(ys) > 6 and len(xs) > 1:
            return _contours(_plot.labelled(ax, x, y), xs, ys, values, expression, level)
        ax = _plot.labelled(ax, x, expression)
        for k, column in enumerate(values.reshape(len(xs), -1).T):
            ax.plot(xs, column, color=_plot.colour(k), label=_plot.plain(f"{y} = {ys[k]:g}") if y else None)
        low, high = np.nanmin(values), np.nanmax(values)
        if level is not None and low - 2 * (high - low) <= level <= high + 2 * (high - low):  # or it flattens the lines
            ax.axhline(level, color="black", linestyle="--", linewidth=0.9, label="r0 = 1")
        if expression == "r0" and high > 30 * low:
            ax.set_yscale("log")
        _plot.legend(ax)
        return ax

    def __repr__(self) -> str:
        grid = " x ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<Sweep of {', '.join(self._values)} over {grid}, {(~self.converged).sum()} cells failed>"


def _contours(ax: Axes, xs: Floats, ys: Floats, values: Floats, name: str, level: float | None) -> Axes:
    from matplotlib.colors import TwoSlopeNorm
    from matplotlib.ticker import MaxNLocator

    if name == "r0" and np.nanmax(values) > 30:
        values, name, level = np.log10(values.clip(1e-300, 1e300)), "log10 r0", 0
    low, high = np.nanpercentile(values[np.isfinite(values)], [0, 98])
    style: dict[str, Any] = {"cmap": "viridis"}
    if level is not None and low < level < high:
        style = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(level, low, high)}
        ax.contour(xs, ys, values.T, [level], colors="black", linewidths=1.5, zorder=3)
        ax.plot([], [], color="black", label="r0 = 1")
        _plot.legend(ax)
    origin = level if "norm" in style and level else 0  # so that no band straddles r0 = 1
    levels = origin + np.asarray(MaxNLocator(14).tick_values(low - origin, high - origin + 1e-12 * abs(high)))
    ax.figure.colorbar(ax.contourf(xs, ys, values.T, levels, extend="max", **style), ax=ax, label=_plot.plain(name))
    return ax


def sweep(axes: dict[str, Floats], of: Sequence[str], tiles: Sequence[analysis_pb2.SweepResponse]) -> Sweep:
    tiles, shape = sorted(tiles, key=lambda tile: tile.first), [len(values) for values in axes.values()]
    converged = np.ones(math.prod(shape), dtype=bool)
    converged[_wire.integers(tile.failed for tile in tiles)] = False
    values = {text: _wire.joined(tile.values[k] for tile in tiles).reshape(shape) for k, text in enumerate(of)}
    return Sweep(axes, converged.reshape(shape), cell_warnings(tiles, converged.size), values)
