"""r0 along one parameter, with the critical values and the present one marked."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Select, Span

import pestpulse as pp

from . import charts, widgets
from .latest import Latest, Report
from .saving import Saver
from .session import Session

POINTS = 80


def inside(bounds: tuple[float, float]) -> tuple[float, float]:
    """Keeps a range off zero, where a period or a capacity has no meaning."""
    low, high = bounds
    return (high / 100 if low == 0 else low), high


def _compute(
    model: pp.Model, name: str, bounds: tuple[float, float], report: Report
) -> tuple[pp.Sweep, str, list[float]]:
    sweep = model.sweep({name: np.linspace(*bounds, POINTS)}, progress=report)
    try:
        critical = model.critical(name, bounds)
    except pp.Error as error:
        return sweep, f"No critical value could be sought: {error}", []
    listed = ", ".join(f"{value:.5g}" for value in critical)
    found = f"r0 is 1 at {name} = {listed}." if listed else "No value with r0 = 1 was found in this range."
    return sweep, widgets.paragraphs(found, widgets.notes([*sweep.warnings, *critical.warnings])), list(critical)


class Margin:
    def __init__(self, session: Session, saver: Saver) -> None:
        self._session, self._latest = session, Latest(session.page)
        self._sweep: pp.Sweep | None = None
        self._covered = (0.0, 0.0)
        self._along = Select(title="r0 along", width=130, name="along")
        self._curve = ColumnDataSource(data={"x": [], "y": []}, name="r0 curve")
        self._roots = ColumnDataSource(data={"x": []}, name="critical values")
        self._present = Span(dimension="height", line_color=widgets.COLOURS[1], line_width=2, name="present value")
        self._note = widgets.text(name="critical", color=widgets.MUTED)
        self._chart: Any = charts.chart("", "r0", 270, y_axis_type="log")
        self._line = self._chart.line("x", "y", source=self._curve, color=widgets.COLOURS[0], line_width=2)
        self._chart.scatter("x", 1, source=self._roots, size=9, line_color="black", fill_color="white")
        self._chart.add_layout(Span(dimension="width", location=1, line_dash=[2, 3]))
        self._chart.add_layout(self._present)
        self._save = widgets.button(
            "Save data", lambda: saver.table("r0", self._sweep.to_pandas()) if self._sweep else None
        )
        self.view = widgets.stack(widgets.line(self._along, self._save), self._chart, self._note)
        widgets.watch(self._along, self._ask)
        session.on_text.append(self._offer)
        session.on_values.append(self._follow)

    def _offer(self) -> None:
        names = list(self._session.model.parameters)
        widgets.offer(self._along, names, len(names) - 1)
        self._covered = (0.0, 0.0)

    def _follow(self, names: set[str]) -> None:
        name = self._along.value
        if names <= {name} and name and self._covered == self._session.bounds[name]:
            self._present.location = self._session.values[name]
        else:
            self._ask()

    def _ask(self) -> None:
        model, name = self._session.model, self._along.value
        self._latest.cancel()
        if not name:
            self._refuse(ValueError("the model has no parameters"))
            return
        self._covered, self._present.location = self._session.bounds[name], self._session.values[name]
        self._line.glyph.line_alpha = 0.25  # until it is true again
        bounds = inside(self._covered)
        self._latest.ask(lambda report: _compute(model, name, bounds, report), self._show, self._refuse, pause=0.3)

    def _show(self, answer: tuple[pp.Sweep, str, list[float]]) -> None:
        self._sweep, self._note.text, roots = answer
        ((name, values),) = self._sweep.axes.items()
        self._curve.data = {"x": values, "y": self._sweep["r0"].clip(1e-30, 1e30)}
        self._roots.data, self._chart.xaxis.axis_label = {"x": roots}, name
        self._line.glyph.line_alpha, self._chart.visible, self._save.disabled = 1, True, False

    def _refuse(self, error: Exception) -> None:
        self._sweep, self._chart.visible, self._save.disabled, self._note.text = None, False, True, f"No r0: {error}"

    def code(self) -> str:
        if self._sweep is None:
            return ""
        name, (low, high) = self._along.value, inside(self._covered)
        return (
            f"print(model.threshold(), model.critical({name!r}, ({low!r}, {high!r})))\n"
            f"model.sweep({{{name!r}: np.linspace({low!r}, {high!r}, {POINTS})}}).plot()\n"
        )
