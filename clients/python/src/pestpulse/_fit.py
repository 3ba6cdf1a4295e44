"""The result of fitting a model to data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _draws, _figure, _prediction, _wire
from ._errors import InputError, pick, warn
from ._jobs import gather
from ._progress import Progress, Reporter
from ._wire import Floats
from .v1 import inference_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ._model import Model

# The fall in log likelihood at the ends of a 95 % interval: half of that point of chi-squared.
FALL = 3.841458820694124 / 2


@dataclass(frozen=True, eq=False)
class Fit:
    """The values of greatest likelihood. A name that differs between groups has one such as `x[north]` for each."""

    parameters: dict[str, float]
    standard_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    """95 % profile-likelihood intervals, which end on the bound if they are open."""
    correlations: Floats
    noise: dict[str, float]
    """Each observed column's sd or k, where it has one."""
    log_likelihood: float
    aic: float
    observations: int
    unidentified: list[str]
    """The names that the data do not pin down."""
    others: list[tuple[dict[str, float], float]]
    """The other local optima that were found, best first, each with its log likelihood."""
    converged: bool
    warnings: tuple[str, ...]
    model: Model
    """The model with the fitted values that all groups share."""
    groups: dict[str, Model]
    """With `by`, each group's own model."""
    _profiles: dict[str, tuple[Floats, Floats]]
    _fitted: _prediction.Fitted = field(repr=False)

    def draws(self, count: int = 2000, seed: int = 0, *, progress: Reporter = None) -> _draws.Draws:
        """Draws from the posterior, in several chains. After Ctrl-C those so far are the exception's `partial`."""
        optima = [self.parameters, *(values for values, _ in self.others)]
        request = self._fitted.request(
            inference_pb2.DrawRequest,
            count=_wire.optional_count("count", count),
            seed=_wire.seed(seed),
            around=[inference_pb2.Candidate(values=values.values()) for values in optima],
        )
        return _draws.draw(self._fitted, request, progress)

    def predict(self, times: ArrayLike | None = None, *, level: float = 0.95) -> _prediction.Prediction:
        """Returns bands from the standard errors, at `times` or densely within the data. Those of draws are truer."""
        return self._fitted.predict(self.parameters.values(), times, level, 0)

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each name, with its estimate, standard_error, low and high."""
        import pandas as pd

        columns = ["estimate", "standard_error", "low", "high"]
        return pd.DataFrame(map(self._figures, self.parameters), pd.Index(list(self.parameters), name="name"), columns)

    def residuals(self) -> pd.DataFrame:
        """Returns a row for each observation, beside the fit. A residual is in standard deviations of the noise."""
        return self._whole().table(self._fitted.series)

    @_figure.styled
    def plot(self, *columns: str, axes: Sequence[Axes] | None = None, **style: Any) -> Sequence[Axes]:
        """Draws the data over the fit and its bands, in a panel for each column, and marks the pulses."""
        self._whole()
        return self.predict().plot(*columns, axes=axes, **style)

    @_figure.styled
    def plot_residuals(self, *columns: str, axes: Sequence[Axes] | None = None, **style: Any) -> Sequence[Axes]:
        """Draws the residuals against time. About 19 in 20 should be between the dashed lines."""
        panels = self._whole().panels(columns, axes, "residual of {}")
        for ax, column, groups in panels:
            for level, dashes in ((-1.96, "--"), (0, "-"), (1.96, "--")):
                ax.axhline(level, color="grey", linestyle=dashes, linewidth=0.8)
            for k, group in enumerate(groups):
                data = self._fitted.series[column, group]
                t = _figure.moments(self.model, data.t)
                dots = {"marker": _prediction.MARKERS[k % len(_prediction.MARKERS)], "linestyle": "", "markersize": 3}
                ax.plot(
                    t, data.residual, **_figure.line(style, color=_figure.colour(k), label=_figure.plain(group), **dots)
                )
            if 1 < len(groups) <= 12:
                _figure.legend(ax)
        return [ax for ax, _, _ in panels]

    @_figure.styled
    def plot_profiles(self, *names: str, axes: Sequence[Axes] | None = None, **style: Any) -> Sequence[Axes]:
        """Draws each name's profile of the log likelihood. Its interval is where that is above the dashed line."""
        if not self._profiles:
            raise InputError("this fit has no profiles")
        chosen = {name: pick(self._profiles, name, "estimated name") for name in names or self._profiles}
        panels = _figure.panels(len(chosen), axes)
        for ax, (name, profile) in zip(panels, chosen.items(), strict=True):
            own = _figure.line(style, color=_figure.colour(0), marker=".")
            _figure.labelled(ax, name, "log likelihood").plot(*profile, **own)
            ax.plot(self.parameters[name], self.log_likelihood, "o", color=_figure.colour(1))
            ax.axhline(self.log_likelihood - FALL, color="black", linestyle="--", linewidth=0.9)
            ax.set_ylim(self.log_likelihood - 1.3 * FALL, self.log_likelihood + 0.15 * FALL)
        return panels

    def _whole(self) -> _prediction.Fitted:
        if not self._fitted.series:
            raise InputError("the fit was cut short before it had residuals")
        return self._fitted

    def _figures(self, name: str) -> list[float]:
        unknown = (math.nan, math.nan)
        return [self.parameters[name], self.standard_errors.get(name, math.nan), *self.intervals.get(name, unknown)]

    def __repr__(self) -> str:
        width, state = max(map(len, self.parameters)), "converged" if self.converged else "not converged"
        lines = [
            f"Fit ({state}): log likelihood {self.log_likelihood:.6g}, AIC {self.aic:.6g}",
            f"  {'':{width}}" + "".join(f"{h:>12}" for h in ("estimate", "std. error", "2.5 %", "97.5 %")),
            *(f"  {name:{width}}" + "".join(f"{v:12.5g}" for v in self._figures(name)) for name in self.parameters),
            *([f"  noise: {_wire.describe(self.noise)}"] if self.noise else []),
            *(f"  note: {message}" for message in self.warnings),
        ]
        return "\n".join(map(_wire.printable, lines))


def observed(observe: Mapping[str, str], noise: str | Mapping[str, str]) -> list[inference_pb2.Observed]:
    columns = _wire.texts("observe", observe)
    noises = dict.fromkeys(columns, noise) if isinstance(noise, str) else _wire.texts("noise", noise)
    for column in noises:
        pick(columns, column, "observed column")
    if lacking := [column for column in columns if column not in noises]:
        raise InputError(f"noise has no entry for {', '.join(lacking)}")
    return [inference_pb2.Observed(column=c, expression=text, noise=noises[c]) for c, text in columns.items()]


def fit(model: Model, request: inference_pb2.FitRequest, progress: Reporter) -> Fit:
    def build(responses: list[inference_pb2.FitResponse], whole: bool) -> Any:
        last = next((r for r in reversed(responses) if r.HasField("best")), None)
        series = _prediction.series(part for r in responses if whole for part in r.series)
        fitted = _prediction.Fitted(model, request.problem.SerializeToString(), series)
        return None if last is None else _result(model, request.problem, last, fitted)

    with Progress(1, progress) as bar:
        best: Fit = gather(model._endpoint, request, inference_pb2.FitResponse, build, lambda r: bar.reach(r.progress))
        return best


def _result(
    model: Model, problem: inference_pb2.FitProblem, r: inference_pb2.FitResponse, fitted: _prediction.Fitted
) -> Fit:
    def named(values: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(r.names, values, strict=False))

    e, best = r.estimate, named(r.best.values)
    groups = {g.name: model.with_parameters(dict(g.parameters)).with_initial(dict(g.initial)) for g in e.groups}
    shared = _wire.ordered((varied.name for varied in problem.vary), best)
    return Fit(
        parameters=best,
        standard_errors=named(e.standard_errors),
        intervals=named([(p.low, p.high) for p in e.profiles]),
        correlations=np.array([_wire.view(row) for row in e.correlations]),
        noise=_wire.ordered((o.column for o in problem.observe), e.noise),
        log_likelihood=r.best.log_likelihood,
        aic=e.aic if r.HasField("estimate") else math.nan,
        observations=e.observations,
        unidentified=list(e.unidentified),
        others=[(named(other.values), other.log_likelihood) for other in e.others],
        converged=e.converged,
        warnings=warn(e.warnings),
        model=next(iter(groups.values())) if len(groups) == 1 else model._with_inputs(shared),
        groups=groups if problem.by else {},
        _profiles=named([(np.array(p.values), np.array(p.log_likelihood)) for p in e.profiles]),
        _fitted=fitted,
    )
