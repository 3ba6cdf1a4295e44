"""The trajectory against time."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJSHover,
    Div,
    HoverTool,
    LinearScale,
    MultiChoice,
    NumericInput,
    RadioButtonGroup,
    Range1d,
)

import pestpulse as pp

from . import charts, widgets
from .latest import Latest, Report
from .saving import Saver
from .session import Session

MOST_STEPS, MOST_ROWS, MOST_MARKS = 200_000, 20_000, 300


def _simulate(model: pp.Model, until: float, report: Report) -> tuple[pp.Trajectory, str]:
    """Returns as much of the run as there is, and what to say of it."""
    try:
        path = model.simulate(until, max_steps=MOST_STEPS, progress=report)
    except pp.ComputationError as error:
        if error.partial is None or len(error.partial.t) > MOST_ROWS:
            raise
        return error.partial, f"The run stops early: {error}"
    if len(path.t) <= MOST_ROWS:
        return path, widgets.notes(path.warnings)
    path = model.simulate(until, step=until / MOST_ROWS, pulses=False, progress=report)
    return path, widgets.notes(
        [*path.warnings, f"the run is too long to draw whole, so it is sampled {MOST_ROWS} times"]
    )


def _dates(path: pp.Trajectory) -> Any:
    try:
        return path.dates.astype("M8[ms]").astype(float)
    except pp.InputError:  # the model has no calendar
        return None


class Course:
    def __init__(self, session: Session, saver: Saver) -> None:
        self._session, self._latest = session, Latest(session.page)
        self.path: pp.Trajectory | None = None
        self.on_path: list[Callable[[], None]] = []
        self._form: tuple[bool, bool, list[str]] | None = None
        self._until = NumericInput(title="Until t =", value=session.until, mode="float", width=90, name="until")
        self._scale = RadioButtonGroup(labels=["Linear", "Log"], active=0, align="end")
        self._states = MultiChoice(title="States", min_width=220, max_items=len(widgets.COLOURS))
        self._key, self._frame = Div(align="end", margin=(5, 10, 10, 10)), widgets.stack(Div())
        self._note = widgets.text(name="run note", color=widgets.MUTED)
        save = widgets.button(
            "Save data", lambda: saver.table("trajectory", self.path.to_pandas()) if self.path else None
        )
        self.view = widgets.stack(
            widgets.line(self._until, self._scale, self._states, save, self._key), self._frame, self._note
        )
        widgets.watch(self._until, self._move_end)
        widgets.watch(self._scale, self._draw, "active")
        widgets.watch(self._states, self._draw)
        session.on_text.append(self._offer_states)
        session.on_values.append(self._ask)

    def _offer_states(self) -> None:
        states, self.path, self._form = self._session.model.states, None, None
        many = len(states) > len(widgets.COLOURS) // 2
        self._states.update(options=list(states), value=list(states[: len(widgets.COLOURS)]), visible=many)
        self._until.value = self._session.until

    def _move_end(self) -> None:
        if self._until.value is not None and self._until.value != self._session.until:
            self._session.until = float(self._until.value)
            self._session.announce(set())

    def _ask(self, _: set[str]) -> None:
        model, until = self._session.model, self._session.until
        self._latest.ask(lambda report: (model, *_simulate(model, until, report)), self._show, self._refuse)

    def _show(self, answer: tuple[pp.Model, pp.Trajectory, str]) -> None:
        if answer[0].text != self._session.model.text:  # its states may be others
            return
        _, self.path, note = answer
        widgets.say(self._note, note, widgets.MUTED if self.path.converged else widgets.ALARM)
        self._draw()
        for listener in self.on_path:
            listener()

    def _refuse(self, error: Exception) -> None:
        widgets.say(
            self._note, f"No run for these values, so any that is drawn is an earlier one: {error}", widgets.ALARM
        )

    def _draw(self) -> None:
        if (path := self.path) is None:
            return
        dates, log, states = _dates(path), self._scale.active == 1, list(self._states.value)
        if self._form != (form := (dates is not None, log, states)):
            self._form = form
            self._build(*form)
        columns = [path.t if dates is None else dates]
        columns += [np.where(path[name] > 0, path[name], np.nan) if log else path[name] for name in states]
        data = {}
        for k, values in enumerate(columns):
            data[str(k)], data[f"jump {k}"] = charts.flow_and_jumps(path.t, values)
        pulses = path.pulses if len(path.pulses) <= MOST_MARKS else path.pulses[:0]
        data["pulse"] = np.interp(pulses.time, path.t, columns[0]) if pulses else np.empty(0)
        data["kind"] = np.array([self._session.model.pulses.index(name) for name in pulses.name], float)
        self._flow.data = charts.together(data)

    def _build(self, dated: bool, log: bool, states: list[str]) -> None:
        for name in ("flow", "flow chart"):  # the browser may keep the last ones for a while
            self._frame.set_select({"name": name}, {"name": None})
        axes = {"x_axis_type": "datetime" if dated else "linear", "y_axis_type": "log" if log else "linear"}
        chart = charts.chart(
            "date" if dated else "t", ", ".join(states) if len(states) <= 3 else "", 270, name="flow chart", **axes
        )
        chart.x_range.range_padding, chart.y_range.range_padding = 0.02, 0.16
        names = [f"{kind}{k}" for kind in ("", "jump ") for k in range(len(states) + 1)]
        self._flow = ColumnDataSource(data={name: [] for name in (*names, "pulse", "kind")}, name="flow")
        for k, colour in zip(range(1, len(states) + 1), widgets.COLOURS, strict=False):
            chart.line("0", str(k), source=self._flow, color=colour, line_width=2, line_join="bevel")
            chart.line("jump 0", f"jump {k}", source=self._flow, color=colour, line_dash=[2, 3])
        chart.extra_y_ranges, chart.extra_y_scales = {"top": Range1d(start=0, end=1)}, {"top": LinearScale()}
        marks = chart.scatter(
            "pulse", 0.98, source=self._flow, marker="inverted_triangle", size=8, color="#7B8794", y_range_name="top"
        )
        chart.y_range.renderers = [renderer for renderer in chart.renderers if renderer is not marks]
        name = CustomJSHover(args={"names": list(self._session.model.pulses)}, code="return names[value]")
        tip = [("pulse", "@kind{name}")]
        chart.add_tools(HoverTool(renderers=[marks], tooltips=tip, formatters={"@kind": name}, visible=False))
        self._frame.children = [chart]
        keys = [(colour, "━", name) for colour, name in zip(widgets.COLOURS, states, strict=False)]
        self._key.text = " &nbsp; ".join(
            f'<b style="color: {colour}">{mark}</b> {html.escape(name)}'
            for colour, mark, name in [*keys, ("#7B8794", "▼", "pulse")]
        )

    def code(self) -> str:
        states, scale = ", ".join(map(repr, self._states.value)), ["linear", "log"][self._scale.active or 0]
        return f"model.simulate(until={self._session.until!r}).plot({states}{', ' * bool(states)}yscale={scale!r})\n"
