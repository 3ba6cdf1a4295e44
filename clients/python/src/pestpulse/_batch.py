"""Many runs of one model."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _figure, _plot, _provenance, _tables, _wire
from ._calendar import Dates
from ._definition import Definition
from ._errors import Error, InputError, from_failure, warn
from ._jobs import Job, Part
from ._progress import Reporter
from ._tables import Labels, beside
from ._trajectory import Integers, Question, Slide, Trajectory, trajectory
from ._wire import Floats
from .v1 import simulation_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

MOST_DRAWN = 200


class Batch:
    """Many runs of one model. `batch[k]` is run k's `Trajectory`.

    With `times` or `step`, `batch["x"]` is an array of runs by times, with NaN after a failure.
    """

    vary: dict[str, Floats]
    """Each run's value of what was varied."""
    labels: Labels
    """Each run's value in the columns of words, such as a site."""
    replicates: int = 1
    """The runs of each position, which come together: run k is replicate `k % replicates`."""
    final: dict[str, Floats]
    """Each state's value at the end time in each run, or NaN where the run failed."""
    failures: dict[int, Error]
    converged: NDArray[np.bool_]

    def __init__(
        self,
        model: Definition,
        vary: Mapping[str, Floats],
        parts: Sequence[Part[simulation_pb2.SimulateResponse]],
        question: Question,
        on_grid: bool,
        replicates: int,
    ) -> None:
        self.labels, self._attributes = {}, dict[str, str]()
        self.vary = {name: np.repeat(values, replicates) for name, values in vary.items()}
        self._model, self._question, self._on_grid, self.replicates = model, question, on_grid, replicates
        self._reruns: dict[str, Batch] = {}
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Fills in what a pickle from version 0.1.0 may lack."""
        question = Question(tuple(state.get("_inputs", ())), (), None)
        vars(self).update({"_reruns": {}, "_question": question, "labels": {}, "_attributes": {}} | state)

    def _runs(self, lists: Sequence[Sequence[int]]) -> Integers:
        return _wire.integers(lists) + np.repeat(np.array(self._offsets, np.int64), [len(runs) for runs in lists])

    def _group(self, lists: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
        """Returns the rows in order of run, and where each run begins among them."""
        runs = self._runs(lists)
        return np.argsort(runs, kind="stable"), np.concatenate([[0], np.bincount(runs, minlength=len(self)).cumsum()])

    @functools.cached_property
    def _all(self) -> Trajectory:
        return trajectory(self._model, self._question, self._responses, batch=True)

    @functools.cached_property
    def _rows(self) -> tuple[Integers, Integers]:
        return self._group([r.run for r in self._responses])

    @functools.cached_property
    def _pulse_rows(self) -> tuple[Integers, Integers]:
        return self._group([r.pulses.run for r in self._responses])

    @functools.cached_property
    def _slide_rows(self) -> tuple[Integers, Integers]:
        return self._group([r.slides.run for r in self._responses])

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

    @property
    def dates(self) -> Dates:
        """Their dates, for a model with a calendar."""
        return self._model._calendar.dates(self.t)

    def _having(self, name: str) -> Batch:
        if name not in self._model.outputs or name in self._question.outputs:
            return self
        if name not in self._reruns:
            positions = {varied: values[:: self.replicates] for varied, values in self.vary.items()}
            question, responses = self._question.again(self._model, name, positions)
            parts = [Part(0, list(responses))]
            self._reruns[name] = Batch(self._model, positions, parts, question, self._on_grid, self.replicates)
        return self._reruns[name]

    def __len__(self) -> int:
        return max(map(len, self.vary.values()), default=self.replicates)

    def __iter__(self) -> Iterator[Trajectory]:
        return (self[run] for run in range(len(self)))

    @overload
    def __getitem__(self, key: str) -> Floats: ...
    @overload
    def __getitem__(self, key: int) -> Trajectory: ...
    def __getitem__(self, key: str | int) -> Floats | Trajectory:
        if isinstance(key, str):
            batch = self._having(key)
            return batch._table(batch._all[key])
        run, whole = range(len(self))[key], self._all
        groups = self._rows, self._pulse_rows, self._slide_rows
        rows, pulses, slides = (order[starts[run] : starts[run + 1]] for order, starts in groups)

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
            _outputs=take(whole._outputs),
            _question=self._question.replicate(run % self.replicates),
            slides=tuple(Slide(whole.slides[k].start, whole.slides[k].end) for k in slides),
        )

    @property
    def _columns(self) -> tuple[str, ...]:
        return (*self._model.states, *self._question.outputs)

    def _about_runs(self) -> dict[str, NDArray[Any]]:
        """Returns the labels and the varied values, under names that no other column has."""
        taken = [*self._columns, *self.vary, "t", *(["date"] if self._model._calendar else [])]
        about = {beside(taken, name): values for name, values in self.labels.items()}
        about |= {beside(taken, f"{x}_initial") if x in self._columns else x: v for x, v in self.vary.items()}
        if self.replicates > 1:
            about[beside([*taken, *about], "replicate")] = np.arange(len(self)) % self.replicates
        return about

    def to_pandas(self) -> pd.DataFrame:
        """Returns every row, indexed by run, with the run's labels and varied values."""
        import pandas as pd

        (order, starts), about = self._rows, self._about_runs()
        runs = np.repeat(np.arange(len(self)), np.diff(starts))
        table = (
            self._all.to_pandas().iloc[order].set_index(pd.Index(runs, name=beside([*self._columns, *about], "run")))
        )
        return table.assign(**{beside(table, name): values[runs] for name, values in about.items()})

    def to_xarray(self) -> xr.Dataset:
        """Returns the states and named outputs over the dimensions run and t, given `times` or `step`."""
        import xarray as xr

        about = self._about_runs()
        run = beside([*self._columns, *self.vary, *about], "run")
        coordinates = {"t": self.t, **{name: (run, values) for name, values in about.items()}}
        return xr.Dataset({name: ((run, "t"), self[name]) for name in self._columns}, coordinates, self._attributes)

    @_figure.styled
    def plot(self, state: str | None = None, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws one state against time in up to 200 evenly chosen runs, or replicates as bands of quantiles.

        A few runs are named in a legend. More are coloured by the first value that varies.
        """
        state = state or self._model.states[0]
        ax, batch = _figure.timeline(ax, self._model, state), self._having(state)
        count = len(self) // self.replicates
        positions = np.unique(np.linspace(0, count - 1, MOST_DRAWN).astype(int)).tolist()
        for position, own in zip(positions, self._styles(ax, positions, style), strict=True):
            if self.replicates > 1:
                t, replicates = batch._replicates_at(position, state)
                _plot.bands(ax, _figure.moments(self._model, t), replicates, own, explained=count == 1)
            else:
                path = batch[position]
                _plot.with_jumps(ax, path.t, _figure.moments(self._model, path.t), path[state], own)
        _figure.legend(ax)
        return ax

    def _styles(self, ax: Axes, positions: Sequence[int], style: _figure.Style) -> list[dict[str, Any]]:
        from matplotlib import cm, colors

        runs = np.array(positions) * self.replicates
        varied = {name: v[runs] for name, v in self.vary.items() if np.ptp(v) > 0 or len(runs) == 1}
        palette = style.get("cmap")
        if len(runs) <= len(_figure.COLOURS):
            names = [self._name(run, list(varied)) for run in runs]
            return [_figure.nth_line(style, k, len(runs), label=name) for k, name in enumerate(names)]
        if not varied or "color" in _figure.line(style):
            return [_figure.line(style, color=_figure.colour(0), linewidth=0.8, alpha=0.4)] * len(runs)
        name, values = next(iter(varied.items()))
        scale = cm.ScalarMappable(colors.Normalize(values.min(), values.max()), palette or "viridis")
        ax.figure.colorbar(scale, ax=ax, label=_figure.typeset(f"initial {name}" if name in self._columns else name))
        return [_figure.line(style, color=tuple(shade), linewidth=0.8) for shade in scale.to_rgba(values)]

    def _name(self, run: int, varied: Sequence[str]) -> str:
        words = [_figure.plain(str(values[run])) for values in self.labels.values()]
        values = [_figure.typeset(f"{x}{'(0)' * (x in self._columns)} = {self.vary[x][run]:g}") for x in varied[:3]]
        return ", ".join([*words, *values]) or ("median" if self.replicates > 1 else f"run {run}")

    def _replicates_at(self, position: int, state: str) -> tuple[Floats, Floats]:
        """Returns some times, and a state at them in the replicates of a position that did not fail."""
        runs = position * self.replicates + np.arange(self.replicates)
        runs = runs[self.converged[runs]]
        if self._on_grid:
            return self.t, self[state][runs]
        whole, (order, starts) = self._all, self._rows
        t = np.linspace(whole.t.min(), whole.t.max(), 1000)
        rows = (order[starts[run] : starts[run + 1]] for run in runs)
        return t, np.array([np.interp(t, whole.t[own], whole[state][own]) for own in rows])

    def __repr__(self) -> str:
        over = [*self.vary, *([f"{self.replicates} replicates"] if self.replicates > 1 else [])]
        return f"<Batch: {len(self)} runs over {', '.join(over)}, {len(self.failures)} failed>"


def run(
    model: Definition, vary: Any, common: simulation_pb2.SimulateRequest, cluster: Any, progress: Reporter
) -> Batch:
    """Runs the batch of a request that is yet to have its axes."""
    alone = common.replicates > 0 and (vary is None or not _wire.items("vary", vary))
    columns, labels = ({}, {}) if alone else _tables.runs(model, "vary", {} if vary is None else vary)
    replicates = common.replicates or 1

    def request(first: int, count: int) -> simulation_pb2.SimulateRequest:
        positions = slice(first // replicates, -(-(first + count) // replicates) if count else None)
        message = simulation_pb2.SimulateRequest(vary=_wire.axes({name: v[positions] for name, v in columns.items()}))
        if replicates > 1:
            message.span.first, message.span.count = first % replicates, count
        message.MergeFrom(common)
        return message

    runs = replicates * max(map(len, columns.values()), default=1)
    job = Job(model._endpoint, runs, request, simulation_pb2.SimulateResponse, lambda r: r.progress)
    parts, on_grid = job.run(cluster, progress), bool(common.times or common.step)
    batch = Batch(model, columns, parts, Question.of(common), on_grid, replicates)
    batch.labels = {name: np.repeat(values, replicates) for name, values in labels.items()}
    batch._attributes = _provenance.attributes(model, common)
    return batch
