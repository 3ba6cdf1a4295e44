"""A question that is computed on request, with progress and cancel."""

import base64
import math
from collections.abc import Callable
from typing import Any

from bokeh.models import Div

from . import widgets
from .latest import Latest, Report
from .questions import Answer
from .saving import Saver
from .session import Session

Work = Callable[[Report], Answer]
PICTURE = '<img alt="The answer as a picture" style="width: 100%; max-width: 820px" src="data:image/png;base64,{}">'


class Request:
    """`prepare` reads the inputs and returns the work, or raises ValueError with what is missing."""

    def __init__(
        self, session: Session, saver: Saver, name: str, inputs: list[Any], prepare: Callable[[], Work]
    ) -> None:
        self._session, self._saver, self._name, self._inputs, self._prepare = session, saver, name, inputs, prepare
        self._latest, self._model = Latest(session.page, self._progress), session.model
        self._answer: Answer | None = None
        self._run = widgets.button("Compute", self._start, button_type="primary", name=f"compute {name}")
        self._cancel = widgets.button("Cancel", self._stop, disabled=True, name=f"cancel {name}")
        self._save = widgets.button("Save data", self._save_table, disabled=True, name=f"save {name}")
        self._use = widgets.button("Use these values", self._use_values, visible=False, name=f"use {name}")
        self._bar, self._picture = (
            Div(align="center", visible=False),
            Div(sizing_mode="stretch_width", name=f"picture {name}"),
        )
        self._status = widgets.text(name=f"status {name}", color=widgets.MUTED)
        self._words = widgets.text(name=f"answer {name}")
        buttons = widgets.line(self._run, self._cancel, self._save, self._use, self._bar)
        self.view = widgets.stack(widgets.line(*inputs), buttons, self._status, self._picture, self._words)
        session.on_values.append(lambda _: self._mark_if_old())

    def refuse(self, reason: str) -> None:
        """Greys the question out, unless there is no reason."""
        for widget in (*self._inputs, self._run):
            widget.disabled = bool(reason)
        self._status.text = reason and f"Not for this model: {reason}"
        self._mark_if_old()

    def _start(self) -> None:
        try:
            work, model = self._prepare(), self._session.model
        except ValueError as error:
            self._status.text = str(error)
            return
        self._latest.cancel()
        self._latest.ask(
            lambda report: (model, work(report)), self._show, lambda error: self._end(f"No answer: {error}")
        )
        self._cancel.disabled, self._bar.visible, self._status.text = False, True, "Computing…"
        self._progress(math.nan)

    def _progress(self, share: float) -> None:
        self._bar.text = f'<progress value="{share:.3f}"></progress>' if share > 0 else "<progress></progress>"

    def _stop(self) -> None:
        self._latest.cancel()
        self._end("Cancelled.")

    def _end(self, status: str) -> None:
        self._cancel.disabled, self._bar.visible, self._status.text = True, False, status

    def _show(self, result: tuple[Any, Answer]) -> None:
        self._model, self._answer = result
        self._picture.text = PICTURE.format(base64.b64encode(self._answer.png).decode()) if self._answer.png else ""
        self._words.text, self._save.disabled, self._use.visible = self._answer.words, False, bool(self._answer.values)
        self._end("")
        self._mark_if_old()

    def _mark_if_old(self) -> None:
        if self._answer and self._model is not self._session.model and self._cancel.disabled and not self._run.disabled:
            self._status.text = "This answer is for earlier values."

    def _save_table(self) -> None:
        if self._answer:
            self._saver.table(self._name, self._answer.table)

    def _use_values(self) -> None:
        if self._answer:
            self._session.move({name: v for name, v in self._answer.values.items() if name in self._session.values})

    def save_script(self) -> bool:
        """Saves the Python of the answer that is shown, and reports whether there is one."""
        if self._answer:
            self._saver.script(self._model, self._answer.code)
        return self._answer is not None
