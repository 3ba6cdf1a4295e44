"""The model's text, with its errors at their lines, and the files of its tables."""

from collections.abc import Mapping

from bokeh.models import Div, FileInput, Row, TextAreaInput

import pestpulse as pp

from . import widgets
from .latest import Latest
from .session import Session, Upload

LINE_HEIGHT, PADDING = 18, 6
TYPE = f"font: 13px/{LINE_HEIGHT}px ui-monospace, monospace; white-space: pre; padding: {PADDING}px 8px; margin: 0"


class Editor:
    def __init__(self, session: Session) -> None:
        self._session, self._latest = session, Latest(session.page)
        self._text = TextAreaInput(value=session.model.text, max_length=None, name="text", resizable=False)
        self._text.update(value_input=session.model.text, sizing_mode="stretch_width", margin=(5, 5, 5, 0))
        self._numbers = Div(
            width=46, margin=(6, 0, 5, 0), stylesheets=[f"pre {{ {TYPE}; text-align: right; color: #7B8794 }}"]
        )
        self._status = widgets.text(name="status text", position="sticky", top="0", background="white", z_index="1")
        self._zones = widgets.line(Div())
        self._tables: tuple[str, ...] = ()
        sheet = Row(children=[self._numbers, self._text], sizing_mode="stretch_width")
        self.view = widgets.stack(self._zones, self._status, sheet)
        widgets.watch(self._text, lambda: self._read(session.uploads), "value_input")
        session.on_text.append(self._offer_tables)
        self._mark([], "Edit the text, and the page follows.", widgets.MUTED)

    def _offer_tables(self) -> None:
        if self._tables == self._session.model.tables:
            return
        self._tables = self._session.model.tables
        self._zones.children = [self._zone(name) for name in self._tables] or [Div()]

    def _zone(self, table: str) -> FileInput:
        title = f"Drop the table {table} here, as CSV or XLSX"
        return widgets.drop_zone(
            title, f"table {table}", lambda file: self._read(self._session.uploads | {table: file})
        )

    def _read(self, uploads: Mapping[str, Upload]) -> None:
        session, text = self._session, self._text.value_input
        new_data = uploads != session.uploads

        def work(_: object) -> tuple[pp.Model, float | None]:
            model = session.read(text, uploads)
            return model, session.likely_end(model) if new_data else None

        def adopt(answer: tuple[pp.Model, float | None]) -> None:
            session.uploads, session.until = dict(uploads), answer[1] or session.until
            session.adopt(answer[0])
            self._mark([], "The model is sound, and the page follows it.", widgets.MUTED)

        self._latest.cancel()
        self._latest.ask(work, adopt, self._refuse, pause=0.4)

    def _refuse(self, error: Exception) -> None:
        lines = [problem.line for problem in getattr(error, "problems", ()) if problem.line]
        self._mark(lines, f"{error}\nThe page still shows the last sound model.", widgets.ALARM)

    def _mark(self, faulty: list[int], status: str, colour: str) -> None:
        count = self._text.value_input.count("\n") + 1
        widgets.say(self._status, status, colour)
        self._numbers.text = "<pre>" + "\n".join(f"{'▶' * (k in faulty)}{k}" for k in range(1, count + 1)) + "</pre>"
        stripes = [
            f"linear-gradient(#FBDCD9, #FBDCD9) 0 {PADDING + (k - 1) * LINE_HEIGHT}px / 100% {LINE_HEIGHT}px no-repeat"
            for k in faulty
        ]
        look = f"textarea.bk-input {{ {TYPE}; background: {', '.join([*stripes, 'white'])} }}"
        self._text.update(rows=count + 6, stylesheets=[look])
