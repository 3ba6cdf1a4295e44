"""Outcomes on a grid, or for the rows of a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from . import _figure, _wire
from ._definition import Definition
from ._errors import InputError, cell_warnings, pick
from ._tables import Labels
from ._wire import Floats
from .v1 import analysis_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

# Where each outcome crosses from eradication to invasion.
CRITICAL_LEVELS = {"r0": 1.0, "ratio": 1.0, "log_r0": 0.0}
BOUNDARY = "$R_0 = 1$"


class Cells(TypedDict):
    """The fields that a `Sweep` and an `Evaluation` share."""

    converged: NDArray[np.bool_]
    warnings: tuple[str, ...]
    _values: dict[str, Floats]
    standard_errors: dict[str, Floats] | None


def _with_errors(values: dict[str, Floats], errors: dict[str, Floats] | None) -> dict[str, Floats]:
    return values | {f"se({text})": own for text, own in (errors or {}).items()}


@dataclass(frozen=True, eq=False)
class Sweep:
    """Expressions on a grid. `sweep["r0"]` has an axis for each of `axes`, and NaN where a cell failed."""

    axes: dict[str, Floats]
    converged: NDArray[np.bool_]
    warnings: tuple[str, ...]
    _values: dict[str, Floats]
    _dated: Definition | None = field(default=None, repr=False)
    """The model, if the first axis was given as dates."""
    standard_errors: dict[str, Floats] | None = None
    """With random draws, those of each expression. They are NaN where a season had one replicate."""
    _attributes: dict[str, str] | None = None

    def __getitem__(self, expression: str) -> Floats:
        return pick(self._values, expression, "expression")

    def to_xarray(self) -> xr.Dataset:
        import xarray as xr

        dimensions, values = list(self.axes), _with_errors(self._values, self.standard_errors)
        return xr.Dataset(
            {k: (dimensions, v) for k, v in values.items() if k not in self.axes}, self.axes, self._attributes
        )

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each cell."""
        return self.to_xarray().to_dataframe(list(self.axes)).reset_index()

    @_figure.styled
    def plot(self, expression: str | None = None, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws a line, a few lines or contours, and marks r0 = 1."""
        expression = expression or next(iter(self._values))
        values, level = self[expression], CRITICAL_LEVELS.get(expression.strip())
        if len(self.axes) > 2:
            raise InputError(f"a picture shows one axis or two, not {len(self.axes)}; take a slice of to_xarray()")
        (x, xs), (y, ys) = [*self.axes.items(), ("", np.zeros(1))][:2]
        if self._dated:
            ax, xs = _figure.timeline(ax, self._dated, ""), _figure.moments(self._dated, xs)
        if len(ys) > 6 and len(xs) > 1:
            return _contours(_figure.labelled(ax, x, y), xs, ys, values, expression, level, style)
        ax = _figure.labelled(ax, x, expression)
        for k, column in enumerate(values.reshape(len(xs), -1).T):
            label = _figure.typeset(f"{y} = {ys[k]:g}") if y else None
            ax.plot(xs, column, **_figure.nth_line(style, k, len(ys), label=label, marker="o" if len(xs) == 1 else ""))
        low, high = np.nanmin(values), np.nanmax(values)
        if level is not None and low - 2 * (high - low) <= level <= high + 2 * (high - low):  # or it flattens the lines
            ax.axhline(level, color="black", linestyle=":", linewidth=0.9, label=BOUNDARY)
        if expression == "r0" and high > 30 * low:
            ax.set_yscale("log")
        _figure.legend(ax)
        return ax

    def __repr__(self) -> str:
        grid = " x ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<Sweep of {', '.join(self._values)} over {grid}, {(~self.converged).sum()} cells failed>"


def _contours(
    ax: Axes, xs: Floats, ys: Floats, values: Floats, name: str, level: float | None, style: _figure.Style
) -> Axes:
    from matplotlib.colors import TwoSlopeNorm
    from matplotlib.ticker import MaxNLocator

    if name == "r0" and np.nanmax(values) > 30:
        values, name, level = np.log10(values.clip(1e-300, 1e300)), "log10_r0", 0
    low, high = np.nanpercentile(values[np.isfinite(values)], [0, 98])
    shades: dict[str, Any] = {"cmap": "viridis"}
    if level is not None and low < level < high:
        shades = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(level, low, high)}
        own = _figure.line(style, color="black", linewidth=1.5, linestyle="-")
        edge = ax.contour(
            xs,
            ys,
            values.T,
            [level],
            colors=[own["color"]],
            linewidths=own["linewidth"],
            linestyles=[own["linestyle"]],
            zorder=3,
        )
        ax.clabel(edge, fmt={level: BOUNDARY}, fontsize="small")
    origin = level if "norm" in shades and level else 0  # so that no band straddles r0 = 1
    shades["levels"] = origin + np.asarray(MaxNLocator(14).tick_values(low - origin, high - origin + 1e-12 * abs(high)))
    shades |= {key: style[key] for key in ("cmap", "norm", "levels", "alpha") if key in style}
    ax.figure.colorbar(ax.contourf(xs, ys, values.T, extend="max", **shades), ax=ax, label=_figure.typeset(name))
    return ax


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Expressions for some rows. `evaluation["r0"]` has an entry for each, which is NaN where it failed."""

    rows: dict[str, Floats]
    converged: NDArray[np.bool_]
    warnings: tuple[str, ...]
    _values: dict[str, Floats]
    standard_errors: dict[str, Floats] | None = None
    """As in a `Sweep`."""
    labels: Labels | None = None
    """The rows' columns of words, such as a site."""

    def __getitem__(self, expression: str) -> Floats:
        return pick(self._values, expression, "expression")

    def to_pandas(self) -> pd.DataFrame:
        """Returns the rows, with a column added for each expression."""
        import pandas as pd

        return pd.DataFrame((self.labels or {}) | self.rows | _with_errors(self._values, self.standard_errors))

    @_figure.styled
    def plot(
        self, expression: str | None = None, against: str | None = None, *, ax: Axes | None = None, **style: Any
    ) -> Axes:
        """Draws an expression against a column of the rows, as a point for each."""
        expression, against = expression or next(iter(self._values)), against or next(iter(self.rows))
        ax = _figure.labelled(ax, against, expression)
        places = pick((self.labels or {}) | self.rows, against, "column")
        ax.plot(places, self[expression], **_figure.line(style, color=_figure.colour(0), marker=".", linestyle=""))
        return ax

    def __repr__(self) -> str:
        failed = (~self.converged).sum()
        return f"<Evaluation of {', '.join(self._values)} for {len(self.converged)} rows, {failed} failed>"


def cells(shape: Sequence[int], of: Sequence[str], tiles: Sequence[analysis_pb2.SweepResponse]) -> Cells:
    tiles = sorted(tiles, key=lambda tile: tile.first)
    converged = np.ones(math.prod(shape), dtype=bool)
    converged[_wire.integers(tile.failed for tile in tiles)] = False

    def joined(field: str) -> dict[str, Floats]:
        return {text: _wire.joined(getattr(t, field)[k] for t in tiles).reshape(shape) for k, text in enumerate(of)}

    return Cells(
        converged=converged.reshape(shape),
        warnings=cell_warnings(tiles, converged.size),
        _values=joined("values"),
        standard_errors=joined("standard_errors") if tiles[0].standard_errors else None,
    )
