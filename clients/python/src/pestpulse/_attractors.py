"""Orbit diagrams, basins of attraction and Lyapunov spectra."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _wire
from ._definition import Definition
from ._errors import cell_warnings, pick
from ._jobs import Part
from ._tables import beside
from ._threshold import Numbers
from ._wire import Floats
from .v1 import bifurcation_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

LONGEST_PERIOD_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Diagram:
    """Long-run behaviour over parameters.

    `kind`, `period` and `lyapunov` have an axis for each of `axes`, then one for `starts` if those were given.
    `diagram["y"]` has one more, for the samples.
    """

    axes: dict[str, Floats]
    kind: NDArray[np.str_]
    period: NDArray[np.int64]
    lyapunov: Floats
    warnings: tuple[str, ...]
    _samples: dict[str, Floats]
    _shown: str
    _attributes: dict[str, str] | None = None

    def __getitem__(self, state: str) -> Floats:
        return pick(self._samples, state, "state")

    @property
    def converged(self) -> NDArray[np.bool_]:
        """Whether each cell's attractor was identified."""
        decided: NDArray[np.bool_] = self.kind != "undecided"
        return decided

    def to_xarray(self) -> xr.Dataset:
        import xarray as xr

        dimensions, taken = self._dimensions(), [*self.axes, *self._samples]
        about = {beside(taken, of): (dimensions[:-1], getattr(self, of)) for of in ("kind", "period", "lyapunov")}
        return xr.Dataset(
            {**about, **{x: (dimensions, v) for x, v in self._samples.items()}}, self.axes, self._attributes
        )

    def _dimensions(self) -> list[str]:
        taken = [*self.axes, *self._samples]
        return [*[*self.axes, beside(taken, "start")][: self.kind.ndim], beside(taken, "sample")]

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each sample."""
        return self.to_xarray().to_dataframe(self._dimensions()).reset_index()

    @_figure.styled
    def plot(self, state: str | None = None, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws a state's samples, in a colour for each start. Over two parameters it maps the first start's kinds."""
        if len(self.axes) == 2:
            return self._map(ax, style)
        state = state or self._shown
        ((parameter, values),) = self.axes.items()
        ax = _figure.labelled(ax, parameter, state)
        samples = self[state].reshape(len(values), -1, self[state].shape[-1])
        size = 1 if len(values) > 200 else 3
        for k in range(samples.shape[1]):
            shade = "#333333" if samples.shape[1] == 1 else _figure.colour(k)
            xs = np.repeat(values, samples.shape[2])
            dots = {"marker": ".", "linestyle": "", "markersize": size, "markeredgewidth": 0, "rasterized": True}
            own = _figure.line(style, color=shade, **dots)
            ax.plot(xs, samples[:, k].ravel(), **own)
            if samples.shape[1] > 1:
                ax.plot([], [], ".", color=own["color"], label=f"start {k}")
        _figure.legend(ax)
        return ax

    def _map(self, ax: Axes | None, style: _figure.Style) -> Axes:
        by_start = (*self.kind.shape[:2], -1)
        kind, period = self.kind.reshape(by_start)[..., 0], self.period.reshape(by_start)[..., 0]
        cycles = np.where(
            period > LONGEST_PERIOD_SHOWN,
            f"period over {LONGEST_PERIOD_SHOWN}",
            np.char.add("period ", period.astype(str)),
        )
        cells = np.where(kind == "periodic", cycles, kind)
        names = [name for name in _plot.KIND_COLOURS if (cells == name).any()]
        codes = sum(k * (cells == name) for k, name in enumerate(names))
        colours = _plot.palette(style, [_plot.KIND_COLOURS[name] for name in names])
        return _plot.categories(ax, self.axes, codes, names, colours, style)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {kind}" for kind, n in zip(*np.unique(self.kind, return_counts=True), strict=True))
        return f"<Diagram over {', '.join(self.axes)}: {counts}>"


def _colours(kinds: Sequence[str]) -> list[str]:
    """Gives each attractor a colour of its own, which is the usual one for some kinds."""
    from matplotlib import colormaps, colors

    fixed = {kind: _plot.KIND_COLOURS[kind] for kind in ("pest-free", "diverged", "undecided")}
    ours = [shade for shade in _figure.COLOURS if shade not in fixed.values()]
    others = itertools.cycle([*ours, *map(colors.to_hex, colormaps["tab20b"](range(0, 20, 2)))])
    return [fixed.pop(kind, "") or next(others) for kind in kinds]


def _names(attractors: Sequence[Attractor], states: Sequence[str]) -> list[str]:
    """Says what each is, and where if that is needed to tell it from another."""
    kinds = [f"period {a.period}" if a.kind == "periodic" else a.kind for a in attractors]
    names = []
    for kind, a in zip(kinds, attractors, strict=True):
        place = ", ".join(f"{name} = {a.state[name]:.3g}" for name in states if name in a.state)
        name = f"{kind} ({a.fraction:.0%})" if a.fraction >= 0.005 else f"{kind} (under 1%)"
        names.append(_figure.typeset(f"{name}\nat {place}") if kinds.count(kind) > 1 and place else name)
    return names


def diagram(
    model: Definition,
    axes: dict[str, Floats],
    shape: Sequence[int],
    tiles: Sequence[bifurcation_pb2.DiagramResponse],
    attributes: dict[str, str],
) -> Diagram:
    tiles = sorted(tiles, key=lambda tile: tile.first)
    return Diagram(
        axes=axes,
        kind=np.array([kind for tile in tiles for kind in tile.kind]).reshape(shape),
        period=_wire.integers(tile.period for tile in tiles).reshape(shape),
        lyapunov=_wire.joined(tile.lyapunov for tile in tiles).reshape(shape),
        warnings=cell_warnings(tiles, math.prod(shape)),
        _samples={
            name: _wire.joined(tile.samples[i] for tile in tiles).reshape(*shape, -1)
            for i, name in enumerate(model.states)
        },
        _shown=(model.pests or model.states)[0],
        _attributes=attributes,
    )


@dataclass(frozen=True, eq=False)
class Attractor:
    """Where some starts end up."""

    kind: str
    """One of "pest-free", "equilibrium", "periodic", "quasi-periodic", "chaotic", "diverged" and "undecided"."""
    period: int
    state: dict[str, float]
    """A point on it; empty if it is diverged or undecided."""
    fraction: float
    """Its share of the grid."""
    lyapunov: float
    points: dict[str, Floats] = field(repr=False)
    """A periodic orbit's points, or a sample of an irregular attractor."""


@dataclass(frozen=True, eq=False)
class Basins:
    """The attractor of each start. `labels` has an axis for each of `axes`, and indexes `attractors`."""

    axes: dict[str, Floats]
    labels: NDArray[np.int64]
    attractors: list[Attractor]
    warnings: tuple[str, ...]
    _attributes: dict[str, str] | None = None

    @property
    def fractions(self) -> Floats:
        return np.array([a.fraction for a in self.attractors])

    @property
    def converged(self) -> NDArray[np.bool_]:
        """Whether each start's attractor was identified."""
        return np.array([a.kind != "undecided" for a in self.attractors])[self.labels]

    def to_xarray(self) -> xr.Dataset:
        import xarray as xr

        about = {
            beside(self.axes, of): (beside(self.axes, "attractor"), [getattr(a, of) for a in self.attractors])
            for of in ("kind", "period", "fraction")
        }
        return xr.Dataset(
            {beside(self.axes, "label"): (list(self.axes), self.labels), **about}, self.axes, self._attributes
        )

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each start."""
        table = self.to_xarray()[beside(self.axes, "label")].to_dataframe().reset_index()
        table[beside(self.axes, "kind")] = np.array([a.kind for a in self.attractors])[self.labels.ravel()]
        return table

    @_figure.styled
    def plot(self, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Colours each start by its attractor, and marks the attractors that are in view."""
        colours = _plot.palette(style, _colours([a.kind for a in self.attractors]))
        ax = _plot.categories(ax, self.axes, self.labels, _names(self.attractors, list(self.axes)), colours, style)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # so that an attractor outside does not widen the view
        for a, shade in zip(self.attractors, colours, strict=True):
            if a.points and len(self.axes) == 2:
                xs, ys = (a.points[name] for name in self.axes)
                size = 7 if len(xs) < 10 else 2
                ax.plot(xs, ys, "o", color=shade, markeredgecolor="white", markersize=style.get("markersize", size))
        return ax

    def __repr__(self) -> str:
        rows = (f"  {k}: {a.kind}, {a.fraction:.1%} {_wire.describe(a.state)}" for k, a in enumerate(self.attractors))
        return "\n".join([f"Basins over {', '.join(self.axes)}", *rows])


def basins(
    model: Definition,
    axes: dict[str, Floats],
    parts: Sequence[Part[bifurcation_pb2.BasinsResponse]],
    attributes: dict[str, str],
) -> Basins:
    found: list[bifurcation_pb2.Attractor] = []
    pieces = []
    for part in parts:  # each numbers the attractors that it meets from 0
        pieces.append(_wire.integers(r.labels for r in part.responses) + len(found))
        found += [r.attractor for r in part.responses if r.HasField("attractor")]
    matches = np.arange(len(found))
    if len(parts) > 1:
        matches = _match(model, found)
    kept, numbers = np.unique(matches, return_inverse=True)
    labels = numbers[np.concatenate(pieces)]
    attractors = []
    for a, count in zip((found[k] for k in kept), np.bincount(labels, minlength=len(kept)), strict=True):
        points = _wire.named(model.states, a.states)
        state = {name: float(values[0]) for name, values in points.items()}
        attractors.append(Attractor(a.kind, a.period, state, float(count / labels.size), a.lyapunov, points))
    warnings = cell_warnings([r for part in parts for r in part.responses], labels.size)
    return Basins(axes, labels.reshape([len(values) for values in axes.values()]), attractors, warnings, attributes)


def _match(model: Definition, found: Sequence[bifurcation_pb2.Attractor]) -> NDArray[np.int64]:
    """Returns each attractor's first equal. Exact repeats, which most are, need not go to the server."""
    firsts: dict[bytes, int] = {}
    repeats = [firsts.setdefault(a.SerializeToString(), k) for k, a in enumerate(found)]
    distinct = np.array(list(firsts.values()))
    request = bifurcation_pb2.MatchAttractorsRequest(attractors=[found[k] for k in distinct])
    response = model._endpoint.unary(request, bifurcation_pb2.MatchAttractorsResponse)
    matches: NDArray[np.int64] = distinct[np.array(response.first_match)][np.searchsorted(distinct, repeats)]
    return matches


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Numbers):
    """Lyapunov exponents per unit time, descending. It is `converged` if they moved little in the second half."""

    errors: Floats
    """How far each exponent moved over the second half of the run."""
    time: float
    warnings: tuple[str, ...] = ()
