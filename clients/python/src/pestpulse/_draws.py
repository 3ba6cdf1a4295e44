"""Draws from a fit's posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _figure, _provenance, _wire
from ._definition import Definition
from ._errors import InputError, pick, warn
from ._jobs import gather
from ._prediction import Fitted, Prediction
from ._progress import Progress, Reporter
from ._tables import beside
from ._wire import Floats
from .v1 import inference_pb2

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

MOST_PAIRED, MOST_DOTS = 8, 2000


@dataclass(frozen=True, eq=False)
class Draws:
    """`draws["r"]` has a name's draws from all chains. An estimated sd or k is `draws["noise(column)"]`."""

    names: tuple[str, ...]
    chain: NDArray[np.int64]
    """Each draw's chain, from 0."""
    rhat: dict[str, float]
    ess: dict[str, float]
    tail_ess: dict[str, float]
    converged: bool
    warnings: tuple[str, ...]
    _values: dict[str, Floats]
    _fitted: Fitted = field(repr=False)
    _attributes: dict[str, str] | None = None

    def __getitem__(self, name: str) -> Floats:
        return pick(self._values, name, "drawn name")

    def __len__(self) -> int:
        return len(self.chain)

    def predict(self, times: ArrayLike | None = None, *, level: float = 0.95, seed: int = 0) -> Prediction:
        """Returns bands for the path and for new observations, at `times` or densely within the data."""
        return self._fitted.predict(self._values.values(), times, level, seed)

    def to_pandas(self) -> pd.DataFrame:
        """Returns a row for each draw, with the columns chain and draw, which count from 0."""
        import pandas as pd

        counted = pd.Series(self.chain).groupby(self.chain).cumcount().to_numpy()
        return pd.DataFrame(
            {beside(self.names, "chain"): self.chain, beside(self.names, "draw"): counted} | self._values
        )

    def to_xarray(self) -> xr.Dataset:
        """Returns the draws by chain and draw, as ArviZ takes them. Chains are cut to the length of the shortest."""
        table = self.to_pandas()
        chain, draw = table.columns[:2]
        dataset: xr.Dataset = table[table[draw] < np.bincount(self.chain).min()].set_index([chain, draw]).to_xarray()
        return dataset.assign_attrs(self._attributes or {})

    @_figure.styled
    def plot(self, *names: str, **style: Any) -> NDArray[Any]:
        """Draws each name's histogram, and each pair's scatter. It returns the square of axes."""
        from matplotlib import pyplot

        chosen = {name: self[name] for name in names or self.names[:MOST_PAIRED]}
        n, stride = len(chosen), 1 + len(self) // MOST_DOTS
        grid: NDArray[Any]
        _, grid = pyplot.subplots(n, n, figsize=(2 + 1.4 * n,) * 2, sharex="col", squeeze=False, layout="constrained")
        for i, (y, ys) in enumerate(chosen.items()):
            for j, (x, xs) in enumerate(chosen.items()):
                ax: Axes = _figure.labelled(grid[i, j], x if i == n - 1 else "", y if j == 0 < i else "")
                ax.set_visible(j <= i)
                ax.tick_params(labelleft=j == 0 < i, left=j != i, labelsize="small")
                if j == i:
                    ax.hist(xs, 30, **_figure.fill(style, color=_figure.colour(0)))
                elif j < i:
                    dots = {"marker": ".", "linestyle": "", "markersize": 2, "alpha": 0.3}
                    ax.plot(xs[::stride], ys[::stride], **_figure.line(style, color=_figure.colour(0), **dots))
        return grid

    def __repr__(self) -> str:
        width = max(map(len, self.names))
        lines = [f"{len(self)} draws from {self.chain.max() + 1} chains ({'' if self.converged else 'not '}converged)"]
        lines.append(f"  {'':{width}}" + "".join(f"{h:>12}" for h in ("mean", "sd", "2.5 %", "97.5 %", "R-hat", "ESS")))
        for name, values in self._values.items():
            figures = "".join(f"{v:12.5g}" for v in (values.mean(), values.std(), *np.quantile(values, [0.025, 0.975])))
            lines.append(
                f"  {name:{width}}{figures}{self.rhat.get(name, np.nan):12.3f}{self.ess.get(name, np.nan):12.0f}"
            )
        return "\n".join(map(_wire.printable, [*lines, *(f"  note: {message}" for message in self.warnings)]))


def draw(fitted: Fitted, request: inference_pb2.DrawRequest, progress: Reporter) -> Draws:
    attributes = _provenance.attributes(fitted.model, request)

    def build(responses: list[inference_pb2.DrawResponse], _: bool) -> Any:
        names, found, parts = responses[-1].names, responses[-1].diagnostics, [r for r in responses if r.chain]
        if not parts:
            return None
        values = {name: _wire.joined(r.values[k] for r in parts) for k, name in enumerate(names)}
        rhat, ess, tail = (dict(zip(names, own, strict=False)) for own in (found.rhat, found.ess, found.tail_ess))
        chain = _wire.integers(r.chain for r in parts)
        return Draws(
            tuple(names), chain, rhat, ess, tail, found.converged, warn(found.warnings), values, fitted, attributes
        )

    with Progress(1, progress) as bar:
        kind = inference_pb2.DrawResponse
        draws: Draws = gather(fitted.model._endpoint, request, kind, build, lambda r: bar.reach(r.progress))
        return draws


def inputs(model: Definition, argument: str, draws: Draws | Mapping[str, Any], until: object) -> dict[str, Floats]:
    """Returns the draws that set a model's parameters and initial values."""
    if not isinstance(draws, Draws):
        return _wire.paired(argument, model._calendar.resolve(draws))
    problem = inference_pb2.FitProblem.FromString(draws._fitted.problem)
    varied: Sequence[str] = [r.name for r in problem.vary]
    shared = {name: draws[name] for name in varied if name in draws.names}
    if apart := [name for name in varied if name not in shared]:
        own = next(name for name in draws.names if name.startswith(apart[0] + "["))
        advice = f"to use one group's, give a dict such as {{{apart[0]!r}: draws[{own!r}], ...}}"
        if not shared:
            raise InputError(f"every drawn name differs between the groups; {advice}")
        warn([f"{', '.join(apart)} differs between the groups, so the model's own value is used; {advice}"])
    if problem.start and until is not None:
        warn([f"the fit began at t = {problem.start:g}, but a season begins at t = 0, from the same initial values"])
    if not draws.converged:
        warn(["the draws have not converged, so neither has what is computed from them"])
    return shared
