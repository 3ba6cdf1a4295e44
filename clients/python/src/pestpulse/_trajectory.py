"""Results of simulation."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _wire
from ._calendar import Dates
from ._definition import Definition
from ._errors import ComputationError, InputError, pick, warn
from ._tables import beside
from ._wire import Floats
from .v1 import simulation_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Responses = Sequence[simulation_pb2.SimulateResponse]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Question:
    """What was asked of a model, so that its runs can be made again for an output that was not."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    settings: bytes | None
    """The request without its model, or None for a piece of a stream."""

    @classmethod
    def of(cls, request: simulation_pb2.SimulateRequest, *, whole: bool = True) -> Question:
        settings = simulation_pb2.SimulateRequest()
        settings.CopyFrom(request)
        settings.ClearField("model")
        return cls(
            tuple(request.sensitivities), tuple(request.outputs), settings.SerializeToString() if whole else None
        )

    def replicate(self, number: int) -> Question:
        """Returns the question for one replicate of a batch."""
        request = simulation_pb2.SimulateRequest.FromString(self.settings or b"")
        if not request.replicates:
            return self
        request.span.first, request.span.count = number, 1
        return Question.of(request)

    def again(self, model: Definition, output: str, vary: Mapping[str, Floats]) -> tuple[Question, Responses]:
        if self.settings is None:
            raise InputError(f"a stream or a stored result has {output} only if it is named in outputs")
        request = simulation_pb2.SimulateRequest(model=model._message, vary=_wire.axes(vary))
        request.MergeFromString(self.settings)
        request.outputs[:] = [output]
        responses: list[simulation_pb2.SimulateResponse] = []
        with contextlib.suppress(ComputationError):  # it ends where it did before
            for response in model._endpoint.stream(request, simulation_pb2.SimulateResponse):
                response.ClearField("warnings")
                response.ClearField("failures")
                responses.append(response)
        return Question.of(request), responses


@dataclass(frozen=True)
class Pulse:
    """One firing of a pulse, with the state on both sides."""

    time: float
    name: str
    before: dict[str, float]
    after: dict[str, float]


@dataclass(frozen=True, eq=False)
class Pulses(Sequence[Pulse]):
    """The pulses that fired: a sequence of `Pulse`, and the same records as columns."""

    time: Floats
    name: NDArray[np.str_]
    before: dict[str, Floats]
    after: dict[str, Floats]
    run: Integers | None = None
    """In a stream of a batch, each pulse's run."""

    def _select(self, rows: Any) -> Pulses:
        before, after = ({name: v[rows] for name, v in side.items()} for side in (self.before, self.after))
        return Pulses(self.time[rows], self.name[rows], before, after)

    def __len__(self) -> int:
        return len(self.time)

    @overload
    def __getitem__(self, index: int) -> Pulse: ...
    @overload
    def __getitem__(self, index: slice) -> Pulses: ...
    def __getitem__(self, index: int | slice) -> Pulse | Pulses:
        if isinstance(index, slice):
            return self._select(index)
        before, after = ({name: float(v[index]) for name, v in side.items()} for side in (self.before, self.after))
        return Pulse(float(self.time[index]), str(self.name[index]), before, after)

    def to_pandas(self) -> pd.DataFrame:
        """Returns the columns t, pulse, and x_before and x_after for each state x."""
        import pandas as pd

        sides = {f"{name}_{side}": v for side in ("before", "after") for name, v in getattr(self, side).items()}
        return pd.DataFrame({"t": self.time, "pulse": self.name, **sides})

    def __repr__(self) -> str:
        return f"<{len(self)} pulses>"


@dataclass(frozen=True)
class Slide:
    """A time over which the orbit slid along a switch. One that lasts to the end of the run ends there."""

    start: float
    end: float
    run: int | None = None
    """In a stream of a batch, its run."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A simulated path, or a piece of one. `trajectory["x"]` is the column of a state, a let or a table's column.

    One of the last two that `outputs` did not name takes a second run, on first use.
    """

    t: Floats
    final: dict[str, float]
    """The state at the end time or, in a piece or a failed run, in the last row."""
    pulses: Pulses
    converged: bool
    """Whether every step met the tolerance and none failed. It is false in an error's `partial`."""
    steps: int
    stiff_steps: int
    warnings: tuple[str, ...]
    run: Integers | None
    """In a stream of a batch, each row's run."""
    _model: Definition = field(repr=False)
    _states: dict[str, Floats]
    _logs: dict[str, Floats]
    _sensitivities: dict[str, dict[str, Floats]]
    _outputs: dict[str, Floats]
    _question: Question
    _reruns: dict[str, Trajectory] = field(default_factory=dict)
    slides: tuple[Slide, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Fills in what a pickle from version 0.1.0 may lack."""
        vars(self).update({"_outputs": {}, "_reruns": {}, "_question": Question((), (), None)} | state)

    def _having(self, name: str) -> Trajectory:
        if name not in self._model.outputs or name in self._outputs:
            return self
        if name not in self._reruns:
            self._reruns[name] = trajectory(self._model, *self._question.again(self._model, name, {}))
        return self._reruns[name]

    def __getitem__(self, state: str) -> Floats:
        path = self._having(state)
        pick(dict.fromkeys((*self._states, *self._model.outputs)), state, "state")
        return path._states[state] if state in path._states else path._outputs[state]

    @property
    def dates(self) -> Dates:
        """The date of each row, for a model with a calendar."""
        return self._model._calendar.dates(self.t)

    def log(self, state: str) -> Floats:
        """Returns a state's natural logarithm, which is right even where the state is below 1e-308."""
        values = self[state]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.signbit(values), np.nan, self._logs[state]) if state in self._logs else np.log(values)

    def sensitivity(self, state: str, to: str) -> Floats:
        """Returns a state's derivative by a parameter or an initial value that `sensitivities` named."""
        return pick(pick(self._having(state)._sensitivities, to, "sensitivity"), state, "state")

    def to_pandas(self) -> pd.DataFrame:
        """Returns the columns t, any date, each state and named output, and each sensitivity as in "dx/dT"."""
        import pandas as pd

        slopes = {f"d{x}/d{to}": v for to, columns in self._sensitivities.items() for x, v in columns.items()}
        columns = {**self._states, **self._outputs}
        dates = {beside(columns, "date"): self.dates} if self._model._calendar else {}
        table = pd.DataFrame({"t": self.t, **dates, **columns, **slopes})
        return table if self.run is None else table.set_index(pd.Index(self.run, name=beside(columns, "run")))

    @_figure.styled
    def plot(self, *states: str, phase: bool = False, lines: bool = True, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws states or outputs against time or, with `phase`, two against each other.

        `lines` adds a planar model's nullclines, threshold lines and equilibria to its phase plane.
        """
        columns = {**self._states, **{name: self[name] for name in states}}
        return _plot.path(self._model, self.t, columns, states, phase, lines, ax, style)

    def __repr__(self) -> str:
        span = f" from t = {self.t[0]:g} to {self.t[-1]:g}" if len(self.t) else ""
        status = "" if self.converged else ", cut short"
        return (
            f"<Trajectory: {len(self.t)} rows{span}, {len(self.pulses)} pulses{status}; {_wire.describe(self.final)}>"
        )


def _logarithms(responses: Responses, state: int) -> Floats:
    with np.errstate(divide="ignore"):
        return np.concatenate(
            [
                _wire.view(r.logs[state]) if state in r.logs else np.log(abs(_wire.view(r.states[state])))
                for r in responses
            ]
        )


def _pulses(model: Definition, records: Sequence[simulation_pb2.Pulses], batch: bool) -> Pulses:
    return Pulses(
        _wire.joined(p.time for p in records),
        np.array(model.pulses, dtype=np.str_)[_wire.integers(p.pulse for p in records)],
        {name: _wire.joined(p.before[i] for p in records) for i, name in enumerate(model.states)},
        {name: _wire.joined(p.after[i] for p in records) for i, name in enumerate(model.states)},
        _wire.integers(p.run for p in records) if batch else None,
    )


def trajectory(
    model: Definition, question: Question, responses: Responses, *, converged: bool = True, batch: bool = False
) -> Trajectory:
    def columns(kind: str, names: Sequence[str], block: int = 0) -> dict[str, Floats]:
        first = block * len(names)
        return {name: _wire.joined(getattr(r, kind)[first + i] for r in responses) for i, name in enumerate(names)}

    names = model.states
    states = columns("states", names)
    if responses and len(responses[-1].final[0].values) and not batch:
        final = {name: column.values[0] for name, column in zip(names, responses[-1].final, strict=True)}
    else:
        final = {name: float(values[-1]) for name, values in states.items() if len(values)}
    return Trajectory(
        t=_wire.joined(r.t for r in responses),
        final=final,
        pulses=_pulses(model, [r.pulses for r in responses if r.HasField("pulses")], batch),
        converged=converged,
        steps=sum(r.steps for r in responses),
        stiff_steps=sum(r.stiff_steps for r in responses),
        warnings=warn(message for r in responses for message in r.warnings),
        run=_wire.integers(r.run for r in responses) if batch else None,
        _model=model,
        _states=states,
        _logs={names[i]: _logarithms(responses, i) for i in {i for r in responses for i in r.logs}},
        _sensitivities={
            to: columns("sensitivities", names, k) | columns("output_sensitivities", question.outputs, k)
            for k, to in enumerate(question.inputs)
        },
        _outputs=columns("outputs", question.outputs),
        _question=question,
        slides=tuple(
            Slide(start, end, r.slides.run[k] if batch else None)
            for r in responses
            for k, (start, end) in enumerate(zip(r.slides.start.values, r.slides.end.values, strict=True))
        ),
    )


def __getattr__(name: str) -> Any:
    """Pickles from version 0.1.0 may look for Batch here."""
    if name != "Batch":
        raise AttributeError(name)
    from ._batch import Batch

    return Batch
