"""Results of simulation."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _plot, _wire
from ._definition import Definition
from ._errors import Error, InputError, from_failure, pick, warn
from ._jobs import Part
from ._tables import beside
from ._wire import Floats
from .v1 import simulation_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

Responses = Sequence[simulation_pb2.SimulateResponse]
Integers = NDArray[np.int64]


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


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A simulated path, or a piece of one. `trajectory["x"]` is a state's column."""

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

    def __getitem__(self, state: str) -> Floats:
        return pick(self._states, state, "state")

    def log(self, state: str) -> Floats:
        """Returns a state's natural logarithm, which is right even where the state is below 1e-308."""
        values = self[state]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.signbit(values), np.nan, self._logs[state]) if state in self._logs else np.log(values)

    def sensitivity(self, state: str, to: str) -> Floats:
        """Returns a state's derivative by a parameter or an initial value that `sensitivities` named."""
        return pick(pick(self._sensitivities, to, "sensitivity"), state, "state")

    def to_pandas(self) -> pd.DataFrame:
        """Returns the columns t, each state, and each sensitivity as in "dx/dT"."""
        import pandas as pd

        slopes = {f"d{x}/d{to}": v for to, columns in self._sensitivities.items() for x, v in columns.items()}
        table = pd.DataFrame({"t": self.t, **self._states, **slopes})
        return table if self.run is None else table.set_index(pd.Index(self.run, name=beside(self._states, "run")))

    def plot(self, *states: str, phase: bool = False, lines: bool = True, ax: Axes | None = None) -> Axes:
        """Draws states against time or, with `phase`, two against each other.

        `lines` adds a planar model's nullclines, threshold lines and equilibria to its phase plane.
        """
        return _plot.path(self._model, self.t, self._states, states, phase, lines, ax)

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
    model: Definition, responses: Responses, inputs: Sequence[str], *, converged: bool = True, batch: bool = False
) -> Trajectory:
    names = model.states
    states = {name: _wire.joined(r.states[i] for r in responses) for i, name in enumerate(names)}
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
            to: {x: _wire.joined(r.sensitivities[k * len(names) + i] for r in responses) for i, x in enumerate(names)}
            for k, to in enumerate(inputs)
        },
    )


class Batch:
    """Many runs of one model. `batch[k]` is run k's `Trajectory`.

    With `times` or `step`, `batch["x"]` is an array of runs by times, with NaN after a failure.
    """

    vary: dict[str, Floats]
    final: dict[str, Floats]
    """Each state's value at the end time in each run, or NaN where the run failed."""
    failures: dict[int, Error]
    converged: NDArray[np.bool_]

    def __init__(
        self,
        model: Definition,
        vary: Mapping[str, Floats],
        parts: Sequence[Part[simulation_pb2.SimulateResponse]],
        inputs: Sequence[str],
        on_grid: bool,
    ) -> None:
        self.vary, self._model, self._inputs, self._on_grid = dict(vary), model, inputs, on_grid
        self._responses = [r for part in parts for r in part.responses]
        self._offsets = [part.first for part in parts for _ in part.responses]
        finished = self._runs([r.final_run for r in self._responses])
        self.final = {name: np.full(len(self), np.nan) for name in model.states}
        for i, values in enumerate(self.final.values()):
            values[finished] = _wire.joined(r.final[i] for r in self._responses)
        failures = {o + f.index: f for o, r in zip(self._offsets, self._responses, strict=True) for f in r.failures}
        self.failures = {run: from_failure(failures[run]) for run in sorted(failures)}
        self.converged = np.ones(len(self), dtype=bool)
        self.converged[list(failures)] = False
        notes = [message for r in self._responses for message in r.warnings]
        for run, error in itertools.islice(self.failures.items(), 1):
            notes.append(f"{len(failures)} of {len(self)} runs failed; in run {run}, {error}")
        self.warnings = warn(notes)
        for r in self._responses:
            r.ClearField("warnings")

    def _runs(self, lists: Sequence[Sequence[int]]) -> Integers:
        return _wire.integers(lists) + np.repeat(np.array(self._offsets, np.int64), [len(runs) for runs in lists])

    def _group(self, lists: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
        """Returns the rows in order of run, and where each run begins among them."""
        runs = self._runs(lists)
        return np.argsort(runs, kind="stable"), np.concatenate([[0], np.bincount(runs, minlength=len(self)).cumsum()])

    @functools.cached_property
    def _all(self) -> Trajectory:
        return trajectory(self._model, self._responses, self._inputs, batch=True)

    @functools.cached_property
    def _rows(self) -> tuple[Integers, Integers]:
        return self._group([r.run for r in self._responses])

    @functools.cached_property
    def _pulse_rows(self) -> tuple[Integers, Integers]:
        return self._group([r.pulses.run for r in self._responses])

    def _table(self, column: Floats) -> Floats:
        if not self._on_grid:
            raise InputError("the runs have different times; pass times or step, or take one run with batch[k]")
        order, starts = self._rows
        lengths = np.diff(starts)
        table = np.full((len(self), lengths.max()), np.nan)
        table[np.arange(lengths.max()) < lengths[:, None]] = column[order]
        return table

    @property
    def t(self) -> Floats:
        """The output times, given `times` or `step`."""
        times: Floats = self._table(self._all.t)[np.diff(self._rows[1]).argmax()]
        return times

    def __len__(self) -> int:
        return len(next(iter(self.vary.values())))

    def __iter__(self) -> Iterator[Trajectory]:
        return (self[run] for run in range(len(self)))

    @overload
    def __getitem__(self, key: str) -> Floats: ...
    @overload
    def __getitem__(self, key: int) -> Trajectory: ...
    def __getitem__(self, key: str | int) -> Floats | Trajectory:
        if isinstance(key, str):
            return self._table(self._all[key])
        run, whole = range(len(self))[key], self._all
        rows, pulses = (order[starts[run] : starts[run + 1]] for order, starts in (self._rows, self._pulse_rows))

        def take(columns: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: values[rows] for name, values in columns.items()}

        return Trajectory(
            t=whole.t[rows],
            final={name: float(values[run]) for name, values in self.final.items()},
            pulses=whole.pulses._select(pulses),
            converged=bool(self.converged[run]),
            steps=0,
            stiff_steps=0,
            warnings=self.warnings,
            run=None,
            _model=self._model._with_inputs({name: values[run] for name, values in self.vary.items()}),
            _states=take(whole._states),
            _logs=take(whole._logs),
            _sensitivities={to: take(columns) for to, columns in whole._sensitivities.items()},
        )

    def to_pandas(self) -> pd.DataFrame:
        """Returns every row, indexed by run."""
        import pandas as pd

        order, starts = self._rows
        runs = pd.Index(np.repeat(np.arange(len(self)), np.diff(starts)), name=beside(self._model.states, "run"))
        return self._all.to_pandas().iloc[order].set_index(runs)

    def to_xarray(self) -> xr.Dataset:
        """Returns the states over the dimensions run and t, given `times` or `step`."""
        import xarray as xr

        states = self._model.states
        taken = [*states, *self.vary]
        run = beside(taken, "run")
        varied = {beside(taken, f"{x}_initial") if x in states else x: (run, v) for x, v in self.vary.items()}
        return xr.Dataset({name: ((run, "t"), self[name]) for name in states}, {"t": self.t, **varied})

    def plot(self, state: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws one state against time in up to 200 evenly chosen runs."""
        state = state or self._model.states[0]
        ax = _plot.labelled(ax, "t", state)
        for run in np.unique(np.linspace(0, len(self) - 1, 200).astype(int)):
            path = self[int(run)]
            ax.plot(path.t, path[state], color=_plot.colour(0), linewidth=0.8, alpha=max(0.15, len(self) ** -0.5))
        return ax

    def __repr__(self) -> str:
        return f"<Batch: {len(self)} runs over {', '.join(self.vary)}, {len(self.failures)} failed>"
