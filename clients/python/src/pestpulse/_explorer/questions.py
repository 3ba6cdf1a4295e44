"""The slower questions. Each gives the client's own picture, its table, and the Python that asks it."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pestpulse as pp

from . import charts, widgets
from .latest import Report
from .session import Upload

Bounds = Mapping[str, tuple[float, float]]
DIAGRAM_POINTS, MAP_POINTS, BASIN_POINTS, KEPT, LONGEST_SEARCH = 400, 60, 80, 40, 120
BRANCHES: dict[str, Any] = {"max_order": 4, "max_points": 1500}


@dataclass(frozen=True)
class Answer:
    png: bytes
    words: str
    table: pd.DataFrame
    code: str
    values: dict[str, float] = field(default_factory=dict)
    """Any that the sliders could take from it."""


def _picture(draw: Callable[[Any], object], panels: int = 1) -> bytes:
    with charts.matplotlib_lock, io.BytesIO() as file:
        figure = Figure(figsize=(7.2, 4.2) if panels == 1 else (9, 3.4), layout="constrained")
        draw(figure.subplots(1, panels))
        figure.savefig(file, format="png", dpi=200)
        return file.getvalue()


def _grid(bounds: Bounds, points: int) -> tuple[dict[str, Any], str]:
    code = ", ".join(f"{name!r}: np.linspace({low!r}, {high!r}, {points})" for name, (low, high) in bounds.items())
    return {name: np.linspace(*pair, points) for name, pair in bounds.items()}, "{" + code + "}"


def diagram(model: pp.Model, bounds: Bounds, state: str, report: Report) -> Answer:
    ((name, ends),), (grid, grid_code) = bounds.items(), _grid(bounds, DIAGRAM_POINTS)
    found = model.diagram(grid, keep=KEPT, progress=lambda share: report(0.8 * share))
    code, notes = f"ax = model.diagram({grid_code}, keep={KEPT}).plot({state!r})\n", list(found.warnings)
    families: list[pp.Continuation] = []
    starts: list[Any] = [None, "pest-free"] if model.pests else [None]
    for start in starts:
        report(0.9)
        try:
            families.append(model.continuation(name, ends, start, **BRANCHES))
        except pp.Error as error:
            notes.append(f"no {start or 'other'} branch is drawn: {error}")
        else:
            notes += families[-1].warnings
            code += f"model.continuation({name!r}, {ends!r}, {start!r}, **{BRANCHES!r}).plot({state!r}, ax=ax)\n"

    def draw(ax: Any) -> None:
        found.plot(state, ax=ax)
        for family in families:
            family.plot(state, ax=ax)

    points = sorted({(float(f"{p.value:.5g}"), p.kind) for family in families for p in family.points})
    listed = "; ".join(f"{kind} at {name} = {value:g}" for value, kind in points)
    words = widgets.paragraphs(
        "Dots are where the run settles, and lines are cycles, stable or not.", listed, widgets.notes(notes)
    )
    return Answer(_picture(draw), words, found.to_pandas(), code)


def threshold_map(model: pp.Model, bounds: Bounds, report: Report) -> Answer:
    grid, grid_code = _grid(bounds, MAP_POINTS)
    found = model.sweep(grid, progress=report)

    def draw(ax: Any) -> None:
        found.plot(ax=ax).plot(
            *(model.parameters[name] for name in bounds), "o", color="black", markerfacecolor="white"
        )

    words = widgets.paragraphs(
        "A few pests die out where r0 is below 1. The dot is at the present values.", widgets.notes(found.warnings)
    )
    return Answer(_picture(draw), words, found.to_pandas(), f"model.sweep({grid_code}).plot()\n")


def basins(model: pp.Model, bounds: Bounds, report: Report) -> Answer:
    grid, grid_code = _grid(bounds, BASIN_POINTS)
    found = model.basins(grid, progress=report)
    words = widgets.paragraphs("Each start has the colour of what it settles into.", widgets.notes(found.warnings))
    return Answer(
        _picture(lambda ax: found.plot(ax=ax)), words, found.to_pandas(), f"model.basins({grid_code}).plot()\n"
    )


def plan(
    model: pp.Model, vary: Bounds, goal: Mapping[str, Any], limits: Sequence[str], until: float, report: Report
) -> Answer:
    asked: dict[str, Any] = {"vary": dict(vary), **goal, "subject_to": list(limits), "until": until}
    best = model.optimize(**asked, timeout=LONGEST_SEARCH, on_plan=lambda _: report(np.nan))
    png = _picture(lambda axes: best.plot(axes=axes), 2) if best.windows else b""
    code = f"best = model.optimize(**{asked!r})\nprint(best)\nbest.plot()\n"
    chosen = ", ".join(f"{name} = {value:.5g}" for name, value in best.parameters.items())
    opening = "The best plan found" if best.converged else f"The search did not finish ({best.stop_reason}); its best"
    summary = f"{opening} is {chosen}, with {next(iter(goal.values()))} = {best.objective:.5g}, from {best.before:.5g}."
    return Answer(
        png, widgets.paragraphs(summary, widgets.notes(best.warnings)), best.to_pandas(), code, best.parameters
    )


def fit(
    model: pp.Model, counts: Upload, vary: Bounds, observe: Mapping[str, str], noise: str, report: Report
) -> Answer:
    asked: dict[str, Any] = {"vary": dict(vary), "observe": dict(observe), "noise": noise}
    with counts.path() as path:
        found = model.fit(path, **asked, progress=report)
    code = f"fit = model.fit({counts.name!r}, **{asked!r})\nprint(fit)\nfit.plot()\n"
    estimates = [
        f"{row.Index} = {row.estimate:.4g}, with a 95 % interval from {row.low:.4g} to {row.high:.4g}"
        for row in found.to_pandas().itertuples()
    ]
    words = widgets.paragraphs(
        "The fit converged." if found.converged else "The fit did not converge.",
        *estimates,
        widgets.notes(found.warnings),
    )
    return Answer(_picture(lambda ax: found.plot(axes=[ax])), words, found.residuals(), code, found.parameters)


def refusals(model: pp.Model) -> dict[str, str]:
    """Returns why the model's kind has no r0, no fit or no long run, by asking for a little of each."""
    first, state = dict(list(model.parameters.items())[:1]), model.states[0]
    probes: dict[str, Callable[[], object]] = {
        "r0": lambda: model.threshold(standard_error=1),
        "fit": lambda: model.fit({"t": [0, 0], "n": [0, 1]}, {state: (0, 1)}, {"n": state}, starts=1, profiles=False),
        "long run": lambda: (
            model.diagram(first, transient=0, keep=1, lyapunov=False)
            if first
            else model.basins({state: model.initial[state]}, transient=1)
        ),
    }
    reasons = {}
    for name, probe in probes.items():
        try:
            probe()
        except pp.InputError as error:
            reasons[name] = str(error)
        except pp.ComputationError:  # at these values only
            pass
    return reasons
