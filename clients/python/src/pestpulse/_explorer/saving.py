"""Hands the visitor a model, a table or a script as a file."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from bokeh.models import ColumnDataSource, CustomJS

import pestpulse as pp

from . import widgets
from .session import Session

DOWNLOAD = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([cb_obj.data.text[0]], {type: "text/plain"}))
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""
SCRIPT = """import matplotlib.pyplot as plt
import numpy as np
import pestpulse as pp

model = pp.parse(
{text}
)
{code}plt.show()
"""


def _as_text(cell: object) -> object:
    """Keeps a model's words from being a formula in a spreadsheet."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def model_text(model: pp.Model) -> str:
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.yaml"))
        return path.read_text(encoding="utf-8")


class Saver:
    def __init__(self, session: Session) -> None:
        self._session, self._count = session, 0
        self._outbox = ColumnDataSource(data={"name": [], "text": [], "count": []})
        self._outbox.js_on_change("data", CustomJS(code=DOWNLOAD))
        self.view = widgets.text(color=widgets.ALARM)
        self.view.visible = False
        self.view.tags = [self._outbox]  # which puts it in the page

    def _send(self, name: str, write: Callable[[], str]) -> None:
        self._count += 1  # or the same file twice would be no change
        try:
            self._outbox.data, self.view.visible = {"name": [name], "text": [write()], "count": [self._count]}, False
        except pp.Error as error:
            self.view.update(text=f"Nothing was saved: {error}", visible=True)

    def model(self) -> None:
        self._send("model.yaml", lambda: model_text(self._session.model))

    def table(self, name: str, table: pd.DataFrame) -> None:
        words = {
            str(column): table[column].map(_as_text) for column in table.select_dtypes(exclude=["number", "datetime"])
        }
        self._send(f"{name}.csv", lambda: table.assign(**words).rename(columns=_as_text).to_csv(index=False))

    def script(self, model: pp.Model, code: str) -> None:
        def write() -> str:
            lines = model_text(model).splitlines(keepends=True)
            return SCRIPT.format(text="\n".join(f"    {line!r}" for line in lines), code=code)

        self._send("view.py", write)
