"""The phase portrait, in which a click starts a run."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, Select
from matplotlib.figure import Figure

import pestpulse as pp

from . import charts, widgets
from .course import Course
from .latest import Latest
from .session import Session

MOST_EARLIER_RUNS, LAG_MILLISECONDS = 8, 150
PADDING = 0.25  # of the run's extent, for starts outside it


def _guides(path: pp.Trajectory, x: str, y: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the lines and the equilibria of the client's own portrait."""
    with charts.matplotlib_lock:
        ax: Any = Figure(layout="constrained").subplots()
        ax.margins(PADDING / 2)
        path.plot(x, y, phase=True, ax=ax)
    lines = [
        (c.get_gid(), piece)
        for c in ax.collections
        for whole in c.get_paths()
        for piece in whole.to_polygons(closed_only=False)
    ]
    lines += [
        (drawn.get_label(), drawn.get_xydata())
        for drawn in ax.lines
        if drawn.get_label() in ("switch", "sliding segment")
    ]
    points: list[Any] = [drawn for drawn in ax.lines if drawn.get_marker() in ("o", "D")]
    return {
        "xs": [np.asarray(piece)[:, 0] for _, piece in lines],
        "ys": [np.asarray(piece)[:, 1] for _, piece in lines],
        "name": [name for name, _ in lines],
        "width": [5 if name == "sliding segment" else 1 for name, _ in lines],
    }, {
        "x": [point.get_xdata()[0] for point in points],
        "y": [point.get_ydata()[0] for point in points],
        "name": [point.get_label() for point in points],
        "fill": [point.get_markerfacecolor() for point in points],
    }


class Portrait:
    def __init__(self, session: Session, course: Course) -> None:
        self._session, self._course, self._latest = session, course, Latest(session.page)
        self._x, self._y = Select(title="Across", width=110), Select(title="Up", width=110)
        self._flow = ColumnDataSource(data={f"{kind}{axis}": [] for kind in ("", "jump ", "start ") for axis in "xy"})
        self._earlier = ColumnDataSource(data={"xs": [], "ys": []}, name="earlier runs")
        self._lines = ColumnDataSource(data={"xs": [], "ys": [], "name": [], "width": []}, name="guides")
        self._points = ColumnDataSource(data={"x": [], "y": [], "name": [], "fill": []})
        self._due = False
        self._hint = widgets.text(color=widgets.MUTED)
        self._chart = self._make_chart()
        self.view = widgets.stack(widgets.line(self._x, self._y), self._chart, self._hint)
        for select in (self._x, self._y):
            widgets.watch(select, self._turn)
        session.on_text.append(self._offer_states)
        session.on_values.append(self._forget)
        course.on_path.append(self._draw_soon)

    def _make_chart(self) -> Any:
        chart, blue = charts.chart("", "", 270, name="portrait"), widgets.COLOURS[0]
        lines = chart.multi_line("xs", "ys", source=self._lines, color="#7B8794", line_dash=[6, 4], line_width="width")
        runs = [
            chart.multi_line("xs", "ys", source=self._earlier, color=blue, alpha=0.25),
            chart.line("x", "y", source=self._flow, color=blue, line_width=2),
            chart.line("jump x", "jump y", source=self._flow, color=blue, line_dash=[2, 3], alpha=0.5),
            chart.scatter("start x", "start y", source=self._flow, marker="square", size=9, color=blue),
        ]
        points = chart.scatter("x", "y", source=self._points, size=9, line_color="black", fill_color="fill")
        for extent in (chart.x_range, chart.y_range):
            extent.update(renderers=runs, range_padding=PADDING)
        chart.add_tools(HoverTool(renderers=[lines, points], tooltips="@name", visible=False))
        chart.on_event("tap", self._tapped)
        return chart

    def _offer_states(self) -> None:
        states = self._session.model.states
        widgets.offer(self._x, states)
        widgets.offer(self._y, states, 1)
        self._chart.visible = self._x.visible = self._y.visible = len(states) > 1
        self._hint.text = "Click to start a run there." if len(states) > 1 else "A phase portrait needs two states."

    def _turn(self) -> None:
        self._chart.xaxis.axis_label, self._chart.yaxis.axis_label = self._x.value, self._y.value
        self._forget({"the axes"})
        self._draw()

    def _forget(self, names: set[str]) -> None:
        """Earlier runs and guides belong to other values, unless only the start in this plane has moved."""
        if names <= {self._x.value, self._y.value}:
            return
        self._latest.cancel()
        for source in (self._earlier, self._lines, self._points):
            if any(map(len, source.data.values())):
                source.data = {key: [] for key in source.data}

    def _tapped(self, event: Any) -> None:
        if event.x is None or event.y is None or self._x.value == self._y.value:
            return
        drawn = {"xs": self._flow.data["x"], "ys": self._flow.data["y"]}
        self._earlier.data = {key: [*self._earlier.data[key], new][-MOST_EARLIER_RUNS:] for key, new in drawn.items()}
        self._session.move({self._x.value: float(f"{event.x:.4g}"), self._y.value: float(f"{event.y:.4g}")})

    def _draw_soon(self) -> None:
        """Lets the trajectory be painted first."""

        def draw() -> None:
            self._due = False
            self._draw()

        if not self._due:
            self._due = True
            self._session.page.add_timeout_callback(draw, LAG_MILLISECONDS)

    def _draw(self) -> None:
        path, x, y = self._course.path, self._x.value, self._y.value
        if path is None or not self._chart.visible or not {x, y} <= path.final.keys():
            return
        data = {}
        for axis, state in (("x", x), ("y", y)):
            data[axis], data[f"jump {axis}"] = charts.flow_and_jumps(path.t, path[state])
            data[f"start {axis}"] = path[state][:1]
        self._flow.data = charts.together(data)
        if x != y:
            self._latest.ask(lambda _: _guides(path, x, y), self._show_guides, lambda _: None, pause=0.4)

    def _show_guides(self, guides: tuple[dict[str, Any], dict[str, Any]]) -> None:
        self._lines.data, self._points.data = guides

    def code(self) -> str:
        plane = (
            f"model.simulate(until={self._session.until!r}).plot({self._x.value!r}, {self._y.value!r}, phase=True)\n"
        )
        return plane if self._x.value != self._y.value else ""
