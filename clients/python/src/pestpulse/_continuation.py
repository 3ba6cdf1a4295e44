"""Branches of periodic orbits, and their bifurcations."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _wire
from ._definition import Definition
from ._errors import pick, warn
from ._tables import beside
from ._wire import Bounds, Floats
from .v1 import bifurcation_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MARKERS = {"transcritical": "s", "fold": "o", "flip": "^", "torus": "D", "grazing": "X", "hopf": "*", "corner": "P"}
ORDER_COLOURS = ["#0072B2", "#D55E00", "#E69F00", "#CC79A7", "#332288"]
UNFINISHED = ("stalled", "budget")


@dataclass(frozen=True)
class End:
    """Why a branch or a curve ends: "bound", "loop", "joins", "grazing", "stalled" or "budget"."""

    reason: str
    detail: str


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A special point: "transcritical", "fold", "flip", "torus", "grazing", "hopf" or "corner"."""

    kind: str
    value: float
    state: dict[str, float]
    direction: str | None
    """At a transcritical point "forward" or "backward"; at a flip or Hopf point "supercritical" or "subcritical"."""
    order: int
    branch: int
    converged: bool
    multipliers: NDArray[np.complex128] = field(repr=False)
    _message: bifurcation_pb2.Bifurcation = field(repr=False)


@dataclass(frozen=True)
class Coexistence:
    """An interval with several stable orbits. With `pest_free`, r0 < 1 there and yet an outbreak can persist."""

    low: float
    high: float
    branches: tuple[int, ...]
    pest_free: bool


@dataclass(frozen=True, eq=False)
class Branch:
    """A family of orbits, with an entry for each point. `branch["x"]` is a state on the section."""

    values: Floats
    stable: NDArray[np.bool_]
    period: Floats
    multipliers: NDArray[np.complex128]
    min: dict[str, Floats]
    mean: dict[str, Floats]
    max: dict[str, Floats]
    order: int
    pest_free: bool
    ends: tuple[End, ...]
    _sections: dict[str, Floats]

    def __getitem__(self, state: str) -> Floats:
        return pick(self._sections, state, "state")[:, 0]

    def __repr__(self) -> str:
        kind = "pest-free" if self.pest_free else f"order {self.order}"
        ends = " and ".join(end.reason for end in self.ends)
        return (
            f"<Branch: {kind}, {len(self.values)} points in [{self.values.min():.6g}, {self.values.max():.6g}]; {ends}>"
        )


@dataclass(frozen=True, eq=False)
class Curve:
    """A bifurcation in two parameters. `curve["T"]` is either parameter, or a state, along it."""

    kind: str
    ends: tuple[End, ...]
    converged: bool
    _columns: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return pick(self._columns, name, "parameter or state")

    def to_pandas(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._columns)

    @_figure.styled
    def plot(self, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws the curve in the plane of its parameters."""
        x, y = list(self._columns)[:2]
        ax = _figure.labelled(ax, x, y)
        ax.plot(
            self[x],
            self[y],
            **_figure.line(style, color=_figure.colour(list(MARKERS).index(self.kind)), label=self.kind),
        )
        _figure.legend(ax)
        return ax

    def __repr__(self) -> str:
        x, y = list(self._columns)[:2]
        return f"<Curve: {self.kind} in ({x}, {y}), {len(self[x])} points; {' and '.join(e.reason for e in self.ends)}>"


@dataclass(frozen=True, eq=False)
class Continuation:
    """The branches of orbits in one parameter."""

    parameter: str
    branches: list[Branch]
    points: list[Bifurcation]
    """The bifurcations, ascending."""
    coexistence: list[Coexistence]
    converged: bool
    """False if a branch stalled, a budget ran out, or a point was not located fully."""
    _model: Definition = field(repr=False)
    warnings: tuple[str, ...] = ()

    def values(self, kind: str) -> Floats:
        """Returns the parameter's value at each bifurcation of one kind, ascending."""
        pick(MARKERS, kind, "kind")
        return np.array([point.value for point in self.points if point.kind == kind], dtype=float)

    def curve(
        self, point: Bifurcation, parameter: str, bounds: Bounds, *, max_points: int = 5000, rtol: float | None = None
    ) -> Curve:
        """Follows a bifurcation while a second parameter goes through its bounds."""
        request = bifurcation_pb2.CurveRequest(
            model=self._model._message,
            parameter=self.parameter,
            bifurcation=point._message,
            range=_wire.bounded(parameter, bounds),
            max_points=_wire.count("max_points", max_points),
            rtol=_wire.positive("rtol", rtol),
        )
        with contextlib.closing(self._model._endpoint.stream(request, bifurcation_pb2.CurveResponse)) as stream:
            *found, last = stream
        points, ends = sorted((r.point for r in found), key=lambda p: p.index), _ends(last.ends)
        columns = {self.parameter: np.array([p.first for p in points]), parameter: np.array([p.second for p in points])}
        columns |= {name: np.array([p.state[name] for p in points]) for name in self._model.states}
        return Curve(point.kind, ends, not _warn_unfinished("the curve", ends), columns)

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each point of each branch."""
        import pandas as pd

        tables, taken = [], [self.parameter, *self._model.states]
        for number, b in enumerate(self.branches):
            columns = {self.parameter: b.values, **{beside(taken, of): getattr(b, of) for of in ("stable", "period")}}
            for x in self._model.states:
                columns[x] = b[x]
                columns |= {beside(taken, f"{x}_{of}"): getattr(b, of)[x] for of in ("min", "mean", "max")}
            tables.append(pd.DataFrame(columns, pd.Index([number] * len(b.values), name=beside(taken, "branch"))))
        return pd.concat(tables)

    @_figure.styled
    def plot(self, state: str | None = None, *, of: str = "state", ax: Axes | None = None, **style: Any) -> Axes:
        """Draws stable orbits solid and others dashed, with the bifurcations marked.

        `of` is "state" for the value on each section, or "min", "mean" or "max". Pass a diagram's axes to draw over it.
        """
        state = state or (self._model.pests or self._model.states)[0]
        pick(dict.fromkeys(["state", "min", "mean", "max"]), of, "choice of")
        ax = _figure.labelled(ax, self.parameter, state if of == "state" else f"{of} {state}")
        for b in self.branches:
            heights = pick(b._sections if of == "state" else getattr(b, of), state, "state")
            family = "pest-free" if b.pest_free else f"period {b.order}"
            shade = _plot.KIND_COLOURS[family] if b.pest_free else ORDER_COLOURS[min(b.order, len(ORDER_COLOURS)) - 1]
            own = _figure.line(style, color=shade, linewidth=1.6, linestyle="-")
            if own["color"] == shade:
                ax.plot([], [], color=shade, label=family)
            start = 0
            # A bifurcation is not itself stable, so a stretch is if either of its ends is.
            for stable, stretch in itertools.groupby(b.stable[:-1] | b.stable[1:]):
                rows = slice(start, (start := start + len(list(stretch))) + 1)
                dashed = {} if stable else {"linestyle": "--", "linewidth": 0.6 * own["linewidth"]}
                ax.plot(b.values[rows], heights[rows], **own | dashed)
        ax.plot([], [], "-", color="grey", label="stable")
        ax.plot([], [], "--", color="grey", linewidth=1, label="unstable")
        for p in self.points:
            point = p._message.point
            on_sections = point.sections[self._model.states.index(state)].values
            marks = list(on_sections) if of == "state" else [getattr(point.extent, of)[state]]
            ax.plot(
                [p.value] * len(marks), marks, MARKERS[p.kind], color="black", markerfacecolor="white", label=p.kind
            )
        _figure.legend(ax)
        return ax

    def __repr__(self) -> str:
        lines = [
            f"Continuation in {self.parameter}: {len(self.branches)} branches{'' if self.converged else ', incomplete'}"
        ]
        lines += [f"  {p.kind} at {p.value:.10g} {p.direction or ''}".rstrip() for p in self.points]
        for c in self.coexistence:
            note = ": r0 < 1, and yet an outbreak can persist" if c.pest_free else ""
            lines.append(f"  stable orbits coexist from {c.low:.6g} to {c.high:.6g}{note}")
        return "\n".join(lines)


def _ends(ends: Iterable[bifurcation_pb2.End]) -> tuple[End, ...]:
    return tuple(End(end.reason, end.detail) for end in ends)


def _warn_unfinished(subject: str, ends: Iterable[End]) -> tuple[str, ...]:
    return warn(f"{subject} ends early ({e.reason}) {e.detail}".rstrip() for e in ends if e.reason in UNFINISHED)


def _branch(names: Sequence[str], points: Sequence[bifurcation_pb2.Point], about: bifurcation_pb2.Branch) -> Branch:
    def extent(of: str) -> dict[str, Floats]:
        return {name: np.array([getattr(p.extent, of)[name] for p in points]) for name in names}

    return Branch(
        values=np.array([p.value for p in points]),
        stable=np.array([p.stable for p in points]),
        period=np.array([p.period for p in points]),
        multipliers=np.array([_wire.complexes(p.multipliers) for p in points]),
        min=extent("min"),
        mean=extent("mean"),
        max=extent("max"),
        order=len(points[0].sections[0].values),
        pest_free=about.pest_free,
        ends=_ends(about.ends),
        _sections={name: np.array([p.sections[i].values for p in points]) for i, name in enumerate(names)},
    )


def continuation(
    model: Definition, parameter: str, responses: Sequence[bifurcation_pb2.ContinuationResponse]
) -> Continuation:
    summary = responses[-1].summary if responses else bifurcation_pb2.ContinuationSummary()
    about = dict(enumerate(summary.branches))
    points = sorted((r.point for r in responses if r.HasField("point")), key=lambda p: (p.branch, p.index))
    branches = [
        _branch(model.states, list(group), about.get(number, bifurcation_pb2.Branch()))
        for number, group in itertools.groupby(points, key=lambda p: p.branch)
    ]
    unexplained = summary.branches and not summary.converged and not summary.warnings  # as from an older server
    warnings = warn(["the picture is incomplete; see each branch's ends"] if unexplained else summary.warnings)
    special = [
        Bifurcation(
            kind=b.kind,
            value=b.point.value,
            state=_wire.ordered(model.states, b.point.state),
            direction=b.direction or None,
            order=b.order,
            branch=b.point.branch,
            converged=b.converged,
            multipliers=_wire.complexes(b.point.multipliers),
            _message=b,
        )
        for b in (r.bifurcation for r in responses if r.HasField("bifurcation"))
    ]
    intervals = [Coexistence(c.low, c.high, tuple(c.branches), c.pest_free) for c in summary.coexistence]
    return Continuation(
        parameter, branches, sorted(special, key=lambda p: p.value), intervals, summary.converged, model, warnings
    )
