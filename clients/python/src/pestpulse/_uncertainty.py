"""How uncertain inputs show in some outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _draws, _figure, _wire
from ._errors import InputError, cell_warnings, pick, warn
from ._jobs import Job, gather
from ._progress import Progress, Reporter
from ._wire import Floats
from .v1 import analysis_pb2, inference_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ._model import Model

DEFAULT_SAMPLES = 4096
INDICES = {"prcc": "PRCC", "sobol": "first-order Sobol index", "total": "total Sobol index"}

Indices = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`u["r0"]` has an expression's value in each sample, and NaN where that failed.

    The indices are by expression and then by input, as in `u.prcc["r0"]["a"]`.
    """

    inputs: dict[str, Floats]
    prcc: Indices
    sobol: Indices
    total: Indices
    intervals: dict[str, dict[str, dict[str, tuple[float, float]]]]
    """The 95 % interval of each index, as in `u.intervals["sobol"]["r0"]["a"]`."""
    converged: NDArray[np.bool_]
    failed: int
    """The number of runs that failed, those for Sobol's indices included."""
    warnings: tuple[str, ...]
    _values: dict[str, Floats]
    _model: Model = field(repr=False)
    _season: dict[str, Any]

    def __getitem__(self, expression: str) -> Floats:
        return pick(self._values, expression, "expression")

    def probability(self, condition: str) -> float:
        """Returns the share of the samples in which a comparison holds. It is computed anew, unless it was in `of`."""
        values = self._values.get(condition)
        if values is None:
            values = self._model.evaluate(self.inputs, condition, **self._season)[condition]
        known = values[~np.isnan(values)]
        shares = (known >= 0) & (known <= 1) & self._may_be_shares(condition)
        if not known.size or not (shares | np.isin(known, (0, 1))).all():
            raise InputError(f'{condition!r} is not true or false; give a comparison, such as "r0 < 1"')
        if lost := len(values) - len(known):
            low, high = known.sum() / len(values), (known.sum() + lost) / len(values)
            warn([f"{lost} samples have no value, and are left out; with them it is from {low:.4g} to {high:.4g}"])
        return float(known.mean())

    def _may_be_shares(self, condition: str) -> bool:
        """Over replicates, a comparison's value is the share of them in which it holds."""
        return bool(self._season.get("replicates")) and any(sign in condition for sign in "<>=")

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each sample, with its inputs and outcomes."""
        import pandas as pd

        return pd.DataFrame(self.inputs | self._values)

    @_figure.styled
    def plot(
        self, expression: str | None = None, *, axes: Sequence[Axes] | None = None, **style: Any
    ) -> Sequence[Axes]:
        """Draws an expression's histogram, and bars with intervals for its PRCC and any Sobol indices."""
        expression = expression or next(iter(self._values))
        values = self[expression]
        kinds = [kind for kind in (["prcc"], ["sobol", "total"]) if getattr(self, kind[0]).get(expression)]
        panels = _figure.panels(1 + len(kinds), axes)
        shade = _figure.fill(style, color=_figure.colour(0))
        _figure.labelled(panels[0], expression, "samples").hist(values[np.isfinite(values)], 40, **shade)
        for ax, kind in zip(panels[1:], kinds, strict=True):
            places, height = np.arange(len(self.inputs)), 0.8 / len(kind)
            for k, index in enumerate(kind):
                y, bars = places - 0.4 + (k + 0.5) * height, list(getattr(self, index)[expression].values())
                own = _figure.fill(style, color=_figure.colour(k))
                if own["color"] != _figure.colour(k):  # one colour for both, and the intervals must still show
                    own["alpha"] = own.get("alpha", 0.6) / (1 + k)
                ax.barh(y, bars, height, label=INDICES[index].split()[0], **own)
                ax.hlines(y, *np.transpose(list(self.intervals[index][expression].values())), color="black")
            _figure.labelled(ax, "PRCC" if kind == ["prcc"] else "Sobol index", "")
            ax.set_yticks(places, [_figure.typeset(name) for name in self.inputs])
            ax.axvline(0, color="black", linewidth=0.8)
            ax.invert_yaxis()
            if len(kind) > 1:
                _figure.legend(ax)
        return panels

    def __repr__(self) -> str:
        lines, width = (
            [f"Uncertainty over {len(self.converged)} samples, {self.failed} runs failed"],
            max(map(len, self.inputs)),
        )
        for expression, values in self._values.items():
            known = values[~np.isnan(values)]
            low, median, high = (
                np.quantile(known, [0.025, 0.5, 0.975], method="nearest") if known.size else [np.nan] * 3
            )
            lines.append(f"  {expression}: median {median:.5g}, and 95 % from {low:.5g} to {high:.5g}")
            shown = {
                index: getattr(self, index)[expression] for index in INDICES if getattr(self, index).get(expression)
            }
            for name in self.inputs if shown else ():
                lines.append(
                    f"    {name:{width}}" + "".join(f"  {index} {own[name]:6.3f}" for index, own in shown.items())
                )
        return "\n".join(map(_wire.printable, [*lines, *(f"  note: {message}" for message in self.warnings)]))


def inputs(model: Model, given: Any, until: object) -> list[inference_pb2.UncertainInput]:
    """Text is a distribution, a tuple or list of two is a range, and anything else is draws."""
    if isinstance(given, _draws.Draws):
        given = _draws.inputs(model, "inputs", given, until)
    found = []
    for name, value in _wire.items("inputs", model._calendar.resolve(given)):
        if isinstance(value, str):
            found.append(inference_pb2.UncertainInput(name=name, distribution=value))
        elif isinstance(value, tuple | list) and len(value) == 2:
            bounds = _wire.bounded(name, value)
            found.append(inference_pb2.UncertainInput(name=name, low=bounds.low, high=bounds.high))
        else:
            found.append(_wire.fill(inference_pb2.UncertainInput(name=name), "values", _wire.vector(name, value)))
    return found


def study(model: Model, request: inference_pb2.UncertaintyRequest, cluster: Any, progress: Reporter) -> Uncertainty:
    drawn = max((len(own.values) for own in request.inputs), default=0)
    samples = drawn or request.samples or DEFAULT_SAMPLES
    runs = samples if drawn or request.omit_sobol else samples * (len(request.inputs) + 2)
    kind, shared = inference_pb2.UncertaintyResponse, []

    def done(r: inference_pb2.UncertaintyResponse) -> int:
        return len(r.tile.values[0].values) if r.tile.values else 0

    if cluster is not None:
        job = Job.of_spans(model._endpoint, request, runs, kind, done)
        shared = [r for part in job.run(cluster, progress) for r in part.responses]
        request.outcomes.extend(_wire.packed(_outcomes(len(request.of), runs, [r.tile for r in shared])[0]))
    with Progress(runs, progress if cluster is None else False) as bar:
        return gather(
            model._endpoint,
            request,
            kind,
            lambda responses, whole: _result(model, request, runs, [*shared, *responses], whole),
            lambda r: bar.add(done(r)),
        )


def _outcomes(count: int, runs: int, tiles: Sequence[analysis_pb2.SweepResponse]) -> tuple[Floats, NDArray[np.bool_]]:
    """Returns each expression's value in each run, and which runs have come and did not fail."""
    values, converged = np.full((count, runs), np.nan), np.zeros(runs, bool)
    for tile in tiles:
        own = slice(tile.first, tile.first + len(tile.values[0].values))
        values[:, own], converged[own] = [_wire.view(column) for column in tile.values], True
        converged[list(tile.failed)] = False
    return values, converged


def _result(
    model: Model,
    request: inference_pb2.UncertaintyRequest,
    runs: int,
    responses: Sequence[inference_pb2.UncertaintyResponse],
    whole: bool,
) -> Uncertainty:
    names = [own.name for own in request.inputs]
    sample = {name: _wire.joined(r.sample[k] for r in responses if r.sample) for k, name in enumerate(names)}
    samples, tiles = len(sample[names[0]]), sorted((r.tile for r in responses if r.tile.values), key=lambda t: t.first)
    values, converged = _outcomes(len(request.of), runs, tiles)
    summaries: Mapping[str, inference_pb2.Summary] = dict(zip(request.of, responses[-1].summaries, strict=False))

    def by_input(index: str, part: Any) -> dict[str, dict[str, Any]]:
        found = {text: getattr(summary, index) for text, summary in summaries.items()}
        return {text: dict(zip(names, map(part, own), strict=True)) for text, own in found.items() if own}

    notes = cell_warnings(tiles, runs, "run") if whole else ()
    return Uncertainty(
        sample,
        by_input("prcc", lambda index: index.value),
        by_input("sobol", lambda index: index.value),
        by_input("total", lambda index: index.value),
        {name: by_input(name, lambda index: (index.low, index.high)) for name in INDICES},
        converged[:samples],
        sum(len(tile.failed) for tile in tiles),
        notes + warn(message for summary in summaries.values() for message in summary.warnings),
        {text: own[:samples].copy() for text, own in zip(request.of, values, strict=True)},
        model,
        {"until": request.until or None, "after": request.after, "rtol": request.rtol or None}
        | {"replicates": request.replicates or None, "seed": request.seed},
    )
