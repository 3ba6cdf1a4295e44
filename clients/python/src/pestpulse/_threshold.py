"""The eradication threshold and its roots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _figure, _orbits, _wire
from ._definition import Definition
from ._errors import warn
from ._sweep import Sweep as Sweep  # pickles from version 0.1.0 may look for it here
from ._wire import Floats
from .v1 import analysis_pb2

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


VERDICTS = {
    "none": "A few pests can invade.",
    "local": "A few pests die out, but an outbreak may not.",
    "global": "The pests die out from every start.",
}


@dataclass(frozen=True)
class Evidence:
    """An argument for eradication from every start (r0 < 1) or for permanence (r0 > 1)."""

    holds: bool
    argument: str
    bound: float | None
    """The most that the pests' logarithmic measure can grow in a period. Eradication needs it negative."""
    assumptions: tuple[str, ...]
    numerical: bool
    """Whether the conclusion is likely but not proved. If so, `holds` is false."""
    obstacle: str


@dataclass(frozen=True, eq=False)
class Threshold:
    """Whether the pest is eradicated, and by what margin."""

    r0: float
    """The factor by which a few pests multiply in a period."""
    log_r0: float
    ratio: float | None
    """Their growth over what control takes away, as many papers define the threshold."""
    eradication: str
    """One of "none" (r0 >= 1), "local" (stable, no more shown) and "global" (shown from every start)."""
    permanent: bool
    evidence: Evidence
    gradient: dict[str, float]
    """The derivative of `log_r0` by each parameter, or NaN where there is none."""
    elasticities: dict[str, float]
    orbit: _orbits.Orbit
    """The pest-free orbit."""
    warnings: tuple[str, ...]
    converged: bool = True
    """Always true: a search that does not converge raises `ComputationError`."""
    standard_error: float | None = None
    """With random draws, that of `log_r0`, which is then the long-run mean growth per period."""
    log_r0_error: float | None = None
    """An estimate of the error of `log_r0`, where delays bear on it."""

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        return self.orbit.multipliers

    @property
    def monodromy(self) -> Floats:
        return self.orbit.monodromy

    @property
    def period(self) -> float:
        return self.orbit.period

    @property
    def state(self) -> dict[str, float]:
        return self.orbit.state

    def to_pandas(self) -> pd.DataFrame:
        """Returns the gradient and the elasticities, by parameter."""
        import pandas as pd

        return pd.DataFrame({"gradient": self.gradient, "elasticity": self.elasticities}).rename_axis("parameter")

    @_figure.styled
    def plot(self, *states: str, ax: Axes | None = None, **style: Any) -> Axes:
        """Draws the pest-free orbit over one period."""
        ax = self.orbit.plot(*states, ax=ax, **style)
        ax.set_title(f"Without pests ($R_0$ = {self.r0:.4g})")
        return ax

    def __repr__(self) -> str:
        why = f" by {self.evidence.argument}" if self.eradication == "global" else ", permanent" * self.permanent
        spread = "" if self.standard_error is None else f" ± {self.standard_error:.1g}"
        figures = f"r0 = {self.r0:.6g} (log {self.log_r0:.6g}{spread}), eradication {self.eradication}{why}"
        return f"<Threshold: {figures}>\n{VERDICTS[self.eradication]}"


def threshold(model: Definition, r: analysis_pb2.ThresholdResponse) -> Threshold:
    e, names = r.evidence, model.parameters
    bound = None if math.isnan(e.bound) else e.bound
    return Threshold(
        r0=r.r0,
        log_r0=r.log_r0,
        ratio=r.ratio if r.HasField("ratio") else None,
        eradication=r.eradication,
        permanent=r.permanent,
        evidence=Evidence(e.holds, e.argument, bound, tuple(e.assumptions), e.numerical, e.obstacle),
        gradient=_wire.ordered(names, r.gradient),
        elasticities=_wire.ordered(names, r.elasticities),
        orbit=_orbits.orbit(model, r.orbit),
        warnings=warn(r.warnings),
        standard_error=r.standard_error if r.HasField("standard_error") else None,
        log_r0_error=r.log_r0_error if r.HasField("log_r0_error") else None,
    )


@dataclass(frozen=True, eq=False)
class Numbers(Sequence[float]):
    """A list of numbers that also says whether it converged."""

    values: Floats
    converged: bool

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        numbers: list[float] = self.values.tolist()
        return numbers[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype)

    def __repr__(self) -> str:
        return f"{list(self)}{'' if self.converged else ' (not converged)'}"


@dataclass(frozen=True, eq=False, repr=False)
class Critical(Numbers):
    """The values at which r0 = 1, ascending. It is not `converged` if part of the range could not be searched."""

    slopes: Floats
    """The derivative of log_r0 at each."""
    warnings: tuple[str, ...]
    resolution: float = math.nan
    """The widest gap of the scan. A narrower window is found if the slopes beside it or a formula show it."""
    standard_errors: Floats | None = None
    """With random draws, that of each value."""
