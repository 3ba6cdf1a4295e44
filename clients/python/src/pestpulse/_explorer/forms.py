"""The inputs of each question that is computed on request. Their ranges are those of the sliders."""

import re
from collections.abc import Iterable

from bokeh.models import MultiChoice, Select, TextInput

from . import questions, widgets
from .latest import Latest
from .margin import inside
from .request import Request, Work
from .saving import Saver
from .session import Session, Upload


class Forms:
    def __init__(self, session: Session, saver: Saver) -> None:
        self._session, self._latest = session, Latest(session.page)
        self._counts: Upload | None = None
        self._along, self._shown = Select(title="Along"), Select(title="State")
        self._pair = [Select(title="Across"), Select(title="Up")]
        self._plane = [Select(title="Across"), Select(title="Up")]
        self._chosen = MultiChoice(title="Choose", width=220, name="chosen")
        self._sense = Select(title="To", options=["minimize", "maximize"], value="minimize")
        self._goal = TextInput(title="Goal", width=180, name="goal")
        self._limits = TextInput(title="Subject to", placeholder="r0 <= 0.9; peak(x) < 5", width=220, name="limits")
        self._column = TextInput(title="Column", width=130, name="column")
        self._measures = TextInput(title="Measures", width=130)
        self._noise = Select(
            title="Noise", options=["normal", "lognormal", "poisson", "negative-binomial"], value="normal"
        )
        self._estimated = MultiChoice(title="Estimate", width=220, name="estimated")
        counts = widgets.drop_zone("Drop counts here, as CSV or XLSX", "counts", self._take_counts)
        fitting = [counts, self._column, self._measures, self._noise, self._estimated]
        self.requests = {
            "Diagram": Request(session, saver, "diagram", [self._along, self._shown], self._diagram),
            "Map of r0": Request(session, saver, "map", list(self._pair), self._map),
            "Basins": Request(session, saver, "basins", list(self._plane), self._basins),
            "Best plan": Request(
                session, saver, "plan", [self._chosen, self._sense, self._goal, self._limits], self._plan
            ),
            "Fit": Request(session, saver, "fit", fitting, self._fit),
        }
        session.on_text.append(self._offer)

    def _offer(self) -> None:
        model, pest = self._session.model, self._session.pest
        parameters = list(model.parameters)
        widgets.offer(self._along, parameters, len(parameters) - 1)
        widgets.offer(self._shown, model.states, model.states.index(pest))
        for k in range(2):
            widgets.offer(self._pair[k], parameters, max(len(parameters) - 1 - k, 0))
            widgets.offer(self._plane[k], model.states, k)
        for choice, names in ((self._chosen, parameters), (self._estimated, [*parameters, *model.states])):
            choice.update(options=names, value=[name for name in choice.value if name in names])
        self._goal.value, self._measures.value = self._goal.value or f"mean({pest})", self._measures.value or pest
        self._latest.cancel()
        self._latest.ask(lambda _: questions.refusals(model), self._grey_out, lambda _: self._grey_out({}))

    def _grey_out(self, reasons: dict[str, str]) -> None:
        parameters, long_run = len(self._session.model.parameters), reasons.get("long run", "")
        none = "" if parameters else "it has no parameters"
        for title, reason in {
            "Diagram": long_run or none,
            "Map of r0": reasons.get("r0") or ("" if parameters > 1 else "it has fewer than two parameters"),
            "Basins": long_run,
            "Best plan": none,
            "Fit": reasons.get("fit", ""),
        }.items():
            self.requests[title].refuse(reason)

    def _bounds(self, names: Iterable[str], least: int, advice: str) -> questions.Bounds:
        bounds = {name: inside(self._session.bounds[name]) for name in names}
        if len(bounds) < least:
            raise ValueError(advice)
        return bounds

    def _diagram(self) -> Work:
        model, bounds, state = self._session.model, self._bounds([self._along.value], 1, ""), self._shown.value
        return lambda report: questions.diagram(model, bounds, state, report)

    def _map(self) -> Work:
        model, bounds = self._session.model, self._bounds((s.value for s in self._pair), 2, "Choose two parameters.")
        return lambda report: questions.threshold_map(model, bounds, report)

    def _basins(self) -> Work:
        model, bounds = self._session.model, self._bounds((s.value for s in self._plane), 1, "")
        return lambda report: questions.basins(model, bounds, report)

    def _plan(self) -> Work:
        model, until, goal = self._session.model, self._session.until, {self._sense.value: self._goal.value}
        vary = self._bounds(self._chosen.value, 1, "Choose the parameters that the plan may set.")
        limits = [limit.strip() for limit in self._limits.value.split(";") if limit.strip()]
        return lambda report: questions.plan(model, vary, goal, limits, until, report)

    def _take_counts(self, counts: Upload) -> None:
        self._counts = counts
        header = counts.content[:1000].decode("utf-8-sig", "replace").splitlines()[:1]
        guess = re.split("[,;\t]", "".join(header))[-1].strip('" ')
        self._column.value = guess if guess.isprintable() and "\ufffd" not in guess else ""

    def _fit(self) -> Work:
        model, counts, noise = self._session.model, self._counts, self._noise.value
        if counts is None or not self._column.value:
            raise ValueError("Drop in a file of counts, and name its column.")
        observe, vary = (
            {self._column.value: self._measures.value},
            self._bounds(self._estimated.value, 1, "Choose what to estimate."),
        )
        return lambda report: questions.fit(model, counts, vary, observe, noise, report)
