"""The result of optimisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _wire
from ._errors import InputError, pick, warn
from ._wire import Floats
from .v1 import optimization_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ._model import Model  # alone among results, this one hands the caller a model to ask more of

PERIODS_SHOWN = 8


@dataclass(frozen=True)
class Plan:
    """A value for each varied parameter."""

    parameters: dict[str, float]
    objective: float
    feasible: bool


@dataclass(frozen=True)
class Action:
    """A pulse in the plan."""

    time: float
    pulse: str


@dataclass(frozen=True)
class Constraint:
    """How the plan stands to a comparison. `value` is the side with outcomes or parameters in it."""

    text: str
    value: float
    limit: float
    active: bool


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best plan found."""

    parameters: dict[str, float]
    objective: float
    before: float
    """The objective at the model's own values, or NaN if that failed."""
    r0: float | None
    schedule: list[Action]
    """The pulses of the season or, without one, of a period."""
    constraints: list[Constraint]
    windows: dict[str, tuple[float, float]]
    """For each parameter, how far it can move alone and stay near the best. One that wraps ends below its start."""
    others: list[Plan]
    converged: bool
    stop_reason: str
    """One of "converged", "flat", "budget" and "cancelled"."""
    evaluations: int
    warnings: tuple[str, ...]
    model: Model
    """The model with the plan's values."""
    _start: Model = field(repr=False)
    _goal: str
    _until: float
    _profiles: dict[str, tuple[Floats, Floats]]
    _times: tuple[str, ...] = ()
    chance: float | None = None
    """The share of the draws in `over` in which the constraints hold together."""
    _feasible: dict[str, NDArray[np.bool_]] | None = None

    def to_pandas(self) -> pd.DataFrame:
        """Returns the schedule, with the columns t, any date, and pulse."""
        import pandas as pd

        table = pd.DataFrame([(a.time, a.pulse) for a in self.schedule], columns=["t", "pulse"])
        if self.model._calendar:
            table.insert(1, "date", self.model.date(table["t"]))
        return table

    @_figure.styled
    def plot(
        self,
        parameter: str | None = None,
        state: str | None = None,
        *,
        axes: Sequence[Axes] | None = None,
        **style: Any,
    ) -> Sequence[Axes]:
        """Draws the objective against a parameter, and a state under the plan beside its path before."""
        if not self._profiles:
            raise InputError("the search was cut short before it had profiles to draw")
        axes = _figure.panels(2, axes)
        parameter = parameter or next(iter(self._profiles))
        values, objective = pick(self._profiles, parameter, "varied parameter")
        marks = np.array([*self.windows[parameter], self.parameters[parameter]])
        if parameter in self._times:
            _figure.timeline(axes[0], self.model, self._goal)
            values, marks = _figure.moments(self.model, values), _figure.moments(self.model, marks)
        left = _figure.labelled(axes[0], parameter, self._goal)
        left.plot(values, objective, **_figure.line(style, color=_figure.colour(0)))
        for span in _infeasible(values, (self._feasible or {}).get(parameter), marks[2]):
            left.axvspan(*span, facecolor="#EEEEEE", edgecolor="#BBBBBB", hatch="///", linewidth=0, label="infeasible")
        start, end, best = marks
        for span in [(start, end)] if start <= end else [(values[0], end), (start, values[-1])]:
            left.axvspan(*span, color=_figure.colour(2), alpha=0.15, linewidth=0, label="near the best")
        left.plot(best, self.objective, "o", color=_figure.colour(1), label="optimum")
        _figure.legend(left)

        state = state or (self.model.pests or self.model.states)[0]
        periodic = not self._until and self.r0 is not None
        until = self._until or PERIODS_SHOWN * (self.model._period() if periodic else 1)
        right = _figure.timeline(axes[1], self.model, state)
        planned = _figure.line(style, color=_figure.colour(1), label="with the plan")
        for model, own in ((self._start, {"color": "#999999", "label": "before"}), (self.model, planned)):
            path = model._simulate_what_it_can(until)
            _plot.with_jumps(right, path.t, _figure.moments(model, path.t), path[state], own)
        _figure.legend(right)
        return axes

    def __repr__(self) -> str:
        lines = [
            f"Optimum ({self.stop_reason}): {_wire.describe(self.parameters)}",
            f"  {self._goal} = {self.objective:.6g}, from {self.before:.6g}",
            *([] if self.chance is None else [f"  the constraints hold in {self.chance:.1%} of the draws"]),
            *(f"  active: {c.text}" for c in self.constraints if c.active),
            *(f"  t = {a.time:<10.6g}{a.pulse}{self.model._calendar.note(a.time)}" for a in self.schedule[:24]),
            *(f"  note: {message}" for message in self.warnings),
        ]
        return "\n".join(map(_wire.printable, lines))


def _infeasible(values: Floats, feasible: NDArray[np.bool_] | None, best: float) -> list[tuple[float, float]]:
    """Returns the spans in which a constraint fails. One ends at the best value, or midway between two others."""
    if feasible is None or len(feasible) != len(values):
        return []
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    place = int(np.searchsorted(values, best))
    if 0 < place < len(values):
        edges[place] = best
    changes = np.flatnonzero(np.diff(feasible, prepend=True, append=True))
    return [(start, end) for start, end in edges[changes].reshape(-1, 2)]


def plan(names: Sequence[str], p: optimization_pb2.Plan) -> Plan:
    return Plan(_wire.ordered(names, p.parameters), p.objective, p.feasible)


def optimum(model: Model, request: optimization_pb2.OptimizeRequest, o: optimization_pb2.Optimum) -> Optimum:
    names = [varied.name for varied in request.vary]
    best = plan(names, o.plan)
    profiles = sorted(o.profiles, key=lambda profile: not profile.is_time)
    return Optimum(
        parameters=best.parameters,
        objective=best.objective,
        before=o.before,
        r0=None if math.isnan(o.r0) else o.r0,
        schedule=[Action(a.time, a.pulse) for a in o.schedule],
        constraints=[Constraint(c.text, c.value, c.limit, c.active) for c in o.constraints],
        windows={p.parameter: (p.window_from, p.window_to) for p in o.profiles},
        others=[plan(names, other) for other in o.others],
        converged=o.converged,
        stop_reason=o.stop_reason,
        evaluations=o.evaluations,
        warnings=warn(o.warnings),
        model=model.with_parameters(best.parameters),
        _start=model,
        _goal=request.minimize or request.maximize,
        _until=request.until,
        _profiles={p.parameter: (np.array(p.values), np.array(p.objective)) for p in profiles},
        _times=tuple(p.parameter for p in profiles if p.is_time),
        chance=o.chance if o.HasField("chance") else None,
        _feasible={p.parameter: np.array(p.feasible, bool) for p in profiles},
    )
