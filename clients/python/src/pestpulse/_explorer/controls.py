"""A slider and a box for each parameter and initial value."""

from typing import Any

from bokeh.models import Column, NumericInput, Row, Slider, TextInput

from . import widgets
from .latest import Latest
from .session import Session

MOST_SHOWN, SLIDER_STEPS = 40, 300


class Controls:
    def __init__(self, session: Session) -> None:
        self._session, self._following, self._latest = session, False, Latest(session.page)
        self._held: Any = None  # the widget being moved, which an echo would pull back from under the pointer
        self._pairs: dict[str, tuple[Slider, NumericInput]] = {}
        self._search = TextInput(placeholder="Find a name", sizing_mode="stretch_width")
        self._list = widgets.stack()
        self.view = Column(children=[widgets.button("Reset", session.reset), self._search, self._list], width=270)
        self.view.styles = {"flex": "none", "max-height": "calc(100vh - 80px)", "overflow": "hidden auto"}
        widgets.watch(self._search, self._build, "value_input")
        session.on_text.append(self._build)
        session.on_values.extend([self._follow, self._follow_formulas])

    def _build(self) -> None:
        model, wanted = self._session.model, self._search.value_input.lower()
        self._search.visible = len(self._session.values) > MOST_SHOWN
        names = [name for name in self._session.values if wanted in name.lower() or not self._search.visible]
        self._pairs, children = {}, list[Any]()
        for heading, group in (("Parameters", model.parameters), ("At the start", model.states)):
            shown = [name for name in names if name in group][:MOST_SHOWN]
            children += [widgets.text(heading, font_weight="600", color=widgets.MUTED)] * bool(shown)
            children += [self._control(name, model.descriptions[name]) for name in shown]
        self._list.children = children or [widgets.text("No name has that in it.")]

    def _control(self, name: str, description: str) -> Column:
        (low, high), value = self._session.bounds[name], self._session.values[name]
        slider = Slider(start=low, end=high, value=value, step=(high - low) / SLIDER_STEPS, title=None, width=160)
        box = NumericInput(value=value, mode="float", width=82, margin=(0, 4), name=f"box {name}")
        slider.update(name=f"slider {name}", margin=(6, 8, 0, 5), bar_color="#BBD7EA", tooltips=False)
        widgets.watch(slider, lambda: self._moved(name, float(f"{slider.value:.4g}"), slider))
        widgets.watch(box, lambda: self._moved(name, box.value, box))
        self._pairs[name] = slider, box
        label = widgets.text(f"{name}: {description}" if description else name)
        label.margin = (3, 5, 0, 5)
        return widgets.stack(label, Row(children=[slider, box]))

    def _moved(self, name: str, value: float | None, widget: Any) -> None:
        if value is None or self._following:
            return
        self._held = widget
        self._session.move({name: float(value)})
        self._held = None

    def _follow(self, names: set[str]) -> None:
        self._following = True
        for name in names & self._pairs.keys():
            (slider, box), value = self._pairs[name], self._session.values[name]
            low, high = self._session.bounds[name]
            if slider is not self._held:
                slider.update(start=low, end=high, value=value, step=(high - low) / SLIDER_STEPS)
            if box is not self._held:
                box.value = float(f"{value:.6g}")
        self._following = False

    def _follow_formulas(self, _: set[str]) -> None:
        """An initial value may be a formula of the parameters."""
        session, model = self._session, self._session.model

        def show(initial: dict[str, float]) -> None:
            moved = {name: v for name, v in initial.items() if v != session.values[name]}
            session.take(moved)
            self._follow(set(moved))

        self._latest.cancel()
        self._latest.ask(lambda _: model.initial, show, lambda _: None, pause=0.3)
