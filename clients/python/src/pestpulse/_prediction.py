"""Bands for a fitted model's path and for new observations, and the data that they are drawn beside."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _figure, _wire
from ._definition import Definition
from ._errors import InputError, pick, warn
from ._wire import Floats
from .v1 import inference_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_MARKS = 200
MARKERS = "os^Dv"


@dataclass(frozen=True, eq=False)
class Series:
    """One column's data in one group, beside the fit."""

    row: NDArray[np.int64]
    t: Floats
    observed: Floats
    fitted: Floats
    residual: Floats


@dataclass(frozen=True, eq=False)
class Band:
    """The median of the model's path with its band, and the wider band for new observations."""

    t: Floats
    median: Floats
    low: Floats
    high: Floats
    new_low: Floats
    new_high: Floats


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, a problem, and its data by column and group."""

    model: Definition
    problem: bytes
    series: dict[tuple[str, str], Series]

    def request(self, kind: Callable[..., _wire.M], **fields: Any) -> _wire.M:
        return kind(model=self.model._message, problem=inference_pb2.FitProblem.FromString(self.problem), **fields)

    def predict(self, values: Iterable[ArrayLike], times: ArrayLike | None, level: float, seed: int) -> Prediction:
        request = self.request(
            inference_pb2.PredictRequest,
            values=_wire.packed(values),
            level=_wire.positive("level", level),
            seed=_wire.seed(seed),
        )
        if times is not None:
            _wire.fill(request, "times", _wire.vector("times", self.model._calendar.resolve(times)))
        bands, pulses, notes = {}, {}, list[str]()
        for r in self.model._endpoint.stream(request, inference_pb2.PredictResponse):
            parts = (r.t, r.median, r.low, r.high, r.new_low, r.new_high)
            bands[r.column, r.group] = Band(*(_wire.view(part).copy() for part in parts))
            pulses[r.group] = _wire.view(r.pulses).copy()
            notes.extend(r.warnings)
        return Prediction(level, warn(notes), bands, pulses, self)

    def table(self, parts: dict[tuple[str, str], Any]) -> pd.DataFrame:
        """Stacks some arrays under the columns column, any group, and their own names."""
        import pandas as pd

        frames = [pd.DataFrame({"column": c, "group": group, **vars(part)}) for (c, group), part in parts.items()]
        table = pd.concat(frames, ignore_index=True)
        if self.model._calendar:
            table.insert(list(table).index("t") + 1, "date", self.model.date(table["t"]))
        return table if any(group for _, group in parts) else table.drop(columns="group")

    def panels(
        self, columns: Sequence[str], axes: Sequence[Axes] | None, label: str = "{}"
    ) -> list[tuple[Axes, str, list[str]]]:
        """Returns a timeline for each column, with the groups that have data in it."""
        groups: dict[str, list[str]] = {}
        for column, group in self.series:
            groups.setdefault(column, []).append(group)
        chosen = {column: pick(groups, column, "observed column") for column in columns or groups}
        return [
            (_figure.timeline(ax, self.model, label.format(column)), column, own)
            for ax, (column, own) in zip(_figure.panels(len(chosen), axes), chosen.items(), strict=True)
        ]


def series(parts: Iterable[inference_pb2.Series]) -> dict[tuple[str, str], Series]:
    grouped: dict[tuple[str, str], list[inference_pb2.Series]] = {}
    for part in parts:
        grouped.setdefault((part.column, part.group), []).append(part)
    return {
        key: Series(
            _wire.integers(part.rows for part in own),
            *(_wire.joined(getattr(part, name) for part in own) for name in ("t", "observed", "fitted", "residuals")),
        )
        for key, own in grouped.items()
    }


@dataclass(frozen=True, eq=False)
class Prediction:
    """A `Band` for each observed column: `prediction["aphids"]` or, with groups, `prediction["aphids", "north"]`."""

    level: float
    warnings: tuple[str, ...]
    _bands: dict[tuple[str, str], Band]
    _pulses: dict[str, Floats]
    _fitted: Fitted = field(repr=False)

    def __getitem__(self, key: str | tuple[str, str]) -> Band:
        column, group = (key, None) if isinstance(key, str) else key
        pick(dict.fromkeys(name for name, _ in self._bands), column, "observed column")
        own = {name: band for (header, name), band in self._bands.items() if header == column}
        if group is None and len(own) > 1:
            raise InputError(f"name a group too, as in [{column!r}, {next(iter(own))!r}]")
        return pick(own, next(iter(own)) if group is None else str(group), "group")

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each column, group and time."""
        return self._fitted.table(self._bands)

    @_figure.styled
    def plot(self, *columns: str, axes: Sequence[Axes] | None = None, **style: Any) -> Sequence[Axes]:
        """Draws the data over the bands, in a panel for each column, and marks the pulses."""
        model, panels = self._fitted.model, self._fitted.panels(columns, axes)
        for ax, column, groups in panels:
            for k, group in enumerate(groups):
                band, data = self._bands[column, group], self._fitted.series[column, group]
                own = _figure.nth_line(style, k, len(groups), linewidth=1.3, label=_figure.plain(group or "fit"))
                t, shade = _figure.moments(model, band.t), own["color"]
                if len(groups) == 1:
                    new = f"{100 * self.level:g} % of new data"
                    ax.fill_between(t, band.new_low, band.new_high, color=shade, alpha=0.12, linewidth=0, label=new)
                ax.fill_between(t, band.low, band.high, color=shade, alpha=0.3, linewidth=0)
                ax.plot(t, band.median, **own)
                dots = shade if len(groups) > 1 else "black"
                ax.plot(
                    _figure.moments(model, data.t),
                    data.observed,
                    MARKERS[k % len(MARKERS)],
                    color=dots,
                    markersize=3,
                    label="data" if len(groups) == 1 else None,
                )
            pulses = np.unique(np.concatenate([self._pulses[group] for group in groups]))
            if 0 < len(pulses) <= MOST_MARKS:
                above: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": "grey", "clip_on": False}
                ax.plot(_figure.moments(model, pulses), np.ones(len(pulses)), "v", label="pulse", **above)
            if len(groups) <= 12:
                _figure.legend(ax)
        return [ax for ax, _, _ in panels]

    def __repr__(self) -> str:
        columns = ", ".join(dict.fromkeys(column for column, _ in self._bands))
        return _wire.printable(f"<Prediction of {columns}, with {100 * self.level:g} % bands>")
